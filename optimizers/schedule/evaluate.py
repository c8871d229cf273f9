"""The one definition of what a schedule is worth."""

from collections.abc import Sequence

from optimizers.schedule.problem import (
    Operation,
    Problem,
)
from twin.schema import Model


class Measures(Model):
    """The five of Nahavandi and others, then what the other objectives count."""

    makespan: float
    mean_waiting: float
    mean_time_between_departures: float
    mean_lead_time: float
    mean_work_in_process: float
    total_flow_time: float
    total_tardiness: float
    late_jobs: int


class Evaluation(Model):
    objective: float
    measures: Measures


def evaluate(problem: Problem, operations: Sequence[Operation]) -> Evaluation:
    began: dict[str, float] = {}
    ended: dict[str, float] = {}
    worked = 0.0
    for operation in operations:
        began[operation.job] = min(operation.start, began.get(operation.job, operation.start))
        ended[operation.job] = max(operation.end, ended.get(operation.job, operation.end))
        worked += operation.end - operation.start - operation.paused
    jobs = problem.jobs
    makespan = max(ended.values())
    flow = sum(ended[job.name] - job.release for job in jobs)
    lead = sum(ended[name] - began[name] for name in ended)
    late = [ended[job.name] - job.due for job in jobs if job.due is not None and ended[job.name] > job.due]
    overlapped = sum(sum(job.overlap.values()) for job in jobs)
    measures = Measures(
        makespan=makespan,
        mean_waiting=max(0.0, flow - worked + overlapped) / len(jobs),
        mean_time_between_departures=(makespan - min(ended.values())) / max(1, len(jobs) - 1),
        mean_lead_time=lead / len(jobs),
        mean_work_in_process=lead / makespan if makespan else 0.0,
        total_flow_time=flow,
        total_tardiness=sum(late),
        late_jobs=len(late),
    )
    return Evaluation(objective=getattr(measures, problem.objective), measures=measures)
