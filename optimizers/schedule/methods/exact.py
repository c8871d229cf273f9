"""CP-SAT: the whole problem, to prove small cases, and one stage's assignment, to bound large ones."""

import math
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import combinations, permutations

import numpy as np
from ortools.sat.python.cp_model import (
    FEASIBLE,
    INFEASIBLE,
    OPTIMAL,
    CpModel,
    CpSolver,
    IntervalVar,
    IntVar,
    LinearExpr,
    LinearExprT,
)

from optimizers.budget import Budget
from optimizers.schedule.dispatch import ANY, Dispatch, following
from optimizers.schedule.methods.bounds import heads_and_tails
from optimizers.schedule.shop import MAKESPAN, NEVER, TARDINESS, UNABLE, Shop


def beat(
    shop: Shop, same_order: bool, cost: int, bound: int, seed: int, budget: Budget
) -> tuple[Dispatch | None, int]:
    """A schedule cheaper than `cost`, if one is found, and the best bound."""
    whole = _Whole(shop, same_order, cost)
    objective = whole.model.new_int_var(bound, cost - 1, "")
    whole.measure(objective)
    whole.model.minimize(objective)
    solver = CpSolver()
    status = _solve(solver, whole.model, seed, budget)
    if status == INFEASIBLE:
        return None, cost
    found = whole.dispatch(solver) if status in (OPTIMAL, FEASIBLE) else None
    return found, max(bound, min(cost, math.floor(solver.best_objective_bound)))


def assignment_bound(shop: Shop, stage: int, cost: int, budget: Budget) -> int:
    """On the makespan: however a stage's unlike machines share its jobs, one is busy for this long."""
    model = CpModel()
    load = model.new_int_var(0, cost, "")
    jobs = np.flatnonzero(shop.visits[:, stage])
    work: dict[int, list[LinearExprT]] = {machine: [] for machine in shop.stages[stage]}
    for job in jobs:
        on = {machine: model.new_bool_var("") for machine in work if shop.times[job, machine] != UNABLE}
        model.add_exactly_one(on.values())
        for machine, chosen in on.items():
            work[machine].append(int(shop.times[job, machine]) * chosen)
    for terms in work.values():
        model.add(sum(terms) <= load)
    model.minimize(load)
    solver = CpSolver()
    _solve(solver, model, 0, budget)
    heads, tails = heads_and_tails(shop)
    return math.floor(solver.best_objective_bound) + int(heads[jobs, stage].min() + tails[jobs, stage].min())


def _solve(solver: CpSolver, model: CpModel, seed: int, budget: Budget) -> object:
    """On one thread, stopped by the budget's clock rather than its own."""
    solver.parameters.num_workers = 1
    solver.parameters.random_seed = seed % 2**31
    solver.parameters.catch_sigint_signal = False
    with ThreadPoolExecutor(1) as pool:
        solving = pool.submit(solver.solve, model)
        try:
            while not (wait([solving], timeout=0.02).done or budget.spent()):
                pass
        finally:
            while not wait([solving], timeout=0.005).done:
                solver.stop_search()
    return solving.result()


class _Whole:
    """Variables are by stage and then by job that visits it."""

    def __init__(self, shop: Shop, same_order: bool, cost: int) -> None:
        self.shop, self.model = shop, CpModel()
        self.horizon = cost if shop.objective == MAKESPAN else _latest_end(shop)
        self.start: list[dict[int, IntVar]] = []
        self.end: list[dict[int, IntVar]] = []
        self.on: dict[int, dict[int, IntVar]] = {}
        """By machine, where it matters which machine of the stage it is."""
        self.ready: list[LinearExprT] = shop.release.tolist()
        self.ranks = [self.model.new_int_var(0, shop.job_count, "") for _ in self.ready if same_order]
        for stage, machines in enumerate(shop.stages):
            self._add_operations(stage)
            if shop.is_plain(stage) and not (same_order or shop.fixed):
                self._add_pool(stage)
            else:
                self._add_machines(stage, machines)
        self._add_precedence()

    def measure(self, objective: IntVar) -> None:
        shop = self.shop
        if shop.objective == MAKESPAN:
            self.model.add_max_equality(objective, self.ready)
        elif shop.objective == TARDINESS:
            late = [self._time() for _ in self.ready]
            for tardiness, end, due in zip(late, self.ready, shop.due.tolist(), strict=True):
                self.model.add(tardiness >= end - min(due, self.horizon))
            self.model.add(objective >= sum(late))
        else:
            self.model.add(objective >= sum(self.ready) - int(shop.release.sum()))

    def dispatch(self, solver: CpSolver) -> Dispatch:
        starts, ends = np.zeros((2, len(self.start), self.shop.job_count), np.int64)
        machines = np.full_like(starts, ANY)
        for stage, own in enumerate(self.shop.stages):
            for job, start in self.start[stage].items():
                starts[stage, job], ends[stage, job] = solver.value(start), solver.value(self.end[stage][job])
            for machine in own:
                machines[stage, [job for job, on in self.on.get(machine, {}).items() if solver.value(on)]] = (
                    machine
                )
        if self.ranks:
            starts[:] = [solver.value(rank) for rank in self.ranks]
        return following(self.shop, np.lexsort((ends, starts)), machines)

    def _time(self) -> IntVar:
        return self.model.new_int_var(0, self.horizon, "")

    def _add_operations(self, stage: int) -> None:
        jobs = np.flatnonzero(self.shop.visits[:, stage]).tolist()
        self.start.append({job: self._time() for job in jobs})
        self.end.append({job: self._time() for job in jobs})
        shortest = self.shop.shortest[:, stage].tolist()
        for job in jobs:
            self.model.add(self.start[stage][job] >= self.ready[job] - int(self.shop.overlap[job, stage]))
            self.model.add(self.end[stage][job] >= self.start[stage][job] + shortest[job])
            self.ready[job] = self.end[stage][job]

    def _add_pool(self, stage: int) -> None:
        times, count = self.shop.shortest[:, stage].tolist(), len(self.shop.stages[stage])
        spans = [
            self.model.new_interval_var(start, times[job], self.end[stage][job], "")
            for job, start in self.start[stage].items()
        ]
        self.model.add_cumulative(spans, [1] * len(spans), count)

    def _add_machines(self, stage: int, machines: range) -> None:
        shop, model, starts, ends = self.shop, self.model, self.start[stage], self.end[stage]
        changes = bool(shop.changeovers[shop.table[machines]].any())
        taken = {job: self._time() if changes else start for job, start in starts.items()}
        sizes = {job: self._time() for job in starts}
        for machine in machines:
            on = self.on[machine] = {
                j: model.new_bool_var("") for j in starts if shop.times[j, machine] != UNABLE
            }
            stops = [(a, b) for a, b in shop.stops[machine].tolist() if a < NEVER]
            unbroken: list[IntervalVar] = []
            pausing: list[IntervalVar] = []
            pause_in_change = {}
            for job, chosen in on.items():
                time, pauses = int(shop.times[job, machine]), bool(shop.pauses[job, machine])
                own_stops = stops if pauses else []
                by_start, by_end = (self._stopped_by(t, own_stops, chosen) for t in (starts[job], ends[job]))
                model.add(ends[job] == starts[job] + time + by_end - by_start).only_enforce_if(chosen)
                if changes:
                    pause_in_change[job] = by_start - self._stopped_by(taken[job], own_stops, chosen)
                size = sizes[job] if changes or pauses else time
                span = model.new_optional_interval_var(taken[job], size, ends[job], chosen, "")
                (pausing if pauses else unbroken).append(span)
            model.add_no_overlap(
                [model.new_fixed_size_interval_var(a, b - a, "") for a, b in stops] + unbroken
            )
            if pausing:
                model.add_no_overlap(unbroken + pausing)
            if changes and on:
                self._add_changeovers(stage, machine, taken, pause_in_change)
        whole = []
        for job in starts:
            able = {machine: self.on[machine][job] for machine in machines if job in self.on[machine]}
            model.add_exactly_one(able.values())
            time_taken = sum(int(shop.times[job, machine]) * chosen for machine, chosen in able.items())
            model.add(sizes[job] >= time_taken)
            whole.append(model.new_interval_var(taken[job], sizes[job], ends[job], ""))
        model.add_cumulative(whole, [1] * len(whole), len(machines))

    def _stopped_by(self, moment: IntVar, stops: list[tuple[int, int]], chosen: IntVar) -> LinearExpr:
        """The time of the stops before a moment, which lies in none of them if the machine is chosen."""
        passed = []
        for start, end in stops:
            over = self.model.new_bool_var("")
            self.model.add(moment >= end).only_enforce_if(over, chosen)
            self.model.add(moment <= start).only_enforce_if(~over, chosen)
            passed.append((end - start) * over)
        return LinearExpr.sum(passed)

    def _add_changeovers(
        self, stage: int, machine: int, taken: dict[int, IntVar], paused: dict[int, LinearExpr]
    ) -> None:
        """A tour of the machine's jobs from node 0. A job takes the machine as its changeover begins."""
        shop, model, on = self.shop, self.model, self.on[machine]
        table = shop.changeovers[shop.table[machine]]
        arcs = [(0, 0, model.new_bool_var("")), *((job + 1, job + 1, ~chosen) for job, chosen in on.items())]
        for before, job in permutations([-1, *on], 2):
            follows = model.new_bool_var("")
            arcs.append((before + 1, job + 1, follows))
            if job >= 0:
                last = shop.family[before] if before >= 0 else shop.set_up_for[machine]
                change = int(table[last, shop.family[job]])
                model.add(self.start[stage][job] == taken[job] + change + paused[job]).only_enforce_if(
                    follows
                )
                model.add_implication(follows, ~arcs[0][2])
                if before >= 0:
                    model.add(taken[job] >= self.end[stage][before]).only_enforce_if(follows)
        model.add_circuit(arcs)

    def _add_precedence(self) -> None:
        for one, other in combinations(range(self.shop.job_count), 2):
            if not self.ranks and one >= self.shop.fixed:
                break
            ahead = self.model.new_bool_var("")
            if one < self.shop.fixed:
                self.model.add(ahead == 1)
            for first, second, holds in ((one, other, ahead), (other, one, ~ahead)):
                if self.ranks:
                    self.model.add(self.ranks[first] < self.ranks[second]).only_enforce_if(holds)
                for stage, machines in enumerate(self.shop.stages):
                    for on in (self.on[machine] for machine in machines):
                        if first in on and second in on:
                            apart = self.model.add(self.end[stage][first] <= self.start[stage][second])
                            apart.only_enforce_if(holds, on[first], on[second])


def _latest_end(shop: Shop) -> int:
    """Of any schedule without needless waits."""
    free = max(shop.release.max(), shop.stops[shop.stops < NEVER].max(initial=0))
    longest = np.maximum.reduceat(np.maximum(shop.times, 0), shop.first_machine[:-1], axis=1)
    return int(free + longest.sum() + longest.size * shop.changeovers.max())
