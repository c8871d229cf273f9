"""Least makespan with one machine a stage and one order for all, by Ruiz and Stützle's iterated greedy."""

import math

import numpy as np
from numpy.random import Generator

from optimizers.budget import Budget
from optimizers.schedule.methods.beam import Permutation
from twin.jit.compile import compiled, outlined
from twin.schema import Ints

REMOVED = 4
"""Jobs taken out in each iteration, as Ruiz and Stützle set it."""
TEMPERATURE = 0.04
"""In mean operation times. It is their 0.4, with the division by ten in their formula."""


class _Order:
    """An order of jobs, with the heads and tails that price every place for a job in one pass."""

    def __init__(self, times: Ints, order: Ints) -> None:
        self.times = np.ascontiguousarray(times.T)
        self.jobs = order.astype(np.int64)
        self.spans = np.zeros((2, len(order) + 1, len(times)), np.int64)

    def reinsert(self, jobs: Ints, out: int) -> int:
        return _reinsert(self.times, self.jobs, self.spans[0], self.spans[1], jobs, out)

    def descend(self, makespan: int, rng: Generator, budget: Budget) -> int:
        while not budget.spent():
            before, makespan = makespan, self.reinsert(rng.permutation(self.jobs), 0)
            if makespan == before:
                break
        return makespan


def iterate(times: Ints, best: Permutation, rng: Generator, budget: Budget) -> Permutation:
    """Take a few jobs out, put each back at its best place, then do so with every job while that helps."""
    order, makespan = _Order(times, best.order), best.makespan
    removed = min(REMOVED, len(best.order))
    temperature = TEMPERATURE * float(times.mean())
    while best.makespan > best.bound and not budget.spent():
        before = order.jobs.copy()
        tried = order.descend(order.reinsert(rng.permutation(before)[:removed], removed), rng, budget)
        if tried < best.makespan:
            best = best._replace(makespan=tried, order=order.jobs.copy())
        if tried <= makespan - temperature * math.log(1 - rng.random()):
            makespan = tried
        else:
            order.jobs = before
    return best


def warm() -> None:
    _Order(np.ones((2, 3), np.int64), np.arange(3)).reinsert(np.arange(3), 0)


@compiled
def _reinsert(times: Ints, order: Ints, heads: Ints, tails: Ints, jobs: Ints, out: int) -> int:
    """Move each of the jobs to its best place, by Taillard's method. The first `out` all leave beforehand.

    `heads[k]` is for the first k jobs and `tails[k]` for the last k; only those that changed are timed again.
    """
    count, stages = len(order), times.shape[1]
    known_heads = known_tails = makespan = gone = 0
    for turn in range(len(jobs)):
        while gone < max(out, turn + 1):
            count -= 1
            place = 0
            while order[place] != jobs[gone]:
                place += 1
            for later in range(place, count):
                order[later] = order[later + 1]
            known_heads, known_tails, gone = (
                min(known_heads, place),
                min(known_tails, count - place),
                gone + 1,
            )
        for k in range(known_heads, count):
            end, row = 0, times[order[k]]
            for stage in range(stages):
                end = max(end, heads[k, stage]) + row[stage]
                heads[k + 1, stage] = end
        for k in range(known_tails, count):
            end, row = 0, times[order[count - 1 - k]]
            for stage in range(stages):
                end = max(end, tails[k, stage]) + row[stages - 1 - stage]
                tails[k + 1, stage] = end
        makespan, place = _best_place(times[jobs[turn]], heads, tails, count)
        for later in range(count, place, -1):
            order[later] = order[later - 1]
        order[place] = jobs[turn]
        known_heads, known_tails, count = place, count - place, count + 1
    return makespan


@outlined
def _best_place(times: Ints, heads: Ints, tails: Ints, count: int) -> tuple[int, int]:
    """Ties go to the place where the paths through all stages are shortest, which leaves the most slack."""
    stages = len(times)
    least, least_total, best = 2**61, 0, 0
    for place in range(count + 1):
        end = makespan = total = 0
        for stage in range(stages):
            end = max(end, heads[place, stage]) + times[stage]
            path = end + tails[count - place, stages - 1 - stage]
            makespan, total = max(makespan, path), total + path
            if makespan > least:
                break
        if makespan < least or (makespan == least and total < least_total):
            least, least_total, best = makespan, total, place
    return least, best
