"""A plan of inspections with its figures, beside today's."""

from pydantic import Field

from optimizers.inspection.evaluate import Blocks, Evaluation, Point, evaluate
from optimizers.inspection.problem import Places, Problem
from optimizers.result import Method, Result


class InspectionResult(Result):
    """Figures are for each unit started."""

    inspect_after: tuple[str, ...] = ()
    shipped: float | None = Field(default=None, alias="yield")
    good: float | None = None
    defective: float | None = None
    costs: dict[str, float] = {}
    points: tuple[Point, ...] = ()
    current: Evaluation | None = None


def result_of(problem: Problem, places: Places | None, *, proven: bool, method: Method) -> InspectionResult:
    blocks = Blocks.of(problem)
    current, warnings = None, []
    if problem.current is not None:
        today = problem.places(problem.current)
        current = evaluate(problem, today, blocks)
        if current is None:
            warnings.append("Today's plan would rework a unit for ever, so it has no profit to show.")
        elif not problem.allows(today):
            warnings.append("Today's plan breaks the limits on where and how often to inspect.")
    best = None if places is None else evaluate(problem, places, blocks)
    if best is None:
        warnings.append(_why_infeasible(problem))
        return InspectionResult(
            status="infeasible", objective=None, method=method, current=current, warnings=tuple(warnings)
        )
    return InspectionResult(
        status="optimal" if proven else "feasible",
        bound=best.objective if proven else None,
        method=method,
        current=current,
        warnings=tuple(warnings),
        **dict(best),
    )


def _why_infeasible(problem: Problem) -> str:
    required, limit = len(problem.required), problem.max_inspections
    if limit is not None and required > limit:
        return f"{required} inspections are required, but max_inspections is {limit}."
    return "A required inspection would rework a unit for ever."
