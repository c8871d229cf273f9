"""The data of a Gantt chart."""

from collections.abc import Sequence
from typing import Any

from optimizers.schedule.problem import Operation, Problem


def picture(problem: Problem, operations: Sequence[Operation]) -> dict[str, Any]:
    """Times are seconds from the plan's start."""
    jobs = {job.name: job for job in problem.jobs}
    ends = {operation.job: operation for operation in sorted(operations, key=lambda operation: operation.end)}
    machines_of = {stage.name: stage.machines for stage in problem.stages}
    return {
        "machines": problem.machines,
        "operations": [
            {
                **operation.document(),
                "product": (job := jobs[operation.job]).product,
                "late": ends[job.name] is operation and job.due is not None and operation.end > job.due,
            }
            for operation in operations
        ],
        "unavailable": [
            {"machine": machine, "start": stop.start, "end": stop.end}
            for stop in problem.unavailable
            for machine in machines_of.get(stop.machine, (stop.machine,))
        ],
    }
