"""A hidden Markov model of a station that counts only its good parts.

The hidden state at each count is the level of the buffer before it. Between two counts the station took one
unit, and up to two more that it scrapped. The flow equations say how long that should have taken.
"""

import math
from typing import NamedTuple

import numpy as np

from twin.jit.compile import borrowing, compiled
from twin.schema import Floats, Ints

IN_A_ROW = 3
"""The operations between two counts: the good one, and those scrapped before it."""
BELOW_EMPTY = 1
"""States for a level that seems negative, as when a count comes late."""
TAILS = 16
"""The degrees of freedom of Student's t. They allow for cycles that are not lognormal."""
T_PEAK = 0.393
"""Its density at 0."""
STOP_CHANCE, STOP_CYCLES = 0.04, 5.0
"""The chance that an operation holds a stop or a wait of unknown cause, and its usual cycles."""
OUTLIER = 1e-4
"""The density, in a cycle, of a time that nothing explains."""
JUMP = 1e-60
"""The chance that the level jumps, as when a counter is reset: less than that of a bufferful of scrap."""


class Intervals(NamedTuple):
    """One row for each count, in working seconds."""

    sent: Ints
    """The feeder's total by then."""
    free: Floats
    """When the machine had got rid of the part before."""
    seconds: Floats
    """From then until the count, less the stops that it reported. NaN if that is not known."""
    running: Floats
    """The part of that in which it ran; NaN if it does not say."""
    cycle: Floats
    spread: float
    """Of the logarithm of a cycle."""


class Supply(NamedTuple):
    """When the feeder's units can be taken."""

    unit_times: Floats
    lag: float
    level: int


class Ceiling(NamedTuple):
    """What the feeder's own times say of a full buffer."""

    sent: Ints
    """Its total when the machine became free."""
    odds: Floats
    """How much likelier its next finish is if it was blocked until then."""


@borrowing
def _bell(z: float) -> float:
    base = 1 + z * z / TAILS
    return T_PEAK / (base ** (TAILS // 2) * math.sqrt(base))


@borrowing
def _stop_density(beyond: float) -> float:
    return STOP_CHANCE / STOP_CYCLES / (1 + beyond / STOP_CYCLES) ** 2 if beyond > 0 else 0.0


@borrowing
def work_density(cycles: float, operations: int, spread: float) -> float:
    """Of so many cycles of work for so many operations, which may hold a stop."""
    if cycles <= 0:
        return OUTLIER
    spread /= math.sqrt(operations)
    usual = _bell(math.log(cycles / operations) / spread) / (spread * cycles)
    return usual + _stop_density(cycles - operations) + OUTLIER


@borrowing
def _density(intervals: Intervals, row: int, operations: int, waited: float) -> float:
    cycle, spread = intervals.cycle[row], intervals.spread
    busy, running = (intervals.seconds[row] - waited) / cycle, intervals.running[row] / cycle
    if math.isnan(busy):
        return 1.0
    if math.isnan(running):
        return work_density(busy, operations, spread)
    idle = _bell((busy - running) / spread) / spread + _stop_density(busy - running) + OUTLIER
    return work_density(running, operations, spread) * idle


@borrowing
def _wait(supply: Supply, free: float, cycle: float, first: int, last: int) -> float:
    """The seconds for which a machine waits in all, as it works on those units."""
    times, now, waited = supply.unit_times, free, 0.0
    for unit in range(max(first, 0), last + 1):
        if times[min(unit, len(times) - 1)] + supply.lag > now:
            begins = times[min(unit + supply.level - 1, len(times) - 1)] + supply.lag
            now, waited = begins, waited + begins - now
        now += cycle
    return waited


@compiled
def densities(intervals: Intervals, supply: Supply, states: int, takes_time: bool) -> Floats:
    """By count, level and parts lost. Unless losing one `takes_time`, the feeder threw it away."""
    found = np.empty((len(intervals.sent), states, IN_A_ROW))
    for row in range(len(found)):
        free, cycle = intervals.free[row], intervals.cycle[row]
        for lost in range(IN_A_ROW):
            operations = 1 + lost * takes_time
            at_once, waited = _density(intervals, row, operations, 0.0), 1.0
            for state in range(states):
                last = intervals.sent[row] - state + BELOW_EMPTY
                # A fuller buffer never makes a machine wait longer.
                waited = _wait(supply, free, cycle, last - operations + 1, last) if waited else 0.0
                found[row, state, lost] = _density(intervals, row, operations, waited) if waited else at_once
    return found


@compiled
def follow(found: Floats, sent: Ints, scrap: float, ceiling: Ceiling, top: int, path: Ints) -> float:
    """The log-likelihood of a buffer that holds at most `top`, its feeder's finished part included.

    A `path` with a row for each count gets the likeliest states (Viterbi), and the parts lost before each.
    """
    states, decode = min(top + BELOW_EMPTY + 1, found.shape[1]), len(path) > 0
    came_from = np.zeros((len(path), states, 2), np.int16)
    before, now, total, best = np.ones(states), np.ones(states), 0.0, 0
    for row in range(1, len(found)):
        for state in range(states):
            now[state], chance = JUMP * found[row, state, 0], 1 - scrap
            if decode:
                came_from[row, state, 0] = best
            for lost in range(IN_A_ROW):
                earlier = state - (sent[row] - sent[row - 1]) + 1 + lost
                if 0 <= earlier < states:
                    weight = before[earlier] * chance * found[row, state, lost]
                    if ceiling.sent[row] - sent[row - 1] + earlier - BELOW_EMPTY >= top:
                        weight *= ceiling.odds[row]
                    if not decode:
                        now[state] += weight
                    elif weight > now[state]:
                        now[state], came_from[row, state, 0], came_from[row, state, 1] = weight, earlier, lost
                chance *= scrap
        for state in range(states):
            best = state if now[state] > now[best] else best
        total += math.log(now[best])
        for state in range(states):
            before[state] = now[state] / now[best]
    for row in range(len(path) - 1, -1, -1):
        path[row, 0], path[row, 1] = best, came_from[row, best, 1]
        best = came_from[row, best, 0]
    return total


@compiled
def blocking_odds(since_finish: Floats, since_taking: Floats, spread: float) -> Floats:
    """For `Ceiling`, from the cycles between each of two moments and the feeder's next finish."""
    odds = np.ones(len(since_finish))
    for row in range(len(odds)):
        if math.isfinite(since_finish[row] + since_taking[row]):
            odds[row] = work_density(since_taking[row], 1, spread) / work_density(
                since_finish[row], 1, spread
            )
    return odds
