"""Exact where that is cheap: an assignment for level models, and a branch and bound for small cases."""

from typing import NamedTuple

import numpy as np

from optimizers.budget import Budget
from optimizers.sequence.evaluate import Conveyor
from twin.schema import Floats, Ints

ASSIGNED_IN_A_SECOND = 470
"""Units, in a small part of that second. The work grows with their cube, and cannot be interrupted."""
MOST_ASSIGNED = 3000
MOST_NUMBERS = 2_000_000
"""In one level of the branch and bound."""
MOST_ALIKE = 4
"""Only this many times the width are searched for equals."""
TOLERANCE = 1e-9


class Found(NamedTuple):
    cost: float
    sequence: Ints
    bound: float

    @property
    def proved(self) -> bool:
        return self.cost <= self.bound + TOLERANCE * max(1.0, self.cost)


def can_assign(conveyor: Conveyor, seconds: float) -> bool:
    models = np.eye(len(conveyor.demand)) - conveyor.demand / conveyor.units
    same = conveyor.usage.shape == models.shape and np.allclose(conveyor.usage, models, rtol=0, atol=1e-12)
    return same and conveyor.units <= min(MOST_ASSIGNED, ASSIGNED_IN_A_SECOND * max(0.3, seconds) ** (1 / 3))


def most_even(conveyor: Conveyor) -> Ints:
    """After Kubiak and Sethi: a model's unevenness is convex in its count, so units can be priced singly."""
    from scipy.optimize import linear_sum_assignment

    models, nth = each_unit(conveyor.demand)
    positions = np.arange(1, len(models) + 1)
    ideal = conveyor.demand[models, None] * positions / len(models)
    extra = (np.abs(nth[:, None] + 1 - ideal) - np.abs(nth[:, None] - ideal)) / positions
    _, units = linear_sum_assignment(np.cumsum(extra[:, ::-1], axis=1)[:, ::-1].T)
    sequence: Ints = models[units]
    return sequence


def each_unit(demand: Ints) -> tuple[Ints, Ints]:
    """Its model, and how many of that model come before it."""
    models = np.repeat(np.arange(len(demand)), demand)
    return models, np.arange(len(models)) - (np.cumsum(demand) - demand)[models]


class _Level(NamedTuple):
    """Partial sequences of one length, as far as they matter to what follows."""

    left: Ints
    before: Ints
    start: Floats
    peak: Floats
    """By station: the least length that it can still have."""
    spent: Floats
    """On overload and unevenness."""
    work_left: Floats
    drift: Floats

    def at(self, rows: Ints) -> "_Level":
        return _Level._make(array[rows] for array in self)


def widen(conveyor: Conveyor, best: Found, budget: Budget) -> Found:
    """Keep ever more partial sequences a level. A run that had to drop none has proved its result."""
    models, stations = conveyor.work.shape[1:]
    widest = MOST_NUMBERS // (models * (models + stations + conveyor.usage.shape[1]))
    width = 1
    while not (best.proved or budget.spent()):
        best = _search(conveyor, best, width, budget)
        if width >= widest:
            break
        width = min(widest, 8 * width)
    return best


def _search(conveyor: Conveyor, best: Found, width: int, budget: Budget) -> Found:
    demand, work = conveyor.demand[None], conveyor.work.min(axis=0)
    longest, drift = work[conveyor.demand > 0].max(axis=0)[None], 0 * conveyor.usage[:1]
    level = _Level(demand, conveyor.before[-1:], 0 * longest, longest, np.zeros(1), demand @ work, drift)
    to_come = _least_unevenness(conveyor)
    trail, proved = [], best.cost
    for position in range(1, conveyor.units + 1):
        if budget.spent():
            return best
        parent, model = np.nonzero(level.left)
        level = _extend(conveyor, level.at(parent), model, work[model], position)
        bounds = level.spent + conveyor.weights[0] * level.peak.sum(axis=1) + to_come[position]
        kept = np.flatnonzero(bounds < best.cost * (1 - TOLERANCE / 2))
        kept = kept[np.argsort(bounds[kept], kind="stable")]
        if len(kept) > (most := MOST_ALIKE * width):
            proved, kept = min(proved, float(bounds[kept[most]])), kept[:most]
        kept = kept[np.sort(np.unique(_fingerprints(level.at(kept)), return_index=True)[1])]
        if not len(kept):
            return best._replace(bound=max(best.bound, proved))
        if len(kept) > width:
            proved, kept = min(proved, float(bounds[kept[width]])), kept[:width]
        level = level.at(kept)
        trail.append((parent[kept].astype(np.int32), model[kept].astype(np.int16)))
    sequence, row = np.empty(conveyor.units, np.int64), 0
    for position in reversed(range(conveyor.units)):
        row, sequence[position] = (column[row] for column in trail[position])
    cost = conveyor.cost(sequence)
    return Found(cost, sequence, max(best.bound, min(proved, cost)))


def _extend(conveyor: Conveyor, level: _Level, model: Ints, least_work: Floats, position: int) -> _Level:
    left, (length, overrun, unevenness) = level.left, conveyor.weights
    left[np.arange(len(left)), model] -= 1
    end = level.start + conveyor.work[level.before, model]
    start = np.maximum(0, np.minimum(end, conveyor.limits) - conveyor.walk_back)
    peak, to_go = level.peak, conveyor.units - position
    work_left, drift = level.work_left - least_work, level.drift + conveyor.usage[model]
    if length:
        last_end = start + work_left - (to_go - 1) * conveyor.walk_back
        peak = np.maximum(np.maximum(peak, end), last_end if to_go else 0)
    spent = level.spent + unevenness * np.abs(drift).sum(axis=1) / position
    if overrun:
        spent += overrun * np.maximum(0, end - conveyor.limits).sum(axis=1)
    return _Level(left, conveyor.before[model], start, peak, spent, work_left, drift)


def _least_unevenness(conveyor: Conveyor) -> Floats:
    """By position: the least that all later positions add, since units are whole."""
    positions = np.arange(1, conveyor.units + 1)
    takes = conveyor.usage - conveyor.usage[0]
    whole = np.abs(takes - np.rint(takes)).max(axis=0) < 1e-12
    drift = positions[:, None] * conveyor.usage[0, whole]
    each = conveyor.weights[2] * np.abs(drift - np.rint(drift)).sum(axis=1) / positions
    return np.append(np.cumsum(each[::-1])[::-1], 0.0)


def _fingerprints(level: _Level) -> Ints:
    """Equal for partial sequences with the same future, of which only the cheapest need go on."""
    distances = np.hstack([level.start, level.peak])
    steps = np.rint(distances * (2**40 / max(distances.max(initial=0), 1e-300))).astype(np.int64)
    state = np.hstack([level.left, level.before[:, None], steps])
    prints: Ints = state @ np.random.default_rng(0).integers(2**63, size=state.shape[1])
    return prints
