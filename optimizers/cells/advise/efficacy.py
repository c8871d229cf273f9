"""Advice by grouping efficacy, which needs no costs."""

import numpy as np

from optimizers.advice import Advice, Gain, Situation
from optimizers.budget import Budget
from optimizers.cells.cell import Cell, plan_of
from optimizers.cells.chart_data import efficacy_picture
from optimizers.cells.evaluate.efficacy import Grouping, Limits, efficacy, grouping_of
from optimizers.cells.from_twin import Traffic, efficacy_problem, within
from optimizers.cells.methods.efficacy.search import solve_efficacy
from optimizers.cells.options import Options
from optimizers.cells.problem.efficacy import EfficacyProblem
from optimizers.cells.result.efficacy import Figures, figures
from twin.errors import NotEnoughData
from twin.interval import Interval
from twin.schema import Floats

DRAWS = 200
_NO_CURRENT = "Set cells.current to measure the gain against the cells that you have."


def advise_on_efficacy(
    traffic: Traffic,
    current: tuple[Cell, ...],
    standing: tuple[Cell, ...],
    situation: Situation,
    options: Options,
) -> Advice:
    problem = efficacy_problem(traffic, options, current)
    if problem.current is None:
        problem = problem.replace(current=(Cell(machines=problem.machines),))
    result = solve_efficacy(problem, "default", situation.seed, Budget(situation.time_limit))
    if result.status == "infeasible" or result.current is None:
        raise NotEnoughData(*result.warnings)
    today, proposed = grouping_of(problem, result.current.cells), grouping_of(problem, result.cells)
    before, after, earlier = result.current, figures(problem, proposed), _standing(problem, standing)
    now, then, stood = _resampled(traffic, options, [today, proposed, earlier or proposed], situation.seed)
    changes = _changes(before.cells, after.cells)
    basis = "today's cells" if current else "the whole shop as one cell, since cells.current is not set"
    return Advice(
        summary=_summary(before, after, known=bool(current)) if changes else _keep(before),
        why=f"Operations outside their product's cell: {after.outside}, against {before.outside}. Pairs of a "
        f"machine and a product that share a cell but never meet: {after.voids}, against {before.voids}. "
        f"The gain is measured against {basis}.",
        current=plan_of(before.cells),
        proposed=plan_of(after.cells),
        changes=changes,
        gain=Gain(**dict(_range(then - now)), unit="points of grouping efficacy"),
        baseline=100 * before.objective,
        standing_gain=_range(stood - now) if earlier else None,
        lead=_range(then - stood) if earlier else None,
        picture=efficacy_picture(problem, after.cells),
        warnings=(*result.warnings, *[_NO_CURRENT] * bool(changes and not current)),
    )


def _summary(before: Figures, after: Figures, *, known: bool) -> str:
    start = "today" if known else "for one undivided shop"
    return (
        f"Group the machines into {len(after.cells)} cells: grouping efficacy goes from "
        f"{before.objective:.0%} {start} to {after.objective:.0%}."
    )


def _keep(today: Figures) -> str:
    return f"Keep the machines as they are: no grouping found beats an efficacy of {today.objective:.0%}."


def _standing(problem: EfficacyProblem, cells: tuple[Cell, ...]) -> Grouping | None:
    cells = within(cells, problem.machine_names)
    if sorted(name for cell in cells for name in cell.machines) != sorted(problem.machine_names):
        return None
    grouping = grouping_of(problem, cells)
    return grouping if Limits.of(problem).allow(grouping.machines) else None


def _resampled(traffic: Traffic, options: Options, groupings: list[Grouping], seed: int) -> Floats:
    """Each grouping's efficacy in points, first as observed, then with the parts drawn again."""
    observed = np.array([route.parts for route in traffic.routes])
    draws = np.random.default_rng(seed).multinomial(observed.sum(), observed / observed.sum(), DRAWS)
    matrices = [traffic.matrix(options.min_share, parts) for parts in np.vstack([observed, draws])]
    return 100 * np.array([[efficacy(matrix, grouping) for matrix in matrices] for grouping in groupings])


def _range(values: Floats) -> Interval:
    """A fresh draw loses rare routes and never gains one, so the range is kept even about the observed."""
    half = float(np.quantile(np.abs(values[1:] - values[0]), 0.95))
    return Interval(mean=values[0], low=values[0] - half, high=values[0] + half)


def _changes(before: tuple[Cell, ...], after: tuple[Cell, ...]) -> tuple[str, ...]:
    known = {frozenset(cell.machines) for cell in before}
    return tuple(
        f"Put {', '.join(cell.machines)} in one cell, for {', '.join(cell.parts)}"
        for cell in after
        if frozenset(cell.machines) not in known
    )
