"""The search on a serial line: move slots from where they do least to where they do most.

All plans run on the same times, so a small difference shows on a small sample. The sample grows until no
move can be worth making, and a rival drops out as soon as it is clearly behind.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from optimizers.budget import Budget
from optimizers.buffers.methods.fewest_changes import nearest_to_today
from optimizers.buffers.methods.trials import OutOfTime, Trials, paired
from optimizers.buffers.space import Plan, Space, first_step
from twin.schema import Floats, Ints

# Tuning values. They were chosen by trial, not derived.
NEGLIGIBLE = 5e-5
"""A share of throughput that is not worth a change."""
MOST_GIVEN_UP = 3e-4
"""The most that is given up for fewer changes where the sample cannot tell two plans apart."""
_SURE = 2.5
"""The standard errors by which a plan must be behind to drop out."""
_LEAST_SAMPLES, _MOST_SAMPLES = 4, 256
"""The search ends at the first if every comparison is settled, and at the second in any case."""
_JUDGING_SAMPLES = (1, 2, 4, 8, 16, 32)
"""The growing samples on which simpler plans are compared with the best."""
_SIMPLER_PLANS = 12
"""The most that are compared at once."""
_LIKELIEST_MOVES, _MORE_MOVES = 8, 20
"""Tried first; and if none helps, tried next, with two more for each buffer."""
_PAIRED_MOVES = 9
"""Where no single move helps, the best so many are tried in pairs."""


class LocalSearch:
    share_of_time = 0.85
    """The rest is for `simplified`."""

    def __init__(self, space: Space, trials: Trials) -> None:
        self._space, self._trials = space, trials
        self._plan = space.today
        self._samples = 1
        self._undecided = False

    @property
    def hurried(self) -> bool:
        """Time ran out before even the first sample had shown all that it could."""
        return self._samples == 1

    def best(self, starts: Sequence[Plan], budget: Budget) -> Plan:
        self._plan, self._samples = starts[0], 1
        with suppress(OutOfTime):
            self._race(starts, budget)
            self._climb(budget)
            while self._samples < (_MOST_SAMPLES if self._undecided else _LEAST_SAMPLES):
                self._samples *= 2
                self._climb(budget)
        return self._plan

    def simplified(self, best: Plan, budget: Budget) -> Plan:
        """The plan nearest to today's among those as good as `best`, which was just found."""

        def as_good(plan: Plan, others: list[Plan]) -> list[Plan]:
            kept: list[Plan] = []
            with suppress(OutOfTime):
                promise = _promise(np.subtract(others, plan), self._slopes(best, 1, 1, budget))
                # The last may be today's plan, which is always worth a try.
                hopeful = [*(others[index] for index in np.argsort(-promise)[:_SIMPLER_PLANS]), others[-1]]
                for samples in _JUDGING_SAMPLES:
                    if not hopeful:
                        return []
                    hopeful, level = self._not_behind(best, hopeful, samples, budget)
                    kept = level if samples >= min(self._samples, 8) else []
            return kept

        return nearest_to_today(self._space, best, as_good)

    def _not_behind(
        self, best: Plan, plans: list[Plan], samples: int, budget: Budget
    ) -> tuple[list[Plan], list[Plan]]:
        """The plans that may yet prove as good as `best`, and those that this sample shows to be."""
        lead, error = paired(self._trials.rates([best, *plans], range(samples), budget), 0)
        order = np.argsort(-lead[1:]) + 1
        allowed = np.clip(error, NEGLIGIBLE, MOST_GIVEN_UP)
        return (
            [plans[index - 1] for index in order if lead[index] + 2 * error[index] >= -NEGLIGIBLE],
            [plans[index - 1] for index in order if lead[index] >= -allowed[index]],
        )

    def _climb(self, budget: Budget) -> None:
        """On the present sample, until no move helps."""
        step = first_step(self._plan, 1 / 3 if self._samples == 1 else 1 / 8)
        visited = set()
        while step:
            visited.add(self._plan)
            self._undecided = False
            self._improve(step, budget)
            if self._plan in visited:
                step //= 2

    def _improve(self, step: int, budget: Budget) -> None:
        """Tries single moves, and then several of the best at once."""
        here = self._plan
        leads: dict[Plan, float] = {}
        for moves in self._moves_to_try(step, budget):
            leads |= self._race([here + move for move in moves], budget)
            if self._plan != here:
                break
        ranked = sorted(leads.keys() - {here}, key=leads.__getitem__, reverse=True)
        if self._plan == here:
            further = [np.add(one, other) - here for one, other in combinations(ranked[:_PAIRED_MOVES], 2)]
        else:
            helpful = [np.subtract(plan, here) for plan in ranked if leads[plan] > 0]
            further = [np.add(self._plan, self._plan) - here, *(here + move for move in _together(helpful))]
        self._race(further, budget)

    def _moves_to_try(self, step: int, budget: Budget) -> Iterator[list[Ints]]:
        """The likeliest, and then a wide choice. Slopes underrate a move between adjacent buffers."""
        space, here = self._space, self._plan
        slopes = self._slopes(here, step, max(self._samples // 2, 1), budget)
        moves = (
            np.reshape(space.allowed(here + step * space.moves()), (-1, len(here))).astype(np.int64) - here
        )
        promise = _promise(moves, slopes)
        ranked = list(moves[np.argsort(-promise, kind="stable")])
        yield [
            *ranked[:_LIKELIEST_MOVES],
            *_together(ranked[: min(int((promise > 0).sum()), 4 * space.count)]),
        ]
        adjacent = space.moves(pair for a, b in space.neighbours() for pair in ((a, b), (b, a)))
        yield [*ranked[: 2 * space.count + _MORE_MOVES], *(step * adjacent)]

    def _slopes(self, plan: Plan, step: int, samples: int, budget: Budget) -> Floats:
        """For each buffer, what a slot more brings (row 0) and what a slot less does (row 1)."""
        unit = np.eye(len(plan), dtype=np.int64)
        probes = [tuple(row) for row in (plan + step * np.concatenate([unit, -unit])).tolist()]
        possible = [plan, *self._space.allowed(probes)]
        rates = dict(
            zip(possible, self._trials.rates(possible, range(samples), budget).mean(axis=1), strict=True)
        )
        return np.reshape([rates.get(probe, 0.0) - rates[plan] for probe in probes], (2, -1)) / step

    def _race(self, rivals: Sequence[ArrayLike], budget: Budget) -> dict[Plan, float]:
        """Makes the winner the present plan, and gives each plan's lead over the one that was."""
        plans = list(dict.fromkeys([self._plan, *self._space.allowed(np.array(rivals))]))
        leads: dict[Plan, float] = {}
        samples = 1
        while True:
            rates = self._trials.rates(plans, range(samples), budget)
            gains, _ = paired(rates, 0)
            leads.update(zip(plans, gains.tolist(), strict=True))
            # Rounding must not pass for a gain.
            leader = int(gains.argmax()) if gains.max() > 1e-6 else 0
            lead, error = paired(rates, leader)
            may_win = (lead + _SURE * error > NEGLIGIBLE) & (np.arange(len(plans)) != leader)
            if samples >= self._samples or not may_win.any():
                self._undecided |= bool(may_win.any())
                self._plan = plans[leader]
                return leads
            plans = [plan for index, plan in enumerate(plans) if may_win[index] or index in (0, leader)]
            samples *= 2


def _promise(moves: Ints, slopes: Floats) -> Floats:
    promise: Floats = np.maximum(moves, 0) @ slopes[0] + np.maximum(-moves, 0) @ slopes[1]
    return promise


def _together(moves: Sequence[Ints]) -> Iterator[Ints]:
    """The first 2, 3, 4, 6, 8... of the moves that touch different buffers, made at once."""
    made: list[Ints] = []
    for move in moves:
        if not any((move * other).any() for other in made):
            made.append(move)
            if len(made) == 3 or len(made) % 2 == 0:
                yield np.sum(made, axis=0)
