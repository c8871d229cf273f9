"""Fits how a neighbour holds a machine up: the true floor or ceiling, a restart level, and a transit time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from twin.learning.flow.counters.waits.causes import Cause
from twin.learning.flow.counters.waits.hold_ups import (
    FAR,
    FEWEST_WAITS,
    IMPOSSIBLE,
    Demands,
    Marks,
    go_aheads,
    judge,
)
from twin.schema import Floats, Ints

WRONG_WAIT = 4.0
"""What a wait that did not happen adds to the misfit, in squared spreads."""
PENALTY, PENALTY_SHARE = 30.0, 0.02
"""A further parameter must lower the misfit by this much, and by this share of all that the waits explain."""
RESTART_WEIGHT = 2.0
"""In penalties. A level of two and a transit of one cycle look much alike, and conveyors are commoner."""
WAITS_BEYOND_DOUBT = 3
"""In penalties: waits that explain this much are real, however many others were suggested in vain."""
LEAST_LAG = 0.75
"""In spreads. A shorter lag only makes up for an error in the usual time of an operation."""
NEAR = 2
"""The units by which a floor or a level is tried on either side of where it seems to be."""
MOST_TRIED = 24
"""Of shifts, and of levels. A larger range is tried at even steps."""
LATEST = 20_000
"""The operations to which an explanation is fitted."""


class Explanation(NamedTuple):
    """How a cause holds a machine up."""

    shift: int = 0
    """Units by which the true floor or ceiling lies beyond the one that was seen."""
    level: int = 1
    """The units that a machine waits for, once it has to wait at all."""
    lag: float = 0.0
    """Seconds from the neighbour's step until the machine can go on, as on a conveyor."""


class Timing(NamedTuple):
    """What is known of when a station's operations began."""

    began: Floats
    """The likeliest time; NaN where nothing is known."""
    spread: float


class Trial(NamedTuple):
    """One explanation of one reading of a cause."""

    reading: int
    how: Explanation
    misfit: float
    """Below 0 by as much as it explains."""
    wrong_waits: float


def go_ahead(cause: Cause, how: Explanation | None, free: Floats) -> Floats:
    """When the cause let each operation begin, on a machine that was free from then on."""
    if how is None:
        return free
    order = _order_served(cause)
    in_order, ready = np.empty((2, len(free)))
    go_aheads(_demands(cause, free, order), how.shift, how.level, how.lag, in_order)
    ready[order] = in_order
    return np.asarray(ready)


def possible(ready: Floats, free: Floats, timing: Timing) -> Floats:
    """Without the waits that the operation's own time disproves."""
    return np.where(ready > timing.began + IMPOSSIBLE * timing.spread, free, ready)


def at_most_until_it_began(ready: Floats, free: Floats, timing: Timing) -> Floats:
    """A wait that cannot have lasted so long was ended by something uncounted, such as a scrapped part."""
    return np.where(possible(ready, free, timing) == ready, ready, np.maximum(timing.began, free))


def explain(
    readings: list[Cause], free: Floats, otherwise: Floats, timing: Timing, restarts: bool, lags: bool = True
) -> tuple[Cause, Explanation | None]:
    """The reading of a cause and the explanation that fit best; None if it never held the machine up.

    `otherwise` is when the other causes let each operation begin. The first reading, which is the one around
    each point, must fit clearly better than the second.
    """
    same = np.array_equal(readings[0].needed, readings[1].needed)
    trials = [
        trial
        for reading in ((1,) if same else (1, 0))
        for trial in _trials(reading, readings[reading], free, otherwise, timing, restarts)
        if not trial.how.lag or (lags and trial.how.lag > LEAST_LAG * timing.spread)
    ]

    def misfit(trial: Trial, wrong_wait: float = WRONG_WAIT) -> float:
        return trial.misfit + wrong_wait * trial.wrong_waits + PENALTY * (trial.reading == 0)

    penalty = PENALTY + PENALTY_SHARE * max(-min(map(misfit, trials)), 0)

    def score(trial: Trial) -> tuple[float, int, int]:
        shift, level, lag = trial.how
        # With a lag or a level, the floor that was seen is seldom the true one.
        further = max(RESTART_WEIGHT * (level > 1) + (lag > 0), shift != 0)
        return misfit(trial) + penalty * further, abs(shift), level

    def benefit_of_the_doubt(trial: Trial) -> float:
        """Counters that drift apart suggest many waits that did not happen. Those that did remain."""
        return min(score(trial)[0], misfit(trial, 0.0) + WAITS_BEYOND_DOUBT * penalty)

    each = [min((t for t in trials if t.reading == n), key=score) for n in ((1,) if same else (1, 0))]
    best = min(each, key=benefit_of_the_doubt)
    return readings[best.reading], best.how if benefit_of_the_doubt(best) < 0 else None


def share_explained(cause: Cause, how: Explanation, free: Floats, timing: Timing) -> float:
    """Of the waits that were had or suggested, those that were both and ended when they should."""
    known = np.isfinite(timing.began) & np.isfinite(free)
    ready, began, free = go_ahead(cause, how, free)[known], timing.began[known], free[known]
    waited = np.maximum(ready, began) > free + FAR * timing.spread
    return float(np.mean(np.abs(began - ready)[waited] < FAR * timing.spread)) if waited.any() else 0.0


def _trials(
    reading: int, cause: Cause, free: Floats, otherwise: Floats, timing: Timing, restarts: bool
) -> Iterator[Trial]:
    order = _order_served(cause)[-LATEST:]
    began = np.where(np.isfinite(free), timing.began, np.nan)
    marks = Marks(began[order], np.maximum(free, otherwise)[order], timing.spread)
    shifts, levels = _to_try(cause.where(order), marks)
    levels = levels if restarts else levels[:1]
    results = judge(_demands(cause, free, order), marks, shifts, levels)
    for shift, level, lagging in zip(*np.nonzero(np.isfinite(results[..., 1])), strict=True):
        lag, misfit, wrong = results[shift, level, lagging].tolist()
        yield Trial(reading, Explanation(int(shifts[shift]), int(levels[level]), lag), misfit, wrong)


def _to_try(cause: Cause, marks: Marks) -> tuple[Ints, Ints]:
    """Shifts and levels, around what the operations after long waits suggest."""
    steps = cause.steps
    waits = steps.when(cause.needed) - np.where(np.isfinite(marks.otherwise), marks.otherwise, np.nan)
    clear = np.isfinite(waits + marks.began) & (waits > marks.spread)
    loads = int(cause.units.max(initial=1))
    step = round(float(np.median(np.diff(steps.total, prepend=0.0)))) if len(steps.total) else 1
    if np.count_nonzero(clear) < FEWEST_WAITS:
        return np.zeros(1, np.int64), np.ones(1, np.int64)
    waited = clear & (waits >= np.median(waits[clear]))
    beyond = round(float(np.median(steps.at(marks.began[waited] + marks.spread) - cause.needed[waited])))
    around = range(beyond - NEAR, beyond + NEAR + 2)
    shifts = [0, *_spaced(-max(loads, step) - NEAR, step + NEAR), beyond, beyond - step + 1]
    highest = beyond + NEAR + (2 * loads if loads > 1 else 1)
    levels = [1, *_spaced(1, highest), *around] if beyond > 0 or loads > 1 else [1, NEAR]
    return np.unique(shifts), np.unique(np.maximum(levels, 1))


def _spaced(lowest: int, highest: int) -> list[int]:
    count = int(np.clip(highest - lowest + 1, 1, MOST_TRIED))
    return [round(value) for value in np.linspace(lowest, highest, count)]


def _order_served(cause: Cause) -> Ints:
    return np.argsort(cause.needed, kind="stable") if cause.shared else np.arange(len(cause.needed))


def _demands(cause: Cause, free: Floats, order: Ints) -> Demands:
    times = cause.steps.unit_times
    needed = np.ceil(np.clip(cause.needed[order], -len(times), 2 * len(times)) - 1e-6).astype(np.int64)
    return Demands(times, needed, np.ceil(cause.units[order]).astype(np.int64), free[order], cause.shared)
