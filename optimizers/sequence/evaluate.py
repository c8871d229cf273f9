"""The problem as arrays, and the one definition of what a sequence is worth."""

from typing import NamedTuple, Self

import numpy as np

from optimizers.sequence.problem import Problem
from optimizers.sequence.result import Evaluation
from twin.model.changeovers import applies, precedence
from twin.schema import Floats, Ints


class Conveyor(NamedTuple):
    """Work and positions are distances. The first term is the length, or the overload if there are limits."""

    demand: Ints
    work: Floats
    """By model before, model and station."""
    before: Ints
    """By model, and one more for the start: its row in `work`. Without changeovers there is just one."""
    walk_back: float
    limits: Floats
    """By station; infinite where the length is free."""
    usage: Floats
    """By model and part: what a unit takes, less what the mean unit takes."""
    speed: float
    beta: float

    @classmethod
    def of(cls, problem: Problem) -> Self:
        demand = np.array([model.demand for model in problem.models])
        times = np.array([model.times for model in problem.models], float)
        speed, walking = problem.conveyor_speed, problem.walking_speed
        changeovers, before = _changeovers(problem)
        parts = problem.part_names
        takes = [[model.parts.get(part, 0.0) for part in parts] for model in problem.models]
        usage = np.array(takes) if parts else np.eye(len(demand))
        return cls(
            demand=demand,
            work=speed * (times + changeovers),
            before=before,
            walk_back=speed * launch_interval(problem) * (walking / (walking + speed) if walking else 1.0),
            limits=np.array(problem.station_lengths or [np.inf] * times.shape[1], float),
            usage=usage - demand @ usage / demand.sum(),
            speed=float(speed),
            beta=float(problem.beta),
        )

    @property
    def units(self) -> int:
        return int(self.demand.sum())

    @property
    def is_limited(self) -> bool:
        return bool(np.isfinite(self.limits).any())

    @property
    def weights(self) -> tuple[float, float, float]:
        """Of the length, of the distance by which work overruns its stations, and of the unevenness."""
        length, overrun = (0.0, self.beta / self.speed) if self.is_limited else (self.beta, 0.0)
        return length, overrun, 1 - self.beta

    def weighted(self, beta: float) -> Self:
        """With another beta; at 0, without the stations, which then do not count."""
        if beta:
            return self._replace(beta=beta)
        work = np.zeros((1, len(self.demand), 0))
        return self._replace(beta=0.0, work=work, before=np.zeros_like(self.before), limits=np.zeros(0))

    def work_of(self, sequence: Ints) -> Floats:
        work: Floats = self.work[self.before[np.concatenate([[-1], sequence[:-1]])], sequence]
        return work

    def ends(self, sequence: Ints, limits: Floats | float) -> Floats:
        """By position and station: where the work would end. A helper takes over at a limit."""
        ends = self.work_of(sequence)
        for position in range(1, len(ends)):
            ends[position] += np.maximum(0, np.minimum(ends[position - 1], limits) - self.walk_back)
        return ends

    def drift(self, sequence: Ints) -> Floats:
        """By position and part: how far its use is ahead of an even rate."""
        return np.cumsum(self.usage[sequence], axis=0)

    def evaluate(self, sequence: Ints) -> Evaluation:
        length = float(self.ends(sequence, np.inf).max(axis=0).sum())
        unevenness = float((np.abs(self.drift(sequence)).sum(axis=1) / np.arange(1, len(sequence) + 1)).sum())
        overload = None
        if self.is_limited:
            overload = float(np.maximum(0, self.ends(sequence, self.limits) - self.limits).sum()) / self.speed
        objective = self.beta * (length if overload is None else overload) + (1 - self.beta) * unevenness
        return Evaluation(objective=objective, length=length, unevenness=unevenness, overload=overload)

    def cost(self, sequence: Ints) -> float:
        return self.evaluate(sequence).objective


def launch_interval(problem: Problem) -> float:
    """By default, the mean work of a unit at a station."""
    places = sum(model.demand for model in problem.models) * len(problem.station_names)
    work = sum(model.demand * sum(model.times) for model in problem.models)
    return problem.launch_interval or work / max(1, places)


def numbered(problem: Problem, sequence: tuple[str, ...]) -> Ints:
    numbers = {model.name: number for number, model in enumerate(problem.models)}
    return np.array([numbers[name] for name in sequence], np.int64)


def evaluate(problem: Problem, sequence: tuple[str, ...]) -> Evaluation:
    return Conveyor.of(problem).evaluate(numbered(problem, sequence))


def _changeovers(problem: Problem) -> tuple[Floats, Ints]:
    names, stations = [model.name for model in problem.models], problem.station_names
    count = len(names)
    if not problem.changeovers:
        return np.zeros((1, count, len(stations))), np.zeros(count + 1, np.int64)
    added = np.zeros((count + 1, count, len(stations)))
    for rule in sorted(problem.changeovers, key=lambda rule: precedence(rule, rule.station)):
        sources, targets = (
            [names.index(name)] if name else range(count) for name in (rule.source, rule.target)
        )
        pairs = np.array([(a, b) for a in sources for b in targets if applies(rule, names[a], names[b])], int)
        where = stations.index(rule.station) if rule.station else slice(None)
        added[*pairs.reshape(-1, 2).T, where] = rule.time
    first = names.index(problem.set_up_for) if problem.set_up_for else count
    return added, np.array([*range(count), first])
