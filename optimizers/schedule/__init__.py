"""Schedules for flexible flow lines."""

from optimizers.budget import STOPWATCH, Budget, Clock
from optimizers.result import Method
from optimizers.schedule.problem import MachineRule, Problem
from optimizers.schedule.result import Schedule
from twin.progress import Progress

__all__ = ["Problem", "Schedule", "solve"]


def solve(
    problem: Problem,
    *,
    time_limit: float = 10.0,
    seed: int = 0,
    method: Method = "default",
    progress: Progress | None = None,
    clock: Clock = STOPWATCH,
    machine_rule: MachineRule = "ecallm",
) -> Schedule:
    """`machine_rule` is for the published method."""
    budget = Budget(time_limit, progress, clock)
    from optimizers.schedule.solving import schedule

    return schedule(problem, method, machine_rule, seed, budget)
