"""An applied schedule against what became of its orders."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations

from optimizers.advice import Plan
from optimizers.recommendation import Lateness, Outcome, Recommendation
from twin.model.calendar import Calendar
from twin.model.orders import Order
from twin.wording import counted

HOUR = 3600.0
CLEARLY = 2.0
"""The orders must begin this many times as near to the plan's order as to the old one."""
MOST_COMPARED = 200
"""Orders; the pairs of more would take long to go through."""
FIGURES = {
    "makespan": "the last order was done after",
    "total_tardiness": "total lateness was",
    "total_flow_time": "the orders' times to completion add up to",
}


def schedule_shows(schedule: Recommendation, orders: Mapping[str, Order]) -> tuple[bool | None, float | None]:
    """Whether the orders begin in the plan's order, None until they tell; and since when they have."""
    began = {name: _began(orders.get(name)) for name in schedule.proposed["order"] if name in orders}
    began = {name: time for name, time in began.items() if orders[name].quantity and time > schedule.time}
    against_plan, against_old = (
        _overtaking(p["order"], began) for p in (schedule.proposed, schedule.current)
    )
    if len(against_old) > CLEARLY * len(against_plan):
        return True, min(began[name] for _, name in against_old)
    return (False if against_plan else None), None


def followed_schedule(
    schedule: Recommendation, orders: Mapping[str, Order], calendar: Calendar | None
) -> tuple[Outcome, bool]:
    """The outcome so far, and whether all of the plan's orders are over."""
    plan = schedule.proposed
    listed = [orders[name] for name in plan["order"] if name in orders]
    ends = {o.id: o.progress.finished for o in listed if o.progress and o.progress.finished and o.quantity}
    over = all(order.id in ends or order.closed or not order.quantity for order in listed)
    shows, _ = schedule_shows(schedule, orders)
    lateness = _lateness(plan, [order for order in listed if order.id in ends], ends, calendar)
    report = f"{len(ends):,} of the plan's {counted(len(plan['order']), 'order')} are made.{_told(lateness)}"
    outcome = Outcome(
        verdict="too_early", summary=f"Too early to tell: {report}", in_effect=shows, lateness=lateness
    )
    if shows is False:
        summary = f"The plan does not seem to be in effect: {_out_of_turn(schedule, orders)}. {report}"
        return outcome.replace(verdict="not_confirmed", summary=summary), over
    if not over:
        return outcome, False
    if len(ends) < len(plan["order"]) or "promise" not in plan:
        summary = f"The plan cannot be judged, since not all of its orders were made: {report}"
        return outcome.replace(verdict="not_measurable", summary=summary), True
    return _judged(outcome, schedule, _achieved(plan, listed, ends, calendar), report), True


def _judged(outcome: Outcome, schedule: Recommendation, hours: float, report: str) -> Outcome:
    """The old order was never run, so the twin's figure for it has to stand in."""
    promise, before = schedule.proposed["promise"], schedule.current["promise"]["mean"]
    kept = hours <= promise["high"] and hours < before
    figures = (
        f"{FIGURES[promise['objective']]} {hours:,.1f} working hours; {promise['mean']:,.1f} were promised "
        f"({promise['low']:,.1f} to {promise['high']:,.1f}), and {before:,.1f} expected in the old order."
    )
    summary = f"{'Confirmed' if kept else 'Not confirmed'}: {figures} {report}"
    return outcome.replace(verdict="confirmed" if kept else "not_confirmed", summary=summary)


def _achieved(
    plan: Plan, orders: Sequence[Order], ends: Mapping[str, float], calendar: Calendar | None
) -> float:
    if plan["promise"]["objective"] == "total_tardiness":
        return sum(
            _hours(max(o.due, plan["from"]), ends[o.id], calendar) for o in orders if o.due is not None
        )
    hours = [_hours(plan["from"], end, calendar) for end in ends.values()]
    return max(hours) if plan["promise"]["objective"] == "makespan" else sum(hours)


def _lateness(
    plan: Plan, made: Sequence[Order], ends: Mapping[str, float], calendar: Calendar | None
) -> Lateness | None:
    """As in the plan, an order that was overdue already counts from when the plan was made."""
    dues = {o.id: max(o.due, plan["from"]) for o in made if o.due and o.id in plan.get("hours_late", ())}
    if not dues:
        return None
    return Lateness(
        orders=len(dues),
        promised_hours=round(sum(plan["hours_late"][name] for name in dues), 2),
        actual_hours=round(sum(_hours(due, ends[name], calendar) for name, due in dues.items()), 2),
        promised_on_time=round(sum(plan["on_time"][name] for name in dues), 2),
        actual_on_time=sum(ends[name] <= due for name, due in dues.items()),
    )


def _told(lateness: Lateness | None) -> str:
    if lateness is None:
        return ""
    return (
        f" Of the {lateness.orders:,} with a due date, {lateness.actual_on_time:,} were on time where "
        f"{lateness.promised_on_time:,.1f} were promised, and they were {lateness.actual_hours:,.1f} working "
        f"hours late in all where {lateness.promised_hours:,.1f} were promised."
    )


def _hours(start: float, end: float, calendar: Calendar | None) -> float:
    if end <= start:
        return 0.0
    spans = calendar.working(start, end) if calendar else [(start, end)]
    return sum(until - since for since, until in spans) / HOUR


def _began(order: Order | None) -> float:
    return (order and order.progress and order.progress.began) or math.inf


def _overtaking(planned: Sequence[str], began: Mapping[str, float]) -> list[tuple[str, str]]:
    """The pairs of orders of which the second began first."""
    names = [name for name in planned if name in began][:MOST_COMPARED]
    return [(first, second) for first, second in combinations(names, 2) if began[second] < began[first]]


def _out_of_turn(schedule: Recommendation, orders: Mapping[str, Order]) -> str:
    began = {name: _began(order) for name, order in orders.items() if order.quantity}
    began = {name: time for name, time in began.items() if time > schedule.time}
    first, second = _overtaking(schedule.proposed["order"], began)[0]
    return f"order {second} began before {first}"
