"""Which machines and parts form a cell."""

from typing import TYPE_CHECKING

from optimizers.budget import STOPWATCH, Budget, Clock
from optimizers.result import Method
from twin.progress import Progress

if TYPE_CHECKING:
    from optimizers.cells.problem import Problem
    from optimizers.cells.result.cost import CostResult
    from optimizers.cells.result.efficacy import EfficacyResult


def solve(
    problem: "Problem",
    *,
    time_limit: float = 10.0,
    seed: int = 0,
    method: Method = "default",
    progress: Progress | None = None,
    clock: Clock = STOPWATCH,
) -> "EfficacyResult | CostResult":
    """The cells with the highest efficacy or the lowest cost, as the problem's `objective` says."""
    budget = Budget(time_limit, progress, clock)
    if problem.objective == "efficacy":
        from optimizers.cells.methods.efficacy.search import solve_efficacy

        return solve_efficacy(problem, method, seed, budget)
    from optimizers.cells.methods.cost.search import solve_cost

    return solve_cost(problem, method, seed, budget)
