"""Advice on the order in which a running plant launches its orders."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from optimizers.advice import Advice, Gain, Situation
from optimizers.budget import STOPWATCH, Budget, Clock
from optimizers.plan_simulator import (
    MOST_PARTS,
    Measure,
    PlanComparison,
    PlanRun,
    PlanSimulator,
    fixed_count,
    on_time_sentence,
    risks,
    worklist,
)
from optimizers.schedule import solve
from optimizers.schedule.chart_data import picture
from optimizers.schedule.from_twin import View, problem_of, stopped_machines
from optimizers.schedule.methods import annealing
from optimizers.schedule.options import Options
from optimizers.schedule.problem import Objective, Operation, Problem
from optimizers.schedule.solving import launched
from twin.errors import NotEnoughData

Launches = tuple[int, ...]
"""Indices of orders."""
NOTICEABLE = 0.01
"""Lateness below this share of the time to make all orders counts as none."""
SMALL_BUFFERS = 0.25
"""Buffers that hold less than this share of the open parts tie the stations to one pace."""
LABELS = {"counted": "of work from when the plan was made", "stopped": "Earlier parts, or a repair"}
MEASURES: dict[Objective, tuple[Measure, str]] = {
    "makespan": (lambda outcome: outcome.makespan / 3600, "hours sooner"),
    "total_tardiness": (lambda outcome: float(outcome.late.sum()) / 3600, "hours less lateness"),
    "total_flow_time": (lambda outcome: float(outcome.ends.sum()) / 3600, "hours less flow time"),
}


def advise(situation: Situation, options: Options, clock: Clock = STOPWATCH) -> Advice:
    """Schedules are found for several views of the line, and the twin picks among them."""
    simulator, warnings = _simulator(situation, options)
    annealing.warm()
    budget = Budget(situation.time_limit, clock=clock)
    today, standing = tuple(range(len(simulator.orders))), _standing(situation, simulator)
    fixed = fixed_count(simulator.orders, options.fixed_orders)
    (expected,) = simulator.trials([simulator.plan(today)], budget.part(0.04))
    objective = _objective(options, expected)
    views = _views(simulator, fixed, objective, expected)
    found = _solved(simulator, fixed, views, 0.5 * budget.left, situation.seed, clock)
    kept = [standing] if standing and standing[:fixed] == today[:fixed] else []
    candidates = list(dict.fromkeys([today, *kept, *found]))
    outcomes = simulator.trials([simulator.plan(launches) for launches in candidates], budget.part(0.45))
    measure, unit = MEASURES[objective]
    best = candidates[_best(outcomes, measure, keep_punctual=options.objective == "auto")]
    plans = simulator.plan(today), simulator.plan(best), simulator.plan(standing) if standing else None
    verdict = simulator.verdict(*plans, measure, budget)
    shop = problem_of(simulator, fixed, views[0]._replace(latest=np.inf, objective="makespan"))
    before, after = (_operations(simulator, shop, launches) for launches in (today, best))
    return Advice(
        summary=_summary(simulator, best, objective, verdict),
        why=_why(simulator, today, best, fixed) + on_time_sentence(verdict.chances),
        current=_plan(simulator, today, before, verdict, objective, "current"),
        proposed=_plan(simulator, best, after, verdict, objective, "proposed"),
        changes=_changes(simulator, best),
        gain=Gain(**dict(verdict.gain), unit=unit),
        baseline=verdict.baseline,
        standing_gain=verdict.standing_gain,
        lead=verdict.lead,
        picture=picture(shop, after) | LABELS | {"orders": verdict.chances},
        warnings=(*warnings, *simulator.calendar_warnings, *risks(verdict.chances)),
    )


def _simulator(situation: Situation, options: Options) -> tuple[PlanSimulator, list[str]]:
    orders, warnings = worklist(situation, (situation.applied or {}).get("order", ()))
    if not orders:
        raise NotEnoughData(*warnings or ["The line has no open orders to schedule."])
    parts = np.cumsum([order.quantity - order.started for order in orders])
    count = min(options.most_orders, int((parts <= MOST_PARTS).sum()))
    if not count:
        raise NotEnoughData(
            f"Order {orders[0].id} has more than the {MOST_PARTS:,} parts that a plan covers."
        )
    if count < len(orders):
        warnings.append(f"The plan covers the next {count} of {len(orders)} open orders.")
    return PlanSimulator(situation, orders[:count]), warnings


def _standing(situation: Situation, simulator: PlanSimulator) -> Launches | None:
    """With new orders at its end. It lapses once the plant has started an order out of its turn."""
    places = {order.id: index for index, order in enumerate(simulator.orders)}
    listed = [places[name] for name in (situation.standing or {}).get("order", ()) if name in places]
    launches, started = tuple(dict.fromkeys([*listed, *places.values()])), fixed_count(simulator.orders, 0)
    return launches if listed and all(index < started for index in launches[:started]) else None


def _objective(options: Options, expected: PlanRun) -> Objective:
    if options.objective != "auto":
        return options.objective
    return "total_tardiness" if expected.late.sum() > NOTICEABLE * expected.makespan else "makespan"


def _views(simulator: PlanSimulator, fixed: int, objective: Objective, expected: PlanRun) -> list[View]:
    """The likeliest is first."""
    places = sum(np.inf if buffer.capacity is None else buffer.capacity for buffer in simulator.line.buffers)
    tight = bool(places < SMALL_BUFFERS * simulator.left.sum())
    first, second = (_fitted(simulator, fixed, coupled, expected) for coupled in (tight, not tight))
    if objective == "total_flow_time" or not np.isfinite(simulator.due).any():
        plain: Objective = "total_flow_time" if objective == "total_flow_time" else "makespan"
        return [first._replace(objective=plain), second._replace(objective=plain)]
    punctual = first._replace(objective="total_tardiness")
    short = punctual._replace(latest=0.85 * expected.makespan)
    if objective == "makespan":
        return [short, short._replace(stretch=1.1 * first.stretch), first, second]
    cautious = punctual._replace(stretch=1.1 * first.stretch)
    return [punctual, cautious, short, second._replace(objective="total_tardiness")]


def _fitted(simulator: PlanSimulator, fixed: int, coupled: bool, expected: PlanRun) -> View:
    """Stretched to agree with the twin on today's order."""
    shop = problem_of(simulator, fixed, View(coupled))
    operations = sorted(_operations(simulator, shop, range(len(expected.ends))), key=lambda o: o.end)
    last = {operation.job: operation.end for operation in operations}
    ends = np.array([max(last[order.id], 1e-3) for order in simulator.orders])
    return View(coupled, float(np.clip(ends @ expected.ends / (ends @ ends), 0.8, 3.0)))


def _solved(
    simulator: PlanSimulator, fixed: int, views: list[View], seconds: float, seed: int, clock: Clock
) -> list[Launches]:
    places = {order.id: index for index, order in enumerate(simulator.orders)}
    found = []
    for view in views if len(places) - fixed > 1 else ():
        result = solve(
            problem_of(simulator, fixed, view), time_limit=seconds / len(views), seed=seed, clock=clock
        )
        found.append((*range(fixed), *(places[name] for name in result.order if places[name] >= fixed)))
    return found


def _best(outcomes: list[PlanRun], measure: Measure, keep_punctual: bool) -> int:
    """The first outcome is today's."""
    tolerated = outcomes[0].late.sum() + NOTICEABLE * outcomes[0].makespan if keep_punctual else np.inf
    return int(np.argmin([measure(o) if o.late.sum() <= tolerated else np.inf for o in outcomes]))


def _operations(simulator: PlanSimulator, shop: Problem, launches: Sequence[int]) -> tuple[Operation, ...]:
    return launched(shop, tuple(simulator.orders[index].id for index in launches))


def _plan(
    simulator: PlanSimulator,
    launches: Launches,
    operations: tuple[Operation, ...],
    verdict: PlanComparison,
    objective: Objective,
    which: str,
) -> dict[str, Any]:
    """With times by the clock, in epoch seconds."""
    working = np.array([(operation.start + 0.001, operation.end) for operation in operations])
    times = (simulator.now + simulator.working_time.clock(working.ravel())).round().reshape(-1, 2).tolist()
    return {
        "order": [simulator.orders[index].id for index in launches],
        "operations": [
            {"job": operation.job, "machine": operation.machine, "start": start, "end": end}
            for operation, (start, end) in zip(operations, times, strict=True)
        ],
        "on_time": {chance["order"]: chance[which] for chance in verdict.chances},
        "hours_late": {chance["order"]: chance[f"{which}_late"] for chance in verdict.chances},
        "from": simulator.now,
        "promise": {"objective": objective, **verdict.outcomes[which == "proposed"].document()},
    }


def _changes(simulator: PlanSimulator, best: Launches) -> tuple[str, ...]:
    return tuple(
        f"Run {simulator.orders[index].id} ({simulator.left[index]:,} x {simulator.orders[index].product}) "
        f"in place {place + 1}, not {index + 1}"
        for place, index in enumerate(best)
        if place != index
    )


def _summary(simulator: PlanSimulator, best: Launches, objective: Objective, verdict: PlanComparison) -> str:
    first = next((place for place, index in enumerate(best) if place != index), None)
    if first is None:
        return "Keep the orders in their present order: none better was found."
    names = [simulator.orders[index].id for index in best]
    following = ", ".join(names[first : first + 3]) + (
        " and the rest as listed" if names[first + 3 :] else ""
    )
    before, gain = verdict.baseline, verdict.gain.mean
    effect = {
        "makespan": f"all are done in {before - gain:.1f} working hours instead of {before:.1f}",
        "total_tardiness": f"total lateness is {before - gain:.1f} working hours instead of {before:.1f}",
        "total_flow_time": f"on average they are done {gain / len(best):.1f} working hours sooner",
    }[objective]
    return f"{f'After order {names[first - 1]}, run' if first else 'Run orders'} {following}: {effect}."


def _why(simulator: PlanSimulator, today: Launches, best: Launches, fixed: int) -> str:
    def product_changes(launches: Launches) -> int:
        products = np.array([simulator.orders[index].product for index in launches])
        return int((products[1:] != products[:-1]).sum())

    text = (
        f"The twin ran {len(today)} open orders with its failures and buffers; the first {fixed} stay fixed."
    )
    if best != today:
        text += f" The product changes {product_changes(best)} times, against {product_changes(today)} today."
    if down := [station.name for station in simulator.line.stations if stopped_machines(simulator, station)]:
        text += f" The plan allows for the repair under way at {', '.join(down)}."
    return text
