"""The problem as arrays of whole ticks, so that searches and proofs are free of rounding."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple, get_args

import numpy as np

from optimizers.schedule.problem import Changeover, Objective, Problem
from twin.model.changeovers import precedence
from twin.schema import Flags, Floats, Ints

MAKESPAN, TARDINESS, FLOW_TIME = range(3)
NEVER = 2**61
UNABLE = -1
_FINEST = 10**7
DAY = 86_400.0
"""Stops that come back after a day are shifts and breaks, which go on beyond the last that is listed."""


class Shop(NamedTuple):
    times: Ints
    """By job and machine; `UNABLE` where the machine cannot do the job."""
    first_machine: Ints
    """By stage, and one more for the end."""
    overlap: Ints
    """By job and stage."""
    release: Ints
    due: Ints
    family: Ints
    changeovers: Ints
    """By table, family made last and family made next. Family 0 is that of a machine not yet set up."""
    table: Ints
    set_up_for: Ints
    stops: Ints
    """By machine: its spans of unavailability, in order and apart, then spans at `NEVER`."""
    pauses: Flags
    """By job and machine: the operation and its changeover stand still in a stop, and go on after it."""
    fixed: int
    """The fixed jobs are the first."""
    objective: int

    @property
    def job_count(self) -> int:
        return len(self.times)

    @property
    def stages(self) -> list[range]:
        """Each stage's machines."""
        return [range(a, b) for a, b in zip(self.first_machine, self.first_machine[1:], strict=False)]

    @property
    def machine_counts(self) -> Ints:
        return np.diff(self.first_machine)

    @property
    def visits(self) -> Flags:
        """By job and stage."""
        return np.logical_or.reduceat(self.times != UNABLE, self.first_machine[:-1], axis=1)

    @property
    def shortest(self) -> Ints:
        """By job and stage; 0 at a skipped stage."""
        able = np.where(self.times == UNABLE, NEVER, self.times)
        return np.where(self.visits, np.minimum.reduceat(able, self.first_machine[:-1], axis=1), 0)

    def is_plain(self, stage: int) -> bool:
        """Whether the stage's machines are alike, always available and never changed over."""
        machines = self.stages[stage]
        times = self.times[:, machines]
        return bool(
            (times == times[:, :1]).all()
            and times.all()
            and (self.stops[machines] == NEVER).all()
            and not self.changeovers[np.unique(self.table[machines])].any()
        )

    @property
    def is_classic(self) -> bool:
        """The textbook flow shop: plain stages, every job at every stage from time 0, least makespan."""
        return (
            self.objective == MAKESPAN
            and not (self.fixed or self.release.any() or self.overlap.any())
            and bool(self.visits.all())
            and all(self.is_plain(stage) for stage in range(len(self.stages)))
        )


@dataclass(frozen=True)
class Encoding:
    shop: Shop
    jobs: list[str]
    """Names, in the shop's order."""
    tick: int
    scale: int
    """A tick is `tick / scale` seconds."""

    def seconds(self, ticks: Ints | int) -> Floats:
        return np.asarray(ticks) * self.tick / self.scale


def encode(problem: Problem) -> Encoding:
    place = {name: index for index, name in enumerate(problem.fixed)}
    jobs = sorted(problem.jobs, key=lambda job: place.get(job.name, len(place)))
    times = np.array(
        [
            [job.times.get(m, job.times.get(s.name, np.nan)) for s in problem.stages for m in s.machines]
            for job in jobs
        ]
    )
    overlap = np.array([[job.overlap.get(stage.name, 0.0) for stage in problem.stages] for job in jobs])
    release = np.array([job.release for job in jobs])
    counts_due = problem.objective == "total_tardiness"
    due = np.array([job.due if counts_due and job.due is not None else np.nan for job in jobs])
    families = _families(problem)
    other = len(families) + 1
    changeovers, table = _changeovers(problem, families)
    stops = _stops(problem)
    tick, scale = _resolution([times, overlap, release, due, changeovers, stops], len(jobs))

    def ticks(seconds: Floats, missing: int = 0) -> Ints:
        whole = np.rint(np.nan_to_num(seconds) * scale).astype(np.int64) // tick
        return np.where(np.isnan(seconds), missing, whole)

    last = [
        problem.set_up_for.get(m, problem.set_up_for.get(s.name)) for s in problem.stages for m in s.machines
    ]
    shop = Shop(
        times=ticks(times, UNABLE),
        first_machine=np.cumsum([0, *(len(stage.machines) for stage in problem.stages)]),
        overlap=ticks(overlap),
        release=ticks(release),
        due=ticks(due, NEVER),
        family=np.array([families.get(job.family, other) for job in jobs]),
        changeovers=ticks(changeovers),
        table=table,
        set_up_for=np.array([families.get(product, other) if product else 0 for product in last]),
        stops=ticks(stops, NEVER),
        pauses=_pauses([problem.pauses if job.pauses is None else job.pauses for job in jobs], times, stops),
        fixed=len(place),
        objective=get_args(Objective).index(problem.objective),
    )
    return Encoding(shop, [job.name for job in jobs], tick, scale)


def _resolution(arrays: list[Floats], jobs: int) -> tuple[int, int]:
    """The longest tick that divides every time, down to the finest that cannot overflow a sum."""
    values = np.unique(np.concatenate([array[~np.isnan(array)] for array in arrays]))
    largest_sum = (np.nansum(arrays[0]) + values[-1] * (2 + arrays[1].size)) * jobs
    scale = 1
    while scale < _FINEST and largest_sum * scale * 10 < NEVER:
        if np.allclose(values * scale, np.rint(values * scale), rtol=1e-15, atol=1e-9):
            break
        scale *= 10
    return math.gcd(*np.rint(values * scale).astype(np.int64).tolist()) or 1, scale


def _families(problem: Problem) -> dict[str, int]:
    """Numbers from 1. Products that no rule names and that occur once share the number after these."""
    rules = [rule for stage in problem.stages for rule in stage.changeovers]
    uses = Counter([*(job.family for job in problem.jobs), *problem.set_up_for.values()])
    named = {name for rule in rules for name in (rule.source, rule.target)}
    distinct = [name for name, count in uses.items() if rules and (count > 1 or name in named)]
    return {name: index for index, name in enumerate(distinct, 1)}


def _changeovers(problem: Problem, families: dict[str, int]) -> tuple[Floats, Ints]:
    tables: list[Floats] = []
    table = []
    for stage in problem.stages:
        usual = len(tables)
        shared = [rule for rule in stage.changeovers if rule.machine is None]
        tables.append(_matrix(shared, families))
        for machine in stage.machines:
            own = [rule for rule in stage.changeovers if rule.machine == machine]
            table.append(len(tables) if own else usual)
            if own:
                tables.append(_matrix(shared + own, families))
    return np.array(tables), np.array(table)


def _matrix(rules: list[Changeover], families: dict[str, int]) -> Floats:
    matrix = np.zeros((len(families) + 2,) * 2)
    known = {None, *families}
    rules = [rule for rule in rules if rule.source in known and rule.target in known]
    for rule in sorted(rules, key=lambda rule: precedence(rule, rule.machine)):
        if rule.source and rule.target:
            matrix[families[rule.source], families[rule.target]] = rule.time
            continue
        unchanged = matrix.diagonal()[:-1].copy()
        rows = families[rule.source] if rule.source else slice(1, None)
        matrix[rows, families[rule.target] if rule.target else slice(1, None)] = rule.time
        np.fill_diagonal(matrix[:-1, :-1], unchanged)
    return matrix


def _stops(problem: Problem) -> Floats:
    spans: dict[str, list[list[float]]] = {machine: [] for machine in problem.machines}
    machines_of = {stage.name: stage.machines for stage in problem.stages}
    for stop in sorted(problem.unavailable, key=lambda stop: stop.start):
        for own in (spans[machine] for machine in machines_of.get(stop.machine, (stop.machine,))):
            if own and stop.start <= own[-1][1]:
                own[-1][1] = max(own[-1][1], stop.end)
            elif stop.end > stop.start:
                own.append([stop.start, stop.end])
    stops = np.full((len(spans), max(map(len, spans.values())) + 1, 2), np.nan)
    for row, own in zip(stops, spans.values(), strict=True):
        row[: len(own)] = np.reshape(own, (-1, 2))
    return stops


def _pauses(allowed: list[bool | None], times: Floats, stops: Floats) -> Flags:
    """Where nothing is said, a job pauses if it would otherwise wait until recurring stops were over."""
    starts, ends = stops[:, :, 0], stops[:, :, 1]
    stopping = np.isfinite(starts).any(axis=1)
    longest_stretch = np.nan_to_num(starts - np.column_stack([np.zeros(len(ends)), ends[:, :-1]])).max(axis=1)
    recurring = np.array([np.isin(own + DAY, own).any() for own in starts])
    must = recurring & (times > longest_stretch)
    return np.array(
        [own if said is None else said & stopping for said, own in zip(allowed, must, strict=True)]
    )


def tiny_shop() -> Shop:
    """Something to compile the kernels on."""
    jobs = [{"name": name, "times": {"stage": 1}} for name in "ab"]
    return encode(Problem.model_validate({"stages": [{"name": "stage"}], "jobs": jobs})).shop
