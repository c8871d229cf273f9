"""Simulated annealing over the cells of machines and parts together, with any number of cells.

Machines and parts are both items, and an operation links two of them. A cell that lacks either kind, or
holds too many machines, is allowed on the way at a price that rises as the search cools.
"""

import numpy as np
from numpy.random import Generator

from optimizers.cells.evaluate.efficacy import Grouping, Limits
from twin.jit.compile import compiled, inlined
from twin.schema import Flags, Ints

# Tuning values. They were chosen by trial, not derived.
_COLD = 0.07
"""The last temperature of a run, in operations."""
_STRICTNESS = (0.05, 0.4)
"""The range of a run's price for an invalid cell, which is divided by the temperature."""
_RANDOM_CELL_EVERY, _PAIR_EVERY = 8, 3
"""Steps between moves to any cell rather than a partner's, and between moves of both ends of an operation."""
_HOPELESS = 12
"""In temperatures: a greater loss would be accepted six times in a million, so no number is drawn for it."""


class Annealing:
    def __init__(self, matrix: Flags, limits: Limits) -> None:
        self.limits, self.machines = limits, len(matrix)
        self.kind = np.repeat([0, 1], matrix.shape)
        machine, part = np.nonzero(matrix)
        self.owner = np.concatenate([machine, self.machines + np.sort(part)])
        self.linked = np.concatenate([self.machines + part, machine[np.argsort(part, kind="stable")]])
        self.first = np.searchsorted(self.owner, np.arange(len(self.kind) + 1))

    def run(self, start: Grouping, ratio: float, heat: float, steps: int, rng: Generator) -> Ints | None:
        """The machines' cells in the best grouping met. `ratio`, the efficacy to beat, prices a void."""
        cell = np.unique(np.concatenate(start), return_inverse=True)[1].astype(np.int64)
        links = np.zeros((len(cell), self.limits.cells), np.int64)
        members = np.zeros((2, self.limits.cells), np.int64)
        np.add.at(links, (self.owner, cell[self.linked]), 1)
        np.add.at(members, (self.kind, cell), 1)
        best = np.full(len(cell), -1, np.int64)
        strictness, seed = rng.uniform(*_STRICTNESS), int(rng.integers(2**31))
        graph = self.kind, self.first, self.linked
        _anneal(
            graph, (cell, links, members), self.limits.machines, ratio, heat, strictness, steps, seed, best
        )
        return best[: self.machines] if best[0] >= 0 else None


Arrays = tuple[Ints, Ints, Ints]


@compiled
def _anneal(
    graph: Arrays,
    state: Arrays,
    most: int,
    ratio: float,
    heat: float,
    strictness: float,
    steps: int,
    seed: int,
    best: Ints,
) -> None:
    """Moves one item, or now and then both ends of an operation, which is how new cells begin."""
    np.random.seed(seed)
    kind, first, linked = graph
    cell, links, members = state
    inside, pairs, faults = _totals(state, most)
    operations, cooling, record = len(linked) // 2, (_COLD / heat) ** (1 / steps), 0.0
    for step in range(steps):
        heat *= cooling
        item = int(np.random.random() * len(cell))
        degree, here = first[item + 1] - first[item], cell[item]
        partner = linked[first[item] + int(np.random.random() * degree)] if degree else item
        there = cell[partner]
        if there == here or step % _RANDOM_CELL_EVERY == 0:
            there = int(np.random.random() * members.shape[1])
        if there == here:
            continue
        both = int(step % _PAIR_EVERY == 0 and partner != item and cell[partner] == here)
        own, other = kind[item], 1 - kind[item]
        more_inside = links[item, there] - links[item, here]
        more_pairs = members[other, there] - members[other, here]
        if both:
            more_inside += links[partner, there] - links[partner, here] + 2
            more_pairs += members[own, there] - members[own, here] + 2
        machines, parts = (both, 1) if own else (1, both)
        more_faults = _more_faults(members, here, -machines, -parts, most)
        more_faults += _more_faults(members, there, machines, parts, most)
        gain = (1 + ratio) * more_inside - ratio * more_pairs - more_faults * max(heat, strictness / heat)
        if gain < 0 and (gain < -_HOPELESS * heat or np.random.random() > np.exp(gain / heat)):
            continue
        for moved in range(1 + both):
            _move(graph, state, partner if moved else item, there)
        inside, pairs, faults = inside + more_inside, pairs + more_pairs, faults + more_faults
        if faults == 0 and inside > record * (operations + pairs - inside) + 1e-9:
            record = inside / (operations + pairs - inside)
            for index in range(len(cell)):
                best[index] = cell[index]


@inlined
def _totals(state: Arrays, most: int) -> tuple[int, int, int]:
    cell, links, members = state
    ends = pairs = faults = 0
    for item in range(len(cell)):
        ends += links[item, cell[item]]
    for number in range(members.shape[1]):
        pairs += members[0, number] * members[1, number]
        faults += _faults(members[0, number], members[1, number], most)
    return ends // 2, pairs, faults


@compiled
def _faults(machines: int, parts: int, most: int) -> int:
    return (machines + parts if machines * parts == 0 else 0) + 2 * max(0, machines - most)


@inlined
def _more_faults(members: Ints, number: int, machines: int, parts: int, most: int) -> int:
    before = _faults(members[0, number], members[1, number], most)
    return _faults(members[0, number] + machines, members[1, number] + parts, most) - before


@inlined
def _move(graph: Arrays, state: Arrays, item: int, there: int) -> None:
    kind, first, linked = graph
    cell, links, members = state
    for link in range(first[item], first[item + 1]):
        links[linked[link], cell[item]] -= 1
        links[linked[link], there] += 1
    members[kind[item], cell[item]] -= 1
    members[kind[item], there] += 1
    cell[item] = there
