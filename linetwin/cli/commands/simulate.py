"""`linetwin simulate`"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from linetwin.cli.terminal import (
    AsJson,
    Cluster,
    Seed,
    print_json,
    print_table,
    progress_bar,
    say,
    with_range,
)
from linetwin.cli.twins import read_start

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from twin.model.line import Line
    from twin.model.snapshot import Snapshot
    from twin.simulation import Simulation


class Engine(StrEnum):
    fast = "fast"
    kernel = "kernel"
    simpy = "simpy"


Hours = Annotated[
    float | None,
    typer.Option(help="Hours of each replication, after the warm-up.", show_default="to suit the line"),
]
EngineChoice = Annotated[
    Engine,
    typer.Option(help="fast picks the quickest engine; kernel is the general one; simpy is the reference."),
]
_SHARES = ("running", "starved", "blocked", "down", "changeover", "idle", "planned_stop")


def command(
    file: Annotated[Path, typer.Argument(metavar="LINE", help="A line file.")],
    hours: Hours = None,
    replications: Annotated[
        int | None, typer.Option(min=1, help="Independent runs.", show_default="10")
    ] = None,
    precision: Annotated[
        float | None,
        typer.Option(help="Add replications until the throughput is known to this share, such as 0.001."),
    ] = None,
    start: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Start from the state in this file, with no warm-up.")
    ] = None,
    events: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the first replication as an event log, CSV or JSONL."),
    ] = None,
    engine: EngineChoice = Engine.fast,
    seed: Seed = 0,
    cluster: Cluster = None,
    as_json: AsJson = False,
) -> None:
    """Simulate a line: throughput, lead time, and how each station spends its time."""
    from time import thread_time

    from linetwin.cli.reading import repeat_disagreement
    from twin.simulation import simulate

    line = read_line(file)
    state = read_start(start, line) if start else None
    if events and hours is None and state is None:
        hours = _hours_to_log(line)
    with (
        naming({file: line}),
        executor_for(engine, cluster) as executor,
        progress_bar("Simulating") as progress,
    ):
        result = simulate(
            line,
            hours=hours,
            replications=replications,
            seed=seed,
            engine=engine.value,
            precision=precision,
            start=state,
            executor=executor,
            progress=progress,
            cpu_clock=thread_time,
        )
    if events:
        with naming({file: line}):
            _write_events(events, line, state, result)
    if as_json:
        print_json(result.document() | {"disagreement": line.disagreement})
    else:
        _show(result)
    repeat_disagreement(line, file)
    if events and not as_json:
        say(f"Wrote {result.hours:g} h of events to {events}")


def read_line(path: Path) -> "Line":
    from connectors.files.documents import read_document
    from twin.errors import InputError
    from twin.model.line import Line

    if path.suffix.lower() in (".csv", ".tsv", ".jsonl", ".xlsx"):
        raise InputError(
            f"{path}: this is a log, not a line file; `linetwin learn {path} -o line.yaml` makes one"
        )
    return read_document(path, Line)


@contextmanager
def executor_for(engine: Engine, cluster: str | None) -> Iterator["Executor"]:
    """Compiled code runs without the interpreter lock, and threads start far sooner than processes."""
    from concurrent.futures import ThreadPoolExecutor

    from connectors.executor import open_executor
    from connectors.processes import core_count

    if cluster or engine is Engine.simpy:
        with open_executor(cluster) as executor:
            yield executor
        return
    with ThreadPoolExecutor(core_count()) as threads:
        try:
            yield threads
        except KeyboardInterrupt:
            os._exit(130)  # A thread inside a kernel cannot be stopped, and Python would wait for it.


@contextmanager
def naming(files: "dict[Path, Line]") -> Iterator[None]:
    """Say which file a deadlock is in."""
    from twin.errors import InputError
    from twin.simulation import Deadlock

    try:
        yield
    except Deadlock as deadlock:
        path = next(path for path, line in files.items() if line == deadlock.line)
        raise InputError(f"{path}: {deadlock}") from None


def _hours_to_log(line: "Line") -> float:
    """A week, or less where that would be over 50,000 operations."""
    from twin.model.routing import Routing
    from twin.simulation.warm_up import pace

    return min(168.0, float(f"{50_000 / len(line.stations) * pace(Routing(line)) / 3600:.2g}"))


def _write_events(path: Path, line: "Line", state: "Snapshot | None", result: "Simulation") -> None:
    from itertools import chain

    from connectors.files.logs import write_log
    from twin.simulation.simulated_plant import MONDAY, Plant, events_of

    time = MONDAY if state is None or state.time is None else state.time
    plant = Plant(line, seed=result.seed, start_time=time, start=state, warm_up=result.warm_up_hours * 3600)
    write_log(path, chain.from_iterable(events_of(plant, result.hours)))


def _show(result: "Simulation") -> None:
    warm_up = (
        f"after {result.warm_up_hours:.3g} h of warm-up" if result.warm_up_hours else "from the given state"
    )
    runs = f"{result.replications:,} {'run' if result.replications == 1 else 'runs'} of {result.hours:,g} h"
    say(f"{result.line}: {runs} {warm_up}; 95% intervals in brackets")
    say()
    say(f"Throughput       {with_range(result.throughput_per_hour, 2)} good {result.unit} an hour")
    if 0 < (working := 1 - next(iter(result.stations.values())).planned_stop) < 1:
        per_working_hour = with_range(result.throughput_per_hour.times(1 / working), 2)
        say(f"                 {per_working_hour} a working hour; the shifts cover {working:.0%} of the time")
    if result.lead_time:
        unit, seconds = time_unit(result.lead_time.mean)
        say(f"Lead time        {with_range(result.lead_time.times(1 / seconds))} {unit}")
    say(f"Work in process  {with_range(result.work_in_process)} {result.unit}")
    if result.scrap_per_hour.mean:
        say(f"Scrap            {with_range(result.scrap_per_hour, 2)} {result.unit} an hour")
    say()
    stations = result.stations
    shown = [key for key in _SHARES if key in _SHARES[:4] or any(getattr(s, key) for s in stations.values())]
    columns = ["Station", *(key.replace("_", " ").capitalize() for key in shown)]
    rows = [[name, *(f"{getattr(station, key):.1%}" for key in shown)] for name, station in stations.items()]
    if units_differ := any(station.unit != result.unit for station in stations.values()):
        columns.append("Gives an hour")
        for row, station in zip(rows, stations.values(), strict=True):
            row.append(f"{station.units_per_hour:,.1f} {station.unit}")
    print_table("Stations", columns, rows)
    if result.buffers:
        print_table(
            "Buffers",
            ["Buffer", "Capacity", "Mean level"],
            (
                [
                    f"{name} ({b.unit})" if units_differ else name,
                    "unlimited" if b.capacity is None else b.capacity,
                    with_range(b.interval, 2),
                ]
                for name, b in result.buffers.items()
            ),
        )
    for note in result.notes:
        say(note)


def time_unit(seconds: float) -> tuple[str, float]:
    return ("h", 3600.0) if seconds >= 7200 else ("min", 60.0) if seconds >= 120 else ("s", 1.0)
