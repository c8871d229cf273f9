"""Cells with their efficacy, beside today's."""

from optimizers.cells.cell import Cell
from optimizers.cells.evaluate.efficacy import Grouping, Limits, cells_of, efficacy, grouping_of
from optimizers.cells.problem.efficacy import EfficacyProblem
from optimizers.result import Method, Result
from twin.schema import Model


class Figures(Model):
    cells: tuple[Cell, ...]
    objective: float
    outside: int
    """Operations outside their part's cell."""
    voids: int
    """Pairs of a machine and a part in one cell that are no operation."""


class EfficacyResult(Result):
    cells: tuple[Cell, ...] = ()
    outside: int | None = None
    voids: int | None = None
    current: Figures | None = None


def figures(problem: EfficacyProblem, grouping: Grouping) -> Figures:
    matrix, together = problem.matrix(), grouping.machines[:, None] == grouping.parts
    return Figures(
        cells=cells_of(problem, grouping),
        objective=efficacy(matrix, grouping),
        outside=int((matrix & ~together).sum()),
        voids=int((together & ~matrix).sum()),
    )


def result_of(
    problem: EfficacyProblem, found: Grouping | None, *, proven: bool, method: Method
) -> EfficacyResult:
    today = None if problem.current is None else figures(problem, grouping_of(problem, problem.current))
    if found is None:
        limits = Limits.of(problem)
        reason = (
            f"{len(problem.machine_names)} machines do not fit in {limits.cells} cells of {limits.machines}; "
            "each cell also needs a part of its own."
        )
        return EfficacyResult(
            status="infeasible", objective=None, method=method, current=today, warnings=(reason,)
        )
    best = figures(problem, found)
    status, bound = ("optimal", best.objective) if proven else ("feasible", None)
    warnings = _misfits(problem, found)
    return EfficacyResult(
        status=status, bound=bound, method=method, current=today, warnings=warnings, **dict(best)
    )


def _misfits(problem: EfficacyProblem, grouping: Grouping) -> tuple[str, ...]:
    """Efficacy gains by parking a seldom used machine anywhere, which is no cell that a shop could run."""
    matrix = problem.matrix()
    idle = matrix.any(axis=1) & ~(matrix & (grouping.machines[:, None] == grouping.parts)).any(axis=1)
    names = [name for name, misfit in zip(problem.machine_names, idle, strict=True) if misfit]
    if not names:
        return ()
    return (
        f"These machines do no work for the parts of their cell: {', '.join(names)}. They belong to no "
        "family, and are best left to serve the whole shop.",
    )
