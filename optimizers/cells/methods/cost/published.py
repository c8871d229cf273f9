"""Ahmadipanah, Chalaki and Shakeri's method: a genetic algorithm, with operators costed afterwards."""

import numpy as np
from numpy.random import Generator

from optimizers.budget import Budget
from optimizers.cells.evaluate.cost import Plan, Routing, Shop
from optimizers.cells.methods.genetic import breed
from twin.schema import Ints

_PENALTY = 1e15


def search(shop: Shop, rng: Generator, budget: Budget) -> Routing:
    """For each period, the genes are every operation's cell and machine type, and every part's quantity."""
    periods, operations = len(shop.least), len(shop.part)
    alternatives = np.argsort(~shop.capable, axis=1, kind="stable")
    per_operation = np.concatenate([np.full(operations, shop.cells), shop.capable.sum(axis=1)])
    choices = np.hstack([np.tile(per_operation, (periods, 1)), shop.most - shop.least + 1])
    unstaffed = np.zeros((periods, shop.cells, len(shop.wages)), dtype=int)

    def decode(genes: Ints) -> Routing:
        cell, alternative, extra = np.split(
            genes.reshape(choices.shape), [operations, 2 * operations], axis=1
        )
        return Routing(cell, alternatives[np.arange(operations), alternative], shop.least + extra)

    def create(rng: Generator) -> Ints:
        """Each machine type begins in one cell, since wholly random cells are nearly always too large."""
        genes = rng.integers(choices)
        genes[:, :operations] = (rng.permutation(len(shop.capacity)) % shop.cells)[decode(genes).machine]
        return genes.ravel()

    def cost(genes: Ints) -> float:
        routing = decode(genes)
        machines = shop.equipped(routing)
        return shop.total(Plan(routing, machines, unstaffed)) + _PENALTY * shop.excess(machines)

    return decode(breed(create, cost, choices.ravel(), rng, budget))
