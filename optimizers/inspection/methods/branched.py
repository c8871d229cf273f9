"""For lines that are not serial: local search, and then every plan if there are not too many."""

import math
from itertools import chain, combinations, islice

import numpy as np

from optimizers.budget import Budget
from optimizers.inspection.flows import profits_of
from optimizers.inspection.problem import Places, Problem
from twin.schema import Flags, Ints

MOST_PLANS = 5_000_000
"""More would outlast any usual time limit."""
BATCH = 4096
RESTARTS = 50
"""The local search ends after so many starts in a row that bring nothing better."""


def search(problem: Problem, budget: Budget) -> tuple[Places | None, bool]:
    """The best plan found, and whether every plan was tried."""
    plans = _Plans(problem)
    plans.climb(np.zeros(len(plans.free), dtype=bool))
    count = sum(math.comb(len(plans.free), size) for size in range(plans.room + 1))
    if count > BATCH:
        plans.restart(budget.part(0.5) if count <= MOST_PLANS else budget)
    proven = count <= MOST_PLANS and plans.try_all(budget)
    return plans.best, proven


class _Plans:
    """A choice has a row for each station at which an inspection is neither required nor forbidden."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.free = np.flatnonzero([not (own.required or own.forbidden) for own in problem.stations])
        limit = len(problem.stations) if problem.max_inspections is None else problem.max_inspections
        self.room = min(limit - len(problem.required), len(self.free))
        self.best: Places | None = None
        self.record = -math.inf

    def best_of(self, choices: Flags) -> tuple[Flags, float]:
        """The best column and its profit, which is kept if it is a record."""
        plans = np.zeros((len(self.problem.stations), choices.shape[1]), dtype=bool)
        plans[list(self.problem.required)], plans[self.free] = True, choices
        profits = profits_of(self.problem, plans)
        column = int(profits.argmax())
        if profits[column] > self.record:
            self.best, self.record = tuple(np.flatnonzero(plans[:, column]).tolist()), profits[column]
        return choices[:, column], float(profits[column])

    def climb(self, choice: Flags) -> None:
        """Adds, drops or moves one inspection for as long as that pays."""
        profit, single = -math.inf, np.eye(len(choice), dtype=bool)
        while True:
            moves = [single[:, ~choice] | single[:, [place]] for place in np.flatnonzero(choice)]
            near = choice[:, None] ^ np.hstack([np.zeros((len(choice), 1), dtype=bool), single, *moves])
            choice, better = self.best_of(near[:, near.sum(axis=0) <= self.room])
            if better <= profit:
                return
            profit = better

    def restart(self, budget: Budget) -> None:
        """Climbs from random choices, which are the same at every call."""
        rng, stalled = np.random.default_rng(0), 0
        while stalled < RESTARTS and not budget.spent():
            before = self.record
            self.climb(rng.permutation(len(self.free)) < rng.integers(self.room + 1))
            stalled = 0 if self.record > before else stalled + 1

    def try_all(self, budget: Budget) -> bool:
        """False if the time ran out first."""
        sets = chain.from_iterable(combinations(range(len(self.free)), n) for n in range(self.room + 1))
        while batch := list(islice(sets, BATCH)):
            rows: Ints = np.fromiter(chain.from_iterable(batch), int)
            choices = np.zeros((len(self.free), len(batch)), dtype=bool)
            choices[rows, np.repeat(np.arange(len(batch)), [len(own) for own in batch])] = True
            self.best_of(choices)
            if len(batch) == BATCH and budget.spent():
                return False
        return True
