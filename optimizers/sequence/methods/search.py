"""The default method, and the trade-off between the objective's two terms."""

import math

import numpy as np
from numpy.random import Generator

from optimizers.budget import Budget
from optimizers.sequence.evaluate import Conveyor
from optimizers.sequence.methods import exact
from optimizers.sequence.methods.exact import Found
from twin.schema import Ints

# These limits, and the shares of the time in `Search`, were chosen by trial.
FEW_STATES = 1e7
"""Without stations a state is the count made of each model. Up to this many, the search may well end."""
FEW_SEQUENCES = 1e10
"""Up to about this many, the branch and bound may well end."""
LONG = 100
"""Beyond this many units, a short cycle that is repeated is tried too."""
BALANCES = (0.75, 0.5, 0.25)
"""How much the first term counts, once both terms are scaled to their range."""


class Search:
    """Each sequence found, for any beta, is a start for the next."""

    def __init__(self, conveyor: Conveyor, current: Ints | None, rng: Generator, seconds: float) -> None:
        self._conveyor, self._rng = conveyor, rng
        models, nth = exact.each_unit(conveyor.demand)
        self.sequences = [models[np.argsort((nth + 0.5) / conveyor.demand[models], kind="stable")]]
        if len(conveyor.work) > 1:
            self.sequences.append(np.roll(models, -int(np.searchsorted(models, conveyor.before[-1]))))
        if current is not None:
            self.sequences.append(current)
        self._least_unevenness = 0.0
        if exact.can_assign(conveyor, seconds):
            self.sequences.append(exact.most_even(conveyor))
            self._least_unevenness = conveyor.evaluate(self.sequences[-1]).unevenness

    def best(self, beta: float, budget: Budget) -> Found:
        conveyor = self._conveyor.weighted(beta)
        repeats = math.gcd(*conveyor.demand)
        if beta and repeats > 1 and conveyor.units > LONG:
            cycle = Search(conveyor._replace(demand=conveyor.demand // repeats), None, self._rng, 0.0)
            self.sequences.append(np.tile(cycle.best(beta, budget.part(0.15)).sequence, repeats))
        costs = [conveyor.cost(sequence) for sequence in self.sequences]
        best = Found(min(costs), self.sequences[int(np.argmin(costs))], (1 - beta) * self._least_unevenness)
        best = exact.widen(conveyor, best, budget.part(0.6 if _is_small(conveyor) else 0.2))
        if not best.proved and conveyor.units > 1:
            from optimizers.sequence.methods.annealing import KERNELS, improve

            if KERNELS.ready(budget):
                best = improve(conveyor, best, self._rng, budget)
        self.sequences.append(best.sequence)
        return best

    def explore(self, budget: Budget) -> None:
        """Add sequences along the trade-off."""
        even, short = (
            self._conveyor.weighted(1.0).evaluate(self.best(beta, budget.part(0.2)).sequence)
            for beta in (0.0, 1.0)
        )
        first_range, second_range = even.objective - short.objective, short.unevenness - even.unevenness
        for done, balance in enumerate(BALANCES if first_range > 0 and second_range > 0 else ()):
            first, second = balance / first_range, (1 - balance) / second_range
            if not budget.spent():
                self.best(first / (first + second), budget.part(1 / (len(BALANCES) - done)))


def _is_small(conveyor: Conveyor) -> bool:
    if not len(conveyor.limits):
        return bool(np.log(conveyor.demand + 1.0).sum() <= math.log(FEW_STATES))
    ways = math.lgamma(conveyor.units + 1) - sum(math.lgamma(demand + 1) for demand in conveyor.demand)
    return ways <= math.log(FEW_SEQUENCES)
