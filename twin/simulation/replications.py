"""Replications of one line, or of two on the same random numbers."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from typing import get_args

import numpy as np

from twin.errors import InputError, unknown
from twin.interval import Interval
from twin.model.line import Line
from twin.model.routing import Routing
from twin.model.snapshot import Snapshot
from twin.progress import Progress
from twin.simulation.engine_choice import Engine, Experiment, Replication, method_for
from twin.simulation.inputs.working_time import WorkingTime
from twin.simulation.results import Comparison, Simulation, paired, summarise
from twin.simulation.warm_up import Pilot, pilot

REPLICATIONS = 10
MOST_REPLICATIONS = 2_000
"""At which the search for a precision gives up."""
MOST_HOURS = 1e8
_SHIFT_HOURS = 8.0
_OPERATIONS = {"fast": 300_000, "kernel": 300_000, "simpy": 2_000}
_TASKS = 64


def simulate(
    line: Line,
    *,
    hours: float | None = None,
    replications: int | None = None,
    seed: int = 0,
    engine: Engine = "fast",
    precision: float | None = None,
    start: Snapshot | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    cpu_clock: Callable[[], float] = float,
) -> Simulation:
    """Simulate `hours` after the warm-up, or from `start` without one. Raises Deadlock.

    With `precision`, replications are added until the interval of the throughput is within that share of
    its mean. `cpu_clock`, such as `time.thread_time`, is read where each replication runs.
    """
    _check(hours, replications, engine, precision)
    working_time = WorkingTime(line.calendar, start.time if start else None)
    found = None if start else pilot(Routing(line), seed)
    hours = hours or (_enough_hours(found, working_time, engine) if found else _SHIFT_HOURS)
    seconds, warm_up = max(working_time.working(hours * 3600), 1e-6), found.warm_up if found else 0.0
    experiment = Experiment(line, method_for(line, engine, start), seed, warm_up, seconds, start, cpu_clock)
    outcomes: list[Replication] = []
    wanted = max(replications or REPLICATIONS, 5 if precision else 1)
    while len(outcomes) < wanted:
        for batch in _batches(experiment, range(len(outcomes), wanted), executor):
            outcomes += batch
            if progress:
                progress(len(outcomes) / wanted)
        if precision and (spread := _spread(outcomes)) > precision:
            needed = math.ceil(1.1 * wanted * min(spread / precision, 3) ** 2)
            wanted = max(min(needed, MOST_REPLICATIONS), wanted)
    return summarise(experiment, outcomes, hours, list(_notes(line, found, outcomes, precision)))


def compare(
    first: Line,
    second: Line,
    *,
    hours: float | None = None,
    replications: int | None = None,
    seed: int = 0,
    engine: Engine = "fast",
    executor: Executor | None = None,
    progress: Progress | None = None,
    cpu_clock: Callable[[], float] = float,
) -> Comparison:
    """Stations and buffers of the same name get the same random numbers in both lines."""
    _check(hours, replications, engine, None)
    pilots = [pilot(Routing(line), seed) for line in (first, second)]
    working_times = [WorkingTime(line.calendar) for line in (first, second)]
    hours = hours or max(_enough_hours(*pair, engine) for pair in zip(pilots, working_times, strict=True))
    warm_up, count = max(found.warm_up for found in pilots), replications or 2 * REPLICATIONS
    results: list[Simulation] = []
    tallies = []
    for line, found, working_time in zip((first, second), pilots, working_times, strict=True):
        method, seconds = method_for(line, engine, None), working_time.working(hours * 3600)
        experiment, outcomes = Experiment(line, method, seed, warm_up, seconds, None, cpu_clock), []
        for batch in _batches(experiment, range(count), executor):
            outcomes += batch
            if progress:
                progress((len(results) + len(outcomes) / count) / 2)
        results.append(summarise(experiment, outcomes, hours, list(_notes(line, found, outcomes, None))))
        tallies.append([outcome.tally for outcome in outcomes])
    return paired(results[0], results[1], tallies[0], tallies[1])


def _check(hours: float | None, replications: int | None, engine: str, precision: float | None) -> None:
    if hours is not None and not 0 < hours <= MOST_HOURS:
        raise InputError(f"hours must be above 0 and at most {MOST_HOURS:,.0f}, not {hours:g}")
    if replications is not None and replications < 1:
        raise InputError(f"replications must be at least 1, not {replications}")
    if precision is not None and not 0 < precision < 1:
        raise InputError(f"precision is a share between 0 and 1, such as 0.01 for 1%, not {precision:g}")
    if engine not in get_args(Engine):
        raise InputError(unknown("engine", engine, get_args(Engine)))


def _enough_hours(found: Pilot, working_time: WorkingTime, engine: Engine) -> float:
    return float(f"{found.seconds(_OPERATIONS[engine]) / working_time.working(3600):.2g}")


def _batches(
    experiment: Experiment, replications: range, executor: Executor | None
) -> Iterator[list[Replication]]:
    size = math.ceil(len(replications) / _TASKS)
    tasks = [replications[first : first + size] for first in range(0, len(replications), size)]
    return executor.map(experiment.run, tasks) if executor else map(experiment.run, tasks)


def _spread(outcomes: Sequence[Replication]) -> float:
    parts = Interval.of_mean([outcome.tally.finished for outcome in outcomes])
    return (parts.high - parts.mean) / parts.mean if parts.mean else 0.0


def _notes(
    line: Line, found: Pilot | None, outcomes: Sequence[Replication], precision: float | None
) -> Iterator[str]:
    if not any(outcome.tally.finished for outcome in outcomes):
        worked = np.sum([outcome.tally.operations for outcome in outcomes], axis=0)
        idle = ", ".join(repr(s.name) for s, done in zip(line.stations, worked, strict=True) if not done)
        yield "No good part left the line in these hours" + (f"; {idle} completed none." if idle else ".")
    if found and max(outcome.tally.operations.max() for outcome in outcomes) < 10:
        yield "The runs are too short for this line, with under ten parts at any station; give more hours."
    if len(outcomes) == 1:
        yield "One replication gives no range: low and high repeat the mean."
    if precision and _spread(outcomes) > precision:
        yield f"The precision is only {_spread(outcomes):.2g} after {len(outcomes):,} runs; give more hours."
    for name in found.filling if found else ():
        yield f"Buffer {name!r} keeps filling, so work in process and lead time grow with the hours."
    joined = {name for buffer in Routing(line).buffers for name in (buffer.source, buffer.target)}
    if len(line.stations) > 1 and (alone := [repr(s.name) for s in line.stations if s.name not in joined]):
        yield f"No buffer joins {', '.join(alone)} to another station; what each makes counts as finished."
