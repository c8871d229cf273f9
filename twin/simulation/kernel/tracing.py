"""Writes down each move of a part into or out of a buffer, so that the run can be replayed with more room.

A row says what the machine did, and how long it was then busy before its next move. Its waits for parts and
for room are left out, since the replay works them out anew.
"""

from typing import NamedTuple

import numpy as np

from twin.events import BLOCKED, STARVED
from twin.jit.compile import internal, outlined
from twin.jit.structs import NOTHING, StructMemory
from twin.schema import Floats, Ints
from twin.simulation.kernel.world import Buffer, Trace, World

PUT, TAKE, ARRIVE, BEGIN = range(4)
KINDS = 4
"""A move is its kind, plus `KINDS` times the number of the buffer, or for the last two, of the machine."""
MOVE, DELAY, BUSY, NEXT_MOVE = range(4)
"""The columns of a row. The delay is a part's transit, or the time of an arrival."""
WIDTH = 4
NO_MOVE = -1
_MOST_MOVES = 2**20
"""They take 32 MB. A run that is longer goes on untraced."""


class Moves(NamedTuple):
    rows: Floats
    peaks: Ints
    """By buffer, the most that it has held."""
    until: float
    """The time up to which the run was traced."""


@internal
def _write(world: World, move: int, delay: float) -> None:
    trace, machine = world.trace, world.mover
    busy = world.now - machine.seconds[STARVED] - machine.seconds[BLOCKED]
    if machine.state == BLOCKED:  # Its part is being taken from it, and it has not yet booked the wait.
        busy -= world.now - machine.since
    rows, last, row = trace.rows, trace.last_rows[machine.rank], trace.used
    rows[last + BUSY], rows[last + NEXT_MOVE] = busy - trace.busy[machine.rank], move
    rows[row + MOVE], rows[row + DELAY], rows[row + NEXT_MOVE] = move, delay, NO_MOVE
    trace.last_rows[machine.rank], trace.busy[machine.rank] = row, busy
    trace.used, trace.until = row + WIDTH, world.now
    if trace.used == trace.room:
        world.trace = NOTHING


@outlined
def trace_put(world: World, buffer: Buffer) -> None:
    peaks = world.trace.peaks
    peaks[buffer.number] = max(peaks[buffer.number], buffer.level)
    _write(world, KINDS * buffer.number + PUT, buffer.last.ready - world.now)


@outlined
def trace_take(world: World, buffer: Buffer) -> None:
    _write(world, KINDS * buffer.number + TAKE, 0.0)


@outlined
def trace_arrival(world: World, time: float) -> None:
    _write(world, KINDS * world.mover.rank + ARRIVE, time)


class Tracer:
    """Gives a world that is not laid out yet a trace, and owns the array of its rows."""

    def __init__(self, world: World) -> None:
        machines = len(world.machines)
        self._rows = np.empty((machines + _MOST_MOVES, WIDTH))
        self._first_rows = [(KINDS * rank + BEGIN, 0.0, 0.0, NO_MOVE) for rank in range(machines)]
        self._trace = world.trace = Trace(
            last_rows=list(range(0, WIDTH * machines, WIDTH)),
            busy=[0.0] * machines,
            peaks=[buffer.level for buffer in world.buffers],
            used=WIDTH * machines,
            room=self._rows.size,
        )

    def attach(self, memory: StructMemory) -> None:
        """Begin the rows, unless the run has begun."""
        if not memory.read(self._trace, "rows"):
            self._rows[: len(self._first_rows)] = self._first_rows
            memory.write(self._trace, "rows", self._rows.ctypes.data)

    def moves(self, memory: StructMemory) -> Moves:
        """The rows are not a copy."""
        peaks = memory.view(self._trace.peaks).view(np.int64)  # type: ignore[arg-type]
        rows = self._rows[: memory.read(self._trace, "used") // WIDTH]
        return Moves(rows, peaks, memory.read(self._trace, "until"))
