"""The whole cost model for CP-SAT, with the routing or the machines fixed where they are given."""

from typing import Any, NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from optimizers.budget import Budget
from optimizers.cells.evaluate.cost import Plan, Routing, Shop
from twin.schema import Ints

_TICKS_AN_HOUR = 36_000_000
_WHOLE_OPERATOR = 3_603_600
"""Divisible by every number up to 16, so that a third or a seventh of an operator is exact."""


class ExactSolution(NamedTuple):
    plan: Plan | None
    bound: float = 0.0
    """Infinite if there is no plan at all."""
    proven: bool = False


class Program:
    """A model with its cost, and the rules that hold in any one cell."""

    def __init__(self, shop: Shop) -> None:
        self.shop, self.model = shop, cp_model.CpModel()
        self.costs: list[Any] = []

    def whole(self, low: int, high: int, price: float = 0.0) -> cp_model.IntVar:
        variable = self.model.new_int_var(int(low), int(high), "")
        self.costs.append(float(price) * variable)
        return variable

    def machines(self, lows: Ints, highs: Ints) -> list[cp_model.IntVar]:
        return [self.whole(*limits) for limits in zip(lows, highs, self.shop.depreciation, strict=True)]

    def fit(self, machines: list[cp_model.IntVar], work: list[tuple[int, int, Any]]) -> None:
        """`work` lists operations, each with its machine type and its units in this cell."""
        shop, loads = self.shop, dict[int, list[Any]]()
        for operation, kind, units in work:
            ticks = int(np.ceil(shop.hours[operation, kind] * _TICKS_AN_HOUR - 1e-4))
            loads.setdefault(kind, []).append(ticks * units)
            self.costs.append(float(shop.hours[operation, kind] * shop.hourly_cost[kind]) * units)
        for kind, load in loads.items():
            self.model.add(sum(load) <= int(shop.capacity[kind] * _TICKS_AN_HOUR + 1e-3) * machines[kind])

    def staff(self, machines: list[cp_model.IntVar], most_machines: Ints) -> list[cp_model.IntVar]:
        """Whole operators of each kind, who share out the machines that they are skilled for."""
        shop = self.shop
        most = int(np.ceil(most_machines @ shop.attention))
        operators = [self.whole(0, most, wage) for wage in shop.wages]
        shares: list[list[cp_model.IntVar]] = [[] for _ in operators]
        tended = np.flatnonzero(shop.attention)
        for skills in {tuple(shop.skilled[:, kind]) for kind in tended}:
            alike = [kind for kind in tended if tuple(shop.skilled[:, kind]) == skills]
            given = {who: self.whole(0, most * _WHOLE_OPERATOR) for who in np.flatnonzero(skills)}
            wanted = sum(
                int(shop.attention[kind] * _WHOLE_OPERATOR + 1e-3) * machines[kind] for kind in alike
            )
            self.model.add(sum(given.values()) == wanted)
            for who, share in given.items():
                shares[who].append(share)
        for count, taken in zip(operators, shares, strict=True):
            self.model.add(sum(taken) <= _WHOLE_OPERATOR * count)
        return operators

    def minimise(self, seconds: float, seed: int, *, plain: bool = False) -> tuple[cp_model.CpSolver, Any]:
        """`plain` leaves out the cuts and probing, which only slow down a model of one cell."""
        self.model.minimize(cp_model.LinearExpr.sum(self.costs))
        solver = cp_model.CpSolver()
        solver.parameters.num_workers = 1
        solver.parameters.linearization_level = 2
        solver.parameters.absolute_gap_limit = 1e-6
        solver.parameters.catch_sigint_signal = False
        solver.parameters.max_time_in_seconds = seconds
        solver.parameters.random_seed = seed % 2**31
        if plain:
            solver.parameters.cut_level = solver.parameters.cp_model_probing_level = 0
            solver.parameters.add_lp_constraints_lazily = False
        return solver, solver.solve(self.model)


def most_machines(shop: Shop) -> Ints:
    """Of each type, more than this in one cell can never pay."""
    work = shop.most[:, shop.part].astype(float) @ np.nan_to_num(shop.hours, posinf=0)
    today = 0 if shop.today is None else shop.today.max(axis=0)
    size = shop.problem.cell_size
    most: Ints = np.maximum(shop.needed(work).max(axis=0), today).clip(size.min, size.max)
    return most


def solve_exactly(
    shop: Shop, seed: int, budget: Budget, *, routing: Routing | None = None, machines: Ints | None = None
) -> ExactSolution:
    """Given `machines`, cells of any size pass. Given a `routing`, the quantities are still chosen."""
    whole = _WholeModel(shop, routing, machines)
    for period in range(len(shop.least)):
        whole.add_period(period)
        if budget.used > budget.seconds + 0.3:
            return ExactSolution(None)
    solver, status = whole.minimise(max(budget.left, 0.2), seed)
    if status == cp_model.INFEASIBLE:
        return ExactSolution(None, np.inf, proven=True)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return ExactSolution(None)
    return ExactSolution(whole.plan(solver), solver.best_objective_bound, proven=status == cp_model.OPTIMAL)


Choices = dict[tuple[int, int], cp_model.IntVar]
"""Whether an operation is done in this cell on this machine type."""


class _WholeModel(Program):
    def __init__(self, shop: Shop, routing: Routing | None, given: Ints | None) -> None:
        super().__init__(shop)
        self.routing, self.given, self.most = routing, given, most_machines(shop)
        self.counts: list[list[list[cp_model.IntVar]]] = []
        self.operators: list[list[list[cp_model.IntVar]]] = []
        self.quantities: list[list[cp_model.IntVar]] = []
        self.choices: list[list[Choices]] = []

    def add_period(self, period: int) -> None:
        self._equip(period)
        self._relocate(period)
        self.quantities.append([self._quantity(period, part) for part in range(len(self.shop.batch))])
        work: list[list[tuple[int, int, Any]]] = [[] for _ in range(self.shop.cells)]
        self.choices.append([self._choose(period, step, work) for step in range(len(self.shop.part))])
        for machines, load in zip(self.counts[period], work, strict=True):
            self.fit(machines, load)
        for part in range(len(self.shop.batch)):
            self._transfer(period, part)

    def _equip(self, period: int) -> None:
        size, cells, crews = self.shop.problem.cell_size, [], []
        for cell in range(self.shop.cells):
            low, high = (0 * self.most, self.most) if self.given is None else (self.given[period, cell],) * 2
            cells.append(self.machines(low, high))
            crews.append(self.staff(cells[-1], high))
            if self.given is None:
                self.model.add_linear_constraint(sum(cells[-1]), size.min, size.max)
        for who, kind in enumerate(self.shop.problem.operators):
            if kind.available is not None:
                self.model.add(sum(crew[who] for crew in crews) <= kind.available)
        self.counts.append(cells)
        self.operators.append(crews)

    def _relocate(self, period: int) -> None:
        shop = self.shop
        if period == 0 and shop.today is None:
            return
        before = self.counts[period - 1] if period or shop.today is None else shop.today.tolist()
        for kind in np.flatnonzero(shop.relocation_cost):
            most = shop.cells * int(self.most[kind] if self.given is None else self.given.max())
            added = [self.whole(0, most) for _ in range(shop.cells)]
            for more, now, was in zip(added, self.counts[period], before, strict=False):
                self.model.add(more >= now[kind] - was[kind])
            growth = sum(now[kind] for now in self.counts[period]) - sum(was[kind] for was in before)
            bought = self.whole(0, most)
            self.model.add_max_equality(bought, [growth, 0])
            self.model.add(self.whole(0, most, shop.relocation_cost[kind]) == sum(added) - bought)

    def _quantity(self, period: int, part: int) -> cp_model.IntVar:
        """The deviation is whole units either side of the mean, and its fraction."""
        shop, price = self.shop, self.shop.problem.deviation_cost
        least, most, mean = (
            shop.least[period, part],
            shop.most[period, part],
            float(shop.expected[period, part]),
        )
        quantity, fraction = self.whole(least, most), mean % 1
        under, over = self.whole(0, most + 1, price), self.whole(0, most + 1, price)
        up = self.whole(0, 1, price * (1 - 2 * fraction))
        self.model.add(quantity == int(mean) + up + over - under)
        self.model.add(over == 0).only_enforce_if(~up)
        self.costs.append(price * fraction)
        return quantity

    def _choose(self, period: int, operation: int, work: list[list[tuple[int, int, Any]]]) -> Choices:
        shop, part = self.shop, self.shop.part[operation]
        least, most = int(shop.least[period, part]), int(shop.most[period, part])
        choices = {place: self.whole(0, 1) for place in self._places(period, operation)}
        self.model.add_exactly_one(choices.values())
        extras = []
        for (cell, kind), chosen in choices.items():
            extras.append(self.whole(0, most - least))
            self.model.add(extras[-1] <= (most - least) * chosen)
            work[cell].append((operation, kind, least * chosen + extras[-1]))
            if least:
                self.model.add(self.counts[period][cell][kind] >= chosen)
        self.model.add(sum(extras) + least == self.quantities[period][part])
        return choices

    def _places(self, period: int, operation: int) -> list[tuple[int, int]]:
        if self.routing is not None:
            return [(int(self.routing.cell[period, operation]), int(self.routing.machine[period, operation]))]
        kinds = np.flatnonzero(np.isfinite(self.shop.hours[operation])).tolist()
        places = [(cell, kind) for cell in range(self.shop.cells) for kind in kinds]
        return [place for place in places if self.given is None or self.given[period][place]] or places[:1]

    def _transfer(self, period: int, part: int) -> None:
        shop, size = self.shop, int(self.shop.batch[part])
        fewest, most = (-(-int(units[period, part]) // size) for units in (shop.least, shop.most))
        batches = self.whole(fewest, most)
        self.model.add(size * batches >= self.quantities[period][part])
        for operation in np.flatnonzero(shop.part == part)[1:]:
            before, after = self.choices[period][operation - 1 : operation + 1]
            leaves = [self.whole(0, 1) for _ in {cell for cell, _ in before}]
            for cell, left in zip(sorted({cell for cell, _ in before}), leaves, strict=True):
                was, stays = (sum(x for (at, _), x in step.items() if at == cell) for step in (before, after))
                self.model.add(left >= was - stays)
            moved = self.whole(0, most, shop.problem.transfer_cost)
            self.model.add(moved >= fewest * sum(leaves))
            self.model.add(moved >= batches - most * (1 - sum(leaves)))

    def plan(self, solver: cp_model.CpSolver) -> Plan:
        def values(variables: list[Any]) -> Any:
            return [values(item) if isinstance(item, list) else solver.value(item) for item in variables]

        places = np.array(
            [
                [next(at for at, x in step.items() if solver.value(x)) for step in steps]
                for steps in self.choices
            ]
        )
        routing = Routing(places[:, :, 0], places[:, :, 1], np.array(values(self.quantities)))
        return Plan(routing, np.array(values(self.counts)), np.array(values(self.operators), dtype=int))
