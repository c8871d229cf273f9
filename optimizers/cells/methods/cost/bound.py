"""A lower bound on the cost, by column generation over single cells.

Each period is bounded alone, with no relocation and at the least quantities. Give every operation a price.
No plan costs less than the sum of the prices, plus, for each cell, the least by which any one cell's cost
exceeds the prices of its operations. A linear program over the cells met so far sets the prices, annealing
finds more cells, and CP-SAT proves that least value, so the bound holds whenever the search is cut short.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator
from ortools.linear_solver import pywraplp  # type: ignore[import-untyped]
from ortools.sat.python import cp_model

from optimizers.budget import Budget
from optimizers.cells.evaluate.cost import Plan, Routing, Shop
from optimizers.cells.methods.cost.annealing import Annealing
from optimizers.cells.methods.cost.exact import Program, most_machines
from twin.schema import Floats, Ints

_CLOSE = 2e-3
"""The share of the avoidable cost within which the prices count as settled."""
_OUTSIDE = 1


class PeriodBound:
    """Keeps the cells that it has met, since they serve every scenario."""

    def __init__(self, shop: Shop, period: int, rng: Generator) -> None:
        one = slice(period, period + 1)
        self.beyond_least = float(shop.worthwhile_quantity()[1][period].sum())
        self.shop = replace(shop, cells=1, least=shop.least[one], most=shop.least[one], today=None)
        self.period, self.rng = period, rng
        self.annealing = Annealing(self.shop, self.shop.least, transfer_share=0.5)
        self.units = shop.least[period, shop.part]
        self.work = self.units * shop.work_cost.min(axis=1)
        self.prices = self.work + (self.units > 0) * self._machine_shares()
        self.master = _Master(len(self.units))
        self.cells: list[Routing] = []
        self.proofs: list[tuple[float, float]] = []

    def bound(self, cells: int) -> float:
        proven = max((prices + cells * least for prices, least in self.proofs), default=-np.inf)
        return proven + self.beyond_least

    def tighten(self, cells: int, plan: Plan, budget: Budget) -> None:
        for number in range(cells):
            place = np.where(plan.routing.cell[self.period] == number, 0, _OUTSIDE)
            self._seek(
                Routing(place[None], plan.routing.machine[[self.period]], self.shop.least), self.work, 0
            )
        while True:
            met = len(self.cells)
            estimate = self._settle(cells, budget.part(0.8)) + self.beyond_least
            if self.bound(cells) < estimate - self._tolerance(estimate):
                self._prove(budget)
            close = self.bound(cells) >= estimate - 2 * self._tolerance(estimate)
            if close or len(self.cells) == met or budget.left < 0.05:
                return

    def _machine_shares(self) -> Floats:
        kind = self.shop.work_cost.argmin(axis=1)
        shares: Floats = (self.shop.idle_cost / np.bincount(kind, minlength=len(self.shop.capacity)).clip(1))[
            kind
        ]
        return shares

    def _tolerance(self, value: float) -> float:
        return _CLOSE * abs(value - float(self.work.sum())) + 1e-6

    def _settle(self, cells: int, budget: Budget) -> float:
        """Moves the prices, within a box around the best so far, until no cell found would change them."""
        width = 0.1 * max(self.annealing.prices)
        while not budget.spent() and (solved := self.master.solve(cells, self.prices, width)):
            value, prices, used = solved
            if self._estimate(cells, self.prices) >= value - self._tolerance(value):
                self._explore(self.rng.permutation(len(self.cells))[:24], self.prices, budget)
                if self._estimate(cells, self.prices) >= value - self._tolerance(value):
                    break
            self._explore(self.rng.permutation(used)[:6], prices, budget)
            if self._estimate(cells, prices) > self._estimate(cells, self.prices):
                self.prices = prices
        return self._estimate(cells, self.prices)

    def _estimate(self, cells: int, prices: Floats) -> float:
        """The bound that these prices would give if no other cells existed than those met."""
        return float(prices.sum()) + cells * self.master.least(prices)

    def _explore(self, starts: Ints, prices: Floats, budget: Budget) -> None:
        for start in starts:
            if budget.left:
                self._seek(self.cells[start], prices, 30 * len(prices))

    def _seek(self, start: Routing, prices: Floats, steps: int) -> None:
        """Adds the best cell near this one."""
        heat = max(self.annealing.prices) * self.rng.uniform(0.05, 0.4)
        pace = (heat, heat / 8), self.annealing.dearest * self.rng.uniform(0.2, 1), steps
        _, found, cost = self.annealing.run(start, range(1), *pace, self.rng, outside=prices)
        inside = found.cell[0] != _OUTSIDE
        if np.isfinite(cost) and self.master.add(inside, cost - prices[~inside].sum()):
            self.cells.append(found)

    def _prove(self, budget: Budget) -> None:
        """Bounds any one cell's cost less its prices, and adds the cell that comes nearest."""
        shop, program = self.shop, Program(self.shop)
        most, size = most_machines(shop), shop.problem.cell_size
        machines = program.machines(0 * most, most)
        program.model.add_linear_constraint(sum(machines), size.min, size.max)
        program.staff(machines, most)
        chosen = {(o, k): program.whole(0, 1, -self.prices[o]) for o, k in np.argwhere(shop.capable).tolist()}
        program.fit(machines, [(o, k, int(self.units[o]) * x) for (o, k), x in chosen.items()])
        inside: list[Any] = [0] * len(self.units)
        for (operation, kind), x in chosen.items():
            inside[operation] = inside[operation] + x
            if self.units[operation]:
                program.model.add(machines[kind] >= x)
        for operation, price in enumerate(shop.transfer_prices(shop.least)[0]):
            program.model.add(inside[operation] <= 1)
            if price:
                crosses = program.whole(0, 1, price / 2)
                program.model.add(crosses >= inside[operation] - inside[operation - 1])
                program.model.add(crosses >= inside[operation - 1] - inside[operation])
        solver, status = program.minimise(budget.left + 0.15, 0, plain=True)
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return
        self.proofs.append((float(self.prices.sum()), solver.best_objective_bound))
        cell, machine = np.full(len(inside), _OUTSIDE), shop.work_cost.argmin(axis=1)
        for (operation, kind), x in chosen.items():
            if solver.value(x):
                cell[operation], machine[operation] = 0, kind
        self._seek(Routing(cell[None], machine[None], shop.least), self.prices, 0)


class _Master:
    """Covers each operation once with a given number of cells, in any fractions."""

    def __init__(self, operations: int) -> None:
        self.solver = pywraplp.Solver.CreateSolver("GLOP")
        self.solver.SetSolverSpecificParametersAsString("use_preprocessing: false")
        self.rows = [self.solver.Constraint(1, 1) for _ in range(operations)]
        self.count = self.solver.Constraint(1, 1)
        self.slacks = [[self._column({row: sign}, 0.0) for row in self.rows] for sign in (1, -1)]
        self.columns: list[Any] = []
        self.members, self.costs = np.zeros((0, operations)), np.zeros(0)
        self.cheapest: dict[bytes, float] = {}

    def _column(self, entries: dict[Any, int], cost: float) -> Any:
        column = self.solver.NumVar(0, self.solver.infinity(), "")
        self.solver.Objective().SetCoefficient(column, cost)
        for row, entry in entries.items():
            row.SetCoefficient(column, entry)
        return column

    def add(self, inside: Any, cost: float) -> bool:
        if cost >= self.cheapest.get(inside.tobytes(), np.inf) - 1e-6:
            return False
        self.cheapest[inside.tobytes()] = cost
        rows = [self.count, *(self.rows[operation] for operation in np.flatnonzero(inside))]
        self.columns.append(self._column(dict.fromkeys(rows, 1), float(cost)))
        self.members, self.costs = np.vstack([self.members, inside]), np.append(self.costs, cost)
        return True

    def least(self, prices: Floats) -> float:
        return float((self.costs - self.members @ prices).min())

    def solve(self, cells: int, centre: Floats, width: float) -> tuple[float, Floats, Ints] | None:
        """The value, the prices, which stay within `width` of `centre`, and the cells in use."""
        self.count.SetBounds(cells, cells)
        for slacks, sign in zip(self.slacks, (1, -1), strict=True):
            for slack, price in zip(slacks, centre.tolist(), strict=True):
                self.solver.Objective().SetCoefficient(slack, sign * price + width)
        if self.solver.Solve() != pywraplp.Solver.OPTIMAL:
            return None
        prices = np.array([row.dual_value() for row in self.rows])
        reduced = self.costs - self.members @ prices
        return (
            self.solver.Objective().Value(),
            prices,
            np.flatnonzero(reduced <= reduced.min() + 1e-5 * width),
        )


def simple_bound(shop: Shop) -> Floats:
    """By period: the cheapest work, and the machines that operations with no alternative need."""
    units = shop.least[:, shop.part].astype(float)
    only = shop.capable & (shop.capable.sum(axis=1, keepdims=True) == 1)
    machines = shop.needed(units @ np.where(only, shop.hours, 0.0))
    upkeep = shop.depreciation + shop.attention * shop.wage_for
    idle = np.maximum(0, shop.cells * shop.problem.cell_size.min - machines.sum(axis=1)) * upkeep.min()
    work = shop.least @ shop.unit_cost + shop.worthwhile_quantity()[1].sum(axis=1)
    bound: Floats = work + machines @ upkeep + idle
    return bound
