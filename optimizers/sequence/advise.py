"""Advice on the sequence in which a running plant launches its products."""

from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from optimizers.advice import Advice, Gain, Plan, Situation
from optimizers.budget import STOPWATCH, Budget, Clock
from optimizers.plan_simulator import (
    MOST_PARTS,
    PlanComparison,
    PlanRun,
    PlanSimulator,
    fixed_count,
    on_time_sentence,
    risks,
    worklist,
)
from optimizers.sequence import solve
from optimizers.sequence.chart_data import picture
from optimizers.sequence.evaluate import evaluate
from optimizers.sequence.from_twin import launched, problem_of, usual_mix
from optimizers.sequence.methods import annealing
from optimizers.sequence.options import Options
from optimizers.sequence.problem import Problem
from twin.analysis.uncertainty import estimate
from twin.errors import NotEnoughData
from twin.model.line import Line
from twin.model.orders import Order
from twin.model.units import Units
from twin.schema import Ints

CAMPAIGNS = (1, 2, 3, 5)
"""How many times each product comes up, in the sequences of long runs that are tried."""
WORTH_A_PLAN = 0.015
"""A smaller share of output is too little to prefer a plan for keeping to the due dates."""


class _Work:
    """The parts to launch. A plan gives each one's order; the first `fixed` are the same in every plan."""

    def __init__(self, situation: Situation, options: Options) -> None:
        self._situation = situation
        orders, self.warnings = worklist(situation)
        self._ordered = bool(orders)
        held = fixed_count(orders, options.fixed_orders)
        self.fixed = sum(order.quantity - order.started for order in orders[:held])
        if self.fixed > MOST_PARTS:
            raise NotEnoughData(
                f"The next orders have more than the {MOST_PARTS:,} parts that a plan covers."
            )
        covered = _first_parts(orders, self.fixed + options.units) or usual_mix(situation, options.units)
        self.simulator = PlanSimulator(situation, covered, repeats=not orders)
        self.today = self.simulator.plan(range(len(covered)))
        if situation.applied:
            self.today = self.resumed(situation.applied)

    def plan(self, products: Sequence[str], fixed: int) -> Ints:
        """These products follow the fixed parts, as far as orders call for them; then comes what is left."""
        places: dict[str, deque[int]] = defaultdict(deque)
        for place, product in enumerate(self.simulator.products(self.today)[fixed:], fixed):
            places[product].append(place)
        chosen = [places[product].popleft() for product in products if places[product]]
        return self.today[
            [*range(fixed), *chosen, *sorted(place for own in places.values() for place in own)]
        ]

    def resumed(self, earlier: Plan) -> Ints:
        """An earlier plan from where the line has come to. Without orders, it goes round and round."""
        sequence = earlier["sequence"]
        done = len(launched(self._situation, earlier.get("from", self.simulator.now)))
        if self._ordered:
            return self.plan(sequence[done:], 0)
        return self.plan(np.resize(np.roll(sequence, -done), len(self.today)).tolist(), 0)

    def standing(self) -> Ints | None:
        """It lapses once the line has launched something else."""
        if not (earlier := self._situation.standing):
            return None
        since = launched(self._situation, earlier.get("from", self.simulator.now))
        on_course = since == earlier["sequence"][: len(since)] or not self._ordered
        return self.resumed(earlier) if on_course else None

    def campaigns(self, count: int) -> Ints:
        """Split the parts by due date into so many groups, and make each product once in each."""
        free = self.today[self.fixed :]
        products = list(self.simulator.products(self.today[: self.fixed]))
        plan = self.today[: self.fixed].tolist()
        by_due = free[np.argsort(self.simulator.due[free], kind="stable")]
        whole = [list(parts) for _, parts in groupby(by_due.tolist())]
        for group in np.array_split(np.arange(len(whole)), count):
            runs: dict[str, list[int]] = {product: [] for product in products[-1:]}
            for parts in (whole[index] for index in group):
                runs.setdefault(self.simulator.orders[parts[0]].product, []).extend(parts)
            products += [product for product, parts in runs.items() if parts]
            plan += [part for parts in runs.values() for part in parts]
        return self.plan(self.free(np.array(plan)), self.fixed)

    def free(self, plan: Ints) -> tuple[str, ...]:
        return self.simulator.products(plan[self.fixed :])

    def problem(self, line: Line, options: Options) -> Problem:
        before = self.simulator.products(self.today[: self.fixed])
        return problem_of(
            line, self.free(self.today), before[-1] if before else self.simulator.last_launched, options
        )


def advise(situation: Situation, options: Options, clock: Clock = STOPWATCH) -> Advice:
    """With no beta, sequences along the trade-off and sequences of long runs compete on the twin."""
    work = _Work(situation, options)
    annealing.warm()
    budget = Budget(situation.time_limit, clock=clock)
    simulator, standing = work.simulator, work.standing()
    if len(work.today) == work.fixed:
        raise NotEnoughData("All open orders have started or are fixed; none is left to sequence.")
    problem = work.problem(simulator.line, options)
    result = solve(problem, time_limit=0.45 * budget.left, seed=situation.seed, clock=clock)
    plans = [work.today, work.plan(result.sequence, work.fixed)]
    if options.beta is None:
        plans += [work.campaigns(count) for count in CAMPAIGNS]
        plans += [work.plan(point.sequence, work.fixed) for point in result.trade_off]
    plans = list({plan.tobytes(): plan for plan in plans}.values())
    outcomes = simulator.trials(plans, budget.part(0.5))
    best = plans[_fastest(outcomes)] if options.beta is None else plans[-1]
    verdict = simulator.verdict(work.today, best, standing, lambda outcome: -_per_hour(outcome), budget)
    unit, rate = Units.of(simulator.line).output, -verdict.baseline
    output = f"{rate + verdict.gain.mean:,.1f} {unit} an hour instead of {rate:,.1f}"
    throughput_gain = verdict.gain
    if options.beta is not None:
        verdict = _by_objective(work, best, standing, options, verdict, situation.seed)
    changed = work.free(best) != work.free(work.today)
    return Advice(
        summary=_summary(work, best, output)
        if changed
        else "Keep the launch sequence: none better was found.",
        why=_why(work, problem, best) + on_time_sentence(verdict.chances),
        current=_plan(simulator, work.today, verdict, "current"),
        proposed=_plan(simulator, best, verdict, "proposed"),
        changes=(f"Launch {_runs(work.free(best), 12)} instead of {_runs(work.free(work.today), 6)}",)
        * changed,
        gain=Gain(
            **dict(verdict.gain),
            unit=f"{unit} per hour" if options.beta is None else "points of the objective",
        ),
        baseline=abs(verdict.baseline),
        standing_gain=verdict.standing_gain,
        lead=verdict.lead,
        throughput_gain=throughput_gain if options.beta is None or throughput_gain.low > 0 else None,
        picture=picture(problem, work.free(best), () if options.beta is None else result.trade_off),
        warnings=(
            *work.warnings,
            *(simulator.calendar_warnings if verdict.chances else ()),
            *risks(verdict.chances),
        ),
    )


def _first_parts(orders: list[Order], parts: int) -> list[Order]:
    """An order that is cut short loses its due date, which this plan does not decide."""
    covered = []
    for order in orders:
        if parts > 0:
            whole = order.quantity - order.started <= parts
            covered.append(order if whole else order.replace(quantity=order.started + parts, due=None))
        parts -= order.quantity - order.started
    return covered


def _per_hour(outcome: PlanRun) -> float:
    return 3600 * outcome.good_parts / outcome.makespan


def _fastest(outcomes: list[PlanRun]) -> int:
    """Among those that add no lateness to the first, if one of them gains enough; else among all."""
    rates = np.array([_per_hour(outcome) for outcome in outcomes])
    punctual = np.where([outcome.late.sum() <= outcomes[0].late.sum() for outcome in outcomes], rates, 0)
    return int(np.argmax(punctual if punctual.max() > (1 + WORTH_A_PLAN) * rates[0] else rates))


def _by_objective(
    work: _Work, best: Ints, standing: Ints | None, options: Options, verdict: PlanComparison, seed: int
) -> PlanComparison:
    same_parts = standing is not None and Counter(work.free(standing)) == Counter(work.free(work.today))
    plans = work.today, best, standing if standing is not None and same_parts else work.today

    def figures(line: Line, _: int) -> list[float]:
        problem = work.problem(line, options)
        before, after, stood = (evaluate(problem, work.free(plan)).objective for plan in plans)
        return [before, before - after, before - stood, stood - after]

    baseline, gain, standing_gain, lead = estimate(work.simulator.line, figures, replications=1, seed=seed)
    if not same_parts:
        return PlanComparison(baseline.mean, gain, None, None, verdict.chances)
    return PlanComparison(baseline.mean, gain, standing_gain, lead, verdict.chances)


def _plan(simulator: PlanSimulator, plan: Ints, verdict: PlanComparison, which: str) -> Plan:
    on_time = {chance["order"]: chance[which] for chance in verdict.chances}
    sequence = list(simulator.products(plan))
    return {"sequence": sequence, "from": simulator.now, "on_time": on_time, "repeats": simulator.repeats}


def _runs(sequence: Sequence[str], most: int) -> str:
    runs = [f"{len(list(parts))} x {product}" for product, parts in groupby(sequence)]
    return ", ".join(runs[:most]) + (" and so on" if runs[most:] else "")


def _summary(work: _Work, best: Ints, output: str) -> str:
    when = f"After the next {work.fixed:,} parts, launch" if work.fixed else "Launch"
    again = ", over and over" if work.simulator.repeats else ""
    return f"{when} {_runs(work.free(best), 4)}{again}: {output}."


def _why(work: _Work, problem: Problem, best: Ints) -> str:
    today, proposed = work.free(work.today), work.free(best)
    text = f"The twin ran the next {len(best):,} parts with its failures and buffers."
    if work.simulator.repeats:
        text = f"With no open orders, the twin ran the last {len(best):,} parts' mix over and over."
    if today == proposed:
        return text
    changes = [len(list(groupby(sequence))) - 1 for sequence in (proposed, today)]
    after, before = evaluate(problem, proposed), evaluate(problem, today)
    return (
        f"{text} The product changes {changes[0]} times, against {changes[1]} today. The unevenness of part "
        f"use goes from {before.unevenness:,.1f} to {after.unevenness:,.1f}."
    )
