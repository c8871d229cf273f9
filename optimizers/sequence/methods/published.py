"""The genetic algorithm of Tavakkoli-Moghaddam, Fatemi-Ghomi, Feizi and Vasei."""

import numpy as np
from numpy.random import Generator

from optimizers.budget import Budget
from optimizers.genetic import Genetics, better_than_mean, evolve
from optimizers.sequence.evaluate import Conveyor
from twin.schema import Ints

INVERSIONS = 0.1
"""The share of mutations that reverse the sequence rather than swap two units."""


def search(conveyor: Conveyor, rng: Generator, budget: Budget) -> Ints:
    units = np.repeat(np.arange(len(conveyor.demand)), conveyor.demand)
    genetics: Genetics[Ints] = Genetics(
        create=lambda rng: rng.permutation(units),
        cost=conveyor.cost,
        cross=cross,
        mutate=mutate,
        population=50,
        crossover_rate=0.8,
        mutation_rate=0.6,
        generations=1000,
        select=better_than_mean,
        max_stall=100,
        children_must_improve=True,
    )
    return evolve(genetics, rng, budget)[0]


def cross(first: Ints, second: Ints, rng: Generator) -> tuple[Ints, Ints]:
    """Exchange tails at a point where both parents have made the same count of every model."""
    models = np.arange(first.max() + 1)
    lead = np.cumsum(first[:, None] == models, axis=0) - np.cumsum(second[:, None] == models, axis=0)
    cuts = np.flatnonzero(~lead[:-1].any(axis=1)) + 1
    if not len(cuts):
        return first, second
    cut = rng.choice(cuts)
    return np.concatenate([first[:cut], second[cut:]]), np.concatenate([second[:cut], first[cut:]])


def mutate(sequence: Ints, rng: Generator) -> Ints:
    if rng.random() < INVERSIONS:
        return sequence[::-1].copy()
    swapped, pair = sequence.copy(), rng.integers(len(sequence), size=2)
    swapped[pair] = sequence[pair[::-1]]
    return swapped
