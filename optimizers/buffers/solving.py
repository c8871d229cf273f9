"""Puts a problem's question to a method, and measures the plan that comes back."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

from optimizers.budget import Budget
from optimizers.buffers.evaluate import Measured, PlanValidator
from optimizers.buffers.methods.first_moves import first_moves
from optimizers.buffers.methods.published import Published, SurfaceCheck
from optimizers.buffers.methods.search import Search
from optimizers.buffers.methods.trials import OutOfTime, Workers, load_kernels
from optimizers.buffers.problem import Problem, lp_metric
from optimizers.buffers.space import Plan, Space
from optimizers.result import Method
from twin.interval import Interval
from twin.schema import Floats
from twin.simulation.short_runs import ShortRun, working_share

_LEAST_SECONDS = 0.2
"""The search gets this long even if starting up took the whole time limit."""
_LEAST_SEARCH = 0.3
"""The share of the time that is not kept for the last measurement, however long that takes."""
_MEASURED_PLANS, _SKETCHED_PLANS, _CURVE_PLANS = 4, 5, 20
"""About so many are in the last measurement: always, with a rough curve, and with a full one."""
_SMALL_LEAD = 2e-3
"""Today's plan is kept against a lead of up to this share that the runs cannot confirm. Chosen by trial."""
_SEARCHING, _CHOOSING, _MEASURING = range(3)
"""Each has random numbers of its own, since a winner's own sample flatters it."""


@dataclass(frozen=True)
class Answer:
    problem: Problem
    space: Space
    pilot_run: ShortRun
    method: Method
    plan: Plan
    measured: Measured
    curve: Sequence[Plan] = ()
    check: SurfaceCheck | None = None
    warnings: list[str] = field(default_factory=list)
    first_moves: Sequence[Plan] = ()
    """Plans on the way to `plan`."""

    def rate(self, plan: Plan) -> Interval:
        return self.measured.interval(self.measured.rates[plan])

    def gain(self, plan: Plan, over: Plan) -> Interval:
        return self.measured.interval(self.measured.rates[plan] - self.measured.rates[over])

    def profit(self, plan: Plan) -> Floats:
        return _profit(self.problem, self.space, self.measured, plan)

    def profit_gain(self, plan: Plan, over: Plan) -> Interval:
        return self.measured.interval(self.profit(plan) - self.profit(over))

    def reaches_target(self, plan: Plan) -> bool:
        return _reaches(self.problem, self.measured, plan)

    def objective(self, plan: Plan) -> float:
        if self.problem.target is not None:
            return self.space.total(plan)
        if self.problem.margin is not None:
            return float(self.profit(plan).mean())
        if self.problem.curve and self.curve:
            return _distance(self.problem, self.space, self.measured, self.curve, plan)
        return self.rate(plan).mean


def answer(
    problem: Problem,
    budget: Budget,
    seed: int,
    method: Method,
    workers: Workers,
    also: Sequence[Plan] = (),
    sketch: bool = False,
) -> Answer:
    """`also` are further plans to be measured beside today's and the new one.

    With `sketch`, a question that asks for no curve gets a rough one too.
    """
    space, warnings = Space(problem.line, problem.total or 0), []
    pilot_run = ShortRun.at(problem.line, seed)
    load_kernels(problem.line)
    if budget.left < (least := max(budget.seconds / 4, _LEAST_SECONDS)):
        # Without any search, the answer would be a false "no change is worth making".
        warnings.append("Starting up took most of the time limit, so the search was short. Try a longer one.")
        budget = Budget(least, clock=partial(getattr, budget, "used"))
    validator = PlanValidator(space, pilot_run.part_rate, workers, counts_stock=problem.holding_cost > 0)
    planner = (Published if method == "published" else Search)(
        space, pilot_run, 3 * seed + _SEARCHING, workers, budget.seconds
    )
    sketch = sketch and bool(space.count) and not problem.traces_curve
    count = _MEASURED_PLANS + len(also) + (_CURVE_PLANS if problem.traces_curve else _SKETCHED_PLANS * sketch)
    reserve = validator.least_seconds(count, budget)
    free = budget.part(max(1 - reserve / max(budget.left, 1e-9), _LEAST_SEARCH))
    searching = free.part(0.72 if problem.traces_curve else 0.62 if sketch else 0.83)
    try:
        plans, curve = _candidates(problem, planner, validator, 3 * seed + _CHOOSING, searching)
    except OutOfTime:
        warnings.append("The time limit is too short for the paper's design, so the slots are split evenly.")
        plans, curve = [space.even(wanted_total(problem, space))], []
    if isinstance(planner, Search) and sketch:
        curve = planner.sketch(space.total(plans[0]), free.part(0.25))
    if isinstance(planner, Search) and planner.hurried and not warnings:
        warnings.append("The time limit ended the search early; a longer one may find a better plan.")
    moves = []
    if method == "default" and problem.target is None and free.left > _LEAST_SECONDS / 2:
        moves = first_moves(space, plans[0], pilot_run.part_rate, 3 * seed + _CHOOSING, free.part(0.3))
    measured = validator.measure([space.today, *plans, *curve, *also, *moves], budget, 3 * seed + _MEASURING)
    plan = next((plan for plan in plans if _reaches(problem, measured, plan)), plans[-1])
    if not measured.rates[plan].all():
        warnings.append("The plan that was found can deadlock, so today's is kept.")
        plan = space.today
    elif method == "default" and _today_will_do(problem, space, measured, plan):
        plan = space.today
    check = planner.check if isinstance(planner, Published) else None
    return Answer(
        problem,
        space,
        pilot_run,
        method,
        plan,
        measured,
        curve,
        check,
        warnings,
        moves if plan == plans[0] else (),
    )


def wanted_total(problem: Problem, space: Space) -> int:
    """The problem's total, or today's, as far as the bounds allow."""
    return min(
        max(space.total(space.today) if problem.total is None else problem.total, space.least), space.most
    )


def _candidates(
    problem: Problem, planner: Search | Published, validator: PlanValidator, seed: int, budget: Budget
) -> tuple[list[Plan], list[Plan]]:
    """Plans in order of preference, and the curve if one is asked for."""
    space = validator.space
    if not space.today:
        return [()], [()] if problem.traces_curve else []
    if problem.target is not None:
        return planner.for_target(problem.target / working_share(problem.line), budget), []
    if not problem.traces_curve:
        return [planner.for_total(wanted_total(problem, space), budget)], []

    def choose(plans: list[Plan], budget: Budget) -> Plan:
        measured = validator.measure(plans, budget, seed, to_choose=True)
        if problem.margin is not None:
            return max(plans, key=lambda plan: _profit(problem, space, measured, plan).mean())
        return min(plans, key=lambda plan: _distance(problem, space, measured, plans, plan))

    most = space.ample if problem.total is None else wanted_total(problem, space)
    may_grow = problem.total is None and problem.margin is not None
    curve = planner.for_curve(most, may_grow, choose, budget.part(0.7))
    return [choose(curve, budget)], curve


def _today_will_do(problem: Problem, space: Space, measured: Measured, plan: Plan) -> bool:
    """Whether today's plan answers the question too, and fresh runs cannot tell it from the new one."""
    today = space.today
    if not space.allowed([today]) or not _reaches(problem, measured, today):
        return False
    if problem.margin is not None and (problem.total is None or space.total(today) <= problem.total):
        lead = _profit(problem, space, measured, plan) - _profit(problem, space, measured, today)
        lead /= problem.margin
    elif space.total(plan) == space.total(today):
        lead = measured.rates[plan] - measured.rates[today]
    else:
        return problem.target is not None and space.total(today) < space.total(plan)
    # A large lead that is unsure shows only that the runs were too short.
    return Interval.of_mean(lead.ravel()).low <= 0 and bool(
        lead.mean() <= _SMALL_LEAD * measured.rates[today].mean()
    )


def _reaches(problem: Problem, measured: Measured, plan: Plan) -> bool:
    """Allows for the one part that a run may count less, so that constant times reach their own rate."""
    return float(measured.rates[plan].mean()) >= (problem.target or 0.0) * (1 - 5e-5)


def _profit(problem: Problem, space: Space, measured: Measured, plan: Plan) -> Floats:
    return problem.profit(measured.rates[plan], space.total(plan), measured.in_process[plan])


def _distance(problem: Problem, space: Space, measured: Measured, curve: Sequence[Plan], plan: Plan) -> float:
    rates, totals = [float(measured.rates[p].mean()) for p in curve], [space.total(p) for p in curve]
    ends = (min(filter(None, rates), default=0.0), max(rates)), (min(totals), max(totals))
    return lp_metric(
        float(measured.rates[plan].mean()), space.total(plan), ends, problem.weight, problem.power
    )
