"""What a simulation found. Rates are per hour by the clock; levels and lead times count working time."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from twin.events import PLANNED_STOP, STATES, UNKNOWN
from twin.interval import Interval
from twin.model.elements import Station
from twin.model.units import PARTS, Units
from twin.schema import Floats, Model
from twin.simulation.engine_choice import Experiment, Method, Replication
from twin.simulation.tally import Tally


class StationResult(Model):
    """The shares of its machines' time sum to 1. `idle` is handover, and waiting for an operator."""

    running: float
    starved: float
    blocked: float
    down: float
    changeover: float
    planned_stop: float
    idle: float
    operations_per_hour: float
    units_per_hour: float = 0.0
    """What its operations gave, good or not, in its own `unit`, as is its scrap."""
    failures_per_hour: float
    scrap_per_hour: float
    intervals: dict[str, Interval]
    """Of each figure above."""
    unit: str = PARTS


class BufferResult(Model):
    capacity: int | None
    mean_level: float
    interval: Interval
    unit: str = PARTS


class Simulation(Model):
    line: str
    unit: str = PARTS
    """What the line's throughput, work in process and scrap count: the units of its last station."""
    throughput_per_hour: Interval
    lead_time: Interval | None
    """Seconds from the first start on a good part until it leaves; None if none left."""
    work_in_process: Interval
    scrap_per_hour: Interval
    stations: dict[str, StationResult]
    buffers: dict[str, BufferResult]
    hours: float
    warm_up_hours: float
    replications: int
    seed: int
    method: Method
    operations: int
    """One part at one machine, after the warm-up, over all replications."""
    cpu_seconds: float
    """What those took; 0 if no clock was given."""
    notes: tuple[str, ...] = ()


class Comparison(Model):
    """Each difference is the second line's figure less the first's, on the same random numbers."""

    gain_per_hour: Interval
    work_in_process_change: Interval
    lead_time_change: Interval | None
    first: Simulation
    second: Simulation


def summarise(
    experiment: Experiment, outcomes: Sequence[Replication], hours: float, notes: Sequence[str]
) -> Simulation:
    line, tallies = experiment.line, [outcome.tally for outcome in outcomes]
    levels = [Interval.of_mean(level) for level in np.transpose([t.levels / t.seconds for t in tallies])]
    units = Units.of(line)
    sizes = np.array(list(units.given.values()))
    return Simulation(
        line=line.name,
        unit=units.output,
        throughput_per_hour=Interval.of_mean([t.finished / hours for t in tallies]),
        lead_time=_interval(_lead_times(tallies)),
        work_in_process=Interval.of_mean(_in_process(tallies)),
        scrap_per_hour=Interval.of_mean([(t.scrapped * sizes).sum() / hours for t in tallies]),
        stations={s.name: _station(n, s, units, tallies, hours) for n, s in enumerate(line.stations)},
        buffers={
            buffer.name: BufferResult(
                capacity=buffer.capacity,
                mean_level=level.mean,
                interval=level,
                unit=units.held_in(buffer),
            )
            for buffer, level in zip(line.buffers, levels, strict=True)
        },
        hours=hours,
        warm_up_hours=experiment.warm_up / 3600,
        replications=len(tallies),
        seed=experiment.seed,
        method=experiment.method,
        operations=int(sum(t.operations.sum() for t in tallies)),
        cpu_seconds=sum(outcome.cpu_seconds for outcome in outcomes),
        notes=tuple(notes),
    )


def paired(
    first: Simulation, second: Simulation, before: Sequence[Tally], after: Sequence[Tally]
) -> Comparison:
    gains = [(b.finished - a.finished) / first.hours for a, b in zip(before, after, strict=True)]
    return Comparison(
        gain_per_hour=Interval.of_mean(gains),
        work_in_process_change=Interval.of_mean(_in_process(after) - _in_process(before)),
        lead_time_change=_interval(_lead_times(after) - _lead_times(before)),
        first=first,
        second=second,
    )


def _station(s: int, station: Station, units: Units, tallies: Sequence[Tally], hours: float) -> StationResult:
    shares = np.array([t.states[s] for t in tallies]).clip(min=0) / (station.machine_count * hours * 3600)
    shares[:, PLANNED_STOP] = max(round(1 - tallies[0].seconds / (hours * 3600), 9), 0)
    samples: dict[str, ArrayLike] = {
        **{STATES[state]: shares[:, state] for state in range(UNKNOWN)},
        "operations_per_hour": [t.operations[s] / hours for t in tallies],
        "units_per_hour": [t.units[s] / hours for t in tallies],
        "failures_per_hour": [t.failures[s] / hours for t in tallies],
        "scrap_per_hour": [t.scrapped[s] / hours for t in tallies],
    }
    intervals = {key: Interval.of_mean(values) for key, values in samples.items()}
    means = {key: interval.mean for key, interval in intervals.items()}
    return StationResult(**means, intervals=intervals, unit=units.names[station.name])


def _in_process(tallies: Sequence[Tally]) -> Floats:
    return np.array([t.work_in_process / t.seconds for t in tallies])


def _lead_times(tallies: Sequence[Tally]) -> Floats:
    return np.array([t.lead_seconds / t.finished if t.finished else np.nan for t in tallies])


def _interval(samples: Floats) -> Interval | None:
    known = samples[~np.isnan(samples)]
    return Interval.of_mean(known) if known.size else None
