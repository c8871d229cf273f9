"""The default method: enumeration for a few facilities, else tabu searches that breed from one another."""

from itertools import permutations
from math import perm

import numpy as np
from numpy.random import Generator

from optimizers.budget import Budget
from optimizers.layout.methods.quadratic import Placed, Quadratic
from twin.schema import Ints

# Tuning values. They were chosen by trial, not derived.
MOST_ENUMERATED = 400_000
"""Layouts times facilities, up to which all are tried. Eight movable facilities fit."""
POOL = 16
"""The local optima that new starts are bred from."""
POOL_MAX_STALL = 8 * POOL
"""Tabu searches without a better member, after which the pool is emptied."""
MAX_STALL = 40
"""Tabu searches without a new best, for each facility, after which the search ends."""
STEPS_PER_PLACE, FEWEST_STEPS = 25, 20
"""The length of one tabu search."""
MOST_SWAPS = 20_000_000
"""Weighed in one tabu search, which cannot be interrupted."""
GRACE_SECONDS = 0.3
"""How far the first descent may overrun the time limit, so that a random layout is not the answer."""


def search(problem: Quadratic, rng: Generator, budget: Budget) -> Placed:
    if (exact := _enumerate(problem)) is not None:
        return Placed(exact, problem.cost(exact))
    bound = problem.bound()
    start = _descend(problem, problem.random(rng) if problem.start is None else problem.start, budget)
    if budget.spent():
        return Placed(start, bound)
    from optimizers.layout.warm import KERNELS

    return Placed(_breed(problem, start, bound, rng, budget) if KERNELS.ready(budget) else start, bound)


def _enumerate(problem: Quadratic) -> Ints | None:
    """The best of all layouts, if they are few. Of equals, the one with the fewest moves."""
    allowed = np.isfinite(problem.standing)
    free, pins = allowed.sum(axis=1) > 1, allowed.argmax(axis=1)
    vacant = np.setdiff1d(np.flatnonzero(allowed[free].any(axis=0)), pins[~free])
    if perm(len(vacant), int(free.sum())) * len(pins) > MOST_ENUMERATED:
        return None
    choices = np.array(list(permutations(vacant.tolist(), int(free.sum()))), dtype=int)
    layouts = np.tile(pins, (len(choices), 1))
    layouts[:, free] = choices
    costs = problem.standing[np.arange(len(pins)), layouts].sum(axis=1)
    for facility, flows in enumerate(problem.flows):
        costs += problem.distances[layouts[:, [facility]], layouts] @ flows
    best = layouts[np.isclose(costs, costs.min(), rtol=1e-12, atol=0)]
    chosen: Ints = best[0 if problem.start is None else (best != problem.start).sum(axis=1).argmin()]
    return chosen


def _descend(problem: Quadratic, places: Ints, budget: Budget) -> Ints:
    """The best swap, or move to a spare place, until none helps. It needs no compiled code."""
    rows, places = np.arange(len(places)), places.copy()
    both_flows, both_ways = problem.flows + problem.flows.T, problem.distances + problem.distances.T
    while True:
        change = problem.pull(places)
        change -= change[rows, places][:, None]
        taken = change[:, places]
        change[:, places] = taken + taken.T + both_flows * both_ways[np.ix_(places, places)]
        facility, place = np.unravel_index(change.argmin(), change.shape)
        if change[facility, place] > -1e-9 * (1 + problem.cost(places)):
            return places
        places[places == place] = places[facility]
        places[facility] = place
        if budget.used > budget.seconds + GRACE_SECONDS:
            return places


def _breed(problem: Quadratic, best: Ints, bound: float, rng: Generator, budget: Budget) -> Ints:
    """A pool of distinct local optima, begun afresh whenever it stops getting better."""
    from optimizers.layout.methods.tabu import Tabu

    tabu, least = Tabu(problem), problem.cost(best)
    steps = max(FEWEST_STEPS, min(STEPS_PER_PLACE * tabu.size, MOST_SWAPS // (tabu.count * tabu.size)))
    pool: dict[float, Ints] = {}
    searches = improved = pool_improved = 0
    while least > bound and searches < 2 * improved + MAX_STALL * tabu.count and not budget.spent():
        places = tabu.improve(best if searches == 0 else _child(problem, pool, rng), steps, rng)
        cost = problem.cost(places)
        searches += 1
        if cost < least * (1 - 1e-12):
            best, least, improved = places, cost, searches
        if cost < min(pool, default=np.inf):
            pool_improved = searches
        pool[cost] = places
        if len(pool) > POOL:
            del pool[max(pool)]
        if searches > pool_improved + POOL_MAX_STALL:
            pool.clear()
    return best


def _child(problem: Quadratic, pool: dict[float, Ints], rng: Generator) -> Ints:
    if len(pool) < POOL:
        return problem.random(rng)
    first, second = rng.permutation(list(pool.values()))[:2]
    child = problem.crossed(first, second, rng)
    return problem.shaken(child, int(rng.integers(len(child) // 2 + 1)), rng)
