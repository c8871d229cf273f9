"""Where on a line to inspect."""

from typing import TYPE_CHECKING

from optimizers.budget import STOPWATCH, Budget, Clock
from optimizers.result import Method
from twin.progress import Progress

if TYPE_CHECKING:
    from optimizers.inspection.problem import Problem
    from optimizers.inspection.result import InspectionResult


def solve(
    problem: "Problem",
    *,
    time_limit: float = 10.0,
    seed: int = 0,
    method: Method = "default",
    progress: Progress | None = None,
    clock: Clock = STOPWATCH,
) -> "InspectionResult":
    """The places of inspection with the highest profit for each unit started."""
    budget = Budget(time_limit, progress, clock)
    from optimizers.inspection.methods import exact, published
    from optimizers.inspection.result import result_of

    if method == "published":
        return result_of(problem, published.search(problem, seed, budget), proven=False, method=method)
    plan, proven = exact.search(problem, budget)
    return result_of(problem, plan, proven=proven, method=method)
