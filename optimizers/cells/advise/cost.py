"""Advice by cost, against today's cells."""

from collections import Counter
from itertools import zip_longest

import numpy as np

from optimizers.advice import Advice, Gain, Situation
from optimizers.budget import Budget
from optimizers.cells.cell import Cell, plan_of
from optimizers.cells.chart_data import cost_picture
from optimizers.cells.evaluate.cost import Shop, layout_of
from optimizers.cells.from_twin import Traffic, cost_problem
from optimizers.cells.methods.cost.search import kept, solve_cost
from optimizers.cells.options import Options
from optimizers.cells.problem.cost import CostProblem
from optimizers.cells.result.cost import Scenario, scenario_of
from twin.analysis.uncertainty import interval_over
from twin.errors import NotEnoughData
from twin.interval import Interval
from twin.schema import Floats

DRAWS = 200


def advise_on_cost(
    traffic: Traffic,
    current: tuple[Cell, ...],
    standing: tuple[Cell, ...],
    situation: Situation,
    options: Options,
) -> Advice:
    if not current:
        raise NotEnoughData(
            "Set cells.current, the machines in each of today's cells, to measure a saving against."
        )
    problem, budget = cost_problem(traffic, options, current), Budget(situation.time_limit)
    earlier = _standing(problem, standing, situation.seed, budget.part(0.1))
    result = solve_cost(problem, "default", situation.seed, budget.part(1.0))
    today = result.current
    if today is None or today.objective is None or result.objective is None:
        raise NotEnoughData(
            *result.warnings, "Check cells.current, and the hours that each machine can work."
        )
    changes = _changes(today.cells[0], result.cells[0])
    best = result.best if changes else today
    seen = np.array([route.parts for route in traffic.routes])
    demands = np.random.default_rng(situation.seed).gamma(seen, size=(DRAWS, len(seen))) / seen
    now, then, stood = (_costs(problem, scenario, demands) for scenario in (today, best, earlier or best))
    gain = interval_over(now - then) if changes else Interval.exact(0.0)
    return Advice(
        summary=f"Rearrange into {best.cell_count} cells, to save about {gain.mean:,.0f} a period."
        if changes
        else "Keep today's cells: no arrangement found costs less.",
        why=_why(today, best),
        current=plan_of(today.cells[0]),
        proposed=plan_of(best.cells[0]),
        changes=changes,
        gain=Gain(**dict(gain), unit="cost saved per period"),
        baseline=today.objective,
        standing_gain=interval_over(now - stood) if earlier else None,
        lead=interval_over(stood - then) if earlier else None,
        picture=cost_picture(best, result.scenarios, today),
        warnings=result.warnings,
    )


def _standing(problem: CostProblem, cells: tuple[Cell, ...], seed: int, budget: Budget) -> Scenario | None:
    if not cells or {m for cell in cells for m in cell.machines} - {m.name for m in problem.machines}:
        return None
    scenario = scenario_of(*kept(problem, layout_of(problem, cells), seed, budget))
    return None if scenario.objective is None else scenario


def _costs(problem: CostProblem, scenario: Scenario, demands: Floats) -> Floats:
    """The plan's cost if each route's demand were these multiples of what was observed."""
    shop = Shop.of(problem, scenario.cell_count)
    cell = [step.cell for made in scenario.production[0].values() for step in made.operations]
    transfers = shop.transfer_prices(shop.least)[0] * (np.diff(cell, prepend=0) != 0)
    varying = np.bincount(shop.part, transfers) + shop.least[0] * shop.unit_cost
    costs: Floats = sum(scenario.costs.values()) + (demands - demands.mean(axis=0)) @ varying
    return costs


def _changes(before: tuple[Cell, ...], after: tuple[Cell, ...]) -> tuple[str, ...]:
    leaving: dict[str, list[int]] = {}
    arriving = []
    for number, (old, new) in enumerate(zip_longest(before, after, fillvalue=Cell(machines=())), 1):
        for name in (Counter(old.machines) - Counter(new.machines)).elements():
            leaving.setdefault(name, []).append(number)
        arriving += [(name, number) for name in (Counter(new.machines) - Counter(old.machines)).elements()]
    changes = [
        f"Move {name} from cell {leaving[name].pop()} to cell {number}"
        if leaving.get(name)
        else f"Add another {name} to cell {number}"
        for name, number in arriving
    ]
    return (*changes, *(f"Take {name} out of cell {n}" for name, numbers in leaving.items() for n in numbers))


def _why(today: Scenario, best: Scenario) -> str:
    terms = [
        f"{term} from {cost:,.0f} to {best.costs[term]:,.0f}"
        for term, cost in today.costs.items()
        if abs(cost - best.costs[term]) >= 0.5
    ]
    if not terms:
        return f"Today's cells cost {sum(today.costs.values()):,.0f} a period at the observed demand."
    return (
        f"At the observed demand, the cost a period changes: {'; '.join(terms)}. Moves count by their share."
    )
