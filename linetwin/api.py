"""The public functions that join a connector to the twin or to an optimizer."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from pathlib import Path
from time import thread_time
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack, overload

from connectors.files import logs
from connectors.files.documents import read_document, validate
from connectors.mapping import load_mapping
from optimizers.advice import KINDS, Kind
from optimizers.by_kind import SOLVERS, problem_class
from optimizers.result import Method, Result
from twin import learning, simulation
from twin.errors import InputError, unknown
from twin.eventlog import EventLog
from twin.events import Event
from twin.model.line import Line
from twin.model.snapshot import Snapshot
from twin.progress import Progress
from twin.simulation.engine_choice import Engine

if TYPE_CHECKING:
    from optimizers.buffers.result import BufferResult
    from optimizers.cells.result.cost import CostResult
    from optimizers.cells.result.efficacy import EfficacyResult
    from optimizers.inspection.result import InspectionResult
    from optimizers.layout.result import LayoutResult
    from optimizers.schedule.result import Schedule
    from optimizers.sequence.result import Sequence

Keys = Mapping[str, Any]


def read_line(path: str | Path) -> Line:
    """Read a line file, in YAML or JSON.

    Raises InputError, with the place and the cause, if the file cannot be read or the line could not run.
    """
    return read_document(Path(path), Line)


def read_log(*paths: str | Path, mapping: str | Path | None = None) -> EventLog:
    """Read one or more logs as one, which iterates as `Event`s.

    `mapping` is a mapping file or the name of a preset, for logs that are not in Linetwin's own format.
    Rows that cannot be read are left out, with a warning. Raises InputError if a whole file or the mapping
    cannot be read.
    """
    file = logs.read_log([Path(path) for path in paths], load_mapping(mapping))
    if file.rejects:
        warnings.warn(f"left out {len(file.rejects):,} rows, the first at {file.rejects[0]}", stacklevel=2)
    return file.log


def learn(
    events: Iterable[Event],
    *,
    name: str = "line",
    declared: dict[str, Any] | None = None,
    timezone: str = "UTC",
) -> learning.Learned:
    """Learn a line from a log or any events, in any order.

    `declared` has some of a line file's keys, and wins over what is learned. `timezone` is the plant's.
    The result's `line` is None if none can be built, and its `missing` says what data is still needed:
    thin data raises nothing. Its `disagreement`, which the line keeps too, is None if the twin matches the
    log, and else says where it does not. Raises InputError if `declared` is malformed.
    """
    log = events if isinstance(events, EventLog) else EventLog.of(events)
    return learning.learn(log, name=name, declared=declared, timezone=timezone)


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
    cpu_clock: Callable[[], float] = thread_time,
) -> simulation.Simulation:
    """Simulate a line, for its throughput, lead time, buffer levels and each station's shares of time.

    Each of the `replications` runs for `hours` after a warm-up, or from the state `start` without one; both
    numbers are chosen to suit if left out. With `precision`, such as 0.01, replications are added until the
    throughput's confidence interval is within that share of its mean. `engine` is "fast", "kernel" or
    "simpy". An `executor` spreads the replications, and `progress` is called with the share that is done.

    One `seed` gives the same result each time, but for `cpu_seconds`, which is read from `cpu_clock`.
    Raises InputError if an argument is out of range or the line deadlocks.
    """
    return simulation.simulate(
        line,
        hours=hours,
        replications=replications,
        seed=seed,
        engine=engine,
        precision=precision,
        start=start,
        executor=executor,
        progress=progress,
        cpu_clock=cpu_clock,
    )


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
    cpu_clock: Callable[[], float] = thread_time,
) -> simulation.Comparison:
    """Simulate two lines, and give each difference as the second's figure less the first's.

    Stations and buffers of the same name get the same random numbers, so that a small `gain_per_hour` shows.
    The other arguments and the errors are those of `simulate`.
    """
    return simulation.compare(
        first,
        second,
        hours=hours,
        replications=replications,
        seed=seed,
        engine=engine,
        executor=executor,
        progress=progress,
        cpu_clock=cpu_clock,
    )


class _Settings(TypedDict, total=False):
    time_limit: float
    seed: int
    method: Method


@overload
def optimize(kind: Literal["buffers"], problem: Keys, **settings: Unpack[_Settings]) -> "BufferResult": ...
@overload
def optimize(kind: Literal["schedule"], problem: Keys, **settings: Unpack[_Settings]) -> "Schedule": ...
@overload
def optimize(kind: Literal["sequence"], problem: Keys, **settings: Unpack[_Settings]) -> "Sequence": ...
@overload
def optimize(
    kind: Literal["inspection"], problem: Keys, **settings: Unpack[_Settings]
) -> "InspectionResult": ...
@overload
def optimize(
    kind: Literal["cells"], problem: Keys, **settings: Unpack[_Settings]
) -> "EfficacyResult | CostResult": ...
@overload
def optimize(kind: Literal["layout"], problem: Keys, **settings: Unpack[_Settings]) -> "LayoutResult": ...
@overload
def optimize(kind: Kind, problem: Keys, **settings: Unpack[_Settings]) -> Result: ...
def optimize(
    kind: Kind,
    problem: Keys,
    *,
    time_limit: float = 10.0,
    seed: int = 0,
    method: Method = "default",
) -> Result:
    """Solve one problem within `time_limit` seconds.

    `kind` is "buffers", "schedule", "sequence", "inspection", "cells" or "layout", and `problem` has the keys
    of that kind's problem file. For buffers they are `line` and, if wanted, such as `total` or `target`.
    `method` is "default", or "published" for the paper's.

    Every result has `status`, `objective`, `bound` and `warnings`, and each kind adds its plan. A problem
    with no solution has the status "infeasible". Raises InputError if the kind, method or problem is wrong.
    """
    if kind not in KINDS:
        raise InputError(unknown("kind", kind, KINDS))
    if method not in ("default", "published"):
        raise InputError(unknown("method", method, ("default", "published")))
    checked = validate(dict(problem), problem_class(kind, problem), "the problem")
    return SOLVERS[kind](checked, time_limit=time_limit, seed=seed, method=method)
