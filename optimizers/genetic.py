"""The genetic algorithm that the published methods share. Each gives it its paper's operators."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from numpy.random import Generator

from optimizers.budget import Budget
from twin.schema import Floats, Ints

Genome = TypeVar("Genome")


def by_tournament(costs: Floats, count: int, rng: Generator) -> Ints:
    first, second = rng.integers(len(costs), size=(2, count))
    winners: Ints = np.where(costs[first] <= costs[second], first, second)
    return winners


def better_than_mean(costs: Floats, count: int, rng: Generator) -> Ints:
    return rng.choice(np.flatnonzero(costs <= max(costs.mean(), costs.min())), size=count)


@dataclass(frozen=True)
class Genetics(Generic[Genome]):
    """Operators return new genomes and leave their arguments alone."""

    create: Callable[[Generator], Genome]
    cost: Callable[[Genome], float]
    cross: Callable[[Genome, Genome, Generator], Sequence[Genome]]
    mutate: Callable[[Genome, Generator], Genome]
    population: int
    crossover_rate: float
    mutation_rate: float
    """The chance that `mutate` is applied to a child."""
    generations: int
    select: Callable[[Floats, int, Generator], Ints] = by_tournament
    max_stall: int | None = None
    """Stop after this many generations without a new best."""
    children_must_improve: bool = False


def evolve(genetics: Genetics[Genome], rng: Generator, budget: Budget) -> tuple[Genome, float]:
    """The cheapest genome found, and its cost."""
    scored: list[tuple[Genome, float]] = []
    while len(scored) < genetics.population and not (scored and budget.spent()):
        genome = genetics.create(rng)
        scored.append((genome, genetics.cost(genome)))
    best = min(scored, key=lambda pair: pair[1])
    stalled = 0
    for _ in range(genetics.generations):
        if budget.spent() or stalled == genetics.max_stall:
            break
        costs = np.array([cost for _, cost in scored])
        children = [best]
        for first, second in genetics.select(costs, 2 * genetics.population, rng).reshape(-1, 2):
            if len(children) >= genetics.population or budget.spent():
                break
            children += _breed(genetics, scored[first], scored[second], rng)
        scored = children[: genetics.population]
        leader = min(children, key=lambda pair: pair[1])
        best, stalled = (leader, 0) if leader[1] < best[1] else (best, stalled + 1)
    return best


def _breed(
    genetics: Genetics[Genome], first: tuple[Genome, float], second: tuple[Genome, float], rng: Generator
) -> list[tuple[Genome, float]]:
    crossed = rng.random() < genetics.crossover_rate
    genomes = genetics.cross(first[0], second[0], rng) if crossed else (first[0], second[0])
    children = []
    for genome, parent in zip(genomes, (first, second), strict=False):
        if rng.random() < genetics.mutation_rate:
            genome = genetics.mutate(genome, rng)
        cost = parent[1] if genome is parent[0] else genetics.cost(genome)
        kept = not genetics.children_must_improve or cost < min(first[1], second[1])
        children.append((genome, cost) if kept else parent)
    return children
