"""The genetic algorithm of Ahmadipanah, Chalaki and Shakeri, on strings of whole numbers."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from optimizers.budget import Budget
from optimizers.genetic import Genetics, evolve
from twin.schema import Ints


def breed(
    create: Callable[[Generator], Ints],
    cost: Callable[[Ints], float],
    choices: Ints,
    rng: Generator,
    budget: Budget,
) -> Ints:
    """The cheapest string found. Each gene lies below its number of `choices`."""

    def cross(first: Ints, second: Ints, rng: Generator) -> list[Ints]:
        head = np.arange(len(first)) < rng.integers(len(first) + 1)
        return [np.where(head, first, second), np.where(head, second, first)]

    def mutate(genes: Ints, rng: Generator) -> Ints:
        changed, gene = genes.copy(), rng.integers(len(genes))
        changed[gene] = rng.integers(choices[gene])
        return changed

    genetics = Genetics(
        create, cost, cross, mutate, population=50, crossover_rate=0.85, mutation_rate=0.15, generations=500
    )
    return evolve(genetics, rng, budget)[0]
