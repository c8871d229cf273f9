"""What each machine did in one run, for comparing a twin with a plant's log."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twin.errors import InputError
from twin.model.line import Line
from twin.model.routing import Routing
from twin.model.snapshot import Snapshot
from twin.schema import Floats, Ints
from twin.simulation.inputs.start_state import opened
from twin.simulation.inputs.streams import Draws
from twin.simulation.kernel.floor import Floor

_SMALL_RANKS = 2**15
"""NumPy sorts 16-bit integers in linear time."""


@dataclass(frozen=True)
class StateChanges:
    """By machine and then time. Each machine has a row at time 0, and every state lasts some time.

    Waiting for the repair crew is down. Waiting for an operator, and handover, are idle.
    """

    machine: Ints
    time: Floats
    state: Ints
    """Indices into `twin.events.STATES`."""


@dataclass(frozen=True)
class OperationEnds:
    """By machine and then time."""

    machine: Ints
    time: Floats
    good: Ints
    """The good units that the operation gave; 0 if they were scrapped or are to be reworked."""
    product: Ints
    """Indices into `Recording.products`."""
    number: Ints
    """The part's launch number, which counts from the start of the warm-up. Of a load, the first part's."""


@dataclass(frozen=True)
class Recording:
    """One run, in working seconds from the end of its warm-up. Machines are in the line's order."""

    seconds: float
    station: Ints
    """By machine, the index of its station."""
    states: StateChanges
    ends: OperationEnds
    products: tuple[str, ...]
    finished: int
    """The good units that left the line."""


def record_run(
    line: Line,
    *,
    seconds: float,
    warm_up: float = 0.0,
    seed: int = 0,
    replication: int = 0,
    start: Snapshot | None = None,
) -> Recording:
    """Run the event kernel for `warm_up` and then `seconds` of working time. Raises Deadlock."""
    if seconds <= 0 or warm_up < 0:
        raise InputError("a recording needs seconds above 0, and a warm-up of 0 or more")
    routing = Routing(line)
    setup = opened(routing, Draws(seed, replication), start)
    floor = Floor(setup)
    if warm_up:
        floor.run(warm_up)
    before = floor.finished
    changes, ends = floor.record(warm_up + seconds)
    floor.check_moving()
    machines = len(setup.machines)
    return Recording(
        seconds=float(seconds),
        station=np.array([machine.station for machine in setup.machines]),
        states=StateChanges(*_columns(changes, machines, warm_up)),
        ends=OperationEnds(*_columns(ends, machines, warm_up)),
        products=tuple(product.name for product in routing.products),
        finished=floor.finished - before,
    )


def _columns(rows: Floats, machines: int, start: float) -> list[NDArray[Any]]:
    """Rows of rank, time and whole numbers, as columns in the order of the machines."""
    ranks = rows[:, 0].astype(np.int16 if machines <= _SMALL_RANKS else np.int64)
    ordered = rows.take(ranks.argsort(kind="stable"), axis=0)
    time = ordered[:, 1] - start
    np.maximum(time, 0.0, out=time)
    rest = (ordered[:, column].astype(np.int64) for column in range(2, rows.shape[1]))
    return [ordered[:, 0].astype(np.int64), time, *rest]
