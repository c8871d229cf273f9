"""Measures plans on random numbers that no search has seen, over all lines that the evidence allows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optimizers.budget import Budget
from optimizers.buffers.methods.trials import Workers
from optimizers.buffers.space import Plan, Space
from twin.analysis.uncertainty import interval_over, is_uncertain, plausible_lines
from twin.interval import Interval
from twin.model.line import Line
from twin.schema import Floats
from twin.simulation.recursion.scoring import Candidate
from twin.simulation.short_runs import Runs, warm_up_parts, working_share

_DRAWS, _FEW_DRAWS = 20, 6
_FEWEST_RUNS, _FEWEST_PARTS = 8, 400
_MOST_PARTS = 51_200
"""In one run. Forty of them leave a gain uncertain by about 0.01% of throughput."""


@dataclass(frozen=True)
class Measured:
    """Arrays are by plausible line and replication; those of two plans are paired."""

    rates: dict[Plan, Floats]
    """Parts per clock hour; 0 where the plan jams."""
    in_process: dict[Plan, Floats]
    uncertain: bool

    def interval(self, values: Floats) -> Interval:
        return interval_over(values) if self.uncertain else Interval.of_mean(values.ravel())


@dataclass(frozen=True)
class PlanValidator:
    space: Space
    rate: float
    """Roughly, parts per working hour."""
    workers: Workers
    counts_stock: bool
    """Whether work in process is wanted, which takes longer."""

    def least_seconds(self, plans: int, budget: Budget) -> float:
        """What measuring so many plans takes, however little time is left. Two short runs show it."""
        runs = Runs.of(self.rate, parts=_FEWEST_PARTS, warm_up_parts=2 * _FEWEST_PARTS, seed=0)
        marks = [budget.used]
        for count in (1, 3):
            _run(runs, self.space.line, [({}, None)] * count, 0, self.counts_stock)
            marks.append(budget.used)
        one, three = np.diff(marks).tolist()
        each = max((three - one) / 2, three / 20)
        return float((_FEWEST_RUNS + 2) * (three + (plans - 3) * each))

    def measure(
        self, plans: Sequence[Plan], budget: Budget, seed: int, *, to_choose: bool = False
    ) -> Measured:
        """`to_choose` among them takes fewer runs than an interval, if time is short."""
        space, plans = self.space, list(dict.fromkeys(plans))
        changes: list[Candidate] = [(space.capacities(plan), space.pallets(plan)) for plan in plans]
        warm_up = warm_up_parts(space.line, max(map(space.total, plans)))
        draws, with_warm_up = self._affordable(changes, budget)
        parts = _rounded(max(with_warm_up - max(warm_up, with_warm_up / 17), with_warm_up / 3))
        lines = plausible_lines(space.line, draws, seed)
        runs = Runs.of(
            self.rate, parts=parts, warm_up_parts=min(max(warm_up, parts // 16), 2 * parts), seed=seed
        )
        jobs = [(runs, lines[job // 2], changes, job, self.counts_stock) for job in range(2 * draws)]
        results: list[Floats] = []
        wave, wave_seconds = 2 * self.workers.count, 0.0
        while len(results) < len(jobs):
            if len(results) >= (wave if to_choose else _FEWEST_RUNS) and not budget.allows(wave_seconds):
                break
            began = budget.used
            results += self.workers.map(_run, jobs[len(results) : len(results) + wave])
            wave_seconds = budget.used - began
        rates, stock = np.reshape(results, (-1, 2, 2, len(plans))).transpose(2, 3, 0, 1)
        return Measured(
            dict(zip(plans, rates * working_share(space.line), strict=True)),
            dict(zip(plans, stock, strict=True)),
            is_uncertain(space.line),
        )

    def _affordable(self, changes: list[Candidate], budget: Budget) -> tuple[int, float]:
        """The lines to draw, and the parts in a run and its warm-up. Short runs would be mostly set-up."""
        before, pilot = (
            budget.used,
            3200 if budget.left > 0.002 * len(changes) * len(self.space.line.stations) else 800,
        )
        _run(
            Runs.of(self.rate, parts=pilot, warm_up_parts=0, seed=0),
            self.space.line,
            changes,
            0,
            self.counts_stock,
        )
        pilots = 0.9 * budget.left * self.workers.count / max(budget.used - before, 1e-6)
        draws = _DRAWS if pilots >= 2 * _DRAWS else _FEW_DRAWS
        return draws, pilot * pilots / (2 * draws)


def _rounded(parts: float) -> int:
    """Sizes go in steps, so that the load on the machine seldom changes them."""
    halvings = math.ceil(2 * math.log2(_MOST_PARTS / max(parts, _FEWEST_PARTS))) / 2
    return int(_MOST_PARTS / 2 ** max(halvings, 0))


def _run(runs: Runs, line: Line, changes: list[Candidate], replication: int, stock: bool) -> Floats:
    """Rates in the first row, and work in process in the second."""
    lines = [line.with_buffers(*change) for change in changes]
    if stock:
        return runs.rates_and_stock(lines, replication)
    return np.array([runs.rates(lines, replication), np.zeros(len(lines))])
