"""Compiles this optimizer's kernels."""

import numpy as np

from optimizers.background_compile import Compilation
from optimizers.cells.evaluate.cost import Shop
from optimizers.cells.evaluate.efficacy import Grouping, Limits
from optimizers.cells.methods.cost import annealing as cost
from optimizers.cells.methods.cost.construction import first_routing
from optimizers.cells.methods.efficacy import annealing as efficacy
from optimizers.cells.problem.cost import CostProblem


def _warm_efficacy() -> None:
    apart = Grouping(np.arange(2), np.arange(2))
    efficacy.Annealing(np.eye(2, dtype=bool), Limits(2, 2)).run(apart, 0.5, 1.0, 1, np.random.default_rng(0))


def _warm_cost() -> None:
    part = {"name": "part", "operations": [{"machine": 1}], "demand": [1]}
    problem = CostProblem.model_validate(
        {"cells": 1, "machines": [{"name": "machine", "hours": 1}], "parts": [part]}
    )
    shop = Shop.of(problem, 1)
    routing = first_routing(shop, shop.least)
    cost.Annealing(shop, shop.least).run(routing, range(1), (1, 1), 1, 1, np.random.default_rng(0))


def warm() -> None:
    _warm_efficacy()
    _warm_cost()


EFFICACY = Compilation(_warm_efficacy)
COST = Compilation(_warm_cost)
