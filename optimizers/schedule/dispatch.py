"""From each stage's list of jobs to machines and times. Every schedule that is returned comes from here."""

from typing import NamedTuple, Self

import numpy as np

from optimizers.background_compile import interpreted
from optimizers.schedule.shop import MAKESPAN, NEVER, TARDINESS, UNABLE, Shop
from twin.jit.compile import compiled, outlined
from twin.schema import Flags, Ints

ECALLM, ECAM, EAAM = range(3)
ANY = -1


class Dispatch(NamedTuple):
    """How the stages take jobs and choose machines."""

    lists: Ints
    """By stage: all jobs, in the order in which it takes them."""
    by_arrival: Flags
    """By stage: it ignores its list and takes jobs as they come."""
    ties: Ints
    """By stage and job: the lower goes first among jobs that come together."""
    pinned: Ints
    """By stage and job: the machine, or `ANY` to leave that to the rule."""
    thrift: Ints
    """By stage: how many ticks of delay the rule accepts to save one tick of machine time."""
    rule: int

    @classmethod
    def launching(cls, shop: Shop, order: Ints, *, same_order: bool, thrift: int = 0) -> Self:
        """Launch the jobs in this order, the fixed ones first."""
        stages = len(shop.stages)
        order = np.concatenate([np.arange(shop.fixed), order[order >= shop.fixed]]).astype(np.int64)
        lists = np.tile(order, (stages, 1))
        by_arrival = (np.arange(stages) > 0) & (not same_order)
        return cls(
            lists, by_arrival, np.zeros_like(lists), np.full_like(lists, ANY), np.full(stages, thrift), ECALLM
        )

    def copy(self) -> Self:
        return self._replace(lists=self.lists.copy(), pinned=self.pinned.copy(), thrift=self.thrift.copy())


class Timing(NamedTuple):
    """By stage and job, but for `lists`, which is the order in which the stages took the jobs."""

    lists: Ints
    machine: Ints
    start: Ints
    end: Ints
    changeover: Ints
    ready: Ints
    """By job: the end of its latest operation."""
    machines: Ints
    """Working space by machine: when it is free, its family, and its next stop."""

    @classmethod
    def blank(cls, shop: Shop) -> Self:
        lists, machine, start, end, changeover = np.zeros((5, len(shop.stages), shop.job_count), np.int64)
        machines = np.zeros((len(shop.table), 3), np.int64)
        return cls(lists, machine, start, end, changeover, np.zeros(shop.job_count, np.int64), machines)


class Timed(NamedTuple):
    cost: int
    timing: Timing


def timed(shop: Shop, dispatch: Dispatch) -> Timed:
    """Needs no compiled code, and so is there on the first run too."""
    timing = Timing.blank(shop)
    cost, _ = interpreted(run)(shop, dispatch, shop.job_count, timing)
    return Timed(int(cost), timing)


def following(shop: Shop, lists: Ints, machines: Ints | None = None) -> Dispatch:
    """Each stage keeps to its list, but for the fixed jobs, and to the machines where they are given."""
    dispatch = Dispatch.launching(shop, lists[0], same_order=True)
    dispatch.lists[:, shop.fixed :] = lists[lists >= shop.fixed].reshape(len(lists), -1)
    dispatch.pinned[:] = ANY if machines is None else machines
    return dispatch


@compiled
def run(shop: Shop, dispatch: Dispatch, count: int, timing: Timing) -> tuple[int, float]:
    """Time the first `count` jobs of the lists. Returns the objective, and a finer measure for its ties."""
    times, changeovers, table, stops = shop.times, shop.changeovers, shop.table, shop.stops
    lists, ready, machines = timing.lists, timing.ready, timing.machines
    for machine in range(len(table)):
        machines[machine, 0], machines[machine, 1], machines[machine, 2] = 0, shop.set_up_for[machine], 0
    for job in range(len(ready)):
        ready[job] = shop.release[job]
    for stage in range(len(lists)):
        _line_up(
            dispatch.lists, dispatch.by_arrival[stage], dispatch.ties, lists, ready, stage, shop.fixed, count
        )
        for position in range(count):
            job = lists[stage, position]
            arrives, family = ready[job] - shop.overlap[job, stage], shop.family[job]
            low, high = shop.first_machine[stage], shop.first_machine[stage + 1]
            if dispatch.pinned[stage, job] != ANY:
                low = dispatch.pinned[stage, job]
                high = low + 1
            best, chosen, chosen_stop = 2 * NEVER, ANY, 0
            chosen_start = chosen_end = chosen_change = 0
            for machine in range(low, high):
                time = times[job, machine]
                if time == UNABLE:
                    continue
                free, stop = machines[machine, 0], machines[machine, 2]
                change = changeovers[table[machine], machines[machine, 1], family]
                start = max(arrives, free + change)
                end = start + time
                if end > stops[machine, stop, 0] and shop.pauses[job, machine]:
                    start, end, stop = _with_pauses(stops, machine, stop, free, arrives, change, time)
                while end > stops[machine, stop, 0]:
                    start = max(start, stops[machine, stop, 1] + change)
                    end, stop = start + time, stop + 1
                score = end + dispatch.thrift[stage] * (change + time)
                if dispatch.rule == EAAM or (dispatch.rule == ECAM and free > arrives):
                    score = NEVER + free
                if score < best:
                    best, chosen, chosen_stop = score, machine, stop
                    chosen_start, chosen_end, chosen_change = start, end, change
            timing.machine[stage, job] = chosen
            if chosen != ANY:
                timing.start[stage, job], timing.changeover[stage, job] = chosen_start, chosen_change
                ready[job] = timing.end[stage, job] = chosen_end
                machines[chosen, 0], machines[chosen, 1], machines[chosen, 2] = (
                    ready[job],
                    family,
                    chosen_stop,
                )
    return _cost(shop.objective, shop.release, shop.due, ready, lists, count)


@outlined
def _with_pauses(
    stops: Ints, machine: int, stop: int, free: int, arrives: int, change: int, time: int
) -> tuple[int, int, int]:
    """The start and end of an operation that may pause, and the machine's next stop after it."""
    start = free + change
    while start > stops[machine, stop, 0]:
        start += stops[machine, stop, 1] - stops[machine, stop, 0]
        stop += 1
    start = max(start, arrives)
    while start + min(time, 1) > stops[machine, stop, 0]:
        start = max(start, stops[machine, stop, 1])
        stop += 1
    end = start + time
    while end > stops[machine, stop, 0]:
        end += stops[machine, stop, 1] - stops[machine, stop, 0]
        stop += 1
    return start, end, stop


@outlined
def _line_up(
    given: Ints, by_arrival: bool, ties: Ints, lists: Ints, ready: Ints, stage: int, fixed: int, count: int
) -> None:
    """Shell's sort, since jobs come nearly in the order in which the stage before took them."""
    for position in range(count):
        lists[stage, position] = lists[stage - 1, position] if by_arrival else given[stage, position]
    gap = (19 if count > 200 else 1) if by_arrival else 0
    while gap:
        for position in range(fixed + gap, count):
            job, place = lists[stage, position], position
            while place - gap >= fixed:
                other = lists[stage, place - gap]
                lead = ready[job] - ready[other]
                if lead > 0 or (lead == 0 and ties[stage, other] <= ties[stage, job]):
                    break
                lists[stage, place] = other
                place -= gap
            lists[stage, place] = job
        gap //= 19


@outlined
def _cost(objective: int, release: Ints, due: Ints, ends: Ints, lists: Ints, count: int) -> tuple[int, float]:
    makespan = tardiness = flow = 0
    for position in range(count):
        job = lists[0, position]
        makespan = max(makespan, ends[job])
        tardiness += max(0, ends[job] - due[job])
        flow += ends[job] - release[job]
    if objective == MAKESPAN:
        return makespan, makespan + 0.1 * flow / count
    cost = tardiness if objective == TARDINESS else flow
    return cost, cost + 0.02 * makespan
