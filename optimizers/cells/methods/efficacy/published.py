"""The paper's genetic algorithm, which was made for costs, on the cell numbers of the machines."""

import numpy as np
from numpy.random import Generator

from optimizers.budget import Budget
from optimizers.cells.evaluate.efficacy import Grouping, Limits, efficacy, with_best_parts
from optimizers.cells.methods.genetic import breed
from twin.schema import Flags, Ints


def search(matrix: Flags, limits: Limits, rng: Generator, budget: Budget) -> Grouping:
    fewest = -(-len(matrix) // limits.machines)

    def create(rng: Generator) -> Ints:
        return rng.permutation(len(matrix)) % rng.integers(fewest, limits.cells + 1)

    def loss(machines: Ints) -> float:
        return -efficacy(matrix, with_best_parts(matrix, machines)) if limits.allow(machines) else 1.0

    return with_best_parts(matrix, breed(create, loss, np.full(len(matrix), limits.cells), rng, budget))
