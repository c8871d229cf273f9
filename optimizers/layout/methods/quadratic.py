"""The quadratic assignment problem, which placing cells and placing machines both come to."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.optimize import linear_sum_assignment

from optimizers.budget import Budget
from twin.schema import Floats, Ints


class Placed(NamedTuple):
    places: Ints
    bound: float | None


@dataclass(frozen=True)
class Quadratic:
    """Flows and distances have empty diagonals. There may be more places than facilities."""

    flows: Floats
    distances: Floats
    standing: Floats
    """The cost of each facility on each place, whatever the others do; infinite where it may not stand."""
    start: Ints | None = None

    @classmethod
    def of(cls, flows: Floats, distances: Floats, standing: Floats, start: Ints | None = None) -> "Quadratic":
        own = np.outer(np.diag(flows), np.diag(distances))
        flows, distances = (matrix - np.diag(np.diag(matrix)) for matrix in (flows, distances))
        return cls(flows, distances, standing + own, start)

    def cost(self, places: Ints) -> float:
        travel = (self.flows * self.distances[np.ix_(places, places)]).sum()
        return float(travel + self.standing[np.arange(len(places)), places].sum())

    def pull(self, places: Ints) -> Floats:
        """The cost of each facility on each place while the others stay where they are."""
        return (
            self.standing + self.flows @ self.distances[:, places].T + self.flows.T @ self.distances[places]
        )

    def cheapest(self, prices: Floats) -> Ints:
        """The allowed layout with the lowest sum of these prices, by facility and place."""
        places: Ints = linear_sum_assignment(np.where(np.isfinite(self.standing), prices, np.inf))[1]
        return places

    def feasible(self) -> bool:
        barred = ~np.isfinite(self.standing)
        return not barred[linear_sum_assignment(barred)].any()

    def random(self, rng: Generator) -> Ints:
        return self.cheapest(rng.random(self.standing.shape))

    def crossed(self, first: Ints, second: Ints, rng: Generator) -> Ints:
        """Each facility on the place of either parent, as far as that can be."""
        prices = rng.random(self.standing.shape)
        rows = np.arange(len(first))
        prices[rows, np.where(rng.random(len(rows)) < 0.5, first, second)] -= 4
        prices[rows, first] -= 1
        prices[rows, second] -= 1
        return self.cheapest(prices)

    def shaken(self, places: Ints, count: int, rng: Generator) -> Ints:
        """With this many facilities placed afresh."""
        prices = rng.random(self.standing.shape)
        staying = rng.permutation(len(places))[count:]
        prices[staying, places[staying]] -= len(places)
        return self.cheapest(prices)

    def bound(self) -> float:
        """Gilmore and Lawler's: wherever a facility stands, its largest flows go to the nearest places."""
        others = len(self.flows) - 1
        flows = -np.sort(-self.flows, axis=1)[:, :others]
        distances = np.sort(self.distances, axis=1)[:, 1 : others + 1]
        prices = self.standing + flows @ distances.T
        return float(prices[np.arange(len(prices)), self.cheapest(prices)].sum())


Minimiser = Callable[[Quadratic, Generator, Budget], Placed]
