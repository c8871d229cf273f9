"""A flexible flow line's stages and jobs, and today's plan."""

from collections import Counter
from collections.abc import Collection, Iterable
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from twin.errors import unknown
from twin.schema import Model, Name, Seconds

Objective = Literal["makespan", "total_tardiness", "total_flow_time"]
MachineRule = Literal["ecallm", "ecam", "eaam"]
Time = Annotated[Seconds, Field(le=1e10)]
MOST_MACHINES = 500


class Changeover(Model):
    """The most specific match applies; a product left out matches any other."""

    source: Name | None = Field(default=None, alias="from")
    target: Name | None = Field(default=None, alias="to")
    machine: Name | None = None
    time: Time


class Stage(Model):
    name: Name
    machines: tuple[Name, ...] = Field(min_length=1, max_length=MOST_MACHINES)
    changeovers: tuple[Changeover, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _name_counted_machines(cls, data: Any) -> Any:
        if not isinstance(data, dict) or type(count := data.get("machines", 1)) is not int:
            return data
        if not 1 <= count <= MOST_MACHINES:
            raise ValueError(f"machines must be from 1 to {MOST_MACHINES}, not {count}")
        name = data.get("name", "stage")
        return {**data, "machines": [name] if count == 1 else [f"{name}-{k + 1}" for k in range(count)]}

    @model_validator(mode="after")
    def _own_machines(self) -> Self:
        _known("machine", (rule.machine for rule in self.changeovers if rule.machine), self.machines)
        return self


class Job(Model):
    name: Name
    times: dict[Name, Time] = Field(min_length=1)
    """By stage, or by machine. A machine with no time cannot do the job; a stage with none is skipped."""
    product: Name | None = None
    release: Time = 0.0
    due: Time | None = None
    overlap: dict[Name, Time] = {}
    """By stage: how long before its previous operation ends the job may start there."""
    pauses: bool | None = None
    """Whether its operations may pause while a machine is unavailable; by default as the problem says."""

    @property
    def family(self) -> str:
        """The name that changeovers know the job by."""
        return self.product or self.name

    def times_at(self, stage: Stage) -> dict[str, float]:
        """By machine that can do the job."""
        usual = self.times.get(stage.name)
        return {m: time for m in stage.machines if (time := self.times.get(m, usual)) is not None}


class Unavailable(Model):
    machine: Name
    """A machine, or a stage for all of its machines."""
    start: Time = 0.0
    end: Time

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.end < self.start:
            raise ValueError(f"end ({self.end:g}) is before start ({self.start:g})")
        return self


class Operation(Model):
    job: Name
    machine: Name
    start: Seconds
    end: Seconds
    stage: Name | None = None
    changeover: Seconds = 0.0
    """The machine is changed over for this long, up to `start`."""
    paused: Seconds = 0.0
    """The time from `start` to `end` in which the machine is unavailable."""


class Current(Model):
    """Today's plan: the order in which jobs are launched, or all their operations."""

    order: tuple[Name, ...] = ()
    operations: tuple[Operation, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _bare_list(cls, data: Any) -> Any:
        if not isinstance(data, list | tuple):
            return data
        return {"operations" if any(isinstance(item, dict) for item in data) else "order": data}


class Problem(Model):
    name: Name | None = None
    stages: tuple[Stage, ...] = Field(min_length=1)
    jobs: tuple[Job, ...] = Field(min_length=1)
    same_order: bool = False
    objective: Objective = "makespan"
    unavailable: tuple[Unavailable, ...] = ()
    pauses: bool | None = None
    """Whether jobs may pause while a machine is unavailable. By default, only those that no shift holds."""
    set_up_for: dict[Name, Name] = {}
    """By machine or stage: the product that it made last."""
    fixed: tuple[Name, ...] = ()
    """Jobs that every machine takes before all others, in this order."""
    current: Current | None = None

    @property
    def machines(self) -> list[str]:
        return [machine for stage in self.stages for machine in stage.machines]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        stages, jobs = [stage.name for stage in self.stages], [job.name for job in self.jobs]
        shared = [m for stage in self.stages for m in stage.machines if stage.machines != (stage.name,)]
        _distinct("stage or machine", stages + shared)
        _distinct("job", jobs)
        places = dict.fromkeys(stages + shared)
        for job in self.jobs:
            _known("stage or machine", job.times, places, f"job {job.name!r}, times: ")
            _known("stage", job.overlap, stages, f"job {job.name!r}, overlap: ")
            if job.overlap:
                self._check_overlap(job)
        _known("stage or machine", (span.machine for span in self.unavailable), places, "unavailable: ")
        _known("stage or machine", self.set_up_for, places, "set_up_for: ")
        _known("job", self.fixed, jobs, "fixed: ")
        _distinct("fixed job", self.fixed)
        if self.objective == "total_tardiness" and all(job.due is None for job in self.jobs):
            raise ValueError("the objective is total_tardiness, but no job has a `due` time")
        if self.current:
            self._check_current(self.current)
        return self

    def _check_overlap(self, job: Job) -> None:
        visits = [(s.name, min(times.values())) for s in self.stages if (times := job.times_at(s))]
        most = {stage: min(before, time) for (_, before), (stage, time) in pairwise(visits)}
        for stage, overlap in job.overlap.items():
            if overlap > most.get(stage, 0.0):
                raise ValueError(
                    f"job {job.name!r}: the overlap at {stage!r} ({overlap:g}) is longer than "
                    f"the job's time there or at the stage before ({most.get(stage, 0.0):g})"
                )

    def _check_current(self, current: Current) -> None:
        jobs = {job.name: job for job in self.jobs}
        named = [operation.job for operation in current.operations] or current.order
        _known("job", named, jobs, "current: ")
        if missing := sorted(jobs.keys() - set(named)):
            raise ValueError(f"current: job {missing[0]!r} is missing")
        _distinct("job in current", current.order)
        stage_of = {machine: stage for stage in self.stages for machine in stage.machines}
        _known("machine", (operation.machine for operation in current.operations), stage_of, "current: ")
        visits: Counter[tuple[str, str]] = Counter()
        for operation in current.operations:
            stage = stage_of[operation.machine]
            if operation.machine not in jobs[operation.job].times_at(stage):
                raise ValueError(f"current: job {operation.job!r} has no time on {operation.machine!r}")
            visits[operation.job, stage.name] += 1
        for job in self.jobs if visits else ():
            for stage in self.stages:
                if job.times_at(stage) and visits[job.name, stage.name] != 1:
                    raise ValueError(f"current: job {job.name!r} needs just one operation at {stage.name!r}")


def _known(what: str, names: Iterable[str], known: Collection[str], place: str = "") -> None:
    for name in names:
        if name not in known:
            raise ValueError(place + unknown(what, name, known))


def _distinct(what: str, names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"the name {name!r} is given to more than one {what}")
