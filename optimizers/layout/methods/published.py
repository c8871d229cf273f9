"""The baseline: a genetic algorithm with the settings of Ahmadipanah, Chalaki and Shakeri."""

from numpy.random import Generator

from optimizers.budget import Budget
from optimizers.genetic import Genetics, evolve
from optimizers.layout.methods.quadratic import Placed, Quadratic
from twin.schema import Ints


def search(problem: Quadratic, rng: Generator, budget: Budget) -> Placed:
    genetics = Genetics[Ints](
        create=problem.random,
        cost=problem.cost,
        cross=lambda first, second, rng: [problem.crossed(first, second, rng) for _ in range(2)],
        mutate=lambda places, rng: problem.shaken(places, 3, rng),
        population=50,
        crossover_rate=0.85,
        mutation_rate=0.15,
        generations=500,
    )
    return Placed(evolve(genetics, rng, budget)[0], None)
