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

ENVELOPE, ENVELOPE_WITH_GUESSES = 1001, 101
"""The operations within which a buffer is expected to run empty or full again. Over more, a counter's reset
or a new capacity would mislead for longer. Where uncounted scrap was guessed, misses add up sooner."""
DRIFT_SIGMAS = 2.0
"""Scrap comes at random, so a drift of n parts varies by the root of n."""
DRIFTING, FEWEST_ANCHORS = 10, 10
"""A ceiling that moves by more units than this is no mere wobble, and is drawn through so many stops."""
FAR = 3.0
"""In spreads: an operation that began this much later than it could was held up by something else."""
IMPOSSIBLE = 4.0
"""In spreads: a wait that would have ended this much after the operation began did not happen."""
WRONG_WAIT = 4.0
"""What a wait that did not happen adds to the misfit, in squared spreads."""
PENALTY, PENALTY_SHARE = 30.0, 0.03
"""A further parameter must lower the misfit by this much, and by this share of all that the waits explain."""
WAITS_BEYOND_DOUBT = 3
"""In penalties: waits that explain this much are real, however many others were suggested in vain."""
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


def ceiling(distance: Floats, window: int) -> Floats:
    """The highest that a series gets around each point. It follows a drift or a step, and skips a spike."""
    if not len(distance):
        return distance
    behind = maximum_filter1d(distance, window, mode="nearest", origin=window // 2)
    ahead = maximum_filter1d(distance, window, mode="nearest", origin=-(window // 2))
    # Near either end one side has seen too little, so it may fall only as fast as the whole series drifts.
    edge = min(window, len(distance)) // 2
    drift = (behind[-1] - ahead[0]) / len(distance) * np.arange(edge)
    for side, fall in ((behind[::-1], np.maximum(drift, 0)), (ahead, np.maximum(-drift, 0))):
        tail = side[len(side) - edge :]
        tail[:] = np.maximum(tail, tail[:1] - np.floor(fall + DRIFT_SIGMAS * np.sqrt(fall) * (fall > 1)))
    highest: Floats = np.minimum(behind, ahead)
    return highest


def ceilings(distance: Floats, window: int = ENVELOPE, held_up: Flags | None = None) -> list[Floats]:
    """The one around each point, and the one of the whole log, for a buffer that is seldom full.

    `held_up` marks the points after which both stations stood still. Where counters drift apart, the highest
    level so far is often not the ceiling, so that is drawn through these points instead.
    """
    around = ceiling(distance, window)
    if held_up is not None and len(distance) and np.ptp(around) > DRIFTING:
        anchors = np.flatnonzero(held_up & (distance >= around))
        if len(anchors) >= FEWEST_ANCHORS:
            around = np.maximum(
                around, np.round(np.interp(np.arange(len(distance)), anchors, distance[anchors]))
            )
    return [around, np.full(len(distance), distance.max(initial=-np.inf))]


def floors(distance: Floats, window: int = ENVELOPE, held_up: Flags | None = None) -> list[Floats]:
    """Likewise the lowest."""
    return [-highest for highest in ceilings(-distance, window, held_up)]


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


def at_most_until_it_began(ready: Floats, free: Floats, timing: Timing) -> Floats:
    """A wait that cannot have lasted so long was ended by something uncounted, such as a scrapped part."""
    return np.where(possible(ready, free, timing) == ready, ready, np.maximum(timing.began, free))


def explain(
    readings: list[Cause], free: Floats, otherwise: Floats, timing: Timing, restarts: bool
) -> tuple[Cause, Explanation | None]:
    """The reading of a cause and the explanation that fit best; None if it never held the machine up.

    `otherwise` is when the other causes let each operation begin. The first reading, which is the one around
    each point, must fit clearly better than the second.
    """
    misfit = partial(_misfit, free=free, otherwise=otherwise, timing=timing)
    same = np.array_equal(readings[0].needed, readings[1].needed)
    misfits = {
        (index, how): misfit(readings[index], how) + PENALTY * (index == 0)
        for index in ((1,) if same else (1, 0))
        for how in _explanations(readings[index], free, otherwise, timing, restarts)
    }
    unexplained = misfit(readings[1], None)
    penalty = PENALTY + PENALTY_SHARE * max(unexplained - min(misfits.values()), 0)
    scores = {key: own + penalty * int(np.count_nonzero(key[1])) for key, own in misfits.items()}
    # Counters that drift apart suggest many waits that did not happen. Those that did are still there.
    for index in (1, 0) if not same else (1,):
        own = min((key for key in scores if key[0] == index), key=scores.__getitem__)
        scores[own] = min(
            scores[own],
            misfit(readings[index], own[1], wrong_wait=0.0)
            + WAITS_BEYOND_DOUBT * penalty
            + PENALTY * (index == 0),
        )
    index, best = min(scores, key=scores.__getitem__)
    return readings[index], best if scores[index, best] < unexplained else None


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
