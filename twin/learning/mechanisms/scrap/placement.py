"""Finds the operations that a station did not count, from its times and its feeder's."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twin.events import CHANGEOVER, DOWN, RUNNING
from twin.history.timeline import Timeline
from twin.learning.flow.counters.operations import Operations
from twin.learning.flow.counters.waits.causes import STANDSTILL
from twin.learning.flow.counters.waits.station_waits import MAD_TO_SD
from twin.learning.flow.counters.waits.working_clock import WorkingClock
from twin.learning.mechanisms.scrap.hidden_levels import (
    BELOW_EMPTY,
    Ceiling,
    Intervals,
    Supply,
    blocking_odds,
    densities,
    follow,
)
from twin.learning.observed import Observed
from twin.learning.parameters.capacity import Capacity
from twin.schema import Floats, Ints

WINDOW = 400
"""The counts over which the level's swing is taken: enough to fill a buffer, too few for scrap to add up."""
RESET = 3.0
"""A window in which the level moves this many times as far as usual holds a reset of a counter."""
BEYOND_THE_BUFFER = 2.0
"""In swings of the level. Fewer missing parts may only lie in a long buffer that has filled."""
SPARE_STATES = 4
MOST_CELLS = 2_000_000
"""Counts times levels. More would take seconds."""
FEWEST_COUNTS = 200
FEWEST_CYCLES = 20
"""For a product to get a usual time of its own."""
FEWEST_WAITS = 5
LEAST_SPREAD = 0.04
"""Of a cycle. It also covers the errors of the waits that were inferred around it."""
IN_DOUBT = 0.5
"""In log-likelihood for each lost part. Uneven cycles hide whose scrap it is, and counters of good parts are
the commoner kind. With no second operation to be seen at all, the station's own scrap loses by 1 or more."""
SEEN_FULL = 20.0
"""The log-likelihood that a ceiling must add. Each blocking that it explains adds about 3."""
NO_PATH = np.empty((0, 2), np.int64)


class Placement(NamedTuple):
    """The likeliest account of the parts that a station's feeder counted and the station did not."""

    likelihood: float
    """Its logarithm."""
    here: bool
    """Whether the station scrapped them. If not, its feeder counted them and then threw them away."""
    times: dict[int, Floats]
    """By machine of the one that lost them, when each was finished."""
    capacity: Capacity
    """Of the buffer. Unless the feeder's times show it full, it is only the most that was in it."""

    @property
    def parts(self) -> int:
        """How many were lost."""
        return sum(map(len, self.times.values()))


def place_scrap(
    observed: Observed,
    reported: Sequence[Timeline],
    source: Operations,
    target: Operations,
    scrap: float,
    named: bool,
) -> Placement | None:
    """None if the counts are too rough, or the buffer too long, to follow the loss part by part.

    Waits must have been painted; `reported` holds the timelines from before that. The parts may be `named`.
    """
    rows = np.flatnonzero(np.isfinite(target.finish))
    if len(rows) < FEWEST_COUNTS or target.error.any() or target.load.max() > 1:
        return None
    clock = WorkingClock(observed)
    deliveries = clock.steps(source.deliveries)
    intervals = _intervals(observed, reported, clock, target, rows, source.deliveries.at(target.finish[rows]))
    states = _swing(intervals.sent) + BELOW_EMPTY + SPARE_STATES
    if states * len(rows) > MOST_CELLS or not (intervals.cycle > 0).all():
        return None
    if scrap * len(rows) < BEYOND_THE_BUFFER * states:
        return None
    ceiling = _ceiling(observed, clock, source, intervals.free)

    def likelihood(found: Floats, top: int = 2 * states) -> float:
        return follow(found, intervals.sent, scrap, ceiling, top, NO_PATH)

    tried = [
        (densities(intervals, own, states, True), own) for own in _supplies(deliveries.unit_times, intervals)
    ]
    found, supply = max(tried, key=lambda pair: likelihood(pair[0]))
    by_the_feeder = densities(intervals, supply, states, False)
    # Ids show exactly which parts a feeder lost, so that reading needs no benefit of the doubt.
    benefit = 0.0 if named else IN_DOUBT * scrap * len(rows)
    here = likelihood(found) + benefit > likelihood(by_the_feeder)
    found = found if here else by_the_feeder
    top = max(range(1, states), key=lambda top: likelihood(found, top))
    path = np.zeros((len(rows), 2), np.int64)
    follow(found, intervals.sent, scrap, ceiling, top, path)
    if here:
        row, time = _finishes(intervals, supply, path, clock.working(target.finish[rows]))
        loser, machine, time = target, target.machine[rows][row], clock.clock(time)
    else:
        time = source.deliveries.when(_thrown_away(intervals, path))
        time = time[np.isfinite(time)]
        loser, machine = source, source.machine[np.searchsorted(source.finish, time)]
    times = {own: time[machine == own] for own in np.unique(loser.machine).tolist()}
    seen_full = likelihood(found, top) > likelihood(found) + SEEN_FULL and (ceiling.odds != 1).any()
    return Placement(likelihood(found, top), here, times, Capacity(top - 1, int(seen_full)))


def _intervals(
    observed: Observed,
    reported: Sequence[Timeline],
    clock: WorkingClock,
    own: Operations,
    rows: Ints,
    sent: Floats,
) -> Intervals:
    free, finish = own.free[rows], own.finish[rows]
    stopped, running = np.zeros((2, len(rows)))
    for machine in np.unique(own.machine).tolist():
        here, timeline = own.machine[rows] == machine, reported[machine]
        stopped[here] = (
            timeline.spans(DOWN, CHANGEOVER).without(observed.paused).within(free[here], finish[here])
        )
        timed = observed.feeds[observed.history.machines[machine].station].shows_waits
        ran = timeline.spans(RUNNING).without(observed.paused).within(free[here], finish[here])
        running[here] = ran if timed else np.nan
    seconds = np.where(own.heard[rows], clock.working(finish) - clock.working(free) - stopped, np.nan)
    cycle, spread = _usual_cycles(observed, own)
    return Intervals(sent.astype(np.int64), clock.working(free), seconds, running, cycle[rows], spread)


def _usual_cycles(observed: Observed, own: Operations) -> tuple[Floats, float]:
    """For each operation the median of its product, and the spread of the logarithms about those."""
    work = np.zeros(len(own))
    for machine in np.unique(own.machine).tolist():
        here = own.machine == machine
        work[here] = observed.spans(machine, RUNNING).within(own.last_finish[here], own.finish[here])
    known = own.heard & np.isfinite(own.finish) & (work > 0)
    if not known.any():
        return work, LEAST_SPREAD
    usual = np.full(len(own), np.median(work[known]))
    for product in np.flatnonzero(np.bincount(own.product[known] + 1) >= FEWEST_CYCLES) - 1:
        usual[own.product == product] = np.median(work[known & (own.product == product)])
    spread = MAD_TO_SD * float(np.median(np.abs(np.log(work[known] / usual[known]))))
    return usual, max(spread, LEAST_SPREAD)


def _swing(sent: Ints) -> int:
    """The widest range of the level in any window, less the steady drift that scrap brings."""
    level = sent - np.linspace(sent[0], sent[-1], len(sent))
    windows = np.array_split(level, max(len(level) // WINDOW, 1))
    ranges = [np.ptp(window) for window in windows]
    return int(np.ceil(min(max(ranges), RESET * np.median(ranges))))


def _ceiling(observed: Observed, clock: WorkingClock, source: Operations, taken: Floats) -> Ceiling:
    sent = clock.steps(source.deliveries).at(taken).astype(np.int64)
    if source.machine_count > 1 or source.given.max() > 1 or source.error.any():
        return Ceiling(sent, np.ones(len(taken)))
    finish = clock.working(source.finish)
    following = np.minimum(np.searchsorted(finish, taken, "right"), len(finish) - 1)
    cycle, spread = _usual_cycles(observed, source)
    with np.errstate(invalid="ignore", divide="ignore"):
        since_finish = (finish - clock.working(source.last_finish))[following] / cycle[following]
        return Ceiling(
            sent, blocking_odds(since_finish, (finish[following] - taken) / cycle[following], spread)
        )


def _supplies(unit_times: Floats, intervals: Intervals) -> list[Supply]:
    """A plain buffer; and a conveyor and a restart level, if long waits last beyond the next delivery."""
    step = float(np.median(np.diff(unit_times[1:-1]))) if len(unit_times) > 3 else 0.0
    first = unit_times[np.minimum(np.searchsorted(unit_times, intervals.free, "right"), len(unit_times) - 1)]
    with np.errstate(invalid="ignore"):
        lags = intervals.free + intervals.seconds - intervals.cycle - first
        waited = (first - intervals.free > STANDSTILL * step) & (lags > -intervals.cycle / 2)
    lag = float(np.median(lags[waited])) if np.count_nonzero(waited) >= FEWEST_WAITS else 0.0
    supplies = [Supply(unit_times, 0.0, 1)]
    if lag > intervals.spread * intervals.cycle.mean():
        supplies.append(Supply(unit_times, lag, 1))
    if step and lag > step / 2:
        level = 1 + round(lag / step)
        supplies += [Supply(unit_times, 0.0, own) for own in (level - 1, level, level + 1) if own > 1]
    return supplies


def _finishes(intervals: Intervals, supply: Supply, path: Ints, counted: Floats) -> tuple[Ints, Floats]:
    """For each scrapped part, the row of the count that followed it, and when its operation ended."""
    rows, times = [], []
    unit_times, last_unit = supply.unit_times, len(supply.unit_times) - 1
    for row in np.flatnonzero(path[:, 1]).tolist():
        (state, lost), cycle = path[row].tolist(), intervals.cycle[row]
        good = intervals.sent[row] - state + BELOW_EMPTY
        now = intervals.free[row]
        cycle = min(cycle, (counted[row] - now) / (lost + 1))
        for unit in range(good - lost, good):
            if unit_times[np.clip(unit, 0, last_unit)] + supply.lag > now:
                now = unit_times[np.clip(unit + supply.level - 1, 0, last_unit)] + supply.lag
            now = min(now + cycle, counted[row] - (good - unit) * cycle)
            rows.append(row)
            times.append(now)
    return np.array(rows, np.int64), np.array(times)


def _thrown_away(intervals: Intervals, path: Ints) -> Floats:
    """The feeder's totals at the parts that it lost: the first that it finished between two counts."""
    rows = np.flatnonzero(path[:, 1])
    lost = path[rows, 1]
    following = np.arange(lost.sum()) - np.repeat(np.cumsum(lost) - lost, lost)
    units = np.repeat(intervals.sent[rows - 1], lost) + 1 + following
    # Two counts may put their losses down to the same part.
    steps = np.arange(len(units))
    return np.asarray(np.maximum.accumulate(units - steps) + steps, dtype=float)
