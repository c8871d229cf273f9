"""From a problem to a result: wires the encoding, a method and the evaluation together."""

import numpy as np

from optimizers.budget import Budget
from optimizers.result import Method
from optimizers.schedule.dispatch import ANY, Dispatch, Timing, following, timed
from optimizers.schedule.evaluate import evaluate
from optimizers.schedule.methods import published
from optimizers.schedule.methods.bounds import bottleneck, lower_bound
from optimizers.schedule.methods.search import Search
from optimizers.schedule.problem import Current, MachineRule, Operation, Problem
from optimizers.schedule.result import Schedule
from optimizers.schedule.shop import Encoding, encode
from twin.wording import listed


def schedule(problem: Problem, method: Method, rule: MachineRule, seed: int, budget: Budget) -> Schedule:
    encoding = encode(problem)
    shop, warnings = encoding.shop, []
    today = current = None
    if problem.current:
        today = _as_dispatch(problem, encoding, problem.current)
        retimed = evaluate(problem, _operations(problem, encoding, timed(shop, today).timing))
        current = evaluate(problem, problem.current.operations) if problem.current.operations else retimed
        if retimed.objective > current.objective * (1 + 1e-6):
            warnings.append(
                "The current plan's times break a rule of the problem, so it looks better than it is."
            )
    if method == "published":
        dispatch, complete = published.plan(shop, problem.same_order, rule, budget.part(0.95))
        best, bound = timed(shop, dispatch), lower_bound(shop)
        if not complete:
            warnings.append(
                "The time ran out during the insertion; the other jobs keep the bottleneck's order."
            )
    else:
        search = Search(shop, problem.same_order, today, seed, budget)
        search.run(budget)
        best, bound = search.best, search.bound
    operations = _operations(problem, encoding, best.timing)
    evaluation = evaluate(problem, operations)
    warnings += _unasked_pauses(problem, operations)
    proved = best.cost <= bound
    return Schedule(
        status="optimal" if proved else "feasible",
        objective=evaluation.objective,
        bound=evaluation.objective if proved else float(encoding.seconds(bound)),
        method=method,
        warnings=tuple(warnings),
        objective_name=problem.objective,
        operations=operations,
        order=tuple(dict.fromkeys(operation.job for operation in operations)),
        measures=evaluation.measures,
        bottleneck=problem.stages[bottleneck(shop)].name,
        current=current,
    )


def _unasked_pauses(problem: Problem, operations: tuple[Operation, ...]) -> list[str]:
    silent = {job.name for job in problem.jobs if job.pauses is None and problem.pauses is None}
    paused = list(dict.fromkeys(own.job for own in operations if own.paused and own.job in silent))
    if not paused:
        return []
    return [
        f"No stretch between two breaks is long enough for {listed(paused)}, so the work pauses over them. "
        "Set `pauses: true` to let every job pause, or `pauses: false` to let none."
    ]


def launched(problem: Problem, order: tuple[str, ...]) -> tuple[Operation, ...]:
    """The operations when jobs are launched in this order, each to the machine that ends it first."""
    encoding = encode(problem)
    dispatch = _as_dispatch(problem, encoding, Current(order=order))
    return _operations(problem, encoding, timed(encoding.shop, dispatch).timing)


def _as_dispatch(problem: Problem, encoding: Encoding, current: Current) -> Dispatch:
    shop = encoding.shop
    jobs = {name: index for index, name in enumerate(encoding.jobs)}
    if not current.operations:
        order = np.array([jobs[name] for name in current.order])
        return Dispatch.launching(shop, order, same_order=problem.same_order)
    places = {name: index for index, name in enumerate(problem.machines)}
    stage_of = np.repeat(np.arange(len(problem.stages)), shop.machine_counts)
    starts = np.zeros((len(problem.stages), len(jobs)))
    machines = np.full(starts.shape, ANY)
    for operation in current.operations:
        where = stage_of[places[operation.machine]], jobs[operation.job]
        starts[where], machines[where] = operation.start, places[operation.machine]
    if problem.same_order:
        starts[:] = np.where(machines == ANY, np.inf, starts).min(axis=0)
    return following(shop, np.argsort(starts, axis=1, kind="stable"), machines)


def _operations(problem: Problem, encoding: Encoding, timing: Timing) -> tuple[Operation, ...]:
    stage, position = np.nonzero(np.take_along_axis(timing.machine, timing.lists, axis=1) != ANY)
    job = timing.lists[stage, position]
    machine, start = timing.machine[stage, job], timing.start[stage, job]
    end = timing.end[stage, job]
    ticks = np.array(
        [start, end, timing.changeover[stage, job], end - start - encoding.shop.times[job, machine]]
    )
    starts, ends, changeovers, pauses = encoding.seconds(ticks).tolist()
    machines = problem.machines
    return tuple(
        Operation(
            job=encoding.jobs[job[row]],
            machine=machines[machine[row]],
            start=starts[row],
            end=ends[row],
            stage=problem.stages[stage[row]].name,
            changeover=changeovers[row],
            paused=pauses[row],
        )
        for row in np.argsort(start, kind="stable").tolist()
    )
