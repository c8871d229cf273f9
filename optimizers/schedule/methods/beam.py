"""Least makespan with one machine a stage and one order for all, by beam search.

This is the branch and bound of Libralesso, Focke, Secardin and Jost: an order grows from both of its ends,
and each level keeps the partial orders with a low bound and little idle time. A beam that never had to
drop one has proved its result. It is plain NumPy, so that a first run has nothing to wait for.
"""

from typing import NamedTuple

import numpy as np

from optimizers.budget import Budget
from twin.schema import Flags, Floats, Ints

CHUNK = 24_000
"""Children weighed at once, so that their arrays stay in the processor's cache."""
MOST_CHILDREN = 4_000_000
"""In one level of the search, which bounds its memory."""
GROWTH = 4
"""By how much each beam is wider than the last. Chosen by trial."""


class Permutation(NamedTuple):
    makespan: int
    order: Ints
    bound: int


class _Level(NamedTuple):
    """The last axis of each array is the partial order."""

    edge: Floats
    """By side and stage: the time that the jobs placed at the front, or at the back, take up to there."""
    work: Floats
    """By side and stage: how much of that time is work."""
    waiting: Ints
    """The jobs not yet placed."""


def makespan_of(times: Ints, order: Ints) -> int:
    ends = np.zeros(len(order), np.int64)
    for row in times[:, order]:
        total = np.cumsum(row)
        ends = total + np.maximum.accumulate(ends - total + row)
    return int(ends[-1])


def widen(times: Ints, best: Permutation, budget: Budget) -> Permutation:
    """Ever wider beams, the last of them as wide as the time left allows. `times` is by stage and job."""
    width, widest = 4, max(4, MOST_CHILDREN // times.shape[1])
    while best.makespan > best.bound:
        began = budget.used
        best = _search(times, best, width, budget)
        affordable = min(widest, int(0.85 * width * budget.left / max(budget.used - began, 1e-6)))
        if affordable < 1.3 * width:
            break
        width = affordable if affordable < GROWTH**2 * width / 2 else GROWTH * width
    return best


def narrow(times: Ints, best: Permutation, budget: Budget) -> Permutation:
    """One quick beam, for a start."""
    return _search(times, best, 2, budget)


def _search(times: Ints, best: Permutation, width: int, budget: Budget) -> Permutation:
    stages, jobs = times.shape
    exact: Floats = times.astype("f4" if 2 * best.makespan < 2**24 else "f8")
    empty = np.zeros((2, stages, 1), exact.dtype)
    level = _Level(empty, empty, np.arange(jobs)[:, None])
    trail: list[tuple[Ints, Ints, Flags]] = []
    proved = best.makespan
    for depth in range(jobs):
        step = max(1, CHUNK // (jobs - depth))
        weighed = []
        for first in range(0, level.waiting.shape[1], step):
            if budget.spent():
                return best
            chunk = _Level._make(array[..., first : first + step] for array in level)
            weighed.append(_weigh(exact, chunk, best.makespan, (depth + 1) / jobs))
        at_back, bounds, guides = (np.concatenate(arrays, axis=-1) for arrays in zip(*weighed, strict=True))
        kept = np.flatnonzero(bounds < best.makespan)
        if len(kept) > width:
            kept = kept[np.argpartition(guides.ravel()[kept], width)]
            proved = min(proved, int(bounds.ravel()[kept[width:]].min()))
            kept = kept[:width]
        if not len(kept):
            return best._replace(bound=max(best.bound, proved))
        row, parent = np.divmod(kept, len(at_back))
        trail.append((parent.astype(np.int32), level.waiting[row, parent].astype(np.int32), at_back[parent]))
        level = _grow(exact, level, row, parent, at_back[parent])
    order = _trace(trail, int(np.argmin(level.edge.sum(axis=0).max(axis=0))))
    makespan = makespan_of(times, order)
    return Permutation(makespan, order, max(best.bound, min(proved, makespan)))


def _weigh(times: Floats, level: _Level, limit: int, depth: float) -> tuple[Flags, Floats, Floats]:
    """Which side each partial order grows on, and its children's bounds and guides."""
    own = times.take(level.waiting, axis=1)
    left = times.sum(axis=1)[:, None] - level.work.sum(axis=0)
    idle = (1 - level.work / np.maximum(level.edge, 1)).sum(axis=1)
    bounds, busy = np.zeros((2, 2, *level.waiting.shape), times.dtype)
    for side, stages in enumerate((range(len(times)), range(len(times) - 1, -1, -1))):
        end, rest = np.zeros_like(own[0]), left + level.edge[1 - side]
        for stage in stages:
            np.maximum(end, level.edge[side, stage], out=end)
            np.maximum(bounds[side], end + rest[stage], out=bounds[side])
            end += own[stage]
            busy[side] += (own[stage] + level.work[side, stage]) / end
    alive = bounds < limit
    children, total = alive.sum(axis=1), (bounds * alive).sum(axis=1)
    at_back = (children[1] < children[0]) | ((children[1] == children[0]) & (total[1] > total[0]))
    bound = np.where(at_back, bounds[1], bounds[0])
    idleness = len(times) + np.where(at_back, idle[0] - busy[1], idle[1] - busy[0])
    return at_back, bound, bound * (depth + (1 - depth) * idleness / len(times))


def _grow(times: Floats, level: _Level, row: Ints, parent: Ints, at_back: Flags) -> _Level:
    edge, work, waiting = _Level._make(array.take(parent, axis=-1) for array in level)
    children = np.arange(len(parent))
    own = times.take(waiting[row, children], axis=1)
    for side, way in enumerate((1, -1)):
        grows = at_back == side
        total = np.cumsum(own[::way], axis=0)
        ends = total + np.maximum.accumulate(edge[side, ::way] - total + own[::way], axis=0)
        edge[side] = np.where(grows, ends[::way], edge[side])
        work[side] += own * grows
    waiting[row, children] = waiting[-1]
    return _Level(edge, work, waiting[:-1])


def _trace(trail: list[tuple[Ints, Ints, Flags]], child: int) -> Ints:
    order: list[int] = []
    for parent, job, at_back in reversed(trail):
        order.insert(len(order) if at_back[child] else 0, job[child])
        child = parent[child]
    return np.array(order, np.int64)
