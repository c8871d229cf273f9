"""Turns the readings of a part counter into the parts made between them."""

import numpy as np

from twin.history.quality import Count
from twin.history.timeline import Spans
from twin.schema import Flags, Floats

ROLLOVERS = np.array(
    sorted([2.0**bits for bits in (8, 12, 15, 16, 24, 31, 32)] + [10.0**n for n in range(2, 10)])
)
"""Where controllers' counters start again: the usual word sizes, and displays of two to nine digits."""
PLAUSIBLE = 5
"""No machine makes this many times what its usual step and its best pace allow."""
ORDINARY = 2
"""A step of up to this many usual ones is no jump: a reading may just have missed a part."""
LONG = 0.9
"""The quantile that stands for a long wait which is still a usual one."""
BRISK = 0.75
"""The quantile of a counter's rates that stands for its best pace. Higher ones come of late readings."""
FEWEST_RISES = 3
"""With fewer, a counter has no usual step, and any step is believed."""
SAME_INSTANT = 1e-3
"""Seconds: readings that are closer are not divided by."""
STUCK_CYCLES = 10
"""Running for this many long cycles with no count is no slow part: chance gives it once in 10^10."""
STUCK_AT_LEAST = 120.0
"""Gateways that poll once a minute may show no change in two readings."""
STUCK_WITHOUT_PACE = 7200.0
"""For a counter that has hardly moved, so that no cycle is known. Few stations take longer over a part."""
FEWEST_STEPS = 10
"""The fewest from which a long cycle, the ninth of ten, can be read."""


def parts_between(time: Floats, reading: Floats, count: Count) -> tuple[Floats, Floats]:
    """The times of a cumulative counter's readings, and the parts made since the reading before."""
    time, reading = _in_order(time, reading)
    count("counter_fractional", np.count_nonzero(reading != np.round(reading)))
    usual, fastest = _pace(time, reading)

    def plausible(parts: Floats, seconds: Floats) -> Flags:
        return (parts >= 0) & (parts <= PLAUSIBLE * (usual + fastest * seconds))

    step, seconds = np.diff(reading), np.diff(time)
    glitch = np.zeros(len(time), dtype=bool)
    odd = ~plausible(step, seconds)
    glitch[1:-1] = odd[:-1] & odd[1:] & plausible(step[:-1] + step[1:], seconds[:-1] + seconds[1:])
    count("counter_glitch", np.count_nonzero(glitch))
    time, reading = time[~glitch], reading[~glitch]

    kept = ~_dropouts(reading, usual, count)
    time, reading = time[kept], reading[kept]

    step, seconds = np.diff(reading), np.diff(time)
    # A counter that stuck catches up at once, so a step is judged over the time since the last change.
    changed = np.maximum.accumulate(np.where(np.append(True, step != 0), time, -np.inf))
    jumped = (step > 0) & ~plausible(step, time[1:] - changed[:-1])
    rolled = _rolled_over(reading[:-1], reading[1:])
    wrapped = (step < 0) & (rolled <= ORDINARY * np.maximum(usual, fastest * seconds)) & (rolled > 0)
    reset = (step < 0) & ~wrapped
    restarted = reset & plausible(reading[1:], seconds) & (reading[1:] <= -step)
    parts = np.select([wrapped, restarted, reset, jumped], [rolled, reading[1:], 0.0, usual], step)
    for rule, rows in (("counter_wrap", wrapped), ("counter_reset", reset), ("counter_jump", jumped)):
        count(rule, np.count_nonzero(rows))
    return time, np.append(0.0, parts)


def stuck(time: Floats, parts: Floats, running: Spans) -> Spans:
    """The stretches in which the machine ran for many cycles while its counter stood still."""
    moved = np.concatenate([time[:1], time[parts > 0], time[-1:]])
    worked = np.diff(running.until(moved))
    if len(worked) > FEWEST_STEPS:
        longest = max(STUCK_CYCLES * np.quantile(worked, LONG), STUCK_AT_LEAST)
    else:
        longest = STUCK_WITHOUT_PACE if len(time) > FEWEST_STEPS * len(worked) else np.inf
    return Spans(moved[:-1], moved[1:]).where(worked > longest)


def _dropouts(reading: Floats, usual: float, count: Count) -> Flags:
    """The readings of a counter that falls to zero, stays there, and then goes on from where it was."""
    first = np.flatnonzero(np.append(True, np.diff(reading) != 0))
    value = reading[first]
    before, during, after = value[:-2], value[1:-1], value[2:]
    dropped = np.zeros(len(first), dtype=bool)
    dropped[1:-1] = (during == 0) & (before > 0) & (after >= before) & (after > ORDINARY * usual)
    count("counter_dropout", np.count_nonzero(dropped))
    return np.repeat(dropped, np.diff(first, append=len(reading)))


def _in_order(time: Floats, reading: Floats) -> tuple[Floats, Floats]:
    """Readings of one instant go upwards, but for those after a reset, which come last."""
    first = np.searchsorted(time, time)
    before = np.where(first > 0, reading[first - 1], -np.inf)
    order = np.lexsort((reading, reading < before, time))
    return time[order], reading[order]


def _pace(time: Floats, reading: Floats) -> tuple[float, float]:
    """The usual step, and a high rate in parts a second."""
    rises = np.flatnonzero(np.diff(reading) > 0)
    if len(rises) < FEWEST_RISES:
        return np.inf, 0.0
    steps = np.diff(reading)[rises]
    rates = steps[1:] / np.maximum(np.diff(time[rises + 1]), SAME_INSTANT)
    return float(np.median(steps)), float(np.quantile(rates, BRISK, method="lower"))


def _rolled_over(before: Floats, after: Floats) -> Floats:
    """The step if the counter passed the next round limit; a signed one goes on from below zero."""
    limit = ROLLOVERS[np.minimum(np.searchsorted(ROLLOVERS, before, "right"), len(ROLLOVERS) - 1)]
    step: Floats = np.where(after < 0, 2 * limit, limit) - before + after
    return step
