"""Tightening a schedule on stages of identical machines.

A sweep times the stages one after another as early as it can, against the latest times that the sweep
before left, and the next sweep does the same with time reversed. On the way it reshuffles a few jobs at a
time. A reshuffle is judged without timing the rest of the stage, by pairing the machines that are free
first with the longest runs of work that remain.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from optimizers.annealing import slices
from optimizers.budget import Budget
from optimizers.schedule.shop import NEVER
from twin.jit.compile import compiled, inlined, internal, outlined
from twin.schema import Ints

# Tuning values. They were chosen by trial, not derived.
STEPS_PER_OPERATION = 50
"""A step is the unit of slack and of noise. A mean operation takes this many."""
WINDOW = 6
"""The neighbouring jobs among which one reshuffle moves."""
RESHUFFLES = 4
"""Tried where a job has less than `TIGHT` steps of slack. Elsewhere one is tried, a quarter of the time."""
TIGHT = 10
NOISE = 0.25
"""The mean loss, in steps, that a reshuffle may bring and still be kept."""


class Starts(NamedTuple):
    makespan: int
    starts: Ints
    """By stage and job."""


class Sweeper:
    """Takes any starts, feasible or not: it keeps only their order. `times` is by stage and job."""

    def __init__(self, times: Ints, machines: Ints, starts: Ints, rng: Generator) -> None:
        self._times, self._machines, self._rng = times, machines, rng
        self._lists = np.argsort(starts, axis=1)
        # With a row of zeros before the first stage and after the last.
        self._reach = np.zeros((len(times) + 2, times.shape[1]), np.int64)
        self._reach[1:-1] = starts + times
        self._step = max(1, round(float(times.mean()) / STEPS_PER_OPERATION))
        self._tolerances = (rng.exponential(NOISE, 256) * self._step).astype(np.int64)
        self.best = Starts(NEVER, starts)

    def sweep(self, rounds: int, reshuffles: int = RESHUFFLES) -> Starts:
        """Back and forth, so many times."""
        starts, seed = self.best.starts.copy(), int(self._rng.integers(2**62))
        shop = self._times, self._machines, self._lists, self._reach
        noise = self._step, self._tolerances, seed
        self.best = Starts(_sweeps(*shop, starts, self.best.makespan, 2 * rounds, reshuffles, *noise), starts)
        return self.best

    def tighten(self, bound: int, budget: Budget, most_rounds: int = NEVER) -> Starts:
        self.sweep(1, reshuffles=0)
        for rounds, _ in slices(budget, first=1):
            if self.best.makespan <= bound or most_rounds <= 0:
                break
            self.sweep(min(rounds, most_rounds))
            most_rounds -= rounds
        return self.best


@compiled
def _sweeps(
    times: Ints,
    machines: Ints,
    lists: Ints,
    reach: Ints,
    best: Ints,
    record: int,
    count: int,
    reshuffles: int,
    step: int,
    tolerances: Ints,
    seed: int,
) -> int:
    """`reach` is each operation's end, in the direction of time of the sweep that last timed it."""
    stages, jobs = times.shape
    for sweep in range(count):
        way = 1 if sweep % 2 else -1
        for stage in range(0 if way > 0 else stages - 1, stages if way > 0 else -1, way):
            order, ends = lists[stage], reach[stage + 1]
            remaining = _turn_round(order, ends, times[stage], machines[stage])
            heads, tails = reach[stage + 1 - way], reach[stage + 1 + way]
            aim = record - step, TIGHT * step
            seed = _time_stage(
                order, ends, times[stage], heads, tails, remaining, *aim, reshuffles, tolerances, seed
            )
        makespan = 0
        for job in range(jobs):
            makespan = max(makespan, ends[job])
        if makespan < record:
            record = makespan
            for stage in range(stages):
                for job in range(jobs):
                    end = reach[stage + 1, job]
                    best[stage, job] = end - times[stage, job] if way > 0 else makespan - end
    return record


@outlined
def _turn_round(order: Ints, ends: Ints, times: Ints, machines: int) -> Ints:
    """Reverse the stage's order. Returns, by position, the machines' runs of remaining work, rising."""
    jobs = len(order)
    for position in range(jobs // 2):
        order[position], order[jobs - 1 - position] = order[jobs - 1 - position], order[position]
    for position in range(1, jobs):
        job, place = order[position], position
        while place and ends[order[place - 1]] < ends[job]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = job
    remaining = np.empty((jobs + 1, machines), np.int64)
    for machine in range(machines):
        remaining[jobs, machine] = 0
    for position in range(jobs - 1, -1, -1):
        job = order[position]
        # The job's run takes the place of the longest run that can follow it.
        for machine in range(machines - 1):
            longer = remaining[position + 1, machine + 1]
            follows = longer <= ends[job] - times[job]
            remaining[position, machine] = remaining[position + 1, machine] if follows else longer
        remaining[position, machines - 1] = ends[job]
    return remaining


@outlined
def _time_stage(
    order: Ints,
    ends: Ints,
    times: Ints,
    heads: Ints,
    tails: Ints,
    remaining: Ints,
    target: int,
    tight: int,
    reshuffles: int,
    tolerances: Ints,
    seed: int,
) -> int:
    jobs, machines = len(order), remaining.shape[1]
    free, trial, window = (
        np.empty(machines, np.int64),
        np.empty(machines, np.int64),
        np.empty(WINDOW, np.int64),
    )
    for machine in range(machines):
        free[machine] = 0
    for first in range(jobs):
        size, cost = min(WINDOW, jobs - first), 0
        slack, seed = target - max(free[0], heads[order[first]]) - ends[order[first]], _next(seed)
        tries = reshuffles if slack < tight else min(reshuffles, int(seed >> 62 == 0))
        for attempt in range(tries + 1 if tries and size > 1 else 0):
            for place in range(size):
                window[place] = order[first + place]
            if attempt:
                seed = _next(seed)
                _reshuffle(window, size, seed)
            for machine in range(machines):
                trial[machine] = free[machine]
            excess = 0
            for place in range(size):
                job = window[place]
                end = max(trial[0], heads[job]) + times[job]
                excess += max(0, end + tails[job] - target)
                _occupy(trial, machines, end)
            for machine in range(machines):
                excess += max(0, trial[machine] + remaining[first + size, machines - 1 - machine] - target)
            if not attempt or excess <= cost + tolerances[seed >> 23 & 255]:
                cost = excess
                for place in range(size):
                    order[first + place] = window[place]
        job = order[first]
        ends[job] = max(free[0], heads[job]) + times[job]
        _occupy(free, machines, ends[job])
    return seed


@internal
def _next(seed: int) -> int:
    """Knuth's linear congruential generator, whose high bits are good."""
    return seed * 6364136223846793005 + 1442695040888963407


@inlined
def _reshuffle(window: Ints, size: int, bits: int) -> None:
    """Swap two jobs, or move one."""
    one = (bits >> 48 & 0xFFFF) * size >> 16
    other = (bits >> 32 & 0xFFFF) * (size - 1) >> 16
    other += other >= one
    stride = other - one if bits >> 31 & 1 else (1 if other > one else -1)
    while one != other:
        window[one], window[one + stride] = window[one + stride], window[one]
        one += stride


@inlined
def _occupy(free: Ints, machines: int, until: int) -> None:
    """Busy the first machine to be free, and keep the machines in the order in which they are free."""
    for machine in range(1, machines):
        other = free[machine]
        free[machine - 1] = min(until, other)
        until = max(until, other)
    free[machines - 1] = until
