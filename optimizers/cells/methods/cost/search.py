"""The default method: CP-SAT for a small case; else annealing, CP-SAT for what is left open, and a bound."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from optimizers.annealing import slices
from optimizers.budget import Budget
from optimizers.cells.evaluate.cost import Plan, Routing, Shop, layout_of
from optimizers.cells.methods.cost import published
from optimizers.cells.methods.cost.annealing import Annealing
from optimizers.cells.methods.cost.bound import PeriodBound, simple_bound
from optimizers.cells.methods.cost.construction import completed, first_routing
from optimizers.cells.methods.cost.exact import ExactSolution, solve_exactly
from optimizers.cells.problem.cost import CostProblem
from optimizers.cells.result.cost import CostResult, result_of
from optimizers.cells.warm import COST
from optimizers.result import Method
from twin.schema import Ints

# Tuning values. They were chosen by trial, not derived.
SMALL = 200
"""Up to this many choices of cell and machine type, the whole model is tried first."""
LARGE = 400
"""Beyond this many operations, column generation would not improve on the simple bound in time."""
SWEEPS = 1500
"""Steps in one run of annealing, for each operation in each of its periods."""
MAX_STALL = 15
"""Runs without a new best, for each period, after which the search ends."""
WHOLE_RUN_CHANCE = 0.05
"""That a later run covers all periods."""
LEAST_HEAT, MOST_HEAT = 0.15, 0.6
"""A run's first temperature, as a share of the largest typical price."""
LAST_HEAT = 0.05
"""Its last temperature, as a share of the smallest."""
FIRST_PENALTY, PENALTY_GROWTH = 0.2, 15
"""For each machine too many in a cell: a share of the dearest move, and by how much it grows in a run."""


def solve_cost(problem: CostProblem, method: Method, seed: int, budget: Budget) -> CostResult:
    shops, rng = (
        [Shop.of(problem, count) for count in sorted(set(problem.cells))],
        np.random.default_rng(seed),
    )
    today = (
        kept(problem, layout_of(problem, problem.current), seed, budget.part(0.1))
        if problem.current
        else None
    )
    if method == "default" and not all(map(_small, shops)):
        COST.ready(budget.part(0.8))
    searching = budget.part(0.95 if method == "published" or len(shops[0].part) > LARGE else 0.5)
    outcomes: list[ExactSolution] = []
    for shop in shops:
        share, fewer = (
            searching.part(1 / (len(shops) - len(outcomes))),
            outcomes[-1].plan if outcomes else None,
        )
        outcomes.append(
            _published(shop, rng, share) if method == "published" else _search(shop, fewer, rng, share)
        )
    if method == "default":
        outcomes = [_or_today(each, outcome, today) for each, outcome in zip(shops, outcomes, strict=True)]
        outcomes = _bounded(shops, outcomes, rng, budget.part(0.95))
    return result_of(list(zip(shops, outcomes, strict=True)), today, method)


def kept(problem: CostProblem, layout: Ints, seed: int, budget: Budget) -> tuple[Shop, ExactSolution]:
    """The best use of machines that stand like this, by cell and type, in every period."""
    shop = Shop.of(problem, len(layout))
    return shop, solve_exactly(shop, seed, budget, machines=np.tile(layout, (len(shop.least), 1, 1)))


def _or_today(shop: Shop, outcome: ExactSolution, today: tuple[Shop, ExactSolution] | None) -> ExactSolution:
    if today is None or today[0].cells != shop.cells or (plan := today[1].plan) is None:
        return outcome
    if shop.excess(plan.machines) or plan.machines.sum(axis=2).min() < shop.problem.cell_size.min:
        return outcome
    return outcome._replace(plan=plan) if shop.total(plan) <= shop.total(outcome.plan) + 1e-9 else outcome


def _published(shop: Shop, rng: Generator, budget: Budget) -> ExactSolution:
    routing = published.search(shop, rng, budget.part(0.9))
    plan, machines = completed(shop, routing), shop.equipped(routing)
    if len(shop.wages) > 1 and not shop.excess(machines):
        decided = replace(shop, least=routing.quantity, most=routing.quantity)
        staffed = solve_exactly(decided, 0, budget, routing=routing, machines=machines).plan
        plan = min(plan, staffed, key=shop.total)
    return ExactSolution(plan or completed(shop, first_routing(shop, shop.least)))


def _small(shop: Shop) -> bool:
    return bool(len(shop.least) * shop.cells * shop.capable.sum() <= SMALL)


def _search(shop: Shop, fewer: Plan | None, rng: Generator, budget: Budget) -> ExactSolution:
    """`fewer`, the plan for fewer cells, is a good start."""
    seed, exact = int(rng.integers(2**31)), ExactSolution(None)
    if _small(shop) and not budget.spent():
        exact = solve_exactly(shop, seed, budget.part(0.6))
        if exact.proven:
            return exact
    for quantity in (shop.worthwhile_quantity()[0], shop.least):
        routing = _anneal(shop, _start(shop, quantity, fewer), rng, budget.part(0.85))
        if not shop.excess(shop.equipped(routing)):
            break
    plans: list[Plan | None] = [exact.plan, completed(shop, routing)]
    if not (any(plans) and budget.spent()):
        plans.append(solve_exactly(shop, seed, budget, routing=routing).plan)
    if not any(plans):
        return solve_exactly(shop, seed, budget)
    return exact._replace(plan=min(plans, key=shop.total))


def _start(shop: Shop, quantity: Ints, fewer: Plan | None) -> Routing:
    if fewer and not shop.excess(shop.equipped(routing := fewer.routing._replace(quantity=quantity))):
        return routing
    return first_routing(shop, quantity)


def _anneal(shop: Shop, best: Routing, rng: Generator, budget: Budget) -> Routing:
    """One run over all periods, then runs that reheat a few neighbouring periods of the best."""
    if not COST.ready(budget):
        return best
    annealing, periods = Annealing(shop, best.quantity), len(shop.least)
    record = annealing.run(best, range(periods), (1, 1), 0, 0, rng)[2]
    runs = improved = 0
    while runs < improved + MAX_STALL * periods and not budget.spent():
        length = (
            periods
            if runs == 0 or rng.random() < WHOLE_RUN_CHANCE
            else int(rng.choice([1, 1, min(2, periods)]))
        )
        first = int(rng.integers(periods - length + 1))
        heat = max(annealing.prices) * (rng.uniform(LEAST_HEAT, MOST_HEAT) if runs else MOST_HEAT)
        found, cost = _cool(annealing, best, range(first, first + length), heat, rng, budget.part(1.0))
        runs += 1
        if cost < record - 1e-6:
            best, record, improved = found, cost, runs
    return best


def _cool(
    annealing: Annealing, routing: Routing, periods: range, hot: float, rng: Generator, budget: Budget
) -> tuple[Routing, float]:
    """Cools by steps, or by the clock if that is ahead. A cell that is too large costs ever more."""
    total, cold = SWEEPS * len(periods) * routing.cell.shape[1], LAST_HEAT * min(annealing.prices)
    best, record, taken = routing, np.inf, 0
    for steps, share in slices(budget, first=1000, most=total // 12):
        done = max(share, taken / total)
        heat, penalty = hot * (cold / hot) ** done, annealing.dearest * FIRST_PENALTY * PENALTY_GROWTH**done
        routing, found, cost = annealing.run(routing, periods, (heat, heat), penalty, steps, rng)
        if cost < record:
            best, record = found, cost
        taken += steps
        if taken >= total:
            break
    return best, record


def _bounded(
    shops: list[Shop], outcomes: list[ExactSolution], rng: Generator, budget: Budget
) -> list[ExactSolution]:
    bounds = np.array([simple_bound(shop) for shop in shops])
    open_ = [
        (row, outcome.plan) for row, outcome in enumerate(outcomes) if outcome.plan and not outcome.proven
    ]
    periods = bounds.shape[1] if open_ and len(shops[0].part) <= LARGE and COST.ready(budget) else 0
    for period in range(periods):
        relaxation, share = (
            PeriodBound(shops[0], period, rng),
            budget.part(min(1.0, 1.3 / (periods - period))),
        )
        for done, (row, plan) in enumerate(open_):
            if not share.spent():
                relaxation.tighten(shops[row].cells, plan, share.part(min(1.0, 1.8 / (len(open_) - done))))
        bounds[:, period] = np.maximum(bounds[:, period], [relaxation.bound(shop.cells) for shop in shops])
    return [o._replace(bound=max(o.bound, float(row.sum()))) for o, row in zip(outcomes, bounds, strict=True)]
