"""Fits when a neighbour lets a machine go on, where the machine does not say what it waits for.

The difference of two neighbours' counts stays between a floor, where the buffer is empty, and a ceiling,
where it is full. That tells which of the neighbour's operations each of the machine's had to wait for.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from twin.learning.flow.counters.operations import Steps
from twin.schema import Flags, Floats

ENVELOPE = 1001
"""The operations within which a buffer is expected to run empty or full again. Over more, a counter's reset
or a new capacity would mislead for longer."""
DRIFT_SIGMAS = 2.0
"""Scrap comes at random, so a drift of n parts varies by the root of n."""
FAR = 3.0
"""In spreads: an operation that began this much later than it could was held up by something else."""
IMPOSSIBLE = 4.0
"""In spreads: a wait that would have ended this much after the operation began did not happen."""
WRONG_WAIT = 4.0
"""What a wait that did not happen adds to the misfit, in squared spreads."""
PENALTY, PENALTY_SHARE = 30.0, 0.03
"""A further parameter must lower the misfit by this much, and by this share of all that the waits explain."""
FEWEST_WAITS = 5
LEVELS_TRIED = 6


class Cause(NamedTuple):
    """A neighbour's running total, and the value that it must reach before each operation can begin."""

    steps: Steps
    needed: Floats


class Explanation(NamedTuple):
    """How a cause holds a machine up."""

    shift: float = 0.0
    """Units by which the true floor or ceiling lies beyond the one that was seen."""
    restart: float = 0.0
    """Further units that a machine waits for, once it has to wait at all."""
    lag: float = 0.0
    """Seconds from the neighbour's step until the machine can go on, as on a conveyor."""


class Timing(NamedTuple):
    """What is known of when a station's operations began."""

    began: Floats
    """The likeliest time; NaN where nothing is known."""
    spread: float


def ceiling(distance: Floats) -> Floats:
    """The highest that a series gets around each point. It follows a drift or a step, and skips a spike."""
    if not len(distance):
        return distance
    behind = maximum_filter1d(distance, ENVELOPE, mode="nearest", origin=ENVELOPE // 2)
    ahead = maximum_filter1d(distance, ENVELOPE, mode="nearest", origin=-(ENVELOPE // 2))
    # Near either end one side has seen too little, so it may fall only as fast as the whole series drifts.
    edge = min(ENVELOPE, len(distance)) // 2
    drift = (behind[-1] - ahead[0]) / len(distance) * np.arange(edge)
    for side, fall in ((behind[::-1], np.maximum(drift, 0)), (ahead, np.maximum(-drift, 0))):
        tail = side[len(side) - edge :]
        tail[:] = np.maximum(tail, tail[:1] - np.floor(fall + DRIFT_SIGMAS * np.sqrt(fall) * (fall > 1)))
    highest: Floats = np.minimum(behind, ahead)
    return highest


def ceilings(distance: Floats) -> list[Floats]:
    """The one around each point, and the one of the whole log, for a buffer that is seldom full."""
    return [ceiling(distance), np.full(len(distance), distance.max(initial=-np.inf))]


def floors(distance: Floats) -> list[Floats]:
    """Likewise the lowest."""
    return [-highest for highest in ceilings(-distance)]


def likeliest(readings: list[Cause], free: Floats, timing: Timing) -> Cause:
    """Of the two readings of one cause, the one around each point if its waits fit clearly better."""
    around, overall = (_misfit(cause, Explanation(), free, free, timing) for cause in readings)
    return readings[0] if around + PENALTY < overall else readings[1]


def go_ahead(cause: Cause, how: Explanation | None, free: Floats) -> Floats:
    """When the cause let each operation begin, on a machine that was free from then on."""
    if how is None:
        return free
    first = cause.steps.when(cause.needed + how.shift) + how.lag
    if not how.restart:
        return np.maximum(first, free)
    return np.where(first > free, cause.steps.when(cause.needed + how.shift + how.restart) + how.lag, free)


def possible(ready: Floats, free: Floats, timing: Timing) -> Floats:
    """Without the waits that the operation's own time disproves."""
    return np.where(ready > timing.began + IMPOSSIBLE * timing.spread, free, ready)


def explain(
    cause: Cause, free: Floats, otherwise: Floats, timing: Timing, restarts: bool
) -> Explanation | None:
    """The explanation that fits best; None if this cause never held the machine up.

    `otherwise` is when the other causes let each operation begin.
    """
    misfit = partial(_misfit, cause, free=free, otherwise=otherwise, timing=timing)
    unexplained = misfit(None)
    misfits = {how: misfit(how) for how in _explanations(cause, free, otherwise, timing, restarts)}
    penalty = PENALTY + PENALTY_SHARE * max(unexplained - min(misfits.values()), 0)
    best = min(misfits, key=lambda how: misfits[how] + penalty * np.count_nonzero(how))
    gain = unexplained - misfits[best] - penalty * np.count_nonzero(best)
    # Counters that drift apart suggest many waits that did not happen. Those that did are still there.
    sure_gain = unexplained - misfit(best, wrong_wait=0.0)
    return best if gain > 0 or sure_gain > 3 * PENALTY else None


def _misfit(
    cause: Cause,
    how: Explanation | None,
    free: Floats,
    otherwise: Floats,
    timing: Timing,
    wrong_wait: float = WRONG_WAIT,
) -> float:
    """How late the operations began, in squared spreads, with no single one counting for much."""
    known = np.isfinite(timing.began) & np.isfinite(free)
    ready = go_ahead(cause, how, free)
    kept = possible(ready, free, timing)
    late = (timing.began[known] - np.maximum(kept, otherwise)[known]) / timing.spread
    return float(np.minimum(late**2, FAR**2).sum() + wrong_wait * np.count_nonzero((kept != ready) & known))


def _explanations(
    cause: Cause, free: Floats, otherwise: Floats, timing: Timing, restarts: bool
) -> Iterator[Explanation]:
    """The plain one, and those that the operations after long waits suggest."""
    yield Explanation()
    steps = cause.steps
    first = steps.when(cause.needed)
    known = np.isfinite(timing.began) & np.isfinite(free)
    waited = _longest(first - np.where(known, np.maximum(free, otherwise), np.nan), timing.spread)
    if np.count_nonzero(waited) < FEWEST_WAITS:
        return
    began, needed = timing.began[waited], cause.needed[waited]
    step = float(np.median(np.diff(steps.total, prepend=0.0)))
    beyond = float(np.rint(np.median(steps.before(steps.nearest(began)) + 1 - needed)))
    beyond = max(beyond, float(np.rint(np.median(steps.at(began + timing.spread) - step + 1 - needed))))
    options = {Explanation(shift) for shift in (0.0, -step, step, beyond)}
    if restarts and beyond >= 1:
        levels = np.rint([*np.linspace(1, beyond, LEVELS_TRIED), beyond - 1, beyond + 1])
        options |= {Explanation(restart=level) for level in levels.tolist() if level >= 1}
    for how in sorted(options):
        yield how
        lag = float(np.median(began - steps.when(needed + how.shift + how.restart)))
        if 0 < lag < np.inf:
            yield how._replace(lag=lag)


def _longest(waits: Floats, spread: float) -> Flags:
    """The longer half of the waits that stand out from the noise."""
    clear = np.isfinite(waits) & (waits > spread)
    return clear & (waits >= np.median(waits[clear])) if clear.any() else clear
