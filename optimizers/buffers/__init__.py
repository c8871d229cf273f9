"""Buffer sizing: where a line's slots do the most good, and how many are worth having."""

from concurrent.futures import Executor
from typing import TYPE_CHECKING

from optimizers.budget import STOPWATCH, Budget, Clock
from optimizers.result import Method
from twin.progress import Progress

if TYPE_CHECKING:
    from optimizers.buffers.problem import Problem
    from optimizers.buffers.result import BufferResult


def solve(
    problem: "Problem",
    *,
    time_limit: float = 10.0,
    seed: int = 0,
    method: Method = "default",
    progress: Progress | None = None,
    clock: Clock = STOPWATCH,
    executor: Executor | None = None,
    workers: int = 1,
) -> "BufferResult":
    """The plan that answers the problem's question. The executor gets `workers` runs at a time."""
    budget = Budget(time_limit, progress, clock)
    from optimizers.buffers.methods.trials import Workers
    from optimizers.buffers.result import result_of
    from optimizers.buffers.solving import answer

    return result_of(answer(problem, budget, seed, method, Workers(executor, workers if executor else 1)))
