"""Simulated annealing for any shop: first over the launch order, then over each stage's list and machines."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from optimizers.annealing import slices
from optimizers.budget import Budget
from optimizers.schedule.dispatch import ANY, Dispatch, Timing, run
from optimizers.schedule.shop import MAKESPAN, UNABLE, Shop, tiny_shop
from twin.jit.compile import compiled, outlined
from twin.schema import Floats, Ints

# Tuning values. They were chosen by trial, not derived.
THRIFTS = (0, 1, 3)
"""The values of `Dispatch.thrift` that starting schedules are tried with."""
COOLING = 12
"""The first temperature of a run, over its last."""
PIN_COST = 1.5
"""In temperatures. Without it, pins that change nothing pile up and stiffen the schedule."""
PIN_SHARE = 0.3
"""Of the moves, those that pin a job to a machine or free it."""
THRIFT_ABOVE = 0.995
"""A draw above this changes a stage's thrift instead."""
MAKESPAN_HEAT = 0.1
"""A move changes the makespan less than a sum over jobs, so that search starts this much colder."""
FULL_HEAT_JOBS = 30
"""With more jobs than this, the makespan search is colder still, in proportion."""


class Candidate(NamedTuple):
    cost: int
    guide: float
    dispatch: Dispatch


def improve(
    shop: Shop, starts: list[Dispatch], same_order: bool, bound: int, rng: Generator, budget: Budget
) -> Dispatch:
    """The best found, with every stage's list written out."""
    timing = Timing.blank(shop)

    def cheapest(candidates: list[Dispatch]) -> Candidate:
        return min(
            (Candidate(*run(shop, d, shop.job_count, timing), d) for d in candidates), key=lambda f: f[:2]
        )

    def launched(orders: list[Ints], same: bool) -> Candidate:
        return cheapest(
            [Dispatch.launching(shop, o, same_order=same, thrift=t) for o in orders for t in THRIFTS]
        )

    def written_out(dispatch: Dispatch) -> Dispatch:
        run(shop, dispatch, shop.job_count, timing)
        return dispatch._replace(lists=timing.lists.copy(), by_arrival=np.zeros_like(dispatch.by_arrival))

    found = list(starts)
    for same, share in ((True, 0.5),) if same_order else ((True, 0.15), (False, 0.45)):
        start = launched([dispatch.lists[0] for dispatch in found], same)
        found.append(_cool(shop, start, 1.0, False, True, bound, rng, budget.part(share)))
    start = cheapest([written_out(dispatch) for dispatch in found])
    return _cool(shop, start, 0.5, True, same_order, bound, rng, budget)


def warm() -> None:
    shop = tiny_shop()
    dispatch = Dispatch.launching(shop, np.arange(shop.job_count), same_order=False)
    run(shop, dispatch, shop.job_count, Timing.blank(shop))
    _steps(
        shop,
        dispatch,
        dispatch.copy(),
        dispatch.copy(),
        Timing.blank(shop),
        0,
        0.0,
        1.0,
        0.0,
        True,
        np.zeros((0, 6)),
    )


def _cool(
    shop: Shop,
    start: Candidate,
    heat: float,
    pins: bool,
    together: bool,
    bound: int,
    rng: Generator,
    budget: Budget,
) -> Dispatch:
    cost, guide, best = start.cost, start.guide, start.dispatch.copy()
    now, trial, timing = best.copy(), best.copy(), Timing.blank(shop)
    pinning = PIN_SHARE if pins and shop.machine_counts.max() > 1 else 0.0
    step = shop.shortest[shop.visits].mean() + shop.changeovers[:, 1:, 1:].mean()
    hottest = heat * step
    if shop.objective == MAKESPAN:
        hottest *= MAKESPAN_HEAT * min(1.0, FULL_HEAT_JOBS / shop.job_count)
    for steps, done in slices(budget, first=2):
        if cost <= bound:
            break
        temperature, draws = hottest / COOLING**done, rng.random((steps, 6))
        cost, guide = _steps(
            shop, now, trial, best, timing, cost, guide, temperature, pinning, together, draws
        )
    return best


@compiled
def _steps(
    shop: Shop,
    now: Dispatch,
    trial: Dispatch,
    best: Dispatch,
    timing: Timing,
    record: int,
    record_guide: float,
    temperature: float,
    pinning: float,
    together: bool,
    draws: Floats,
) -> tuple[int, float]:
    """Step -1 times the schedule as it stands. `trial` equals `now` between steps."""
    stages, jobs = now.lists.shape
    present = np.inf
    for step in range(-1, len(draws)):
        allowance = 0.0
        if step >= 0:
            draw = draws[step]
            allowance = -np.log(1 - draw[5])
            stage = int(draw[3] * stages)
            if draw[0] > THRIFT_ABOVE:
                trial.thrift[stage] = int(draw[1] * 5)
            elif draw[0] < pinning:
                allowance -= PIN_COST * _repin(trial.pinned, shop.times, shop.first_machine, stage, draw)
            elif jobs - shop.fixed > 1:
                low, high = 0, 1 if now.by_arrival[-1] else stages
                if not together:
                    reach = int(draw[0] * 1e6) % 4
                    low, high = stage if reach & 1 else 0, stage + 1 if reach & 2 else stages
                _reorder(trial.lists, low, high, min(stage, high - 1), shop.fixed, draw)
        cost, guide = run(shop, trial, jobs, timing)
        if cost < record or (cost == record and guide < record_guide):
            record, record_guide = cost, guide
            _copy(trial.lists, trial.pinned, trial.thrift, best.lists, best.pinned, best.thrift)
        if guide <= present + temperature * allowance:
            present = guide
            _copy(trial.lists, trial.pinned, trial.thrift, now.lists, now.pinned, now.thrift)
        else:
            _copy(now.lists, now.pinned, now.thrift, trial.lists, trial.pinned, trial.thrift)
    return record, record_guide


@outlined
def _repin(pinned: Ints, times: Ints, first_machine: Ints, stage: int, draw: Floats) -> int:
    """Pin a job to a machine, or free it. Returns the change in the number of pins."""
    job = int(draw[1] * len(times))
    if pinned[stage, job] != ANY:
        pinned[stage, job] = ANY
        return -1
    machine = first_machine[stage] + int(draw[2] * (first_machine[stage + 1] - first_machine[stage]))
    if times[job, machine] == UNABLE:
        return 0
    pinned[stage, job] = machine
    return 1


@outlined
def _reorder(lists: Ints, low: int, high: int, leading: int, fixed: int, draw: Floats) -> None:
    """On these stages, swap two jobs or move a run of them. They are picked in the leading stage's list."""
    movable = lists.shape[1] - fixed
    kind = int(draw[4] * 20)
    one = int(draw[1] * movable)
    distance = 1 + int(draw[2] ** 3 * (movable - 1))
    other = (one + (distance if kind % 2 else movable - distance)) % movable
    for _ in range(min(abs(other - one), kind // 2 - 5) if kind > 13 else 1):
        job, target = lists[leading, fixed + one], lists[leading, fixed + other]
        for stage in range(low, high):
            here = there = 0
            for position in range(lists.shape[1]):
                here = position if lists[stage, position] == job else here
                there = position if lists[stage, position] == target else there
            stride = there - here if kind < 6 else (1 if there > here else -1)
            while here != there:
                lists[stage, here] = lists[stage, here + stride]
                here += stride
            lists[stage, there] = job


@outlined
def _copy(lists: Ints, pinned: Ints, thrift: Ints, to_lists: Ints, to_pinned: Ints, to_thrift: Ints) -> None:
    for stage in range(len(lists)):
        to_thrift[stage] = thrift[stage]
        for job in range(lists.shape[1]):
            to_lists[stage, job], to_pinned[stage, job] = lists[stage, job], pinned[stage, job]
