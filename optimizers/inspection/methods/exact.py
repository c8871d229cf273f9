"""The exact method: labels over blocks, from the end of the line to its start.

A label is one plan for the rest of the line. Its profit is linear in the good and the defective units that
arrive, less its fixed costs, so only the labels on the upper envelope of those planes can be part of the
best plan.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from optimizers.budget import Budget
from optimizers.inspection.evaluate import Blocks
from optimizers.inspection.methods import branched
from optimizers.inspection.problem import Places, Problem
from twin.schema import Floats, Ints

_NO_MORE = -1
_FAR = 1e3
"""How far below the labels, in units of their spread, the points lie that hide the hull's underside."""


class _Labels(NamedTuple):
    worth: Floats
    """Rows: the profit from a good unit, from a defective unit, and the fixed part."""
    first: Ints
    """The station at which each label's plan begins."""
    rest: Ints
    """The label that takes over after the plan's first inspection, in the layer below."""


def search(problem: Problem, budget: Budget) -> tuple[Places | None, bool]:
    """The best plan, and whether it is proven best, which it is unless time runs out."""
    limit = problem.max_inspections
    if limit is not None and len(problem.required) > limit:
        return None, True
    if not problem.is_serial:
        return branched.search(problem, budget)
    labelling = _Labelling(Blocks.of(problem), budget)
    places = labelling.unlimited()
    if places is not None and limit is not None and len(places) > limit:
        places = labelling.limited(limit)
    return places, labelling.exact


class _Labelling:
    def __init__(self, blocks: Blocks, budget: Budget) -> None:
        problem, passage = blocks.problem, blocks.inspected
        self.blocks, self.budget, self.exact = blocks, budget, True
        self.size = len(problem.stations)
        fixed = np.array([station.fixed_cost for station in problem.stations]) / problem.volume
        self.cost = passage.costs.sum(axis=-1)
        self.fixed = fixed
        self.next_required = np.array([*problem.required, self.size])[
            np.searchsorted(problem.required, np.arange(self.size + 1))
        ]
        last = np.arange(self.size)
        self.open = (
            np.isfinite(self.cost).all(axis=-1)
            & (last >= last[:, None])
            & (last <= self.next_required[:-1, None])
            & ~np.array([station.forbidden for station in problem.stations])
        )
        self.corners = self._corners()[:, :, 0 if fixed.any() else 1 :]

    def unlimited(self) -> Places | None:
        labels = self._layer(None)
        return _trace([labels] * (self.size + 1))

    def limited(self, limit: int) -> Places | None:
        """Layer k holds the plans with at most k inspections."""
        layers = [self._layer(_nothing())]
        for _ in range(limit):
            layers.append(self._layer(layers[-1]))
        return _trace(layers[::-1])

    def _layer(self, below: _Labels | None) -> _Labels:
        """The labels worth keeping at every station. With no layer below, plans go on in this one."""
        labels = _nothing()
        for first in range(self.size, -1, -1):
            worth, rest = self._extend(first, labels if below is None else below)
            kept = self._envelope(first, worth)
            labels = _Labels(
                np.concatenate([labels.worth, worth[:, kept]], axis=1),
                np.concatenate([labels.first, np.full(len(kept), first)]),
                np.concatenate([labels.rest, rest[kept]]),
            )
        return labels

    def _extend(self, first: int, later: _Labels) -> tuple[Floats, Ints]:
        """Each way to go on from `first`: with no more inspections, or by a block and a later label."""
        worth, rest = np.empty((3, 0)), np.empty(0, dtype=int)
        if first < self.size:
            rest = np.flatnonzero((later.first > first) & self.open[first, later.first - 1])
            last, passage = later.first[rest] - 1, self.blocks.inspected
            good, defective, fixed = later.worth[:, rest]
            units = (
                passage.good[first].T[:, last] * good
                + passage.defective[first].T[:, last] * defective
                - self.cost[first].T[:, last]
            )
            worth = np.vstack([units, fixed - self.fixed[last]])
        if self.next_required[first] < self.size:
            return worth, rest
        problem = self.blocks.problem
        spoiled, processing = self.blocks.tail(first)
        sold = problem.revenue - processing
        ending = [[sold - spoiled * problem.penalty], [sold - problem.penalty], [0.0]]
        return np.hstack([ending, worth]), np.concatenate([[_NO_MORE], rest])

    def _corners(self) -> Floats:
        """For each station, a triangle around all that can arrive there: columns of good, defective, 1."""
        passage = self.blocks.inspected
        least = np.zeros((self.size + 1, 2))
        least[0] = 1, 0
        for last in range(self.size):
            if len(firsts := np.flatnonzero(self.open[:, last])):
                least[last + 1] = [
                    (table[firsts, last] * least[firsts]).sum(axis=1).min()
                    for table in (passage.good, passage.defective)
                ]
        room = 1 - least.sum(axis=1)
        corners = np.ones((self.size + 1, 3, 3))
        corners[:, :2] = least[:, :, None] + room[:, None, None] * np.array([[0, 1, 0], [0, 0, 1]])
        return corners

    def _envelope(self, first: int, worth: Floats) -> Ints:
        """The labels that are best somewhere in the triangle; once time is up, only a few of them."""
        if worth.shape[1] < 2:
            return np.arange(worth.shape[1])
        profit = self.corners[first].T @ worth
        leaders: Ints = np.unique([*profit.argmax(axis=1), profit.sum(axis=0).argmax()])
        if first > 0 and self.budget.spent():
            self.exact = False
            return leaders
        if len(profit) == 2:
            return _upper_chain(profit)
        beaten = (profit[:, None, :] <= profit[:, leaders, None]).all(axis=0).any(axis=0)
        beaten[leaders] = False
        left: Ints = np.flatnonzero(~beaten)
        return left[_upper_hull(profit[:, left])]


def _nothing() -> _Labels:
    return _Labels(np.empty((3, 0)), np.empty(0, dtype=int), np.empty(0, dtype=int))


def _upper_chain(profit: Floats) -> Ints:
    """The columns that are best for some mixture of the two rows."""
    order = np.argsort(-profit[0], kind="stable")
    second = profit[1, order]
    kept: Ints = order[np.concatenate([[True], second[1:] > np.maximum.accumulate(second)[:-1]])]
    while len(kept) > 2:
        across, up = np.diff(profit[:, kept])
        hollow = across[:-1] * up[1:] <= up[:-1] * across[1:]
        if not hollow.any():
            break
        kept = kept[np.concatenate([[True], ~hollow, [True]])]
    return kept


def _upper_hull(profit: Floats) -> Ints:
    """The columns that are best for some mixture of the three rows, and perhaps a few more."""
    from scipy.spatial import ConvexHull, QhullError

    count = profit.shape[1]
    if count < 8:
        return np.arange(count)
    points = (profit.T - profit.min(axis=1)) / (np.ptp(profit, axis=1).max() or 1.0)
    try:
        vertices: Ints = ConvexHull(np.vstack([points, -_FAR * np.eye(3)])).vertices
    except QhullError:
        return np.arange(count)
    return np.setdiff1d(vertices, count + np.arange(3))


def _trace(layers: list[_Labels]) -> Places | None:
    top = layers[0]
    starts = np.flatnonzero(top.first == 0)
    if not len(starts):
        return None
    label = starts[(top.worth[0, starts] + top.worth[2, starts]).argmax()]
    places = []
    for layer, below in pairwise(layers):
        label = layer.rest[label]
        if label == _NO_MORE:
            break
        places.append(int(below.first[label]) - 1)
    return tuple(places)
