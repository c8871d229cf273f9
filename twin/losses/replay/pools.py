"""Matches the parts that one station gave with those that the next one took.

Counts say how a buffer's level moved, but not how high it was, and a lost message shifts them for good. The
waits say the rest: a buffer is empty when the machine after it stops starving, and full when the machine
before it stops being blocked. The offset between the two counts is moved only when such a moment demands it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from twin.jit.compile import compiled
from twin.schema import Flags, Floats

SLIVER = 1e-6
"""Parts. Sums of fractional counts that differ by less are equal."""


@dataclass
class Pool:
    """One or several buffers. The twin's capacity is used only where the waits do not show another."""

    capacity: float = 0.0
    transit: float = 0.0
    buffers: int = 0
    fitted: bool = False
    """It is at a fork or a merge, whose fitting gave its capacity and said which parts went through it."""


class Gives(NamedTuple):
    """The operations that put parts into a pool."""

    finish: Floats
    leave: Floats
    parts: Floats
    blocked: Flags


class Takes(NamedTuple):
    """The operations that took parts from it. A part's place is free from `claim` on."""

    claim: Floats
    begin: Floats
    parts: Floats
    starved: Flags


class Match(NamedTuple):
    """How each take depends on an earlier give, and each give on an earlier claim."""

    stock: Floats
    """By take: the parts in the pool beyond those that the counts show."""
    supplied: Floats
    """By take: when the last part that it needed was finished."""
    room: Floats
    """By give: how far the parts given may be ahead of those claimed when it leaves."""
    freed: Floats
    """By give: when the last place that it needed was claimed."""
    shifts: Floats
    """The parts by which the counts had to be shifted, each time."""


class _Count:
    """A running total over time. `through` is the total with each operation, in the order given."""

    def __init__(self, time: Floats, parts: Floats) -> None:
        order = np.argsort(time, kind="stable")
        self.time = np.append(0.0, time[order])
        self.total = np.append(0.0, np.cumsum(parts[order]))
        self.through = np.empty(len(time))
        self.through[order] = self.total[1:]

    def at(self, times: Floats) -> Floats:
        return self.total[np.searchsorted(self.time[1:], times, "right")]

    def reached(self, totals: Floats) -> Floats:
        return self.time[np.minimum(np.searchsorted(self.total, totals - SLIVER), len(self.time) - 1)]

    def step_near(self, times: Floats, reach: float, tolerance: float) -> tuple[Floats, Floats]:
        """The totals before and after the step that is nearest to each time; NaN if it is out of reach."""
        steps = self.time[1:][np.diff(self.total) > 0]
        nearest = steps[np.searchsorted((steps[1:] + steps[:-1]) / 2, times)]
        unseen = np.where(np.abs(nearest - times) <= reach, 0.0, np.nan)
        return self.at(nearest - tolerance) + unseen, self.at(nearest + tolerance) + unseen


def match(gives: Gives, takes: Takes, pool: Pool, *, tolerance: float, reach: float, end: float) -> Match:
    """Events `reach` apart may be cause and effect."""
    given, taken = _Count(gives.finish, gives.parts), _Count(takes.begin, takes.parts)
    claimed = _Count(takes.claim, takes.parts)
    unit = min(1.0, float(np.median(takes.parts)))

    before, after = given.step_near(takes.begin - pool.transit, reach, tolerance)
    emptied = takes.starved & ~np.isnan(after)
    low = taken.through - np.where(emptied, after, given.at(takes.begin + reach))
    high = np.where(emptied, np.maximum(taken.through - before - unit, low), np.inf)
    low[takes.begin >= end] = -np.inf

    before, after = claimed.step_near(gives.leave, reach, tolerance)
    filled = gives.blocked & ~np.isnan(after)
    most = np.where(filled, after, claimed.at(gives.leave + reach)) - given.through
    least = np.where(filled, np.minimum(before - given.through + unit, most), -np.inf)
    most[gives.leave >= end] = np.inf

    seen = _capacity_seen(takes.begin[emptied], high[emptied], gives.leave[filled], least[filled])
    capacity = pool.capacity if seen is None or pool.fitted else seen
    if np.isinf(capacity):
        least, most = np.full(len(most), -np.inf), np.full(len(most), np.inf)
    else:
        least, most = least + capacity, most + capacity

    order = np.argsort(np.append(takes.begin, gives.leave), kind="stable")
    offset = np.empty(len(order))
    offset[order] = path = _laziest_path(np.append(low, least)[order], np.append(high, most)[order])
    stock, room = offset[: len(low)], capacity - offset[len(low) :]
    shifts = np.abs(np.diff(path))
    return Match(
        stock=stock,
        supplied=given.reached(taken.through - stock),
        room=room,
        freed=claimed.reached(given.through - room),
        shifts=shifts[shifts > SLIVER],
    )


def _capacity_seen(emptied: Floats, at_empty: Floats, filled: Floats, at_full: Floats) -> float | None:
    """The usual swing of the level between an empty pool and the next full one, or the other way."""
    order = np.argsort(np.append(emptied, filled), kind="stable")
    turns = np.flatnonzero(np.diff(order < len(emptied)))
    signed = np.append(at_empty, -at_full)[order]
    swings = signed[turns] + signed[turns + 1]
    return max(float(np.quantile(swings, 0.5, method="lower")), 0.0) if len(swings) else None


@compiled
def _laziest_path(low: Floats, high: Floats) -> Floats:
    """A value between each pair of bounds that changes only when it must."""
    path, value = np.empty(len(low)), 0.0
    for row in range(len(low) - 1, -1, -1):
        value = max(min(value, high[row]), low[row])
    for row in range(len(low)):
        path[row] = value = max(min(value, high[row]), low[row])
    return path
