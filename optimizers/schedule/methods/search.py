"""The default method: a start from the bottleneck, the search that suits the shop, and CP-SAT to prove it."""

from collections.abc import Iterator

import numpy as np

from optimizers.background_compile import Compilation
from optimizers.budget import Budget
from optimizers.schedule.dispatch import Dispatch, Timed, following, timed
from optimizers.schedule.methods import annealing, beam, greedy, hybrid
from optimizers.schedule.methods.bounds import bottleneck, heads_and_tails, lower_bound
from optimizers.schedule.shop import MAKESPAN, TARDINESS, Shop
from twin.schema import Ints

# These limits, and the shares of the time in `Search`, were chosen by trial.
TINY, SMALL = 20, 150
"""Operations. CP-SAT proves a tiny case before a search could load, and gets a turn on a small one."""
MOST_PAIRS = 20_000
"""Jobs squared times machines, which is what CP-SAT's model grows with."""
MOST_ASSIGNMENTS = 2000
"""Jobs times machines at the bottleneck, up to which CP-SAT is asked for a bound."""
CP_SAT_LOADS = 0.4
"""Seconds. With less left than this, it is not started."""

_GREEDY = Compilation(greedy.warm)
_HYBRID = Compilation(hybrid.warm)
_ANNEAL = Compilation(annealing.warm)


class Search:
    """Holds the best schedule and the best bound so far."""

    def __init__(
        self, shop: Shop, same_order: bool, today: Dispatch | None, seed: int, budget: Budget
    ) -> None:
        self._shop, self._same_order, self._seed = shop, same_order, seed
        self._rng = np.random.default_rng(seed)
        self._starts = [Dispatch.launching(shop, order, same_order=same_order) for order in _orders(shop)]
        self._starts += [today] if today else []
        self._dispatch = self._starts[-1 if today else 0]
        began = budget.used
        self.best: Timed = timed(shop, self._dispatch)
        self._timing_takes = budget.used - began
        self.bound = lower_bound(shop)
        for start in self._starts:
            if start is not self._dispatch and budget.left > 100 * self._timing_takes:
                self._offer(start)

    @property
    def proved(self) -> bool:
        return self.best.cost <= self.bound

    def run(self, whole: Budget) -> None:
        # The last schedule found has yet to be timed and written out.
        budget = whole.part(max(0.0, 0.995 - 3 * self._timing_takes / max(whole.left, 1e-9)))
        shop, operations = self._shop, int(self._shop.visits.sum())
        if shop.is_classic and (shop.machine_counts == 1).all():
            self._order_for_all(budget.part(1.0 if self._same_order else 0.4))
            if self._same_order:
                return
        if operations > TINY and not self.proved:
            self._bound_by_assignment(budget.part(0.1))
        if operations <= SMALL and shop.job_count**2 * len(shop.table) <= MOST_PAIRS:
            if operations > TINY:
                self._improve(budget.part(0.2), share=0.3)
            self._prove(budget.part(0.55))
        self._improve(budget, share=1.0)

    def _offer(self, dispatch: Dispatch) -> None:
        found = timed(self._shop, dispatch)
        if found.cost <= self.best.cost:
            self.best, self._dispatch = found, dispatch

    def _order_for_all(self, budget: Budget) -> None:
        times = np.ascontiguousarray(self._shop.times.T)
        order = self._dispatch.lists[0]
        best = beam.Permutation(beam.makespan_of(times, order), order, self.bound)
        best = beam.narrow(times, best, budget.part(0.6))
        best = beam.widen(times, best, budget.part(0.03))
        if best.makespan > best.bound and _GREEDY.ready(budget.part(0.3)):
            best = greedy.iterate(times, best, self._rng, budget.part(0.12))
        best = beam.widen(times, best, budget.part(0.35))
        if best.makespan > best.bound and _GREEDY.ready(budget):
            best = greedy.iterate(times, best, self._rng, budget)
        self._offer(Dispatch.launching(self._shop, best.order, same_order=True))
        self.bound = best.bound if self._same_order else self.bound

    def _improve(self, waiting: Budget, share: float) -> None:
        """Wait for the kernels, then search for a share of the time that is left."""
        shop = self._shop
        classic = shop.is_classic and not self._same_order
        if self.proved or not (_HYBRID if classic else _ANNEAL).ready(waiting):
            return
        budget = waiting.part(share)
        if classic:
            times, machines = np.ascontiguousarray(shop.shortest.T), shop.machine_counts
            found = hybrid.improve(times, machines, self.best.timing.start, self.bound, self._rng, budget)
            self._offer(following(shop, np.argsort(found.starts, axis=1)))
        else:
            starts = [*self._starts, self._dispatch]
            self._offer(annealing.improve(shop, starts, self._same_order, self.bound, self._rng, budget))

    def _prove(self, budget: Budget) -> None:
        if self.proved or budget.left < CP_SAT_LOADS:
            return
        from optimizers.schedule.methods.exact import beat

        found, self.bound = beat(self._shop, self._same_order, self.best.cost, self.bound, self._seed, budget)
        if found:
            self._offer(found)

    def _bound_by_assignment(self, budget: Budget) -> None:
        shop, stage = self._shop, bottleneck(self._shop)
        times = shop.times[:, shop.stages[stage]]
        non_identical = (times != times[:, :1]).any()
        if (
            shop.objective == MAKESPAN
            and non_identical
            and times.size <= MOST_ASSIGNMENTS
            and budget.left > CP_SAT_LOADS
        ):
            from optimizers.schedule.methods.exact import assignment_bound

            self.bound = max(self.bound, assignment_bound(shop, stage, self.best.cost, budget))


def _orders(shop: Shop) -> Iterator[Ints]:
    """Launch orders to start from, the likeliest for the objective first."""
    heads, tails = (values[:, bottleneck(shop)] for values in heads_and_tails(shop))
    work = shop.shortest.sum(axis=1)
    if shop.objective == TARDINESS:
        yield np.lexsort((work, shop.due))
    if shop.objective != MAKESPAN:
        yield np.argsort(shop.release + work, kind="stable")
    # Johnson's rule around the bottleneck: feed it soon, and leave it with little still to do.
    around = np.lexsort((np.where(heads <= tails, heads, -tails), heads > tails))
    yield around[np.argsort(shop.release[around], kind="stable")]
    if shop.changeovers.any():
        yield around[np.argsort(shop.family[around], kind="stable")]
    yield np.arange(shop.job_count)
