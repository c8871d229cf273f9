"""Fits the times of an unseen station, so that its neighbours wait in the twin as they do in the log.

This is the method of simulated moments (McFadden), with Gauss-Newton steps on common random numbers.
"""

import math
from functools import partial

import numpy as np

from twin.events import BLOCKED, STARVED
from twin.history.timeline import Spans
from twin.learning.feed import Feed
from twin.learning.parameters.sample_fitter import rounded
from twin.learning.validation.behaviour import Behaviour
from twin.learning.validation.check import simulated
from twin.learning.validation.statistics import BLOCKED_SHARE, NEVER_DIFFERS, Statistic, statistics_for
from twin.model.elements import Station
from twin.model.line import Line
from twin.schema import Floats

OPERATIONS = 250_000
ROUNDS = 5
SETTLED = 0.1
"""In probes: a shorter step is within the noise."""
LEAST_NOISE = 0.003
PROBES = np.array([0.02, 0.3, 0.3])
"""The steps, in logarithms, by which the cycle, the downtime and the repair time are tried."""
LONGEST_STEP = 3 * PROBES
PRIOR = 0.5
"""In logarithms: how much stations of one line differ in their downtime, and in their repair time."""
MOST_SPLITS = 3


def calibrated(
    line: Line, station: Station, slots_before: tuple[int, int], plant: Behaviour, feeds: dict[str, Feed]
) -> Line:
    """`slots_before` bounds the room up to and in the station. Raises Deadlock."""
    statistics = _telling(line, station, plant, feeds)
    goal = np.array([statistic.of(plant) for statistic in statistics])
    known = station.cycle.evidence
    cycle_error = math.log(known.high / known.low) / 4 if known and known.low and known.high else 1e-6
    prior = np.diag(1 / np.array([cycle_error, PRIOR, PRIOR]))

    def runs(variant: Line, logs: Floats) -> Floats:
        return simulated(variant.with_station(_scaled(station, logs)), plant, statistics, OPERATIONS)[0]

    logs = np.zeros(len(PROBES))
    first = runs(line, logs)
    noise = np.maximum(first.std(axis=0, ddof=1), LEAST_NOISE * np.abs(goal) + 1e-4)

    def errors(variant: Line, logs: Floats) -> Floats:
        return np.append((runs(variant, logs).mean(axis=0) - goal) / noise, prior @ logs)

    off = np.append((first.mean(axis=0) - goal) / noise, logs)
    slopes = np.array([errors(line, logs + probe) - off for probe in np.diag(PROBES)]).T / PROBES

    def left_over(errors: Floats) -> float:
        """What no change of the times would take away."""
        return float(np.sum((errors + slopes @ _step(slopes, errors)) ** 2))

    tried = [(off, line), *((errors(other, logs), other) for other in _splits(line, station, slots_before))]
    off, line = min(tried, key=lambda pair: left_over(pair[0]))
    reach = 1.0
    for _ in range(ROUNDS):
        step = reach * _step(slopes, off)
        if np.abs(step / PROBES).max() < SETTLED:
            break
        then = errors(line, logs + step)
        # Broyden's update, with each parameter in units of its probe.
        slopes += np.outer(then - off - slopes @ step, step / PROBES**2) / np.sum((step / PROBES) ** 2)
        if then @ then < off @ off:
            logs, off = logs + step, then
        else:
            reach /= 2
    return line.with_station(_scaled(station, logs))


def _step(slopes: Floats, errors: Floats) -> Floats:
    step = np.asarray(np.linalg.lstsq(slopes, -errors, rcond=None)[0], dtype=np.float64)
    return step / max(float(np.abs(step / LONGEST_STEP).max()), 1.0)


def _splits(line: Line, station: Station, slots_before: tuple[int, int]) -> list[Line]:
    """With the slots on its two sides divided otherwise, unless they are declared."""
    sides = [buffer for buffer in line.buffers if station.name in (buffer.source, buffer.target)]
    if any(buffer.evidence["capacity"].source != "measured" for buffer in sides):
        return []
    slots = sum(buffer.capacity or 0 for buffer in sides)
    least, most = np.clip(np.array(slots_before) - station.takes * station.machine_count, 0, slots)
    firsts = {round(first) for first in np.linspace(least, most, MOST_SPLITS)} - {sides[0].capacity}
    return [line.with_buffers({sides[0].name: n, sides[1].name: slots - n}) for n in sorted(firsts)]


def _scaled(station: Station, logs: Floats) -> Station:
    """What is declared stays."""
    cycle, downtime, repair = np.exp(logs).tolist()
    factors = {"cycle": cycle, "time_to_failure": repair / downtime, "time_to_repair": repair}
    times = {key: getattr(station, key) for key in factors}
    by_product = {name: rounded(time.scaled(cycle)) for name, time in station.cycle_by_product.items()}
    return station.replace(
        cycle_by_product=by_product,
        **{
            key: rounded(time.scaled(factors[key]))
            for key, time in times.items()
            if time and time.evidence and time.evidence.source == "measured"
        },
    )


def _telling(line: Line, station: Station, plant: Behaviour, feeds: dict[str, Feed]) -> list[Statistic]:
    """The figures of the two neighbours, and the time in which one is blocked while the other starves."""
    before = next(buffer for buffer in line.buffers if buffer.target == station.name)
    after = next(buffer for buffer in line.buffers if buffer.source == station.name)
    near = [
        statistic
        for statistic in statistics_for(line, plant, feeds)
        if statistic.place in (before.source, before.name, after.target)
        and statistic.figure.absolute != NEVER_DIFFERS
    ]
    stuck = partial(_stuck_between, before.source, after.target)
    return [*near, Statistic("station", station.name, BLOCKED_SHARE, stuck)]


def _stuck_between(source: str, target: str, behaviour: Behaviour) -> float:
    blocked, starved = (
        Spans.union(*(timeline.spans(state) for timeline in behaviour.stations[station].timelines))
        for station, state in ((source, BLOCKED), (target, STARVED))
    )
    return float(starved.within(*blocked).sum()) / behaviour.seconds
