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
ROUNDS = 3
PROBES = np.array([0.02, 0.3, 0.3])
"""The steps, in logarithms, by which the cycle, the downtime and the repair time are tried."""
LONGEST_STEP = 3 * PROBES
FAR_OFF = 40.0
"""A mean squared error, in spreads, that wrong failures alone hardly bring. Other splits are then tried."""
SPLITS = (0.3, 0.5, 0.7)
LOOSE_PRIOR = 1.0
"""In logarithms: the first guesses at the failures may well be out by a factor of three."""


def calibrated(line: Line, station: Station, plant: Behaviour, feeds: dict[str, Feed]) -> Line:
    """Raises Deadlock."""
    statistics = _telling(line, station, plant, feeds)
    goal = np.array([statistic.of(plant) for statistic in statistics])
    known = station.cycle.evidence
    cycle_error = math.log(known.high / known.low) / 4 if known and known.low and known.high else 1e-6
    prior = np.diag(1 / np.array([cycle_error, LOOSE_PRIOR, LOOSE_PRIOR]))

    def runs(variant: Line, logs: Floats) -> Floats:
        return simulated(variant.with_station(_scaled(station, logs)), plant, statistics, OPERATIONS)[0]

    logs, slopes = np.zeros(len(PROBES)), None
    first = runs(line, logs)
    noise = np.maximum(first.std(axis=0, ddof=1), 1e-3 * np.abs(goal) + 1e-6)

    def misfit(results: Floats) -> float:
        return float(np.mean(((results.mean(axis=0) - goal) / noise) ** 2))

    if misfit(first) > FAR_OFF:
        tried = [(first, line), *((runs(other, logs), other) for other in _other_splits(line, station))]
        first, line = min(tried, key=lambda pair: misfit(pair[0]))
    for turn in range(ROUNDS):
        mean = (runs(line, logs) if turn else first).mean(axis=0)
        if slopes is None or turn < ROUNDS - 1:
            slopes = (
                np.array([runs(line, logs + probe).mean(axis=0) - mean for probe in np.diag(PROBES)]).T
                / PROBES
            )
        system = np.vstack([slopes / noise[:, None], prior])
        step = np.linalg.lstsq(system, np.append((goal - mean) / noise, -prior @ logs), rcond=None)[0]
        logs += np.clip(step, -LONGEST_STEP, LONGEST_STEP)
    return line.with_station(_scaled(station, logs))


def _other_splits(line: Line, station: Station) -> list[Line]:
    """With the slots on its two sides divided otherwise, unless they are declared."""
    sides = [buffer for buffer in line.buffers if station.name in (buffer.source, buffer.target)]
    if any(buffer.evidence["capacity"].source != "measured" for buffer in sides):
        return []
    slots = sum(buffer.capacity or 0 for buffer in sides)
    firsts = {round(share * slots) for share in SPLITS} - {sides[0].capacity}
    return [line.with_buffers({sides[0].name: n, sides[1].name: slots - n}) for n in sorted(firsts)]


def _scaled(station: Station, logs: Floats) -> Station:
    """What is declared stays."""
    cycle, downtime, repair = np.exp(logs).tolist()
    factors = {"cycle": cycle, "time_to_failure": repair / downtime, "time_to_repair": repair}
    times = {key: getattr(station, key) for key in factors}
    return station.replace(
        **{
            key: rounded(time.scaled(factors[key]))
            for key, time in times.items()
            if time and time.evidence and time.evidence.source == "measured"
        }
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
