"""Amiri and Mohtashami's response surface, and their genetic algorithm on it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Self

import numpy as np
from numpy.random import Generator

from optimizers.budget import Budget
from optimizers.buffers.problem import Ends, lp_metric
from optimizers.buffers.space import Plan
from optimizers.genetic import Genetics, evolve
from twin.schema import Floats, Ints

POPULATION, CROSSOVER, MUTATION = 100, 0.9, 0.01
WEIGHTS = tuple(tenths / 10 for tenths in range(1, 10))
_STARTS = 8


@dataclass(frozen=True)
class Surface:
    """Throughput as a full quadratic in the capacities, each coded from -1 at `low` to 1 at `high`."""

    low: Ints
    high: Ints
    buffers: int
    """The first so many factors are slots; one more is the pallets."""
    constant: float
    linear: Floats
    quadratic: Floats

    @classmethod
    def fit(cls, plans: Ints, rates: Floats, low: Ints, high: Ints, buffers: int) -> Self:
        from sklearn.linear_model import Ridge
        from sklearn.preprocessing import PolynomialFeatures

        scale, offset = _coding(low, high)
        terms = PolynomialFeatures(2, include_bias=False).fit_transform(scale * plans + offset)
        # Least squares, with a trace of ridge for a factor whose range has fewer than three levels.
        model = Ridge(alpha=1e-6).fit(terms, rates)
        quadratic = np.zeros((len(low), len(low)))
        quadratic[np.triu_indices(len(low))] = model.coef_[len(low) :]
        return cls(low, high, buffers, float(model.intercept_), model.coef_[: len(low)], quadratic)

    def at(self, coded: Floats) -> float:
        return float(self.constant + coded @ (self.linear + self.quadratic @ coded))

    def rate(self, plan: Plan | Ints) -> float:
        scale, offset = self._coding
        return self.at(scale * plan + offset)

    @cached_property
    def _coding(self) -> tuple[Floats, Floats]:
        return _coding(self.low, self.high)

    def slots(self, plan: Plan) -> int:
        return sum(plan[: self.buffers])

    def best_for(self, slots: int, rng: Generator, budget: Budget) -> Plan:
        """A fitted surface may have several peaks, so the algorithm starts afresh a few times."""
        peaks = [self._evolve(lambda plan: -self.rate(plan), rng, budget, slots) for _ in range(_STARTS)]
        return max(peaks, key=self.rate)

    def fewest_for(self, target: float, rng: Generator, budget: Budget) -> Plan:
        most = self.slots(tuple(self.high.tolist()))

        def cost(plan: Plan) -> float:
            surplus = self.rate(plan) / target - 1
            return self.slots(plan) - surplus if surplus >= 0 else most + 1 - surplus

        return self._evolve(cost, rng, budget)

    def trade_offs(self, rng: Generator, budget: Budget) -> list[Plan]:
        """The two ends, and the least LP-metric for each of the paper's weights and powers."""
        best = self._evolve(lambda plan: -self.rate(plan), rng, budget.part(0.1))
        least, most = tuple(self.low.tolist()), tuple(self.high.tolist())
        ends = (self.rate(least), self.rate(best)), (self.slots(least), self.slots(most))
        goals = [(weight, power) for power in (1, 2) for weight in WEIGHTS]
        picks = [
            self._compromise(ends, *goal, rng, budget.part(1 / (len(goals) - done)))
            for done, goal in enumerate(goals)
        ]
        return [least, *picks, best]

    def _compromise(self, ends: Ends, weight: float, power: int, rng: Generator, budget: Budget) -> Plan:
        return self._evolve(
            lambda plan: lp_metric(self.rate(plan), self.slots(plan), ends, weight, power), rng, budget
        )

    def _evolve(
        self, cost: Callable[[Plan], float], rng: Generator, budget: Budget, slots: int | None = None
    ) -> Plan:
        breeding = _Breeding(self.low.tolist(), self.high.tolist(), self.buffers, slots)
        genetics = Genetics(
            create=breeding.create,
            cost=cache(cost),
            cross=breeding.cross,
            mutate=breeding.mutate,
            population=POPULATION,
            crossover_rate=CROSSOVER,
            mutation_rate=1 - (1 - MUTATION) ** len(self.low),
            generations=300,
            max_stall=12,
        )
        return evolve(genetics, rng, budget)[0]


@dataclass(frozen=True)
class _Breeding:
    """Operators that keep plans within their bounds and, if `slots` is given, at that total."""

    low: list[int]
    high: list[int]
    buffers: int
    slots: int | None

    def create(self, rng: Generator) -> Plan:
        return self._mended(rng.integers(self.low, self.high, endpoint=True).tolist(), rng.random())

    def cross(self, first: Plan, second: Plan, rng: Generator) -> list[Plan]:
        """Each gene lies between its parents' or a little beyond them."""
        return [
            self._mended(
                [
                    min(max(round(one + (2 * chance - 0.5) * (other - one)), low), high)
                    for one, other, low, high, chance in zip(
                        first, second, self.low, self.high, chances, strict=False
                    )
                ],
                chances[-1],
            )
            for chances in rng.random((2, len(first) + 1)).tolist()
        ]

    def mutate(self, plan: Plan, rng: Generator) -> Plan:
        genes, gene = list(plan), int(rng.integers(len(plan)))
        genes[gene] = int(rng.integers(self.low[gene], self.high[gene], endpoint=True))
        return self._mended(genes, rng.random())

    def _mended(self, genes: list[int], chance: float) -> Plan:
        """From a random buffer on, each takes up as much as it can of the difference from the total."""
        missing = 0 if self.slots is None else self.slots - sum(genes[: self.buffers])
        gene = int(chance * self.buffers)
        while missing:
            size = min(max(genes[gene] + missing, self.low[gene]), self.high[gene])
            missing -= size - genes[gene]
            genes[gene], gene = size, (gene + 1) % self.buffers
        return tuple(genes)


def _coding(low: Ints, high: Ints) -> tuple[Floats, Floats]:
    width = np.maximum(high - low, 1)
    return 2 / width, -(low + high) / width
