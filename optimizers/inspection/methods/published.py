"""Parvizian and Malihi's genetic algorithm: one bit a station, one-point crossover, one-bit mutation."""

import math
from functools import cache

import numpy as np
from numpy.random import Generator

from optimizers.budget import Budget
from optimizers.genetic import Genetics, evolve
from optimizers.inspection.evaluate import Blocks, evaluate
from optimizers.inspection.problem import Places, Problem
from twin.schema import Flags


def search(problem: Problem, seed: int, budget: Budget) -> Places | None:
    size, blocks = len(problem.stations), Blocks.of(problem)
    required = np.array([station.required for station in problem.stations])
    free = np.flatnonzero([not (station.required or station.forbidden) for station in problem.stations])
    room = (size if problem.max_inspections is None else problem.max_inspections) - int(required.sum())
    if room < 0:
        return None

    def allowed(bits: Flags, rng: Generator) -> Flags:
        """The paper has no limits on places; here a string is cut back until it keeps them."""
        kept = required.copy()
        kept[rng.permutation(free[bits[free]])[:room]] = True
        return kept

    def cross(first: Flags, second: Flags, rng: Generator) -> list[Flags]:
        head = np.arange(size) < rng.integers(1, max(size, 2))
        return [allowed(np.where(head, *parents), rng) for parents in ((first, second), (second, first))]

    @cache
    def loss(places: Places) -> float:
        evaluation = evaluate(problem, places, blocks)
        return -evaluation.objective if evaluation else math.inf

    genetics = Genetics[Flags](
        create=lambda rng: allowed(rng.random(size) < 0.5, rng),
        cost=lambda bits: loss(_places(bits)),
        cross=cross,
        mutate=lambda bits, rng: allowed(bits ^ (np.arange(size) == rng.integers(size)), rng),
        population=40,
        crossover_rate=0.8,
        mutation_rate=0.3,
        generations=100_000,
        max_stall=50,
    )
    bits, _ = evolve(genetics, np.random.default_rng(seed), budget)
    return min(_places(bits), problem.required, key=loss)


def _places(bits: Flags) -> Places:
    return tuple(np.flatnonzero(bits).tolist())
