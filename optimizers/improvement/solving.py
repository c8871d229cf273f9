"""Makes the plan: finds its order, values it on fresh random numbers, and puts it into money and words."""

from collections.abc import Iterator, Sequence

import numpy as np

from optimizers.improvement.candidates import Reasons, candidates_for, changed
from optimizers.improvement.optimism import deflated, optimism
from optimizers.improvement.options import PAID_YEARLY, Options
from optimizers.improvement.result import Change, ImprovementPlan, Step
from optimizers.improvement.search import LEAST_GAIN, PlanSearch
from twin.analysis.uncertainty import estimate
from twin.errors import InputError, unknown
from twin.interval import Interval
from twin.maintenance.preventive import preventive_intervals
from twin.model.line import Line
from twin.model.units import Units
from twin.schema import Floats
from twin.simulation.short_runs import Runs, working_share
from twin.wording import counted

HOURS_A_YEAR = 8760
MOST_STEPS_TO_A_TARGET = 12
DRAWS = {False: 24, True: 8}
"""Plausible lines on which the plan is valued, in full and if quick."""


def solve(
    line: Line, options: Options, *, reasons: Reasons | None = None, quick: bool = False, seed: int = 0
) -> ImprovementPlan:
    """Raises InputError for a cost or a preventive stop of something that the line lacks, and Deadlock."""
    candidates = candidates_for(line, options, reasons or {})
    _check_costs(candidates_for(line, options.replace(without=()), reasons or {}), options)
    preventive = tuple(preventive_intervals(line, options.preventive_stop, quick=quick, seed=seed))
    working, target = line.while_working(), options.target_per_hour
    search = PlanSearch(working, candidates, quick=quick, seed=seed)
    order = search.ordered(max(options.steps, MOST_STEPS_TO_A_TARGET) if target else options.steps, target)
    today, steps = _valued(working, order, search.runs, DRAWS[quick], seed)
    if search.rivals:
        overrated = optimism(working, search.rivals, search.runs, DRAWS[quick], seed)
        steps = deflated(steps, len(search.rivals[0]), overrated)
    steps = [_in_money(step, line, options) for step in _worth_listing(steps, today, target)]
    reached = today.mean + (steps[-1].total_gain_per_hour.mean if steps else 0.0)
    return ImprovementPlan(
        summary=_summary(steps, today, reached, target, Units.of(line).output),
        throughput_per_hour=today,
        steps=tuple(steps),
        target_per_hour=target,
        reaches_target=None if target is None else reached >= target,
        assumptions=tuple(_assumptions(steps, line, options)),
        candidates=tuple(candidates),
        preventive=preventive,
    )


def _check_costs(candidates: Sequence[Change], options: Options) -> None:
    known = [change.id for change in candidates]
    for key in options.costs:
        if ":" in key and key not in known:
            raise InputError(f"costs: {unknown('step', key, known)}")


def _valued(
    line: Line, order: Sequence[Change], runs: Runs, draws: int, seed: int
) -> tuple[Interval, list[Step]]:
    def measure(drawn: Line, replication: int) -> Floats:
        rates = runs.rates([changed(drawn, order[:count]) for count in range(len(order) + 1)], replication)
        return np.concatenate([rates[:1], np.diff(rates), rates[1:] - rates[0]])

    today, *figures = estimate(line, measure, draws=draws, seed=seed)
    return today, [
        Step(**dict(change), gain_per_hour=gain, total_gain_per_hour=total)
        for change, gain, total in zip(order, figures[: len(order)], figures[len(order) :], strict=True)
    ]


def _worth_listing(steps: list[Step], today: Interval, target: float | None) -> list[Step]:
    """A step that gains nothing stays only if a later one needs it."""
    rates = today.mean + np.array([0.0, *(step.total_gain_per_hour.mean for step in steps)])
    if target and rates.max() >= target:
        return steps[: int(np.argmax(rates >= target))]
    gains = [step.gain_per_hour for step in steps]
    sure = [n for n, gain in enumerate(gains, 1) if gain.low > 0 and gain.mean >= LEAST_GAIN * today.mean]
    return steps[: max(sure, default=0)]


def _hours_per_year(line: Line, options: Options) -> float:
    return options.hours_per_year or HOURS_A_YEAR * working_share(line)


def _in_money(step: Step, line: Line, options: Options) -> Step:
    cost = options.costs.get(step.id, options.costs.get(step.kind))
    if cost is not None and step.buffer and step.capacity:
        cost *= step.capacity - (line.capacities[step.buffer] or 0)
    if options.margin is None:
        return step.replace(cost=cost)
    money = step.gain_per_hour.times(options.margin * _hours_per_year(line, options))
    if cost is not None and step.kind in PAID_YEARLY:
        net = Interval(mean=money.mean - cost, low=money.low - cost, high=money.high - cost)
        return step.replace(cost=cost, money_per_year=net)
    payback = cost / money.mean if cost is not None and money.low > 0 else None
    return step.replace(cost=cost, money_per_year=money, payback_years=payback)


def _summary(steps: Sequence[Step], today: Interval, reached: float, target: float | None, unit: str) -> str:
    now = f"{today.mean:,.1f} {unit} a working hour"
    if target and today.mean >= target:
        return f"The line already makes {now}, which reaches the target of {target:,g}."
    if not steps:
        return f"No step is sure to bring more than today's {now}."
    rise = f"{counted(len(steps), 'step')} would take the line from {today.mean:,.1f} to {reached:,.1f}"
    if target is None:
        return f"{rise} {unit} a working hour."
    verdict = "reaches" if reached >= target else "falls short of"
    return f"{rise} {unit} a working hour, which {verdict} the target of {target:,g}."


def _assumptions(steps: Sequence[Step], line: Line, options: Options) -> Iterator[str]:
    kinds = {step.kind for step in steps}
    if steps:
        yield "Each gain assumes that the steps above it have been made."
    if kinds & {"cycle", "stops", "changeover", "scrap", "buffer"}:
        yield "The size of each change is assumed. The data does not say what can be achieved."
    if "stops" in kinds:
        yield "Fewer stops means rarer ones, each as long as today."
    if "machine" in kinds:
        yield "A further machine works and fails like those that are there."
    if options.margin is None or not steps:
        return
    yield "Every further part can be sold."
    hours = f"{_hours_per_year(line, options):,.0f} working hours"
    if options.hours_per_year:
        yield f"A year has {hours}."
    else:
        yield f"A year has {hours}: {'the shifts of every week' if line.calendar else 'no shifts are known'}."
    if any(step.cost is None for step in steps):
        yield "A step with no cost given has no payback."
