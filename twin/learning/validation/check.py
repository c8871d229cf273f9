"""Runs a twin, and says where it differs from its log by more than chance and by enough to matter."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from twin.analysis.results import Difference, Drift
from twin.interval import Interval
from twin.learning.feed import Feed
from twin.learning.observed import Observed
from twin.learning.validation.behaviour import Behaviour, plant_behaviour, twin_behaviour
from twin.learning.validation.explanation import explained, locked_up
from twin.learning.validation.statistics import (
    BLOCKED_SHARE,
    NEVER_SEEN,
    RATE,
    WAITING_SHARE,
    Statistic,
    statistics_for,
)
from twin.model.line import Line
from twin.model.routing import Routing
from twin.schema import Floats
from twin.simulation import Deadlock, record_run
from twin.simulation.warm_up import crossing

FEWEST_PARTS = 30
"""With fewer at the busiest station, any twin would pass."""
OPERATIONS = 600_000
"""For all runs of one check together, which then take about a quarter of a second."""
FEWEST_RUNS, MOST_RUNS = 8, 24
"""Eight give the spread between runs to about a quarter."""
SIGMAS = 3.5
"""Some forty figures are compared, and together they should raise under one false alarm in fifty."""
MOST_SKEW = 2.0
"""A plant with over seven times the twin's share of waits has no mere bad luck."""
OWN_LUCK = 0.6
"""The share of the spread of a rate that is left, since the twin is fitted to the stops of these days."""
MOST_CHANGES = 2
"""A time that changes more often is part of how the line behaves, so the twin must account for it."""
CAME_BACK, BRIEF = 0.3, 0.05
"""A change is a blip if no more than this share of it stays, and it lasted for that share of the log."""
MOST_FROM_BUFFERS = 0.2
"""Resizing buffers hardly ever moves a line's rate by a larger share."""
WARM_UP_CROSSINGS = 3


@dataclass(frozen=True)
class Check:
    """A twin against its log. Where the log is too short to tell, nothing is compared and it passes."""

    differences: tuple[Difference, ...] = ()
    misfit: float = 0.0
    """The sum of the squared differences, each in units of what is allowed."""
    disagreement: str | None = None
    seconds: float = 0.0
    """The working time that was compared."""


def check(line: Line, plant: Behaviour | None, feeds: dict[str, Feed], roughly: bool = False) -> Check:
    """Compares the line with what the plant did; `roughly`, if its buffers have been resized since."""
    if plant is None:
        return Check()
    statistics = statistics_for(line, plant, feeds)
    if roughly:
        rates = (own for own in statistics if own.figure.name == RATE.name)
        statistics = [replace(own, figure=own.figure._replace(relative=MOST_FROM_BUFFERS)) for own in rates]
    try:
        runs, seconds = simulated(line, plant, statistics)
    except Deadlock as deadlock:
        return Check(misfit=math.inf, disagreement=locked_up(deadlock))
    differences = tuple(
        _compared(statistic, statistic.of(plant), column, seconds / plant.seconds)
        for statistic, column in zip(statistics, runs.T, strict=True)
    )
    misfit = sum(difference.excess**2 for difference in differences)
    return Check(differences, misfit, explained(differences, line, feeds), plant.seconds)


def plant_since_last_change(
    line: Line, observed: Observed, drifts: Sequence[Drift], changed_at: float | None, resized: bool = True
) -> Behaviour | None:
    """None if too few parts were made since then. Unless `resized`, a new capacity counts as no change."""
    series = defaultdict(list)
    for drift in sorted(drifts, key=lambda drift: drift.time):
        series[drift.station, drift.machine, drift.quantity].append(drift)
    lasting = (own for own in series.values() if len(own) <= MOST_CHANGES and not _is_a_blip(own, observed))
    changes = [own[-1].time for own in lasting]
    changes += [known.since for b in line.buffers for known in b.evidence.values() if known.since and resized]
    changes += [] if changed_at is None else [changed_at]
    seen = [s.name for s in line.stations if s.name in observed.machines and observed.made(s.name)]
    if not seen:
        return None
    plant = plant_behaviour(observed, seen, max(changes, default=-math.inf))
    most = max(float(station.units.sum()) for station in plant.stations.values())
    return plant if most >= FEWEST_PARTS and plant.seconds > 0 else None


def _is_a_blip(drifts: list[Drift], observed: Observed) -> bool:
    """Whether a time soon came back to what it was, so that the log before it still shows the line."""
    first, last = drifts[0], drifts[-1]
    came_back = abs(last.after - first.before) < CAME_BACK * abs(first.after - first.before)
    return came_back and last.time - first.time < BRIEF * observed.working_seconds


def simulated(
    line: Line, plant: Behaviour, statistics: Sequence[Statistic], operations: float = OPERATIONS
) -> tuple[Floats, float]:
    """The statistics of each run, and its seconds: those of the log, if they can be afforded."""
    line = line.while_working()
    in_the_log = max(sum(float(station.units.sum()) for station in plant.stations.values()), 1.0)
    warm_up = WARM_UP_CROSSINGS * crossing(Routing(line))
    count = int(np.clip(operations / in_the_log, FEWEST_RUNS, MOST_RUNS))
    seconds = plant.seconds * min(operations / count / in_the_log, 1.0)
    # A shorter run would get only the first campaigns, and so another mix than the log's.
    start = plant.start if seconds >= plant.seconds else None
    warm_up = 0.0 if start else warm_up
    runs = (
        twin_behaviour(
            line, record_run(line, seconds=seconds, warm_up=warm_up, replication=number, start=start), plant
        )
        for number in range(count)
    )
    return np.array([[statistic.of(run) for statistic in statistics] for run in runs]), seconds


def _compared(statistic: Statistic, plant: float, runs: Floats, run_to_log: float) -> Difference:
    figure, twin, spread = statistic.figure, float(runs.mean()), float(runs.std(ddof=1))
    of_the_log = spread * math.sqrt(run_to_log)
    chance = math.hypot(
        of_the_log * (OWN_LUCK if figure.name == RATE.name else 1), spread / math.sqrt(len(runs))
    )
    if figure.name in (BLOCKED_SHARE.name, WAITING_SHARE.name) and plant > twin > 0:
        # A share that comes from a few long waits varies with its root, so the twin's spread is too narrow.
        chance *= min(math.sqrt((plant + twin) / (2 * twin)), MOST_SKEW)
    matters = max(figure.absolute, figure.relative * max(plant, twin))
    # Shares near 0 are skewed, so none at all is beyond chance if every run has some.
    by_chance = twin - float(runs.min()) if plant < NEVER_SEEN / 100 else SIGMAS * chance
    allowed = max(matters, by_chance, 1e-9)
    return Difference(
        scope=statistic.scope,
        place=statistic.place,
        figure=figure.name,
        unit=figure.unit,
        plant=plant,
        twin=Interval(mean=twin, low=max(twin - 2 * of_the_log, 0.0), high=twin + 2 * of_the_log),
        excess=abs(plant - twin) / allowed,
    )
