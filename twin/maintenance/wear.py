"""Whether a failure mode wears, and how likely it is to strike soon."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from twin.analysis.uncertainty import is_uncertain, plausible_lines
from twin.events import DOWN, RUNNING
from twin.fitting.families import FAMILIES
from twin.fitting.survival import survival
from twin.history.tables import History
from twin.history.timeline import Spans, timelines_of
from twin.maintenance.results import FailureChance
from twin.model.distributions import Distribution, Exponential, Weibull
from twin.model.elements import FailureMode
from twin.model.line import Line
from twin.model.snapshot import Snapshot
from twin.simulation.inputs.setup import seen_at
from twin.simulation.inputs.streams import Draws
from twin.simulation.short_runs import Runs, rough_part_rate, warm_up_parts

Ages = Mapping[tuple[str, int, str], float]
"""By station, machine and mode, the running time since the mode last struck."""

SURE = 3.09
"""Standard errors by which a shape must exceed 1. A plant has many modes, so a false alarm must be rare."""
SHAPE_ERROR = 0.78
"""The standard error of a Weibull shape's logarithm, times the root of the number of failures."""
SHAPE_BIAS = 1.4
"""By how much a fit overstates that logarithm, times the number of failures."""
MOST_SHAPE = 50.0
PLAUSIBLE_LINES = 8
_SAMPLES = 4000
_PILOT_OPERATIONS = 100_000


def shape_of(life: Distribution) -> float:
    """The shape of the Weibull distribution that spreads as much."""
    if isinstance(life, Weibull | Exponential) and not life.shift:
        return life.shape if isinstance(life, Weibull) else 1.0
    times = Draws(0).times(life).take(_SAMPLES)
    return min(FAMILIES["weibull"].shape_for(max(times.std() / max(times.mean(), 1e-9), 1e-3)), MOST_SHAPE)


def wears(mode: FailureMode) -> bool:
    """Whether the shape is surely above 1. One that was declared is taken at its word."""
    life = mode.time_to_failure
    known = life.evidence
    if known is None or known.samples is None:
        return shape_of(life) > 1
    failures = max(known.samples, 1)
    return math.log(shape_of(life)) - SHAPE_BIAS / failures > SURE * SHAPE_ERROR / math.sqrt(failures)


def failure_chances(
    line: Line, start: Snapshot, seconds: float, *, ages: Ages | None = None, seed: int = 0
) -> Iterator[FailureChance]:
    """For each mode of each machine, over so many working seconds. Raises Deadlock."""
    parts = max(_PILOT_OPERATIONS // len(line.stations), 1000)
    runs = Runs.of(rough_part_rate(line), parts=parts, warm_up_parts=warm_up_parts(line), seed=seed)
    states = runs.tally(line.while_working(), 0).states
    # Until it fails a machine is up, so its running time is a share of its uptime.
    running = states[:, RUNNING] / np.maximum(states.sum(axis=1) - states[:, DOWN], 1e-9)
    drawn = plausible_lines(line, PLAUSIBLE_LINES, seed) if is_uncertain(line) else [line]
    for s, station in enumerate(line.stations):
        for m in range(station.machine_count):
            seen, modes = seen_at(start, station, m), station.modes_of(m)
            since_any = 0.0 if seen.down_for is not None else seen.since_failure
            for k, mode in enumerate(modes):
                age = (ages or {}).get((station.name, m, mode.name), since_any if len(modes) == 1 else None)
                exposed = seconds * (running[s] if mode.counts == "running" else 1.0)
                lives = [each.stations[s].modes_of(m)[k].time_to_failure for each in drawn]
                chance = np.mean([_chance(life, age, since_any or 0.0, exposed) for life in lives])
                yield FailureChance(
                    station=station.name,
                    machine=m,
                    mode=mode.name,
                    since_failure=age,
                    chance=round(float(chance), 3),
                    wears=wears(mode),
                )


def _chance(life: Distribution, age: float | None, least_age: float, exposed: float) -> float:
    """An unknown age is that of a machine met at random, among those that are at least `least_age` old."""
    ages = np.array([age]) if age is not None else least_age + life.expected * np.linspace(0, 8, 400)
    alive = survival(life, ages).sum()
    return float(1 - survival(life, ages + exposed).sum() / alive) if alive > 0 else 1.0


def ages_in(history: History, paused: Spans, line: Line) -> Ages:
    """For machines with several modes, of which the state of the line has only the latest stop.

    A stop is put down to the mode whose repairs are most like it.
    """
    timelines, ages = timelines_of(history), {}
    for station in line.stations:
        heard = [m for m in history.machines_of(station.name) if timelines[m].has(RUNNING)]
        for number, m in enumerate(heard[: station.machine_count]):
            modes, stops = station.modes_of(number), timelines[m].spans(DOWN)
            seconds = stops.seconds - paused.within(*stops)
            if len(modes) < 2 or not len(seconds):
                continue
            likely = np.array(
                [
                    (
                        survival(mode.time_to_repair, seconds / 1.5)
                        - survival(mode.time_to_repair, seconds * 1.5)
                    )
                    / mode.time_to_failure.expected
                    for mode in modes
                ]
            )
            running = timelines[m].spans(RUNNING).without(paused)
            for k, mode in enumerate(modes):
                ends = stops.end[(likely.argmax(axis=0) == k) & (likely[k] > 0)][-1:]
                if len(ends) and mode.counts == "running":
                    ages[station.name, number, mode.name] = float(
                        running.within(ends, np.array([history.end]))[0]
                    )
    return ages
