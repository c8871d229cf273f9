"""The default method: clusters of like machines as a start, then many short runs of annealing."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.random import Generator

from optimizers.budget import Budget
from optimizers.cells.evaluate.efficacy import Grouping, Limits, efficacy, grouping_of, with_best_parts
from optimizers.cells.methods.efficacy import published
from optimizers.cells.problem.efficacy import EfficacyProblem
from optimizers.cells.result.efficacy import EfficacyResult, result_of
from optimizers.result import Method
from twin.schema import Flags, Ints

ENUMERATED = 7
"""With up to this many machines, every division of them is tried: seven have 877."""

# Tuning values. They were chosen by trial, not derived.
MAX_STALL = 4
"""Runs without a new best, for each machine and part, after which the search ends."""
CLUSTER_CUTS = 12
"""The most numbers of cells that clustering is tried with."""
STEPS_PER_ITEM, MOST_STEPS = 3000, 2_000_000
"""The length of one run, which cannot be interrupted. An item is a machine or a part."""
FRESH_HEAT, REHEAT = (0.5, 1.2), (0.2, 0.6)
"""The ranges of the first temperature, in operations: from a random start, and from the best so far."""


def solve_efficacy(problem: EfficacyProblem, method: Method, seed: int, budget: Budget) -> EfficacyResult:
    matrix, limits, rng = problem.matrix(), Limits.of(problem), np.random.default_rng(seed)
    if limits.cells * limits.machines < len(matrix):
        return result_of(problem, None, proven=True, method=method)
    if method == "published":
        return result_of(problem, published.search(matrix, limits, rng, budget), proven=False, method=method)
    proven = len(matrix) <= ENUMERATED
    today = [] if problem.current is None else [grouping_of(problem, problem.current).machines]
    starts = [*today, *(_divisions(len(matrix)) if proven else _clusters(matrix, limits))]
    groupings = (with_best_parts(matrix, machines) for machines in starts if limits.allow(machines))
    best = max(groupings, key=partial(efficacy, matrix))
    if not (proven or efficacy(matrix, best) == 1 or budget.spent()):
        best = _anneal(matrix, limits, best, rng, budget)
    return result_of(problem, best, proven=proven or efficacy(matrix, best) == 1, method=method)


def _divisions(count: int, begun: tuple[int, ...] = (0,)) -> Iterator[Ints]:
    if len(begun) == count:
        yield np.array(begun)
        return
    for cell in range(max(begun) + 2):
        yield from _divisions(count, (*begun, cell))


def _clusters(matrix: Flags, limits: Limits) -> Iterator[Ints]:
    """Cuts of the tree of Jaccard distances, and equal runs of its leaves, which keep any limits."""
    from scipy.cluster.hierarchy import fcluster, leaves_list, linkage

    tree = linkage(matrix, method="average", metric="jaccard")
    for count in np.unique(np.geomspace(1, limits.cells, CLUSTER_CUTS).round().astype(int)):
        yield fcluster(tree, count, criterion="maxclust")
        yield np.argsort(leaves_list(tree)) * count // len(matrix)


def _anneal(matrix: Flags, limits: Limits, best: Grouping, rng: Generator, budget: Budget) -> Grouping:
    """Runs alternate between a fresh, hot start and reheating the best."""
    from optimizers.cells.methods.efficacy.annealing import Annealing
    from optimizers.cells.warm import EFFICACY

    record, items = efficacy(matrix, best), sum(matrix.shape)
    if not EFFICACY.ready(budget):
        return best
    annealing, steps = Annealing(matrix, limits), min(STEPS_PER_ITEM * items, MOST_STEPS)
    runs = improved = 0
    while record < 1 and runs < 2 * improved + MAX_STALL * items and not budget.spent():
        runs += 1
        if runs % 2:
            cells = rng.integers(1, min(limits.cells, 2 * len(set(best.machines))) + 1)
            start = Grouping(*(rng.integers(cells, size=count) for count in matrix.shape))
            machines = annealing.run(start, record, rng.uniform(*FRESH_HEAT), steps, rng)
        else:
            machines = annealing.run(best, record, rng.uniform(*REHEAT), steps, rng)
        if machines is not None:
            found = with_best_parts(matrix, machines)
            if (value := efficacy(matrix, found)) > record:
                best, record, improved = found, value, runs
    return best
