"""Advice on where a running line should inspect."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np

from optimizers.advice import Advice, Gain, Situation
from optimizers.budget import Budget
from optimizers.inspection.chart_data import picture
from optimizers.inspection.evaluate import Evaluation, evaluate
from optimizers.inspection.from_twin import Observed, observe
from optimizers.inspection.line_flow import without_rework
from optimizers.inspection.methods import exact
from optimizers.inspection.options import Options
from optimizers.inspection.pricing import Pricing
from optimizers.inspection.problem import Places, Problem
from twin.analysis.uncertainty import interval_over, plausible_lines
from twin.errors import NotEnoughData
from twin.interval import Interval
from twin.model.line import Line
from twin.schema import Floats

DRAWS = 20
PARTS = 8000
NOISE = 0.005
"""The share of the profit by which one plan must beat another on the twin to count as better."""
TODAY, PROPOSED, RIVAL, STANDING = range(4)


def advise(situation: Situation, options: Options) -> Advice:
    if situation.line is None:
        raise NotEnoughData("Placing inspections needs a twin of the line, and none has been learned yet.")
    budget, line = Budget(situation.time_limit), without_rework(situation.line)
    observed = observe(situation.history, line, options, situation.seed)
    problem = observed.problem
    today, standing = problem.places(problem.current or ()), _standing(problem, situation)
    proposed = _choose(Pricing(problem, line, options), [today, standing], situation, budget.part(0.5))
    before, after = evaluate(problem, today), evaluate(problem, proposed)
    if before is None or after is None or not before.shipped:
        raise NotEnoughData("With these settings today's inspections would never let a unit through.")
    plans = [today, proposed, proposed, proposed if standing is None else standing]
    profit, rate = _measure(observed, line, options, plans, situation)
    gain, shipped = (interval_over(table[..., PROPOSED] - table[..., TODAY]) for table in (profit, rate))
    baseline, changes = float(profit[..., TODAY].mean()), _changes(before, after)
    return Advice(
        summary=_summary(changes, before, gain),
        why=f"{_reasons(before, after, shipped)} {_holds(profit, bool(changes))}",
        current={"inspect_after": list(before.inspect_after)},
        proposed={"inspect_after": list(after.inspect_after)},
        changes=changes,
        gain=Gain(**dict(gain), unit="profit per working hour"),
        baseline=abs(baseline),
        standing_gain=None if standing is None else interval_over(profit[..., STANDING] - profit[..., TODAY]),
        lead=None if standing is None else interval_over(profit[..., PROPOSED] - profit[..., STANDING]),
        throughput_gain=shipped if shipped.low > 0 else None,
        picture=_picture(observed, after, before),
        warnings=(*observed.notes, *_lost_sight(problem, today, proposed)),
    )


def _standing(problem: Problem, situation: Situation) -> Places | None:
    names = (situation.standing or {}).get("inspect_after")
    if names is None or not set(names) <= set(problem.names):
        return None
    places = problem.places(names)
    return places if problem.allows(places) and evaluate(problem, places) else None


def _choose(pricing: Pricing, known: list[Places | None], situation: Situation, budget: Budget) -> Places:
    """The exact plans with and without a price on the bottleneck, then single changes on the twin."""
    problem = pricing.problem
    priced = pricing.at_the_bottleneck(situation.bottleneck)
    exacts = [exact.search(each, budget)[0] for each in (priced, problem)]
    plans = [plan for plan in dict.fromkeys([*known, *exacts]) if plan is not None and problem.allows(plan)]
    if not plans:
        raise NotEnoughData("No plan keeps to inspection.max_inspections and the required places.")
    best, record, tried = plans[0], -np.inf, set[Places]()
    while plans:
        tried.update(plans)
        for plan, profit in zip(plans, pricing.hourly(plans, 3 * PARTS, situation.seed)[0], strict=True):
            if profit - NOISE * abs(profit) > record:
                best, record = plan, profit
        untried = [plan for plan in _neighbours(best, problem) if plan not in tried]
        plans = [] if budget.spent() else [plan for plan in untried if problem.allows(plan)][:8]
    return best


def _neighbours(places: Places, problem: Problem) -> Iterator[Places]:
    """One inspection moved by one station, added or taken away."""
    supplies, ways = problem.supplies, problem.ways
    moved = [{place, other} for place in places for other in (*supplies[place], *ways[place])]
    for change in [*moved, *({place} for place in range(len(problem.stations)))]:
        yield tuple(sorted(set(places) ^ change))


def _measure(
    observed: Observed, line: Line, options: Options, plans: list[Places], situation: Situation
) -> tuple[Floats, Floats]:
    """Profit and units shipped by draw, replication and plan. The rival is each draw's own exact plan."""
    table = []
    for draw, drawn in zip(range(DRAWS), cycle(plausible_lines(line, DRAWS, situation.seed))):
        pricing = Pricing(observed.plausible(draw), drawn, options)
        rival = exact.search(pricing.at_the_bottleneck(situation.bottleneck), Budget(0.1))[0]
        plans[RIVAL] = plans[PROPOSED] if rival is None else rival
        distinct = list(dict.fromkeys(plans))
        runs = np.array(
            [pricing.hourly(distinct, PARTS, situation.seed, 1 + 2 * draw + run) for run in (0, 1)]
        )
        table.append(np.nan_to_num(runs[..., [distinct.index(plan) for plan in plans]]))
    profit, rate = np.moveaxis(np.array(table), 2, 0)
    return profit, rate


def _changes(before: Evaluation, after: Evaluation) -> tuple[str, ...]:
    old, new = before.inspect_after, after.inspect_after
    added = [f"Start inspecting after {name}" for name in new if name not in old]
    return (*added, *(f"Stop inspecting after {name}" for name in old if name not in new))


def _summary(changes: tuple[str, ...], before: Evaluation, gain: Interval) -> str:
    if not changes:
        return f"Keep inspecting after {', '.join(before.inspect_after)}: no other places earn more."
    steps = "; ".join([changes[0], *(change[0].lower() + change[1:] for change in changes[1:])])
    return (
        f"{steps}: profit changes by about {gain.mean:+,.0f} an hour ({gain.low:+,.0f} to {gain.high:+,.0f})."
    )


def _reasons(before: Evaluation, after: Evaluation, shipped: Interval) -> str:
    if before.inspect_after == after.inspect_after:
        return f"The yield is {before.shipped:.1%}, and the profit {before.objective:,.2f} a unit started."
    return (
        f"The profit on each unit started goes from {before.objective:,.2f} to {after.objective:,.2f}, "
        f"and the defective units shipped from {before.defective:.2%} to {after.defective:.2%}. "
        f"With inspection time and scrap counted, the twin ships {shipped.mean:+,.1f} units an hour."
    )


def _holds(profit: Floats, changed: bool) -> str:
    by_draw = profit.mean(axis=1)
    ours = by_draw[:, PROPOSED]
    best = (ours + 2 * NOISE * np.abs(ours) >= by_draw[:, RIVAL]).sum()
    ahead = f"beats today's in {(ours > by_draw[:, TODAY]).sum()} and " if changed else ""
    return (
        f"Of {len(ours)} draws across the ranges of the defect rates, this plan {ahead}is within 1% of the "
        f"best one found in {best}."
    )


def _lost_sight(problem: Problem, today: Places, proposed: Places) -> list[str]:
    unseen = problem.named(tuple(sorted(problem.upstream(today) - problem.upstream(proposed))))
    if not unseen:
        return []
    return [
        f"No inspection would see the defects of {', '.join(unseen)} any more, even if they grew. "
        "Mark an inspection `required` to keep it."
    ]


def _picture(observed: Observed, after: Evaluation, before: Evaluation) -> dict[str, Any]:
    drawn = picture(observed.problem, after, before)
    for station, (low, high) in zip(
        drawn["stations"], np.quantile(observed.rates, [0.025, 0.975], axis=0).T.tolist(), strict=True
    ):
        station.update(low=low, high=high)
    return drawn
