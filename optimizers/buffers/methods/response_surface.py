"""The search on any other line: pool many short runs around the best plan so far into one smooth surface.

Where parts overtake each other, common random numbers cancel little noise, and comparing plans in pairs
would need far more runs than there is time for. Here every run varies every buffer, so each informs on all.
The surface is quadratic in the logarithm of capacity, which follows the diminishing return of a slot.
"""

from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations, compress

import numpy as np
from numpy.typing import ArrayLike

from optimizers.budget import Budget
from optimizers.buffers.methods.fewest_changes import nearest_to_today
from optimizers.buffers.methods.local_search import MOST_GIVEN_UP
from optimizers.buffers.methods.trials import OutOfTime, Trials, paired
from optimizers.buffers.space import Plan, Space, first_step
from twin.schema import Flags, Floats

# Tuning values. They were chosen by trial, not derived.
_WIDE, _NARROW = 0.45, 0.2
"""How far runs stray from the best plan, in the logarithm of capacity: at first, and in the end."""
_REACH = 0.35
"""The distance over which the surface forgets runs around another plan."""
_FEWEST_ROUNDS, _MOST_ROUNDS = 12, 4000
"""With fewer rounds of runs than the first, the result warns that the search was short."""
_FEWEST_PLANS = 16
"""In one round."""
_ALL_PAIRS = 10
"""Up to this many buffers, every pair has a term of the surface. Beyond that only neighbours do."""
_SLOPE_PENALTY, _CURVATURE_PENALTY = 1e-4, 0.05
"""Of the ridge regression. The second is higher, so that curvature counts only once the runs show it."""
_CHECKED_NEIGHBOURS = 8
"""The plans next to the surface's best that are simulated directly."""


class ResponseSurfaceSearch:
    """Keeps its runs, so that the search for one total also serves its neighbours."""

    def __init__(self, space: Space, trials: Trials, seed: int) -> None:
        self._space, self._trials, self._rng = space, trials, np.random.default_rng(seed)
        size = len(space.today)
        with_pallets = [(one, size - 1) for one in range(space.count) if size > space.count]
        pairs = (
            list(combinations(range(size), 2)) if size <= _ALL_PAIRS else space.neighbours() + with_pallets
        )
        self._products = np.array([(one, one) for one in range(size)] + pairs, int).reshape(-1, 2).T
        self._moments: dict[Plan, Floats] = {}
        """By the plan that they surround: the sums of products of the runs' terms and rates."""
        self._surface = np.zeros(size + self._products.shape[1])
        self._rounds = 0
        self._starts: Sequence[Plan] = ()

    @property
    def hurried(self) -> bool:
        """Time ran out before there were enough runs for a sound surface."""
        return self._rounds < _FEWEST_ROUNDS

    def best(self, starts: Sequence[Plan], budget: Budget) -> Plan:
        plan = flowing = starts[0]
        self._starts = starts
        with suppress(OutOfTime):
            if not self._moments and len(starts) > 1:
                plan = flowing = starts[self._trials.rates(starts, range(4), budget).mean(axis=1).argmax()]
            for _ in range(_MOST_ROUNDS):
                radius = _WIDE + (_NARROW - _WIDE) * min(budget.used / (budget.seconds or 1.0), 1.0)
                if self._sample_around(plan, radius, budget):
                    flowing, plan = plan, self._maximum(plan, radius)
                else:
                    plan = flowing
        return plan if plan in self._moments else flowing

    def simplified(self, best: Plan, budget: Budget) -> Plan:
        """The plan nearest to today's among those as good as `best`, unless runs show a better one."""

        def as_good(_: Plan, others: list[Plan]) -> list[Plan]:
            near = [plan for plan in others if self._near([plan], best, _NARROW)[0]]
            leads = self._predicted([best, *near])
            return [near[i] for i in np.argsort(-leads[1:]) if leads[0] - leads[i + 1] <= MOST_GIVEN_UP]

        return self._checked(nearest_to_today(self._space, best, as_good), budget)

    def _checked(self, plan: Plan, budget: Budget) -> Plan:
        """A surface rounds off the corners that constant times make; direct runs show them clearly."""
        with suppress(OutOfTime):
            while not budget.spent() and (better := self._clearly_better(plan, budget)):
                plan = better
        return plan

    def _clearly_better(self, plan: Plan, budget: Budget) -> Plan | None:
        nearby = self._space.allowed(plan + self._space.moves())
        likely = (
            [nearby[index] for index in np.argsort(-self._predicted(nearby))[:_CHECKED_NEIGHBOURS]]
            if nearby
            else []
        )
        plans: list[Plan] = list(dict.fromkeys([plan, *self._starts, *likely]))
        samples = 8
        while len(plans) > 1:
            lead, error = paired(self._trials.rates(plans, range(samples), budget), 0)
            # About Student's t, at a level strict enough for the many comparisons.
            assured = np.where(lead > MOST_GIVEN_UP, lead - (3 + 12 / samples) * error, 0.0)
            if assured.max() > 0:
                return plans[int(assured.argmax())]
            plans = [plan, *compress(plans, lead + error > MOST_GIVEN_UP)]
            samples *= 2
        return None

    def _sample_around(self, centre: Plan, radius: float, budget: Budget) -> bool:
        """One round of runs for each worker. False if the centre itself jams."""
        spread = np.maximum(radius * (np.array(centre) + 2), 0.9)
        wishes = centre + spread * self._rng.standard_normal(
            (max(_FEWEST_PLANS, 2 * len(centre)), len(centre))
        )
        plans = list(
            dict.fromkeys([centre, *(self._space.fitted(w, self._space.total(centre)) for w in wishes)])
        )
        samples = range(self._rounds, self._rounds + self._trials.workers.count)
        self._rounds = samples.stop
        rates = self._trials.rates(plans, samples, budget)
        flows = rates.min(axis=1) > 0
        if flows[0]:
            terms, kept = self._terms(plans)[flows], rates[flows]
            rows = np.column_stack([terms, (kept / kept.mean(axis=0)).mean(axis=1)])
            rows -= rows.mean(axis=0)
            self._moments[centre] = self._moments.get(centre, 0.0) + len(samples) * rows.T @ rows
        return bool(flows[0])

    def _maximum(self, centre: Plan, radius: float) -> Plan:
        """The surface's highest plan within reach of the runs."""
        self._fit(centre)
        plan, moves = centre, self._space.moves()
        step = first_step(centre, 1 / 8)
        while step:
            plans = [plan, *self._space.allowed(plan + step * moves)]
            predicted = np.where(self._near(plans, centre, radius), self._predicted(plans), -np.inf)
            if predicted.max() > predicted[0] + 1e-7:
                plan = plans[predicted.argmax()]
            else:
                step //= 2
        return plan

    def _fit(self, centre: Plan) -> None:
        distances = ((_logarithm(list(self._moments)) - _logarithm(centre)) ** 2).mean(axis=1)
        weights = np.exp(-distances / (2 * _REACH**2))
        moments = sum(w * m for w, m in zip(weights.tolist(), self._moments.values(), strict=True))
        penalties = np.where(np.arange(len(self._surface)) < len(centre), _SLOPE_PENALTY, _CURVATURE_PENALTY)
        self._surface = np.linalg.solve(moments[:-1, :-1] + np.diag(penalties), moments[:-1, -1])

    def _terms(self, plans: Sequence[Plan]) -> Floats:
        sizes = _logarithm(plans)
        return np.column_stack([sizes, sizes[:, self._products[0]] * sizes[:, self._products[1]]])

    def _predicted(self, plans: Sequence[Plan]) -> Floats:
        """Throughput as a share of itself, less a constant."""
        return self._terms(plans) @ self._surface

    @staticmethod
    def _near(plans: Sequence[Plan], centre: Plan, radius: float) -> Flags:
        reach = np.maximum(1.5 * radius * (np.array(centre) + 2), 1)
        near: Flags = (np.abs(np.subtract(plans, centre)) / reach).max(axis=1) <= 1
        return near


def _logarithm(plans: ArrayLike) -> Floats:
    """The two machines at a buffer's ends hold a part each."""
    sizes: Floats = np.log(np.asarray(plans, dtype=float) + 2)
    return sizes
