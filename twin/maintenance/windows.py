"""Opportunity windows (Chang and others), and the order in which to repair what is down."""

from itertools import permutations

import numpy as np

from twin.maintenance.results import Repair, Window
from twin.maintenance.standstills import Standstills
from twin.schema import Floats

ALLOWED_LOSS = 0.45
"""Parts. A little under half a part, since the loss is itself an estimate."""
CLOSE_ENOUGH = 0.1
"""Parts. A first guess whose loss is this near is kept."""
MOST_HALVINGS = 7
MOST_PERMUTED = 4
"""Of more machines than this, only the dearest are tried in every order."""
MINUTE = 60.0


def window_of(trials: Standstills, station: str) -> Window:
    """The longest standstill of all the station's machines whose expected loss is under half a part.

    For a station that is down, that is how much longer it may stay so.
    """
    is_down = trials.expected[:, trials.of_station(station)].any()
    if_up = trials.standing(station, 0.0) if is_down else 0.0

    def delays(seconds: float) -> Floats:
        return trials.standing(station, seconds) - if_up

    allowed, longest = ALLOWED_LOSS / max(trials.rate, 1e-9), delays(trials.longest)
    if longest.mean() <= allowed:
        return Window(seconds=round(trials.longest), at_least=True)
    low, high = 0.0, trials.longest
    seconds = _from_slack(trials.longest - longest, allowed)
    for _ in range(MOST_HALVINGS):
        excess = delays(seconds).mean() - allowed
        if abs(excess) * trials.rate <= CLOSE_ENOUGH:
            break
        low, high = (low, seconds) if excess > 0 else (seconds, high)
        seconds = min((low + high) / 2, 2 * seconds)
    return Window(seconds=round(seconds, 1))


def _from_slack(slack: Floats, allowed: float) -> float:
    """Where parts keep their order, a standstill delays the line by just what it exceeds its slack."""
    slack = np.sort(slack.clip(min=0.0))
    return float(((allowed * len(slack) + np.cumsum(slack)) / np.arange(1, len(slack) + 1)).min())


def repair_order(trials: Standstills, crew: int | None) -> tuple[tuple[Repair, ...], float]:
    """The machines that are down in the order that loses least, and the parts it saves against the worst.

    The order is for one repair at a time, unless the line has a `crew` that is larger but still too small.
    """
    down = trials.down
    if not down:
        return (), 0.0
    crew = crew if crew and crew < len(down) else 1
    at_once = trials.in_turn(down, None)
    cost = _cost_of_a_minute(trials, at_once, down)
    dearest = sorted(down, key=lambda m: -cost[m] / max(trials.repairs[:, m].mean(), 1.0))
    orders = [(*first, *dearest[MOST_PERMUTED:]) for first in permutations(dearest[:MOST_PERMUTED])]
    delays = [trials.delays(trials.in_turn(order, crew)).mean() for order in orders]
    repairs = tuple(
        Repair(
            station=trials.machines[m][0].name,
            machine=trials.machines[m][1],
            down_for=trials.down_for[m] or 0.0,
            expected_left=round(float(trials.repairs[:, m].mean())),
            parts_per_minute=round(cost[m], 2),
        )
        for m in orders[int(np.argmin(delays))]
    )
    return repairs, round(float(np.ptp(delays)) * trials.rate, 2)


def _cost_of_a_minute(trials: Standstills, held: Floats, down: list[int]) -> dict[int, float]:
    as_held, places = trials.delays(held).mean(), np.arange(held.shape[1])
    return {
        m: max(float(trials.delays(held + MINUTE * (places == m)).mean() - as_held), 0.0) * trials.rate
        for m in down
    }
