"""Trying plans for the open orders on the twin, with its failures and buffers, from its present state.

Times are working seconds from now.
"""

import math
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any, NamedTuple, TypeVar

import numpy as np

from optimizers.advice import Situation
from optimizers.backlog import assumptions, still_to_start
from optimizers.budget import Budget
from optimizers.planning_calendar import planning_calendar
from optimizers.workload import paces
from twin.analysis.uncertainty import intervals_of, plausible_lines
from twin.errors import NotEnoughData
from twin.interval import Interval
from twin.model.line import Line
from twin.model.orders import Order
from twin.model.pools import unpooled
from twin.model.snapshot import Lot, Snapshot
from twin.schema import Floats, Ints
from twin.simulation import departures
from twin.simulation.inputs.working_time import WorkingTime
from twin.simulation.single_runs import Departures

Outcome = TypeVar("Outcome")

MOST_PARTS = 200_000
FURTHEST_DUE = 366 * 86400.0
PLAUSIBLE_LINES = 16
FEWEST_LINES = 4
"""So many are run once each, however short the time."""
MOST_REPLICATIONS = 64
MOST_TRIALS = 32
FIRST_TRIALS = 1.5
"""Running each plan once may take so many times the trials' share, rather than leave a good plan out."""
STEADY_PARTS = 500
"""A sequence that repeats is measured over at least so many parts."""


class PlanRun(NamedTuple):
    ends: Floats
    """By order."""
    late: Floats
    good_parts: int

    @property
    def makespan(self) -> float:
        return float(self.ends.max())


Measure = Callable[[PlanRun], float]
"""Lower is better."""


class PlanComparison(NamedTuple):
    baseline: float
    gain: Interval
    standing_gain: Interval | None
    lead: Interval | None
    chances: list[dict[str, Any]]
    """For each order with a due date: its chance of being on time, as `current` and as `proposed`,
    and its mean working hours late, as `current_late` and `proposed_late`."""
    outcomes: tuple[Interval, ...] = ()
    """Where the measure of one real run would fall, in today's order and in the proposed one."""


def twin_with_products(situation: Situation) -> Line:
    if situation.line is None:
        raise NotEnoughData("There is no twin of the line yet to take times from.")
    if not (situation.line.products or situation.line.sequence):
        raise NotEnoughData("The line's events name no product, so the twin has no times by product.")
    return unpooled(situation.line, [order.product for order in situation.orders])


def worklist(situation: Situation, applied: Sequence[str] = ()) -> tuple[list[Order], list[str]]:
    """The orders with parts still to start, as the plant would run them, and warnings on those left out."""
    line = twin_with_products(situation)
    orders = still_to_start(situation, line, applied)
    known = {product for product, times in paces(line).items() if times}
    warnings = [
        f"The line has not been seen making {product!r}, so its orders are left out."
        for product in dict.fromkeys(order.product for order in orders if order.product not in known)
    ]
    warnings += assumptions(situation.orders if situation.orders_tracked else orders)
    return sorted((o for o in orders if o.product in known), key=lambda order: not order.started), warnings


def fixed_count(orders: Sequence[Order], following: int) -> int:
    return min(len(orders), sum(order.started > 0 for order in orders) + following)


class PlanSimulator:
    """A plan is the index of an order for each part still to start, in the order of launch."""

    def __init__(self, situation: Situation, orders: Sequence[Order], *, repeats: bool = False) -> None:
        self.repeats = repeats
        """Whether a plan is launched over and over, rather than once."""
        line = twin_with_products(situation)
        self.line, self.orders, self.now = line.while_working(), orders, situation.history.end
        self.snapshot = situation.snapshot or Snapshot()
        self.paces = paces(line)
        calendar, self.calendar_warnings = planning_calendar(situation)
        self.working_time = WorkingTime(calendar, self.now)
        self.left = np.array([order.quantity - order.started for order in orders])
        self.release = np.array([self._from_now(order.release, 0.0) for order in orders])
        self.due = np.array([self._from_now(order.due, np.inf) for order in orders])
        self._products = np.array([order.product for order in orders], object)
        self._crossing = np.array([sum(self.paces[order.product].values()) for order in orders])
        self._seed = situation.seed
        # The first run may compile the simulation, which must not eat a search's time.
        self.run(np.zeros(1, np.int64), self.line, 0, 0)

    @property
    def last_launched(self) -> str | None:
        machines = (m for station in self.line.stations for m in self.snapshot.machines.get(station.name, ()))
        return next((machine.product for machine in machines if machine.product), None)

    def plan(self, order: Sequence[int] | Ints) -> Ints:
        """Whole orders, one after another."""
        return np.repeat(order, self.left[np.asarray(order)])

    def products(self, plan: Ints) -> tuple[str, ...]:
        return tuple(self._products[plan])

    def run(self, plan: Ints, line: Line, seed: int, replication: int) -> PlanRun:
        if self.repeats:
            return self._repeated(plan, line, seed, replication)
        good = self._departures(self.products(plan), line, seed, replication)
        times, ours = np.zeros(len(plan)), (good.number >= 0) & (good.number < len(plan))
        times[good.number[ours]] = good.time[ours]
        # A scrapped part is over when those before it are. One that waits for its release holds up the rest.
        times = np.where(times > 0, times, np.maximum.accumulate(times))
        earliest = np.where(self.release > 0, self.release + self._crossing, 0)[plan]
        ends = np.full(len(self.orders), 1e-3)
        np.maximum.at(ends, plan, times + np.maximum.accumulate(np.maximum(0, earliest - times)))
        return PlanRun(ends, np.maximum(0, ends - self.due), len(good.time))

    def _repeated(self, plan: Ints, line: Line, seed: int, replication: int) -> PlanRun:
        """The middle rounds of a plan that is launched over and over. The first clears the line."""
        rounds = 2 + math.ceil(STEADY_PARTS / len(plan))
        good = self._departures(self.products(plan) * rounds, line, seed, replication)
        before = good.time[good.number < len(plan)].max(initial=0.0)
        counted = (good.number >= len(plan)) & (good.number < (rounds - 1) * len(plan))
        seconds = max(good.time[counted].max(initial=0.0) - before, 1e-3)
        return PlanRun(
            np.full(len(self.orders), seconds), np.zeros(len(self.orders)), int(np.count_nonzero(counted))
        )

    def _departures(self, products: Sequence[str], line: Line, seed: int, replication: int) -> Departures:
        queue = tuple(
            Lot.model_construct(product=name, parts=len(list(run))) for name, run in groupby(products)
        )
        # The sequence only makes sure that every station can launch these products.
        launching = line.replace(sequence=tuple(dict.fromkeys([*products, *line.sequence])))
        start = self.snapshot.replace(queue=queue)
        return departures(launching, seed=seed, replication=replication, parts=len(products), start=start)

    def trials(self, plans: Sequence[Ints], budget: Budget) -> list[PlanRun]:
        """Each plan's mean outcome on common random numbers, which `verdict` does not use again.

        If there is no time to run every plan once, the last ones get none.
        """

        first_round = budget.part(FIRST_TRIALS)

        def trial(index: int, replication: int) -> PlanRun:
            return self.run(plans[index], self.line, 2 * self._seed, replication)

        return [
            PlanRun(*(np.mean(values, axis=0) for values in zip(*outcomes, strict=True)))
            for outcomes in _in_rounds(trial, len(plans), 2, MOST_TRIALS, budget, first_round)
        ]

    def verdict(
        self, today: Ints, proposed: Ints, standing: Ints | None, measure: Measure, budget: Budget
    ) -> PlanComparison:
        """Paired gains, over the lines that the twin's evidence allows."""
        plans = [today, proposed, today if standing is None else standing]
        distinct = {plan.tobytes(): plan for plan in plans}
        measures: list[tuple[float, float]] = []
        lates: list[list[Floats]] = []
        lines = plausible_lines(self.line, PLAUSIBLE_LINES, self._seed)

        def figures(draw: int, replication: int) -> Floats:
            seed, number = 2 * self._seed + 1, draw * MOST_REPLICATIONS + replication
            ran = {key: self.run(plan, lines[draw], seed, number) for key, plan in distinct.items()}
            outcomes = [ran[plan.tobytes()] for plan in plans]
            before, after, stood = map(measure, outcomes)
            measures.append((before, after))
            lates.append([outcome.late for outcome in outcomes[:2]])
            return np.array([before, before - after, before - stood, stood - after])

        results = _in_rounds(figures, len(lines), FEWEST_LINES, MOST_REPLICATIONS, budget, budget)
        baseline, gain, standing_gain, lead = intervals_of(self.line, np.array(results))
        current, planned = np.mean(np.equal(lates, 0), axis=0).round(2).tolist()
        current_late, planned_late = (np.mean(lates, axis=0) / 3600).round(2).tolist()
        chances = [
            {"order": order.id, "due": order.due, "current": current[index], "proposed": planned[index]}
            | {"current_late": current_late[index], "proposed_late": planned_late[index]}
            for index in dict.fromkeys(proposed.tolist())
            if (order := self.orders[index]).due is not None
        ]
        ranges = tuple(map(_range_of_a_run, np.transpose(measures)))
        if standing is None:
            return PlanComparison(baseline.mean, gain, None, None, chances, ranges)
        return PlanComparison(baseline.mean, gain, standing_gain, lead, chances, ranges)

    def _from_now(self, time: float | None, otherwise: float) -> float:
        if time is None:
            return otherwise
        return self.working_time.working(float(np.clip(time - self.now, 0, FURTHEST_DUE)))


def _in_rounds(
    run: Callable[[int, int], Outcome],
    count: int,
    fewest: int,
    most_rounds: int,
    budget: Budget,
    first_round: Budget,
) -> list[list[Outcome]]:
    """`run(index, round)` for so many indices, by index and round, while the budget lasts.

    Only the first round may be cut short, by a budget of its own, and not below `fewest`.
    """
    began = budget.used
    outcomes: list[list[Outcome]] = []
    for index in range(count):
        if index >= fewest and not first_round.allows((budget.used - began) / index):
            return outcomes
        outcomes.append([run(index, 0)])
    for number in range(1, most_rounds):
        if budget.spent() or budget.left < (budget.used - began) / number:
            break
        for index, own in enumerate(outcomes):
            own.append(run(index, number))
    return outcomes


def _range_of_a_run(values: Floats) -> Interval:
    low, high = np.quantile(values, [0.025, 0.975], method="weibull").tolist()
    return Interval(mean=float(values.mean()), low=low, high=high)


def on_time_sentence(chances: list[dict[str, Any]]) -> str:
    if not chances:
        return ""
    today, planned = (sum(chance[key] for chance in chances) for key in ("current", "proposed"))
    against = "" if today == planned else f", against {today:.1f} in today's order"
    return f" Of {len(chances)} orders with a due date, expect {planned:.1f} on time{against}."


def risks(chances: list[dict[str, Any]]) -> list[str]:
    worse = [
        f"{chance['order']} ({chance['current']:.0%} to {chance['proposed']:.0%})"
        for chance in chances
        if chance["proposed"] < chance["current"] - 0.25
    ]
    return [f"The plan makes these orders less likely to be on time: {', '.join(worse)}."] if worse else []
