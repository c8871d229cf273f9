"""The default method: search on the simulation itself, starting where blocking and starving meet."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from optimizers.budget import Budget
from optimizers.buffers.methods.local_search import LocalSearch
from optimizers.buffers.methods.response_surface import ResponseSurfaceSearch
from optimizers.buffers.methods.trials import OutOfTime, Trials, Workers
from optimizers.buffers.space import Plan, Space
from twin.simulation.short_runs import ShortRun

Choose = Callable[[list[Plan], Budget], Plan]
"""Picks one plan from a trade-off curve."""

# These values, and the shares of the time in `Search`, were chosen by trial.
_CURVE_POINTS, _CURVE_SPACING = 12, 1.6
"""The totals on a curve, and the power that crowds them at its steep start."""
_SURE, _MOST_RATES = 3, 4000
"""A plan is simulated until it lies so many standard errors from the target, or has so many results."""
_GRACE = 0.4
"""How far beyond its share of the time finding some plan for a target may go, as a share of that."""


class Search:
    """Rates are per working hour."""

    def __init__(
        self, space: Space, pilot_run: ShortRun, seed: int, workers: Workers, time_limit: float
    ) -> None:
        self._space, self._pilot_run, self._seed, self._workers = space, pilot_run, seed, workers
        self._time_limit = time_limit
        self._found: dict[int, Plan] = {}
        self._trials, self._searcher = self._equipped(0)
        self.hurried = False

    def for_total(self, total: int, budget: Budget) -> Plan:
        self._prepare(total)
        best = self._best(total, budget.part(self._searcher.share_of_time))
        if not self._has_choice(total):
            return best
        self.hurried = self._searcher.hurried
        self._found[total] = self._searcher.simplified(best, budget)
        return self._found[total]

    def for_target(self, target: float, budget: Budget) -> list[Plan]:
        """The plan with the fewest slots, then some larger ones in case fresh runs find it short."""
        space = self._space
        rates = self._bracket(target, budget.part(0.5))
        enough = min((total for total, rate in rates.items() if rate >= target), default=None)
        if enough is None:
            self.hurried = max(rates) < space.most and not _levels_off(list(rates.values()), target)
            return [self._found[max(rates, key=rates.__getitem__)]]
        short = max((total for total in rates if total < enough), default=space.least - 1)
        while enough - short > 1 and not budget.spent():
            total = _between(short, enough, rates, target, space.count)
            rates[total] = self._rate(total, target, budget.part(0.25))
            short, enough = (short, total) if rates[total] >= target else (total, enough)
        plan = self.for_total(enough, budget.part(0.7))
        self.hurried |= enough - short > 1
        spare = [enough + max(slots, enough * slots // 50) for slots in (1, 3)]
        return [plan, *(self._best(total, budget.part(0.5)) for total in spare if total <= space.most)]

    def for_curve(self, most: int, may_grow: bool, choose: Choose, budget: Budget) -> list[Plan]:
        """The best plan for a dozen totals, and for more around the one that is chosen."""
        space = self._space
        totals = space.least + (most - space.least) * np.linspace(0, 1, _CURVE_POINTS) ** _CURVE_SPACING
        chosen = self._trace([*totals, min(max(space.total(space.today), space.least), most)], choose, budget)
        while may_grow and chosen == most < space.most and not budget.spent():
            totals = np.linspace(most, most := min(2 * most + 1, space.most), 4)
            chosen = self._trace(totals.tolist(), choose, budget)
        below = max((total for total in self._found if total < chosen), default=chosen)
        above = min((total for total in self._found if total > chosen), default=chosen)
        self._fill(np.linspace(below, above, 9).tolist(), budget)
        return [plan for _, plan in sorted(self._found.items())]

    def sketch(self, total: int, budget: Budget) -> list[Plan]:
        """A rough curve through the plan that was found for a total."""
        space = self._space
        spare = max(total - space.least, 2 * space.count) * np.array([0, 0.25, 0.55, 1.5, 2])
        self._fill(np.minimum(space.least + spare, space.most).tolist(), budget)
        return [plan for _, plan in sorted(self._found.items())]

    def _trace(self, totals: list[float], choose: Choose, budget: Budget) -> int:
        self._prepare(round(max(totals)))
        self._fill(totals, budget.part(0.4))
        return self._space.total(choose(list(self._found.values()), budget.part(0.5)))

    def _fill(self, totals: list[float], budget: Budget) -> None:
        new = sorted(set(map(round, totals)) - self._found.keys())
        for done, total in enumerate(new):
            self._best(total, budget.part(1 / (len(new) - done)))

    def _bracket(self, target: float, budget: Budget) -> dict[int, float]:
        """Rates by total, from today's in the target's direction until it is crossed or out of reach."""
        space = self._space
        rates: dict[int, float] = {}
        total = min(max(space.total(space.today), space.least), space.most)
        while total not in rates and not (rates and budget.used > budget.seconds * (1 + _GRACE)):
            rates[total] = self._rate(total, target, budget.part(0.25))
            crossed = min(rates.values()) < target <= max(rates.values())
            if crossed or _levels_off(list(rates.values()), target):
                break
            spare = total - space.least
            total = space.least + (spare // 3 if rates[total] >= target else 2 * spare + space.count)
            total = min(total, space.most)
        return rates

    def _rate(self, total: int, target: float, budget: Budget) -> float:
        """Of the best plan for a total, measured until it is clear on which side of the target it lies."""
        self._prepare(total)
        plan, samples = self._best(total, budget.part(0.6)), self._trials.bench.least_samples
        rates = self._trials.rates([plan], range(1), Budget(np.inf))
        with suppress(OutOfTime):
            rates = self._trials.rates([plan], range(samples), budget)
            while (
                abs(rates.mean() - target) < _SURE * rates.std(ddof=1) / np.sqrt(rates.size)
                and rates.size < _MOST_RATES
            ):
                samples += samples // 2 + 1
                rates = self._trials.rates([plan], range(samples), budget)
        return float(rates.mean()) * (1 + 1e-5)

    def _prepare(self, total: int) -> None:
        """Longer buffers take longer to settle, so more slots need new runs."""
        if total > self._trials.slots:
            self._trials, self._searcher = self._equipped(total + total // 4)

    def _equipped(self, slots: int) -> tuple[Trials, LocalSearch | ResponseSurfaceSearch]:
        space, seed = self._space, self._seed
        trials = Trials(space, slots, self._pilot_run.part_rate, seed, self._workers, self._time_limit)
        return trials, LocalSearch(space, trials) if trials.by_recursion else ResponseSurfaceSearch(
            space, trials, seed
        )

    def _has_choice(self, total: int) -> bool:
        space = self._space
        return bool(space.allowed(space.even(total) + space.moves()))

    def _best(self, total: int, budget: Budget) -> Plan:
        """Without time to search, the first start is the answer, so a plan for a similar total leads."""
        space = self._space
        known = [space.today, *self._found.values()]
        nearest = min(reversed(known), key=lambda plan: abs(space.total(plan) - total))
        similar = [space.scaled(nearest, total)] if abs(space.total(nearest) - total) <= total / 4 else []
        others = [
            self._guided(total),
            space.even(total),
            *(space.scaled(p, total) for p in (nearest, space.today)),
        ]
        starts = list(dict.fromkeys(similar + others))
        self._found[total] = self._searcher.best(starts, budget) if self._has_choice(total) else starts[0]
        return self._found[total]

    def _guided(self, total: int) -> Plan:
        """Room for the parts in transit, and the rest where one side is blocked and the other starved."""
        space, pilot_run = self._space, self._pilot_run
        flows = [pilot_run.rate / 3600 / space.units.given[b.source] for b in space.movable]
        travelling = np.array([b.transit.expected if b.transit else 0 for b in space.movable]) * flows
        waits = np.array([pilot_run.blocked[b.source] * pilot_run.starved[b.target] for b in space.movable])
        need = np.sqrt(waits * (np.array(space.today[: space.count]) + 2)) + 1e-6
        wishes = travelling + need / need.sum() * max(total - space.held - travelling.sum(), 0)
        return space.fitted([*wishes, *space.even(total)[space.count :]], total)


def _levels_off(rates: list[float], target: float) -> bool:
    """Once each doubling brings less than the last, all further ones bring about as much as one."""
    gains = np.diff(rates[-3:])
    return len(gains) == 2 and gains[1] <= 0.7 * abs(gains[0]) and rates[-1] + 4 * abs(gains[1]) < target


def _between(short: int, enough: int, rates: dict[int, float], target: float, buffers: int) -> int:
    """The next total to try. What is lost falls about as one over the slots."""
    share = (target - rates[short]) / (rates[enough] - rates[short]) if short in rates else 0.0
    first, last = (1 / (total + 2 * buffers + 2) for total in (short, enough))
    total = 1 / (first + min(max(share, 0.1), 0.9) * (last - first)) - 2 * buffers - 2
    return min(max(round(total), short + 1), enough - 1)
