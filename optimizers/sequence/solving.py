"""From a problem to a result: wires the arrays, a method and the evaluation together."""

import math

import numpy as np

from optimizers.budget import Budget
from optimizers.result import Method
from optimizers.sequence.evaluate import Conveyor, launch_interval, numbered
from optimizers.sequence.methods import published
from optimizers.sequence.methods.exact import Found
from optimizers.sequence.methods.search import Search
from optimizers.sequence.problem import Problem
from optimizers.sequence.result import Sequence, TradeOff
from twin.schema import Ints


def sequence(problem: Problem, method: Method, seed: int, budget: Budget) -> Sequence:
    conveyor, rng = Conveyor.of(problem), np.random.default_rng(seed)
    current = None if problem.current is None else numbered(problem, problem.current)
    others: list[Ints] = []
    if method == "published":
        found = published.search(conveyor, rng, budget)
        best = Found(conveyor.cost(found), found, -math.inf)
    else:
        search = Search(conveyor, current, rng, budget.left)
        if problem.station_names:
            search.explore(budget.part(0.35))
            others = search.sequences
        best = search.best(problem.beta, budget.part(0.99))
    evaluation = conveyor.evaluate(best.sequence)
    needed = conveyor.ends(best.sequence, np.inf).max(axis=0)
    blind = problem.beta and not problem.station_names
    return Sequence(
        status="optimal" if best.proved else "feasible",
        bound=evaluation.objective if best.proved else best.bound if math.isfinite(best.bound) else None,
        method=method,
        warnings=("The models have no `times`, so the line's length counts as 0.",) if blind else (),
        sequence=_named(problem, best.sequence),
        **dict(evaluation),
        launch_interval=launch_interval(problem),
        needed_lengths=dict(zip(problem.station_names, needed.tolist(), strict=True)),
        trade_off=_trade_off(problem, conveyor, others),
        current=None if current is None else conveyor.evaluate(current),
    )


def _trade_off(problem: Problem, conveyor: Conveyor, sequences: list[Ints]) -> tuple[TradeOff, ...]:
    """Those that no other beats on both terms."""

    def first_term(point: TradeOff) -> float:
        return round(point.length if point.overload is None else point.overload, 9)

    points = [
        TradeOff(sequence=_named(problem, found), **dict(conveyor.evaluate(found))) for found in sequences
    ]
    front: list[TradeOff] = []
    for point in sorted(points, key=lambda point: (round(point.unevenness, 9), first_term(point))):
        if not front or first_term(point) < first_term(front[-1]):
            front.append(point)
    return tuple(front)


def _named(problem: Problem, sequence: Ints) -> tuple[str, ...]:
    return tuple(problem.models[model].name for model in sequence)
