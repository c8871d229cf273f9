"""One scenario of a cost problem in arrays, a plan for it, and what the plan costs."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from optimizers.cells.cell import Cell
from optimizers.cells.problem.cost import CostProblem
from twin.schema import Flags, Floats, Ints


class Routing(NamedTuple):
    cell: Ints
    """By period and operation, as is `machine`, which is a type."""
    machine: Ints
    quantity: Ints
    """By period and part."""


class Plan(NamedTuple):
    routing: Routing
    machines: Ints
    """How many, by period, cell and type."""
    operators: Ints
    """How many, by period, cell and kind."""


@dataclass(frozen=True)
class Shop:
    """The operations of all parts stand in one row, each part's in order."""

    problem: CostProblem
    cells: int
    part: Ints
    hours: Floats
    """For one unit, by operation and machine type; infinite where the type cannot do it."""
    expected: Floats
    """By period and part, as are `least` and `most`."""
    least: Ints
    most: Ints
    batch: Ints
    capacity: Floats
    depreciation: Floats
    hourly_cost: Floats
    relocation_cost: Floats
    attention: Floats
    skilled: Flags
    """By kind of operator and machine type."""
    wages: Floats
    today: Ints | None
    """By cell and type. Rows beyond this scenario's cells are cleared in the first period."""

    @classmethod
    def of(cls, problem: CostProblem, cells: int) -> Self:
        names = [machine.name for machine in problem.machines]
        steps = [step for part in problem.parts for step in part.operations]
        least, most = np.array([[demand.allowed for demand in part.demand] for part in problem.parts]).T
        skills = [
            [kind.skills is None or name in kind.skills for name in names] for kind in problem.operators
        ]
        today = None if problem.current is None else layout_of(problem, problem.current)

        def column(key: str) -> Floats:
            return np.array([getattr(machine, key) for machine in problem.machines], dtype=float)

        return cls(
            problem=problem,
            cells=cells,
            part=np.repeat(np.arange(len(problem.parts)), [len(part.operations) for part in problem.parts]),
            hours=np.array([[step.get(name, np.inf) for name in names] for step in steps]) / 3600,
            expected=np.array([[demand.moments[0] for demand in part.demand] for part in problem.parts]).T,
            least=least,
            most=most,
            batch=np.array([part.batch_size or problem.batch_size for part in problem.parts]),
            capacity=column("hours"),
            depreciation=column("depreciation"),
            hourly_cost=column("hourly_cost"),
            relocation_cost=column("relocation_cost"),
            attention=column("attention") * bool(problem.operators),
            skilled=np.array(skills, dtype=bool).reshape(-1, len(names)),
            wages=np.array([kind.cost for kind in problem.operators]),
            today=None if today is None else np.pad(today, ((0, max(0, cells - len(today))), (0, 0))),
        )

    @property
    def capable(self) -> Flags:
        capable: Flags = np.isfinite(self.hours)
        return capable

    @property
    def work_cost(self) -> Floats:
        """Of one unit, by operation and machine type."""
        return np.where(self.capable, np.nan_to_num(self.hours, posinf=0) * self.hourly_cost, np.inf)

    @property
    def unit_cost(self) -> Floats:
        """The least that the work on one unit of each part can cost."""
        return np.bincount(self.part, self.work_cost.min(axis=1)).astype(float)

    def transfer_prices(self, quantity: Ints) -> Floats:
        """By period and operation: the cost if the operation before it lies in another cell."""
        follows = np.diff(self.part, prepend=-1) == 0
        prices: Floats = self.problem.transfer_cost * np.ceil(quantity / self.batch)[:, self.part] * follows
        return prices

    def loads(self, routing: Routing) -> Floats:
        """Hours of work by period, cell and machine type."""
        shape = len(routing.cell), self.cells, len(self.capacity)
        hours = self.hours[np.arange(len(self.part)), routing.machine] * routing.quantity[:, self.part]
        slots = (np.arange(shape[0])[:, None] * shape[1] + routing.cell) * shape[2] + routing.machine
        return np.bincount(slots.ravel(), hours.ravel(), np.prod(shape)).reshape(shape).astype(float)

    def needed(self, loads: Floats) -> Ints:
        machines: Ints = np.ceil(loads / self.capacity - 1e-9).astype(int)
        return machines

    def equipped(self, routing: Routing) -> Ints:
        """The machines that the work needs, and the cheapest idle ones in a cell that would be too small."""
        machines = self.needed(self.loads(routing))
        short = np.maximum(0, self.problem.cell_size.min - machines.sum(axis=2))
        machines[:, :, self.idle_cost.argmin()] += short
        return machines

    @property
    def wage_for(self) -> Floats:
        """The wage of the cheapest operator who can run each machine type."""
        wages = np.where(self.skilled, self.wages[:, None], np.inf).min(axis=0, initial=np.inf)
        return np.where(self.attention > 0, wages, 0.0)

    @property
    def idle_cost(self) -> Floats:
        """Of a machine of each type that stands alone in a cell."""
        cost: Floats = self.depreciation + np.ceil(self.attention) * self.wage_for
        return cost

    def relocations(self, machines: Ints) -> Ints:
        """The machines of each type that are moved as each period begins."""
        first = machines[0] if self.today is None else self.today
        padded = np.zeros((len(machines) + 1, *first.shape), dtype=int)
        padded[0], padded[1:, : self.cells] = first, machines
        change = np.diff(padded, axis=0)
        moved: Ints = np.minimum(np.maximum(change, 0).sum(axis=1), np.maximum(-change, 0).sum(axis=1))
        return moved

    def costs(self, plan: Plan) -> dict[str, float]:
        """The one definition of the objective, term by term."""
        routing = plan.routing
        crossing = np.diff(routing.cell, axis=1, prepend=0) != 0
        return {
            "depreciation": float((plan.machines @ self.depreciation).sum()),
            "operating": float((self.loads(routing) @ self.hourly_cost).sum()),
            "transfer": float(self.transfer_prices(routing.quantity)[crossing].sum()),
            "relocation": float((self.relocations(plan.machines) @ self.relocation_cost).sum()),
            "deviation": float(self.problem.deviation_cost * np.abs(routing.quantity - self.expected).sum()),
            "operators": float((plan.operators @ self.wages).sum()),
        }

    def total(self, plan: Plan | None) -> float:
        return np.inf if plan is None else sum(self.costs(plan).values())

    def excess(self, machines: Ints) -> int:
        """The machines by which cells are too large."""
        return int(np.maximum(0, machines.sum(axis=2) - self.problem.cell_size.max).sum())

    def worthwhile_quantity(self) -> tuple[Ints, Floats]:
        """The best quantities if only work and deviation had a cost, and that cost beyond the least work."""
        near = np.stack([self.least, np.floor(self.expected), np.ceil(self.expected)])
        choices = near.clip(self.least, self.most)
        deviation = self.problem.deviation_cost * np.abs(choices - self.expected)
        costs = (choices - self.least) * self.unit_cost + deviation
        return np.choose(costs.argmin(axis=0), choices).astype(int), costs.min(axis=0)


def layout_of(problem: CostProblem, cells: tuple[Cell, ...]) -> Ints:
    """The machines by cell and type."""
    return np.array([[cell.machines.count(machine.name) for machine in problem.machines] for cell in cells])
