"""The scenarios side by side, each with its plan, cost terms and bound."""

import math

import numpy as np

from optimizers.cells.cell import Cell
from optimizers.cells.evaluate.cost import Plan, Shop
from optimizers.cells.methods.cost.exact import ExactSolution
from optimizers.result import Method, Result, Status
from twin.schema import Model


class StaffedCell(Cell):
    """A machine type is named once for each machine, and a part in the cell that does most of its steps."""

    operators: dict[str, int] = {}


class Step(Model):
    machine: str
    cell: int
    """From 0."""


class Making(Model):
    quantity: int
    operations: tuple[Step, ...]
    """Empty if none is made."""


class Scenario(Model):
    cell_count: int
    status: Status
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    """The share of the cost that lies above the bound."""
    avoidable_gap: float | None = None
    """The same, of the cost beyond the least operating cost, which no plan avoids."""
    costs: dict[str, float] = {}
    cells: tuple[tuple[StaffedCell, ...], ...] = ()
    """By period, as is `production`."""
    production: tuple[dict[str, Making], ...] = ()


class CostResult(Result):
    """The plan's keys are those of the cheapest scenario."""

    cell_count: int | None = None
    costs: dict[str, float] = {}
    cells: tuple[tuple[StaffedCell, ...], ...] = ()
    production: tuple[dict[str, Making], ...] = ()
    scenarios: tuple[Scenario, ...] = ()
    current: Scenario | None = None
    """Today's machines, left where they stand through all periods."""

    @property
    def best(self) -> Scenario:
        return next(scenario for scenario in self.scenarios if scenario.cell_count == self.cell_count)


def result_of(
    solved: list[tuple[Shop, ExactSolution]], today: tuple[Shop, ExactSolution] | None, method: Method
) -> CostResult:
    scenarios = tuple(scenario_of(shop, outcome) for shop, outcome in solved)
    warnings = [_why_no_plan(shop, outcome) for shop, outcome in solved if outcome.plan is None]
    if today and today[1].plan is None:
        warnings.append(
            "Today's machines and operators cannot meet the demand."
            if today[1].proven
            else "Today's cells could not be costed in the time allowed."
        )
    best = min(scenarios, key=lambda scenario: math.inf if scenario.objective is None else scenario.objective)
    bound = min(outcome.bound for _, outcome in solved)
    proven = best.objective is not None and _meets(best.objective, bound)
    return CostResult(
        status="infeasible" if best.objective is None else "optimal" if proven else "feasible",
        objective=best.objective,
        bound=best.objective if proven else bound if 0 < bound < math.inf else None,
        method=method,
        warnings=(*warnings, *_cheap_shortfall(solved[0][0])),
        cell_count=None if best.objective is None else best.cell_count,
        costs=best.costs,
        cells=best.cells,
        production=best.production,
        scenarios=scenarios,
        current=scenario_of(*today) if today else None,
    )


def _meets(cost: float, bound: float) -> bool:
    return cost <= bound + 1e-7 * (1 + cost)


def scenario_of(shop: Shop, outcome: ExactSolution) -> Scenario:
    plan = outcome.plan
    if plan is None:
        return Scenario(cell_count=shop.cells, status="infeasible")
    total, periods = shop.total(plan), range(len(shop.least))
    proven = _meets(total, outcome.bound)
    above = 0.0 if proven else total - outcome.bound
    known = proven or outcome.bound > 0
    avoidable = total - float((shop.least @ shop.unit_cost).sum())
    return Scenario(
        cell_count=shop.cells,
        status="optimal" if proven else "feasible",
        objective=total,
        bound=total - above if known else None,
        gap=(above and above / total) if known else None,
        avoidable_gap=(above and above / max(avoidable, above)) if known else None,
        costs=shop.costs(plan),
        cells=tuple(_cells(shop, plan, period) for period in periods),
        production=tuple(_production(shop, plan, period) for period in periods),
    )


def _cells(shop: Shop, plan: Plan, period: int) -> tuple[StaffedCell, ...]:
    problem, routing = shop.problem, plan.routing
    homes = {
        part.name: np.bincount(routing.cell[period, shop.part == index]).argmax()
        for index, part in enumerate(problem.parts)
        if routing.quantity[period, index]
    }
    return tuple(
        StaffedCell(
            machines=np.repeat([machine.name for machine in problem.machines], machines).tolist(),
            parts=tuple(name for name, home in homes.items() if home == number),
            operators={kind.name: n for kind, n in zip(problem.operators, crew.tolist(), strict=True) if n},
        )
        for number, (machines, crew) in enumerate(
            zip(plan.machines[period], plan.operators[period], strict=True)
        )
    )


def _production(shop: Shop, plan: Plan, period: int) -> dict[str, Making]:
    cells, machines, quantities = (table[period].tolist() for table in plan.routing)
    steps = [
        Step(machine=shop.problem.machines[m].name, cell=c) for m, c in zip(machines, cells, strict=True)
    ]
    return {
        part.name: Making(
            quantity=quantity,
            operations=tuple(steps[o] for o in np.flatnonzero(shop.part == index) if quantity),
        )
        for index, (part, quantity) in enumerate(zip(shop.problem.parts, quantities, strict=True))
    }


def _why_no_plan(shop: Shop, outcome: ExactSolution) -> str:
    if outcome.proven:
        return f"{shop.cells} cells cannot meet the demand within cell_size and with the operators available."
    return f"No plan for {shop.cells} cells was found in the time allowed, though one may exist."


def _cheap_shortfall(shop: Shop) -> list[str]:
    starved = (shop.unit_cost > shop.problem.deviation_cost) & (shop.least < np.floor(shop.expected)).any(
        axis=0
    )
    names = [part.name for part, short in zip(shop.problem.parts, starved, strict=True) if short]
    if not names:
        return []
    return [
        f"deviation_cost ({shop.problem.deviation_cost:g}) is below the cost of making a unit of "
        f"{', '.join(names[:8])}{' and others' * (len(names) > 8)}, so the model always makes "
        "the least that is allowed. Set it to what a missed sale costs."
    ]
