"""Launch sequences for mixed-model lines."""

from optimizers.budget import STOPWATCH, Budget, Clock
from optimizers.result import Method
from optimizers.sequence.problem import Problem
from optimizers.sequence.result import Sequence
from twin.progress import Progress

__all__ = ["Problem", "Sequence", "solve"]


def solve(
    problem: Problem,
    *,
    time_limit: float = 10.0,
    seed: int = 0,
    method: Method = "default",
    progress: Progress | None = None,
    clock: Clock = STOPWATCH,
) -> Sequence:
    budget = Budget(time_limit, progress, clock)
    from optimizers.sequence.solving import sequence

    return sequence(problem, method, seed, budget)
