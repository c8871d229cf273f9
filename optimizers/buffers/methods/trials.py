"""Runs plans on common random numbers, and remembers what each gave."""

import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from optimizers.budget import Budget
from optimizers.buffers.space import Plan, Space
from twin.model.line import Line
from twin.schema import Floats, Ints
from twin.simulation.inputs.streams import Draws
from twin.simulation.perturbation import Replay
from twin.simulation.recursion.scoring import STRETCHES, Scorer, can_score
from twin.simulation.short_runs import Runs, warm_up_parts

Outcome = TypeVar("Outcome")

_SAMPLE_TIMES = 12_000_000
"""The most times in one of the recursion's samples; they take four bytes each."""
_KEPT_TIMES = 40_000_000
"""The most that are kept in memory for the next plans: 160 MB."""
_FEWEST_PARTS = 3000
"""In one run, after its warm-up. Chosen by trial."""
_OPERATIONS_IN_RUN, _WARM_UPS_IN_RUN = 100_000, 6
"""The least in a run that shows gains, so that laying it out and warming it up are not most of it."""
_OPERATIONS_PER_SECOND = 100_000
"""The most in one run for each second of the time limit, of which a run then takes about a hundredth."""
_TIMES_IN_GROUP, _OPERATIONS_IN_GROUP = 120_000_000, 1_500_000
"""The work between two checks of the clock, for the recursion and the kernel: about 50 to 70 ms."""


class OutOfTime(Exception):
    """Ends a search, which keeps the best that it has."""


@dataclass(frozen=True)
class Workers:
    """Where runs go, and how many are sent at once."""

    executor: Executor | None = None
    count: int = 1

    def map(self, function: Callable[..., Outcome], jobs: Sequence[tuple[Any, ...]]) -> list[Outcome]:
        if self.executor is None or len(jobs) == 1:
            return [function(*job) for job in jobs]
        return [future.result() for future in [self.executor.submit(function, *job) for job in jobs]]


def kernel_runs(line: Line, rate: float, seed: int, parts: int, warm_up: int, time_limit: float) -> Runs:
    """Runs of so many parts after so many, or shorter ones if the time limit needs it."""
    operations = max(_OPERATIONS_PER_SECOND * time_limit, _OPERATIONS_IN_RUN)
    most = max(operations / len(line.stations), _FEWEST_PARTS)
    if parts + warm_up > most:
        warm_up = int(min(warm_up, most / 3))
        parts = int(most - warm_up)
    return Runs.of(rate, parts=parts, warm_up_parts=warm_up, seed=seed)


class RecursionBench:
    """A sample is one long run of a serial line, whose stretches are the columns of its result."""

    least_samples = 1

    def __init__(self, space: Space, slots: int, seed: int) -> None:
        self._space, self._seed = space, seed
        line = space.line
        series = (
            1 + sum(1 + bool(s.handover) for s in line.stations) + sum(bool(b.transit) for b in line.buffers)
        )
        steps = max(_SAMPLE_TIMES // (series * STRETCHES), 1024)
        self._warm_up = min(warm_up_parts(line, slots), steps // 3)
        length = min(max(_FEWEST_PARTS, 4 * self._warm_up), steps - self._warm_up)
        self._parts = length * STRETCHES
        times = (length + self._warm_up) * STRETCHES * series
        self.group = max(1, min(48, _TIMES_IN_GROUP // times))
        """The plans that are run between two looks at the clock."""
        self._room = _KEPT_TIMES // times
        self._kept: dict[int, Scorer] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_kept": {}}

    def __call__(self, plans: Sequence[Plan], sample: int) -> Floats:
        space, draws = self._space, Draws(self._seed, sample)
        scorer = self._kept.get(sample) or Scorer(
            [space.line], draws, parts=self._parts, warm_up_parts=self._warm_up
        )
        if sample < self._room:
            self._kept[sample] = scorer
        return scorer.score([(space.capacities(plan), space.pallets(plan)) for plan in plans])


class KernelBench:
    """A sample is one short run: where parts overtake each other, two plans' runs soon drift apart."""

    least_samples = 8

    def __init__(self, space: Space, slots: int, seed: int, rate: float, time_limit: float) -> None:
        warm_up = warm_up_parts(space.line, slots)
        self._space = space
        parts = max(_FEWEST_PARTS, 5 * warm_up)
        self._runs = kernel_runs(space.line, rate, seed, parts, warm_up, time_limit)
        operations = (self._runs.warm_up + self._runs.seconds) / 3600 * rate * len(space.line.stations)
        self.group = max(1, min(24, int(_OPERATIONS_IN_GROUP / operations)))

    def __call__(self, plans: Sequence[Plan], sample: int) -> Floats:
        return self._runs.rates([self._space.line_of(plan) for plan in plans], sample)[:, np.newaxis]


class GainBench:
    """A sample is one run of each of a few plans, which also shows what more slots would bring."""

    def __init__(self, space: Space, slots: int, seed: int, rate: float, time_limit: float) -> None:
        warm_up = warm_up_parts(space.line, slots)
        parts = max(_OPERATIONS_IN_RUN // len(space.line.stations), _WARM_UPS_IN_RUN * warm_up)
        self._space = space
        self._runs = kernel_runs(space.line, rate, seed, parts, warm_up, time_limit)

    def __call__(self, plans: Ints, steps: Ints, traced: int, sample: int) -> tuple[Floats, Floats]:
        """The rates, and for the first `traced` plans the share that a step more in each buffer adds."""
        space = self._space
        more = np.zeros(len(space.line.buffers), np.int64)
        more[space.places] = steps[: space.count]
        lines = [space.line_of(plan) for plan in plans.tolist()]
        rates, gains = self._runs.rates_and_gains(lines, more, traced, sample)
        return rates, gains[:, space.places]


class Trials:
    """For plans of up to about `slots` slots, on a line that makes about `rate` parts an hour."""

    def __init__(
        self, space: Space, slots: int, rate: float, seed: int, workers: Workers, time_limit: float = math.inf
    ) -> None:
        self.slots, self.workers = slots, workers
        self.by_recursion = can_score(space.line)
        self.bench = (
            RecursionBench(space, slots, seed)
            if self.by_recursion
            else KernelBench(space, slots, seed, rate, time_limit)
        )
        self.gain_bench = GainBench(space, slots, seed, rate, time_limit)
        self._known: dict[tuple[Plan, int], Floats] = {}

    def rates(self, plans: Sequence[Plan], samples: Iterable[int], budget: Budget) -> Floats:
        """Parts per working hour, by plan and independent column. A plan that jams gives 0."""
        numbers, group = list(samples), self.bench.group
        jobs = []
        for sample in numbers:
            new = [plan for plan in dict.fromkeys(plans) if (plan, sample) not in self._known]
            new.sort(key=lambda plan: plan[-1])  # The kernel is set up once for plans with equal pallets.
            jobs += [(new[first : first + group], sample) for first in range(0, len(new), group)]
        for first in range(0, len(jobs), self.workers.count):
            if budget.spent():
                raise OutOfTime
            wave = jobs[first : first + self.workers.count]
            for (batch, sample), rates in zip(wave, self.workers.map(self.bench, wave), strict=True):
                self._known.update(((plan, sample), row) for plan, row in zip(batch, rates, strict=True))
        return np.array([np.concatenate([self._known[plan, n] for n in numbers]) for plan in plans])


def load_kernels(line: Line) -> None:
    """So that compiling them is not mistaken for the cost of a run."""
    if can_score(line):
        Scorer([line], Draws(0), parts=1, warm_up_parts=0).score_lines()
    else:
        Replay.load()
    Runs(0.0, 1e-3, 0).rates([line], 0)


def paired(rates: Floats, against: int) -> tuple[Floats, Floats]:
    """Each row's mean lead over one of them, and its standard error, as shares of that one's rate."""
    leads = (rates - rates[against]) / (rates[against].mean() or 1.0)
    return leads.mean(axis=1), leads.std(axis=1, ddof=1) / np.sqrt(rates.shape[1])
