"""Least makespan on stages of identical machines, by negotiated congestion.

Time is cut into slots, each with a price. All jobs must end by a deadline that is a little too early, but
may overload a stage. Each job in turn takes its cheapest slots, and the price of slots that stay overloaded
rises. This settles which jobs go early and which late. Sweeps then make the schedule feasible and tighten it.
"""

from itertools import cycle

import numpy as np
from numpy.random import Generator

from optimizers.budget import Budget
from optimizers.schedule.methods.sweeps import STEPS_PER_OPERATION, Starts, Sweeper
from optimizers.schedule.shop import NEVER
from twin.jit.compile import compiled, inlined, outlined
from twin.schema import Ints

# Tuning values. They were chosen by trial, not derived.
CROWDING = 1000
"""What one more job in a slot adds to its price. It sets the scale, so that prices are whole numbers."""
INFLATION = 200
"""What each round adds to a slot's price for each job too many."""
SLOTS_PER_OPERATION = 8
"""Of a mean operation. Finer slots are more exact, and slower."""
MOST_SLOTS = 2000
"""In the whole horizon, which bounds the cost of a round."""
DEADLINES = (0.93, 0.95, 0.96, 0.94)
"""As shares of the best makespan so far, tried in turn."""
MOST_ROUNDS = 900
"""Of raising prices, in one attempt."""
FIRST_ROUNDS = 90
"""A short first attempt settles the easy cases, and places the deadline for the rest."""
ROUNDS_BETWEEN_CHECKS = 3
"""How often the slots are turned into a schedule, to see whether it is the best so far."""
FIRST_SWEEPS = 50
"""For tightening the starting schedule."""
BOUND_WEIGHT = 0.75
"""The first guess at the optimum lies this share of the way from the starting makespan to the bound."""
NEGOTIATING_SHARE = 0.5
"""Of the time. The rest goes to perturbing the best schedule."""
SHAKE_DEADLINE = 0.975
"""The share of its length to which a schedule is squeezed before it is perturbed."""
MOST_SHAKEN = 4
"""Jobs that one perturbation moves."""
REPAIRS = 10
"""The most groups of sweeps that repair one perturbation."""
REPAIR_ALLOWANCE = 30
"""Repairing goes on while the loss, in steps, is at most 1 plus this over the number of the repair."""
SHAKE_TEMPERATURE = 0.7
"""The mean loss, in steps, that is accepted after a perturbation."""


def improve(times: Ints, machines: Ints, starts: Ints, bound: int, rng: Generator, budget: Budget) -> Starts:
    """`times` and `starts` are by stage and job."""
    best = Sweeper(times, machines, starts, rng).tighten(bound, budget.part(0.01), FIRST_SWEEPS)
    estimate = (1 - BOUND_WEIGHT) * best.makespan + BOUND_WEIGHT * bound
    attempts = budget.part(NEGOTIATING_SHARE)
    for attempt, share in enumerate(cycle(DEADLINES)):
        if best.makespan <= bound or attempts.left <= 0.1 * attempts.seconds:
            break
        rounds = MOST_ROUNDS if attempt else FIRST_ROUNDS
        found = _negotiate(times, machines, share * estimate, rounds, bound, rng, attempts.part(0.7))
        sweeper = Sweeper(times, machines, found.starts, rng)
        found = sweeper.tighten(bound, attempts, rounds)
        best = found if found.makespan <= best.makespan else best
        estimate = best.makespan
    return _shake(times, machines, best, bound, rng, budget)


def warm() -> None:
    times = np.ones((2, 3), np.int64)
    _negotiate(times, np.ones(2, np.int64), 4, 1, 0, np.random.default_rng(0), Budget(0))


def _negotiate(
    times: Ints, machines: Ints, deadline: float, rounds: int, bound: int, rng: Generator, budget: Budget
) -> Starts:
    slot = max(1.0, times.mean() / SLOTS_PER_OPERATION, deadline / MOST_SLOTS)
    slots = np.rint(times / slot).astype(np.int64)
    horizon = max(round(deadline / slot), int(slots.sum(axis=0).max()))
    prices = np.zeros((len(times), horizon + 1), np.int64)
    excess = prices - machines[:, None]
    booked = np.full_like(slots, -1)
    best = Starts(NEVER, booked)
    for done in range(rounds):
        _rebook(slots, prices + CROWDING * (excess + 1), excess, booked, rng.permutation(times.shape[1]))
        prices = np.maximum(0, prices + INFLATION * excess)
        if done % ROUNDS_BETWEEN_CHECKS == 0:
            found = Sweeper(times, machines, (booked * slot).astype(np.int64), rng).sweep(3, reshuffles=0)
            best = found if found.makespan <= best.makespan else best
        if best.makespan <= bound or budget.spent():
            break
    return best


def _shake(times: Ints, machines: Ints, best: Starts, bound: int, rng: Generator, budget: Budget) -> Starts:
    """Again and again, rebook a few jobs in the schedule squeezed a little, and repair it by sweeps."""
    slot = max(1.0, times.mean() / (2 * SLOTS_PER_OPERATION), best.makespan / MOST_SLOTS)
    slots, stages = np.rint(times / slot).astype(np.int64), np.arange(len(times))[:, None]
    horizon = max(round(SHAKE_DEADLINE * best.makespan / slot), int(slots.sum(axis=0).max()))
    step, now = float(times.mean()) / STEPS_PER_OPERATION, best
    while best.makespan > bound and not budget.spent():
        middles = (now.starts + times / 2) * horizon / now.makespan
        booked = np.clip(np.rint(middles - slots / 2).astype(np.int64), 0, horizon - slots)
        changes = np.zeros((len(times), horizon + 1), np.int64)
        np.add.at(changes, (stages, booked), 1)
        np.add.at(changes, (stages, booked + slots), -1)
        excess = changes.cumsum(axis=1) - machines[:, None]
        shaken = rng.permutation(times.shape[1])[: rng.integers(MOST_SHAKEN) + 1]
        _rebook(slots, CROWDING * (excess + 1), excess, booked, shaken)
        sweeper = Sweeper(times, machines, (booked * slot).astype(np.int64), rng)
        found = sweeper.sweep(2, reshuffles=0)
        for repair in range(1, REPAIRS + 1):
            if found.makespan > now.makespan + step * (1 + REPAIR_ALLOWANCE / repair) or budget.spent():
                break
            found = sweeper.sweep(4)
        now = found if found.makespan <= now.makespan + rng.exponential(SHAKE_TEMPERATURE * step) else now
        best = found if found.makespan < best.makespan else best
    return best


@compiled
def _rebook(slots: Ints, prices: Ints, excess: Ints, booked: Ints, order: Ints) -> None:
    """Move each job to its cheapest slots. A price below zero counts as zero."""
    stages, horizon = len(slots), prices.shape[1] - 1
    cheapest = np.empty((stages + 1, horizon + 1), np.int64)
    for wait in range(horizon + 1):
        cheapest[0, wait] = 0
    for job in order:
        head = 0
        for stage in range(stages):
            head += slots[stage, job]
            if booked[stage, job] >= 0:
                _book(prices[stage], excess[stage], booked[stage, job], slots[stage, job], -1)
        waits, head = horizon - head + 1, 0
        for stage in range(stages):
            _extend(cheapest[stage], cheapest[stage + 1], prices[stage], head, slots[stage, job], waits)
            head += slots[stage, job]
        wait = waits - 1
        for stage in range(stages - 1, -1, -1):
            while wait and cheapest[stage + 1, wait - 1] == cheapest[stage + 1, wait]:
                wait -= 1
            head -= slots[stage, job]
            booked[stage, job] = head + wait
            _book(prices[stage], excess[stage], head + wait, slots[stage, job], 1)


@outlined
def _extend(before: Ints, after: Ints, prices: Ints, head: int, length: int, waits: int) -> None:
    """From the least cost up to one stage, by the longest total wait allowed, to that up to the next."""
    leaving, entering = prices[head:], prices[head + length :]
    cost, least = 0, 2**62
    for slot in range(length):
        cost += max(0, leaving[slot])
    for wait in range(waits):
        least = min(least, before[wait] + cost)
        after[wait] = least
        cost += max(0, entering[wait]) - max(0, leaving[wait])


@inlined
def _book(prices: Ints, excess: Ints, start: int, length: int, jobs: int) -> None:
    for slot in range(start, start + length):
        prices[slot] += CROWDING * jobs
        excess[slot] += jobs
