"""The plans that a line allows."""

from collections.abc import Iterable
from itertools import combinations, permutations

import numpy as np
from numpy.typing import ArrayLike

from twin.model.elements import Buffer
from twin.model.line import Line
from twin.model.units import Units
from twin.schema import Floats, Ints

Plan = tuple[int, ...]
"""The capacity of each movable buffer and then, in a closed loop, the number of pallets."""

ROOMY = 1000
"""Where a buffer has no `max`, the search for a target gives up at this size, or ten times today's."""


class Space:
    """Fixed and unlimited buffers stay as they are, and so do those whose size is only a guess.

    A buffer that was never seen full may give up the slots that it was seen to use. It gets none, since
    it may well have them already. Slots move only among buffers whose units are of one size, since a
    bottle's slot holds no case. Another total changes the slots of each size in proportion.
    """

    def __init__(self, line: Line, total: int = 0) -> None:
        self.line = line
        self.places = [place for place, buffer in enumerate(line.buffers) if _is_movable(buffer)]
        """Of the movable buffers among the line's."""
        self.movable = tuple(line.buffers[place] for place in self.places)
        self.count = len(self.movable)
        sizes = [_known_size(buffer) for buffer in self.movable]
        self.held = sum(size or 0 for size in line.capacities.values()) - sum(sizes)
        """The slots that cannot be moved."""
        self.units = Units.of(line)
        unit_sizes = [self.units.given[buffer.source] for buffer in self.movable]
        self.pools = [np.flatnonzero(np.equal(unit_sizes, size)) for size in dict.fromkeys(unit_sizes)]
        """The indices of the buffers of each size of unit."""
        self._unit_sizes = unit_sizes
        self._machines = sum(station.machine_count * station.takes for station in line.stations)
        low, high = [b.min for b in self.movable], [_most(b, total) for b in self.movable]
        self.least, self.most = self.held + sum(low), self.held + sum(high)
        pallets = [line.pallets] if line.pallets else []
        self.today: Plan = (*sizes, *pallets)
        self.low = np.array(low + [1 for _ in pallets], dtype=np.int64)
        self.high = np.array(high + [max(2 * n, self.most + self._machines) for n in pallets], dtype=np.int64)

    @property
    def ample(self) -> int:
        """Where a trade-off curve ends: at the bounds or, if some buffer has none, well beyond today."""
        if all(buffer.max is not None for buffer in self.movable):
            return self.most
        return min(max(3 * self.total(self.today), self.least + 12 * self.count), self.most)

    def total(self, plan: Plan) -> int:
        return self.held + sum(plan[: self.count])

    def capacities(self, plan: Plan) -> dict[str, int]:
        """Those that the plan changes."""
        rows = zip(self.movable, plan, self.today, strict=False)
        return {buffer.name: size for buffer, size, today in rows if size != today}

    def pallets(self, plan: Plan) -> int | None:
        return plan[-1] if len(plan) > self.count else None

    def line_of(self, plan: Plan) -> Line:
        return self.line.with_buffers(self.capacities(plan), self.pallets(plan))

    def allowed(self, plans: ArrayLike) -> list[Plan]:
        """Those within the bounds, each once and in order."""
        rows = np.asarray(plans, dtype=np.int64)
        if not len(rows):
            return []
        within = ((rows >= self.low) & (rows <= self.high)).all(axis=1)
        if self.line.pallets:
            places = self.held + rows[:, : self.count].sum(axis=1) + self._machines
            within &= rows[:, -1] <= np.maximum(places - 1, self._pallets_without_limit())
        return list(dict.fromkeys(map(tuple, rows[within].tolist())))

    def fitted(self, wishes: ArrayLike, total: int) -> Plan:
        """The plan of so many slots that is nearest to the wishes, which are scaled to fit."""
        wished = np.asarray(wishes, dtype=float)
        low, high = self.low[: self.count], self.high[: self.count]
        sizes = np.zeros(self.count, dtype=np.int64)
        for pool, slots in zip(self.pools, self._pool_totals(total), strict=True):
            sizes[pool] = _apportioned(slots, wished[pool], low[pool], high[pool])
        most = self.most_pallets(total)
        return (*sizes.tolist(), *(int(np.clip(round(n), 1, most)) for n in wished[self.count :]))

    def most_pallets(self, total: int) -> int:
        """With so many slots. Pallets in every place would jam the loop."""
        return max(total + self._machines - 1, self._pallets_without_limit(), 1)

    def even(self, total: int) -> Plan:
        """The same for every buffer, and pallets in half of all places."""
        pallets = [(total + self._machines) / 2] if self.line.pallets else []
        return self.fitted([1.0] * self.count + pallets, total)

    def scaled(self, plan: Plan, total: int) -> Plan:
        """A plan's proportions for another total."""
        growth = (total + self._machines) / (self.total(plan) + self._machines)
        return self.fitted(np.maximum(np.array(plan) * growth, 0.3), total)

    def moves(self, pairs: Iterable[tuple[int, int]] | None = None) -> np.ndarray:
        """A slot to the first of each pair from the second, by default for all; a pallet more or less."""
        unit = np.eye(len(self.today), dtype=np.int64)
        chosen = permutations(range(self.count), 2) if pairs is None else pairs
        rows = [unit[to] - unit[source] for to, source in chosen if self.interchangeable(to, source)]
        rows += [sign * row for row in unit[self.count :] for sign in (1, -1)]
        return np.array(rows, dtype=np.int64).reshape(len(rows), len(unit))

    def interchangeable(self, one: int, other: int) -> bool:
        """Whether a slot may move between two movable buffers."""
        return self._unit_sizes[one] == self._unit_sizes[other]

    def neighbours(self) -> list[tuple[int, int]]:
        """The pairs of buffers that meet at a station, which can stand in for each other."""
        return [
            (one, other)
            for (one, a), (other, b) in combinations(enumerate(self.movable), 2)
            if {a.source, a.target} & {b.source, b.target}
        ]

    def _pool_totals(self, total: int) -> list[int]:
        """Today's, and the difference from today's total shared out in proportion."""
        if len(self.pools) <= 1:
            return [total - self.held] * len(self.pools)
        today, low, high = (
            np.array([np.asarray(plan)[pool].sum() for pool in self.pools])
            for plan in (self.today, self.low, self.high)
        )
        # A machine's place counts as a slot, so that buffers with no slots today can get some.
        more = total > self.total(self.today)
        weights = today + (more * np.array([len(pool) for pool in self.pools]))
        wishes = today + (total - self.total(self.today)) * weights / max(weights.sum(), 1)
        totals: list[int] = _apportioned(total - self.held, wishes, low, high).tolist()
        return totals

    def _pallets_without_limit(self) -> int:
        """With an unlimited buffer, more pallets never jam; twice today's are considered."""
        return 2 * (self.line.pallets or 0) if None in self.line.capacities.values() else 0


def _apportioned(slots: int, wishes: Floats, low: Ints, high: Ints) -> Ints:
    """Whole numbers within the bounds that add up to `slots`, as nearly in proportion as they can be."""
    weights = np.maximum(wishes, 0.0) + 1e-3
    exact, free = low.astype(float), np.ones(len(wishes), bool)
    while free.any():
        shares = weights * (slots - exact[~free].sum()) / weights[free].sum()
        bounded = np.clip(shares, low, high)
        exact[free] = bounded[free]
        excess = (shares - bounded)[free].sum()
        pinned = free & (shares > high if excess > 0 else shares < low)
        if not pinned.any():
            break
        free &= ~pinned
    sizes = np.floor(exact + 1e-9).astype(np.int64)
    sizes[np.argsort(sizes - exact, kind="stable")[: slots - sizes.sum()]] += 1
    return sizes


def first_step(plan: Plan, share: float) -> int:
    """How many slots to move at a time: a power of two, up to that share of the mean capacity."""
    return 1 << (max(int(share * sum(plan) / len(plan)), 1).bit_length() - 1)


def never_seen_full(buffer: Buffer) -> bool:
    known = buffer.evidence.get("capacity")
    return bool(known and known.lower_bound)


def is_guessed(buffer: Buffer) -> bool:
    known = buffer.evidence.get("capacity")
    return bool(known and known.source == "assumed")


def _is_movable(buffer: Buffer) -> bool:
    return buffer.capacity is not None and not buffer.fixed and not is_guessed(buffer)


def _known_size(buffer: Buffer) -> int:
    """The twin may give a buffer that was never seen full more than it held, so as to invent no blocking."""
    held = buffer.evidence["capacity"].low if never_seen_full(buffer) else None
    size = buffer.capacity or 0
    return size if held is None else min(size, max(int(held), 0))


def _most(buffer: Buffer, total: int) -> int:
    today = _known_size(buffer)
    allowed = max(ROOMY, 10 * today, total) if buffer.max is None else buffer.max
    return max(buffer.min, min(allowed, today) if never_seen_full(buffer) else allowed)
