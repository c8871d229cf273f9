"""Machines that, once starved or blocked, wait until the buffer has filled or cleared to a sensor.

Every such wait then lasts for the same number of units. On a mere conveyor, most waits are for less than one.
"""

import math
from collections.abc import Iterable

import numpy as np

from twin.learning.flow.counters.buffer_level import BufferLevel, Side
from twin.learning.flow.counters.operations import Steps
from twin.schema import Floats

FEWEST_WAITS, FEWEST_ALIKE = 8, 3
"""Fewer waits will do if they all last for exactly as many units."""
SHORTEST = 0.15
"""Even this quantile of the waits must last for about as many units as the usual one."""
ABOUT = 0.7


def restart_levels(source: Side, target: Side, tolerance: float, assembles: bool) -> tuple[int, int]:
    """The units that must arrive after starving, and the slots that must clear after blocking; else 1.

    They are counted wait by wait, which needs no zero. A machine's own loads hide them.
    """
    before, after = source.operations, target.operations
    fill = clear = 1
    if after.load.max() == 1:
        rows = target.starved
        arrived = _units_during(before.deliveries, after.free[rows], after.fed[rows], tolerance)
        # A machine that waits behind others also sees their parts arrive.
        arrived -= (
            np.maximum(after.loaded_through[rows] - target.takings.at(after.free[rows] + tolerance), 1) - 1
        )
        fill = _commonest(arrived) if assembles else _level(arrived)
    if before.given.max() == 1:
        rows = source.blocked
        taken = _units_during(target.takings, before.finish[rows], before.left[rows], tolerance)
        clear = _level(taken)
    return fill, clear


def common_share(levels: Iterable[BufferLevel]) -> float:
    """The usual restart level as a share of the capacity, if most buffers that can show one do; else 0."""
    telling = [level for level in levels if not any(level.loose)]
    shares = [
        _plainest(level) / max(level.capacity().slots, 1) for level in telling if level.restart != (1, 1)
    ]
    return float(np.median(shares)) if len(shares) > len(telling) / 2 else 0.0


def assumed_levels(level: BufferLevel, usual: int) -> tuple[int, int]:
    """With the line's usual level in place of any that the buffer's waits could not show.

    Where the neighbour works in loads, all levels that take as many of them look alike.
    """
    waits = len(level.target.starved), len(level.source.blocked)
    shown = _plainest(level) if _steps(level) != (1, 1) and level.restart != (1, 1) else usual

    def assumed(found: int, count: int, step: int) -> int:
        if found == 1 and count < FEWEST_WAITS:
            return max(usual, 1)
        alike = (own for own in (shown, usual) if math.ceil(own / step) == math.ceil(found / step))
        return next(alike, found)

    fill, clear = map(assumed, level.restart, waits, _steps(level))
    return fill, clear


def levels_across(level: BufferLevel, usual: int) -> tuple[int, int]:
    """For the two buffers around an unseen station together. Each then gets the same share of its slots.

    The neighbours show only the fill of the second and the clearing of the first.
    """
    both = usual or (sum(level.restart) if level.restart != (1, 1) else 1)
    return both, both


def _steps(level: BufferLevel) -> tuple[int, int]:
    """The units that arrive at once, and the slots that clear at once."""
    return max(int(level.source.operations.given.max()), 1), max(int(level.target.operations.load.max()), 1)


def _plainest(level: BufferLevel) -> int:
    """Of its two restart levels, the one that loads blur least."""
    return max(zip(level.restart, _steps(level), strict=True), key=lambda own: (own[0] > 1, -own[1], own[0]))[
        0
    ]


def _units_during(steps: Steps, start: Floats, end: Floats, tolerance: float) -> Floats:
    """Up to the first unit of the step that ended the wait."""
    if not len(steps.time):
        return np.empty(0)
    return steps.before(steps.nearest(end)) + 1 - steps.at(start + tolerance)


def _level(units: Floats) -> int:
    if len(units) < FEWEST_WAITS and not (len(units) >= FEWEST_ALIKE and np.ptp(units) == 0):
        return 1
    usual = float(np.median(units))
    return round(usual) if np.quantile(units, SHORTEST) >= max(2, ABOUT * usual - 1) else 1


def _commonest(units: Floats) -> int:
    """An assembly also waits for its other buffers, so this one ends only some of its waits."""
    values, counts = np.unique(units[units >= 1], return_counts=True)
    if not len(values) or counts.max() < max(FEWEST_WAITS, len(units) / 4):
        return 1
    return round(float(values[counts.argmax()]))
