"""Simulated annealing. A move is timed only from where it begins until the operators are back in step."""

from typing import NamedTuple, Self

import numpy as np
from numpy.random import Generator

from optimizers.annealing import slices
from optimizers.background_compile import Compilation
from optimizers.budget import Budget
from optimizers.sequence.evaluate import Conveyor
from optimizers.sequence.methods.exact import Found
from twin.jit.compile import borrowing, compiled
from twin.schema import Floats, Ints

# Tuning values. They were chosen by trial, not derived.
HOTTEST, COLDEST = 0.2, 0.005
"""The first and last temperature, as shares of the mean loss of a move."""
PROBING_STEPS = 200
"""Taken at no temperature, to measure that mean loss."""
FULL_HEAT_UNITS = 50
"""Longer sequences are kept colder."""
UNITS_PER_RUN, MOST_RUNS = 160, 6
"""Shorter sequences get several runs, since one soon settles."""
SWAP, REVERSE, ROTATE_LEFT, ROTATE_RIGHT = 0.4, 0.5, 0.65, 0.8
"""A draw below each picks that move. Above the last, the stretch is rotated by any amount."""

DRAWS_PER_STEP = 4
"""Where a move begins, how far it reaches, its kind, and whether a loss is accepted."""


class _Weights(NamedTuple):
    length: float
    overrun: float
    unevenness: float


class _Timing(NamedTuple):
    """The present sequence, timed. Row k holds the state after k units."""

    ends: Floats
    """By row and station, as are the peaks: where the operator ends the work."""
    peaks_so_far: Floats
    peaks_to_come: Floats
    overrun: Floats
    """Summed up to each row, as is `unevenness`."""
    unevenness: Floats
    drift: Floats
    """By row and part: how far its use is ahead of an even rate."""

    @classmethod
    def blank(cls, units: int, stations: int, parts: int) -> Self:
        ends, peaks_so_far, peaks_to_come = np.zeros((3, units + 1, stations))
        overrun, unevenness = np.zeros((2, units + 1))
        return cls(ends, peaks_so_far, peaks_to_come, overrun, unevenness, np.zeros((units + 1, parts)))


class _Trial(NamedTuple):
    """The sequence with one move made, and working space for pricing it."""

    sequence: Ints
    ends: Floats
    """By station, as are `peaks` and `overruns`."""
    peaks: Floats
    overruns: Floats
    drift: Floats
    """By part, as is `unevenness`."""
    unevenness: Floats

    @classmethod
    def of(cls, sequence: Ints, stations: int, parts: int) -> Self:
        ends, peaks, overruns = np.zeros((3, stations))
        drift, unevenness = np.zeros((2, parts))
        return cls(sequence.copy(), ends, peaks, overruns, drift, unevenness)


class _Walk(NamedTuple):
    """What the steps change in place."""

    sequence: Ints
    best: Ints
    timing: _Timing
    trial: _Trial


def improve(conveyor: Conveyor, best: Found, rng: Generator, budget: Budget) -> Found:
    runs = min(MOST_RUNS, max(1, UNITS_PER_RUN // conveyor.units))
    hottest = HOTTEST * min(1.0, FULL_HEAT_UNITS / conveyor.units) ** 1.5
    record, cost = best.sequence.astype(np.int64), best.cost
    for run in range(runs):
        sequence = record.copy()
        draws = rng.random((PROBING_STEPS, DRAWS_PER_STEP))
        cost, loss = _steps(conveyor, sequence, record, cost, 0.0, draws)
        for steps, done in slices(budget.part(1 / (runs - run))):
            if best._replace(cost=cost).proved:
                break
            temperature = loss * hottest * (COLDEST / HOTTEST) ** done
            draws = rng.random((steps, DRAWS_PER_STEP))
            cost, _ = _steps(conveyor, sequence, record, cost, temperature, draws)
    return Found(conveyor.cost(record), record, best.bound)


def warm() -> None:
    counts = np.zeros(2, np.int64)
    conveyor = Conveyor(counts, np.ones((1, 1, 1)), counts, 1.0, np.ones(1), np.zeros((1, 1)), 1.0, 0.5)
    _steps(conveyor, counts, counts.copy(), 0.0, 0.0, np.zeros((1, DRAWS_PER_STEP)))


KERNELS = Compilation(warm)


def _steps(
    conveyor: Conveyor, sequence: Ints, best: Ints, best_cost: float, temperature: float, draws: Floats
) -> tuple[float, float]:
    """Changes `sequence` and `best`. Gives the cost of the best, and the mean loss of the moves that lost."""
    stations, parts = len(conveyor.limits), conveyor.usage.shape[1]
    timing = _Timing.blank(len(sequence), stations, parts)
    walk = _Walk(sequence, best, timing, _Trial.of(sequence, stations, parts))
    return _anneal(conveyor, _Weights(*conveyor.weights), walk, best_cost, temperature, draws)


@compiled
def _anneal(
    conveyor: Conveyor, weights: _Weights, walk: _Walk, best_cost: float, temperature: float, draws: Floats
) -> tuple[float, float]:
    sequence, best, timing, trial = walk
    units = len(sequence)
    timed, cost = 0, 0.0
    lost, losses = 0.0, 0
    for step in range(len(draws) + 1):
        if timed < units:
            cost = _time(conveyor, weights, sequence, timed, timing)
            timed = units
            if cost < best_cost:
                best_cost = cost
                _copy(sequence, best, 0, units)
        if step == len(draws):
            break
        first, last = _move(sequence, trial.sequence, draws[step, 0], draws[step, 1], draws[step, 2])
        if first > last:
            continue
        unchanged = timing.unevenness[-1] - timing.unevenness[last + 1] + timing.unevenness[first]
        tried = weights.unevenness * unchanged
        tried += weights.unevenness * _unevenness(conveyor.usage, timing, trial, first, last)
        tried += _station_cost(conveyor, weights, timing, trial, first, last)
        if tried > cost:
            lost, losses = lost + tried - cost, losses + 1
        if tried <= cost - temperature * np.log(1 - draws[step, 3]):
            _copy(trial.sequence, sequence, first, last + 1)
            timed = first
        else:
            _copy(sequence, trial.sequence, first, last + 1)
    return best_cost, lost / max(1, losses)


@borrowing
def _copy(source: Ints, target: Ints, start: int, stop: int) -> None:
    for position in range(start, stop):
        target[position] = source[position]


@borrowing
def _move(sequence: Ints, trial: Ints, where: float, reach: float, kind: float) -> tuple[int, int]:
    """Swap the ends of a stretch, reverse it or rotate it. Returns the first and last change."""
    # The power favours short stretches, which are quick to time.
    size = 2 + int(reach**4 * (len(sequence) - 1))
    first = int(where * (len(sequence) - size + 1))
    last = first + size - 1
    if kind < SWAP:
        trial[first], trial[last] = sequence[last], sequence[first]
    else:
        if kind < ROTATE_LEFT:
            turn = 1
        elif kind < ROTATE_RIGHT:
            turn = size - 1
        else:
            turn = int((kind - ROTATE_RIGHT) / (1 - ROTATE_RIGHT) * size)
        for offset in range(size):
            source = size - 1 - offset if kind < REVERSE else offset + turn
            trial[first + offset] = sequence[first + (source if source < size else source - size)]
    while first <= last and trial[first] == sequence[first]:
        first += 1
    while first < last and trial[last] == sequence[last]:
        last -= 1
    return first, last


@borrowing
def _time(conveyor: Conveyor, weights: _Weights, sequence: Ints, first: int, timing: _Timing) -> float:
    """Brings the timing up to date from position `first` on, and gives the sequence's cost."""
    limits, units, stations = conveyor.limits, len(sequence), len(conveyor.limits)
    ends, peaks_so_far, peaks_to_come = timing.ends, timing.peaks_so_far, timing.peaks_to_come
    for k in range(first, units):
        row, model = conveyor.before[sequence[k - 1] if k else -1], sequence[k]
        overrun = uneven = 0.0
        work, last_ends, next_ends = conveyor.work[row, model], ends[k], ends[k + 1]
        last_peaks, next_peaks = peaks_so_far[k], peaks_so_far[k + 1]
        for station in range(stations):
            start = max(0.0, min(last_ends[station], limits[station]) - conveyor.walk_back)
            end = start + work[station]
            next_ends[station] = end
            next_peaks[station] = max(last_peaks[station], end)
        for station in range(stations if weights.overrun else 0):
            overrun += max(0.0, next_ends[station] - limits[station])
        for part in range(conveyor.usage.shape[1]):
            timing.drift[k + 1, part] = timing.drift[k, part] + conveyor.usage[model, part]
            uneven += abs(timing.drift[k + 1, part])
        timing.overrun[k + 1] = timing.overrun[k] + overrun
        timing.unevenness[k + 1] = timing.unevenness[k] + uneven / (k + 1)
    _update_peaks_to_come(ends, peaks_to_come, first)
    length = 0.0
    for station in range(stations):
        length += peaks_to_come[0, station]
    cost = weights.length * length + weights.overrun * timing.overrun[units]
    return float(cost + weights.unevenness * timing.unevenness[units])


@borrowing
def _update_peaks_to_come(ends: Floats, peaks_to_come: Floats, first: int) -> None:
    """From the last row back. Before the move, a row that stays as it was leaves all earlier ones so too."""
    for k in range(len(ends) - 2, -1, -1):
        later, next_ends, peaks = peaks_to_come[k + 1], ends[k + 1], peaks_to_come[k]
        changes = 0
        for station in range(len(peaks)):
            peak = max(later[station], next_ends[station])
            changes += peak != peaks[station]
            peaks[station] = peak
        if k <= first and not changes:
            break


@borrowing
def _unevenness(usage: Floats, timing: _Timing, trial: _Trial, first: int, last: int) -> float:
    """Of the changed stretch alone, since the same units have been made by its end."""
    drift, by_part = trial.drift, trial.unevenness
    for part in range(len(drift)):
        drift[part] = timing.drift[first, part]
        by_part[part] = 0.0
    for k in range(first, last + 1):
        model, weight = trial.sequence[k], 1 / (k + 1)
        for part in range(len(drift)):
            drift[part] += usage[model, part]
            by_part[part] += abs(drift[part]) * weight
    total = 0.0
    for part in range(len(drift)):
        total += by_part[part]
    return total


@borrowing
def _station_cost(
    conveyor: Conveyor, weights: _Weights, timing: _Timing, trial: _Trial, first: int, last: int
) -> float:
    """The trial's weighted length and overrun."""
    sequence, limits = trial.sequence, conveyor.limits
    ends, peaks, overruns = trial.ends, trial.peaks, trial.overruns
    for station in range(len(ends)):
        ends[station] = timing.ends[first, station]
        peaks[station] = timing.peaks_so_far[first, station]
        overruns[station] = 0.0
    k, out_of_step = first, 1
    while k < len(sequence) and (out_of_step or k <= last + 1):
        row, model = conveyor.before[sequence[k - 1] if k else -1], sequence[k]
        work, timed_ends = conveyor.work[row, model], timing.ends[k + 1]
        out_of_step = 0
        for station in range(len(ends)):
            start = max(0.0, min(ends[station], limits[station]) - conveyor.walk_back)
            end = start + work[station]
            ends[station] = end
            peaks[station] = max(peaks[station], end)
            overruns[station] += max(0.0, end - limits[station])
            out_of_step += abs(end - timed_ends[station]) > 1e-12 * end
        k += 1
    cost: float = weights.overrun * (timing.overrun[first] + timing.overrun[-1] - timing.overrun[k])
    for station in range(len(ends)):
        peak = max(peaks[station], timing.peaks_to_come[k, station])
        cost += weights.length * peak + weights.overrun * overruns[station]
    return cost
