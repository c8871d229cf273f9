"""The grouping efficacy of a division into cells."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from optimizers.cells.cell import Cell
from optimizers.cells.problem.efficacy import EfficacyProblem
from twin.schema import Flags, Ints


class Grouping(NamedTuple):
    """The number of each machine's cell, and of each part's."""

    machines: Ints
    parts: Ints


def efficacy(matrix: Flags, grouping: Grouping) -> float:
    """The one definition of the objective."""
    together = grouping.machines[:, None] == grouping.parts
    return float((matrix & together).sum() / (matrix | together).sum())


def with_best_parts(matrix: Flags, machines: Ints, given: Ints | None = None) -> Grouping:
    """The best cell for each part that is not given one, by Dinkelbach's iteration on the ratio.

    Every cell gets a part, as far as there are parts.
    """
    from scipy.optimize import linear_sum_assignment

    numbers, sizes = np.unique(machines, return_counts=True)
    inside = (machines == numbers[:, None]).astype(float) @ matrix
    best, ratio = None, 0.0
    while True:
        worth = inside - ratio * (sizes[:, None] - inside)
        choice = worth.argmax(axis=0)
        if given is None:
            cells, parts = linear_sum_assignment(worth.max(axis=0) - worth)
            choice[parts] = cells
        parts = numbers[choice] if given is None else np.where(given < 0, numbers[choice], given)
        value = efficacy(matrix, Grouping(machines, parts))
        if best is not None and value <= ratio:
            return best
        best, ratio = Grouping(machines, parts), value


def grouping_of(problem: EfficacyProblem, cells: Sequence[Cell]) -> Grouping:
    """Parts that these cells leave out go where they fit best."""
    machine_cell = {name: number for number, cell in enumerate(cells) for name in cell.machines}
    part_cell = {name: number for number, cell in enumerate(cells) for name in cell.parts}
    machines = np.array([machine_cell[name] for name in problem.machine_names])
    given = np.array([part_cell.get(name, -1) for name in problem.part_names])
    return with_best_parts(problem.matrix(), machines, given if part_cell else None)


def cells_of(problem: EfficacyProblem, grouping: Grouping) -> tuple[Cell, ...]:
    machines, parts = np.array(problem.machine_names), np.array(problem.part_names)
    return tuple(
        Cell(machines=machines[grouping.machines == k].tolist(), parts=parts[grouping.parts == k].tolist())
        for k in dict.fromkeys([*grouping.machines.tolist(), *grouping.parts.tolist()])
    )


class Limits(NamedTuple):
    cells: int
    machines: int

    @classmethod
    def of(cls, problem: EfficacyProblem) -> Self:
        machines = len(problem.machine_names)
        cells = min(machines, len(problem.parts), problem.max_cells or machines)
        return cls(cells, min(machines, problem.max_machines or machines))

    def allow(self, machines: Ints) -> bool:
        sizes = np.unique(machines, return_counts=True)[1]
        return bool(len(sizes) <= self.cells and sizes.max() <= self.machines)
