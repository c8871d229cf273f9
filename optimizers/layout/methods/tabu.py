"""Taillard's robust tabu search, with the cost of every swap kept up to date in one table."""

import numpy as np
from numpy.random import Generator

from optimizers.layout.methods.quadratic import Quadratic
from twin.jit.compile import compiled, inlined
from twin.schema import Floats, Ints

LONGEST_TENURE = 1.5
"""The most steps for which a move stays tabu, for each place. Chosen by trial."""


class Tabu:
    """A spare place holds a facility without flows, so that every move is a swap."""

    def __init__(self, problem: Quadratic) -> None:
        self.problem = problem
        self.count, self.size = problem.standing.shape
        self.flows = np.pad(problem.flows, (0, self.size - self.count))
        self.distances = np.stack([problem.distances, problem.distances.T])

    def improve(self, start: Ints, steps: int, rng: Generator) -> Ints:
        places = np.concatenate([start, np.setdiff1d(np.arange(self.size), start)]).astype(np.int64)
        pull = np.pad(self.problem.pull(start), ((0, self.size - self.count), (0, 0)))
        tenures = (1 + LONGEST_TENURE * self.size * rng.random((steps, 2)) ** 2).astype(np.int64)
        best, barred = places.copy(), np.zeros((self.size, self.size), np.int64)
        _walk(self.flows, self.distances, pull, self.count, places, tenures, barred, best)
        return best[: self.count]


@compiled
def _walk(
    flows: Floats,
    distances: Floats,
    pull: Floats,
    count: int,
    places: Ints,
    tenures: Ints,
    barred: Ints,
    best: Ints,
) -> None:
    """A swap is tabu while it would send both facilities back, unless it gives a new best."""
    size, above_best = len(places), 0.0
    for step in range(len(tenures)):
        least, first, second = np.inf, -1, -1
        for i in range(count):
            here = places[i]
            for j in range(i + 1, size):
                there = places[j]
                change = pull[i, there] - pull[i, here] + pull[j, here] - pull[j, there]
                if change < least:
                    change += (flows[i, j] + flows[j, i]) * (
                        distances[0, here, there] + distances[1, here, there]
                    )
                    if change < least and (
                        barred[i, there] <= step or barred[j, here] <= step or above_best + change < -1e-9
                    ):
                        least, first, second = change, i, j
        if first < 0:
            continue
        barred[first, places[first]] = step + 1 + tenures[step, 0]
        barred[second, places[second]] = step + 1 + tenures[step, 1]
        _swap(flows, distances, pull, count, places, first, second)
        above_best += least
        if above_best < -1e-9:
            above_best = 0.0
            for i in range(size):
                best[i] = places[i]


@inlined
def _swap(
    flows: Floats, distances: Floats, pull: Floats, count: int, places: Ints, first: int, second: int
) -> None:
    here, there = places[first], places[second]
    for i in range(count):
        sent, received = flows[i, first] - flows[i, second], flows[first, i] - flows[second, i]
        if sent != 0 or received != 0:
            for place in range(len(places)):
                towards = distances[1, there, place] - distances[1, here, place]
                away = distances[0, there, place] - distances[0, here, place]
                pull[i, place] += sent * towards + received * away
    places[first], places[second] = there, here
