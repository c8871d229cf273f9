"""Simulated annealing. A move is timed only from where it begins until the operators are back in step."""

import numpy as np
from numpy.random import Generator

from optimizers.annealing import slices
from optimizers.background_compile import Compilation
from optimizers.budget import Budget
from optimizers.sequence.evaluate import Conveyor
from optimizers.sequence.methods.exact import Found
from twin.jit.compile import compiled, outlined
from twin.schema import Floats, Ints

HOTTEST, COLDEST = 0.2, 0.005
"""As shares of the mean loss of a move. Long sequences are kept colder."""
UNITS_PER_RUN = 160
"""Shorter sequences get several runs, since one soon settles."""


def improve(conveyor: Conveyor, best: Found, rng: Generator, budget: Budget) -> Found:
    runs = min(6, max(1, UNITS_PER_RUN // conveyor.units))
    record, cost = best.sequence.astype(np.int64), best.cost
    for run in range(runs):
        sequence = record.copy()
        cost, loss = _steps(conveyor, sequence, record, cost, 0.0, rng.random((200, 4)))
        hottest = HOTTEST * min(1.0, 50 / conveyor.units) ** 1.5
        for steps, done in slices(budget.part(1 / (runs - run))):
            if best._replace(cost=cost).proved:
                break
            temperature = loss * hottest * (COLDEST / HOTTEST) ** done
            cost, _ = _steps(conveyor, sequence, record, cost, temperature, rng.random((steps, 4)))
    return Found(conveyor.cost(record), record, best.bound)


def warm() -> None:
    counts = np.zeros(2, np.int64)
    conveyor = Conveyor(counts, np.ones((1, 1, 1)), counts, 1.0, np.ones(1), np.zeros((1, 1)), 1.0, 0.5)
    _steps(conveyor, counts, counts.copy(), 0.0, 0.0, np.zeros((1, 4)))


KERNELS = Compilation(warm)


def _steps(
    conveyor: Conveyor, sequence: Ints, record: Ints, cost: float, temperature: float, draws: Floats
) -> tuple[float, float]:
    """The record's cost, and the mean loss of the moves that lost."""
    units, stations = len(sequence), len(conveyor.limits)
    rows, sums = np.zeros((3, units + 1, stations)), np.zeros((2, units + 1))
    drift = np.zeros((units + 1, conveyor.usage.shape[1]))
    line = conveyor.work, conveyor.before, conveyor.walk_back, conveyor.limits, conveyor.usage
    spare = np.zeros((3, stations)), np.zeros((2, drift.shape[1])), sequence.copy()
    return _anneal(
        *line, conveyor.weights, sequence, record, cost, temperature, draws, rows, sums, drift, *spare
    )


@compiled
def _anneal(
    work: Floats,
    before: Ints,
    walk_back: float,
    limits: Floats,
    usage: Floats,
    weights: tuple[float, float, float],
    sequence: Ints,
    record: Ints,
    least: float,
    temperature: float,
    draws: Floats,
    rows: Floats,
    sums: Floats,
    drift: Floats,
    stations: Floats,
    parts: Floats,
    trial: Ints,
) -> tuple[float, float]:
    """`rows`, `sums` and `drift` hold the sequence as `_time` leaves it; the last three are working space."""
    stale, cost, lost, losses = 0, 0.0, 0.0, 0
    for step in range(len(draws) + 1):
        if stale < len(sequence):
            cost = _time(work, before, walk_back, limits, usage, weights, sequence, stale, rows, sums, drift)
            stale = len(sequence)
            if cost < least:
                least = cost
                for position in range(len(sequence)):
                    record[position] = sequence[position]
        if step == len(draws):
            break
        first, last = _move(sequence, trial, draws[step, 0], draws[step, 1], draws[step, 2])
        if first > last:
            continue
        tried = weights[2] * (sums[1, -1] - sums[1, last + 1] + sums[1, first])
        tried += weights[2] * _unevenness(usage, trial, first, last, drift, parts)
        tried += _station_cost(
            work, before, walk_back, limits, weights, trial, first, last, rows, sums, stations
        )
        if tried > cost:
            lost, losses = lost + tried - cost, losses + 1
        accepted = tried <= cost - temperature * np.log(1 - draws[step, 3])
        for position in range(first, last + 1):
            sequence[position] = trial[position] = trial[position] if accepted else sequence[position]
        stale = first if accepted else stale
    return least, lost / max(1, losses)


@outlined
def _move(sequence: Ints, trial: Ints, where: float, reach: float, kind: float) -> tuple[int, int]:
    """Swap the ends of a stretch, reverse it or rotate it. Returns the first and last change."""
    size = 2 + int(reach**4 * (len(sequence) - 1))
    first = int(where * (len(sequence) - size + 1))
    last = first + size - 1
    if kind < 0.4:
        trial[first], trial[last] = sequence[last], sequence[first]
    else:
        turn = 1 if kind < 0.65 else size - 1 if kind < 0.8 else int((kind - 0.8) * 5 * size)
        for offset in range(size):
            source = size - 1 - offset if kind < 0.5 else offset + turn
            trial[first + offset] = sequence[first + (source if source < size else source - size)]
    while first <= last and trial[first] == sequence[first]:
        first += 1
    while first < last and trial[last] == sequence[last]:
        last -= 1
    return first, last


@outlined
def _time(
    work: Floats,
    before: Ints,
    walk_back: float,
    limits: Floats,
    usage: Floats,
    weights: tuple[float, float, float],
    sequence: Ints,
    first: int,
    rows: Floats,
    sums: Floats,
    drift: Floats,
) -> float:
    """After k units: `rows` has the operators' ends and their peaks up to then and later, `sums` the overrun
    and the unevenness so far."""
    units, stations = len(sequence), len(limits)
    for k in range(first, units):
        row, model = before[sequence[k - 1] if k else -1], sequence[k]
        overrun = uneven = 0.0
        for station in range(stations):
            end = max(0.0, min(rows[0, k, station], limits[station]) - walk_back) + work[row, model, station]
            rows[0, k + 1, station], rows[1, k + 1, station] = end, max(rows[1, k, station], end)
        for station in range(stations if weights[1] else 0):
            overrun += max(0.0, rows[0, k + 1, station] - limits[station])
        for part in range(usage.shape[1]):
            drift[k + 1, part] = drift[k, part] + usage[model, part]
            uneven += abs(drift[k + 1, part])
        sums[0, k + 1], sums[1, k + 1] = sums[0, k] + overrun, sums[1, k] + uneven / (k + 1)
    for k in range(units - 1, -1, -1):
        later, ends, peaks = rows[2, k + 1], rows[0, k + 1], rows[2, k]
        for station in range(stations):
            peaks[station] = max(later[station], ends[station])
    length = 0.0
    for station in range(stations):
        length += rows[2, 0, station]
    return float(weights[0] * length + weights[1] * sums[0, units] + weights[2] * sums[1, units])


@outlined
def _unevenness(usage: Floats, trial: Ints, first: int, last: int, drift: Floats, parts: Floats) -> float:
    """Of the changed stretch alone, since the same units have been made by its end."""
    ahead, total, uneven = parts[0], parts[1], 0.0
    for part in range(len(ahead)):
        ahead[part], total[part] = drift[first, part], 0.0
    for k in range(first, last + 1):
        model, weight = trial[k], 1 / (k + 1)
        for part in range(len(ahead)):
            ahead[part] += usage[model, part]
            total[part] += abs(ahead[part]) * weight
    for part in range(len(ahead)):
        uneven += total[part]
    return uneven


@outlined
def _station_cost(
    work: Floats,
    before: Ints,
    walk_back: float,
    limits: Floats,
    weights: tuple[float, float, float],
    trial: Ints,
    first: int,
    last: int,
    rows: Floats,
    sums: Floats,
    stations: Floats,
) -> float:
    ends, peaks, overruns = stations[0], stations[1], stations[2]
    for station in range(len(ends)):
        ends[station], peaks[station], overruns[station] = (
            rows[0, first, station],
            rows[1, first, station],
            0.0,
        )
    k, apart = first, 1
    while k < len(trial) and (apart or k <= last + 1):
        row, model, apart = before[trial[k - 1] if k else -1], trial[k], 0
        for station in range(len(ends)):
            end = max(0.0, min(ends[station], limits[station]) - walk_back) + work[row, model, station]
            ends[station], peaks[station] = end, max(peaks[station], end)
            overruns[station] += max(0.0, end - limits[station])
            apart += abs(end - rows[0, k + 1, station]) > 1e-12 * end
        k += 1
    cost: float = weights[1] * (sums[0, first] + sums[0, -1] - sums[0, k])
    for station in range(len(ends)):
        cost += weights[0] * max(peaks[station], rows[2, k, station]) + weights[1] * overruns[station]
    return cost
