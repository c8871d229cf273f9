"""What more room in each buffer would bring, from one run: finite perturbation analysis.

After Ho, Eyler and Chien (1979). The run's moves are replayed with the same work, repairs and scrap, but
the waits for parts and for room are worked out anew. Each time is a row of lanes: the first has the line
as it was run, and each other has one buffer larger.

Parallel machines are anonymous: whichever is ready first makes the station's next move. So the replay is
exact where parts have no choice of way, and machines wait for nothing but parts and room. Elsewhere it keeps
the choices and the waits for people that the run had, and is an estimate.
"""

import numpy as np

from twin.jit.compile import borrowing, compiled
from twin.jit.lanes import Lanes, highest, load, lowest, plus, store, with_lane
from twin.jit.vectors import VECTOR_WIDTH, Singles, aligned_rows
from twin.model.line import Line
from twin.model.network import reachable
from twin.model.routing import Routing
from twin.schema import Floats, Ints
from twin.simulation.kernel.building import limit
from twin.simulation.kernel.tracing import (
    ARRIVE,
    BEGIN,
    BUSY,
    DELAY,
    KINDS,
    MOVE,
    NEXT_MOVE,
    NO_MOVE,
    PUT,
    TAKE,
    Moves,
)

_MARKS = 256
"""The moves at each end of the run over which a lane's lead is averaged."""
_NO_LANE = -1

# The columns of a buffer. Its ring has the times at which parts are there, and then those of freed slots.
_CAPACITY, _MORE, _LANE, _RING, _MASK, _PUT_SO_FAR, _TAKEN_SO_FAR, _FIRST_IN_KIT, _NEXT_IN_KIT = range(9)
# The columns of a queue, which has the times at which machines are ready for one move, the latest first.
_FIRST_ROW, _LENGTH = range(2)


def in_doubt(routing: Routing) -> set[int]:
    """The buffers whose gains a replay may have quite wrong, since their room decides what machines do.

    These have restart levels, or lie on branches among which parts choose by room. Or they meet at a station
    that takes the part which has waited longest, so that the longer buffer gets more of its turns.
    """
    doubted = {b for b, buffer in enumerate(routing.buffers) if buffer.restart_fill or buffer.restart_clear}
    for inputs in routing.inputs:
        doubted |= set(inputs) if len(inputs) > 1 else set()
    forks = {
        (step.station, tuple(way.buffer for way in step.exits))
        for step in routing.steps
        if len(step.exits) > 1 and routing.split(step)[0] in ("first_free", "shortest_queue")
    }
    for fork, ways in forks:

        def onward(b: int, fork: int = fork) -> list[int]:
            return [] if routing.target[b] == fork else routing.after[routing.target[b]]

        branches = [reachable([b], onward) for b in ways]
        doubted |= branches[0].union(*branches) - branches[0].intersection(*branches)
    return doubted


class Replay:
    """Of the runs of one line, whatever its capacities and pallets."""

    def __init__(self, routing: Routing) -> None:
        stations, count = routing.line.stations, len(routing.buffers)
        station_of = [s for s, station in enumerate(stations) for _ in range(station.machine_count)]
        self._queue_of = np.zeros((max(count, len(station_of)), KINDS), np.int64)
        self._queue_of[:count, PUT] = np.arange(count)
        self._queue_of[:count, TAKE] = np.add(routing.target, count)
        self._queue_of[: len(station_of), ARRIVE] = np.add(station_of, count)
        # Any station that scraps a part sends its pallet back.
        givers = [
            len(station_of) if b in routing.closings else stations[s].machine_count
            for b, s in enumerate(routing.source)
        ]
        self._queue_sizes = np.array([*givers, *(station.machine_count for station in stations)])
        self._buffers = np.zeros((count, _NEXT_IN_KIT + 1), np.int64)
        self._buffers[:, _FIRST_IN_KIT], self._buffers[:, _NEXT_IN_KIT] = np.arange(count), -1
        for kit in filter(None, routing.kits):
            self._buffers[kit, _FIRST_IN_KIT], self._buffers[kit[:-1], _NEXT_IN_KIT] = kit[0], kit[1:]

    @staticmethod
    def load() -> None:
        """Compile the kernel, or read it from the cache."""
        table, times = np.zeros((0, 0), np.int64), aligned_rows(1)
        _replay(np.zeros((0, 0)), table.ravel(), table, table, times, 0, times)

    def gains(self, moves: Moves, line: Line, more: Ints, warm_up: float) -> Floats:
        """For each of the line's buffers, the share by which so many `more` slots would raise the rate.

        The gains are NaN if the run has too few moves to tell.
        """
        rows, gains = moves.rows, np.zeros(len(more))
        if len(rows) < 4 * _MARKS:
            return gains + np.nan
        start = int(len(rows) * min(warm_up / (moves.until or 1.0), 0.5))
        buffers = self._laid_out(moves.peaks, line, more)
        ring_rows = 2 * int((buffers[:, _MASK] + 1).sum())
        queues = np.zeros((len(self._queue_sizes), _LENGTH + 1), np.int64)
        queues[:, _FIRST_ROW] = ring_rows + np.cumsum(self._queue_sizes) - self._queue_sizes
        probed = np.flatnonzero(more)
        for begin in range(0, len(probed), VECTOR_WIDTH - 1):
            group = probed[begin : begin + VECTOR_WIDTH - 1]
            lanes, state = np.arange(1, len(group) + 1), buffers.copy()
            state[group, _LANE] = lanes
            times = aligned_rows(ring_rows + self._queue_sizes.sum())
            marks = aligned_rows(2 * _MARKS)
            _replay(rows, self._queue_of.ravel(), state, queues.copy(), times, start, marks)
            began, ended = marks.reshape(2, _MARKS, -1).mean(axis=1, dtype=float)
            seconds = ended - began
            gains[group] = 1 - seconds[lanes] / seconds[0] if seconds[0] > 0 else np.nan
        return gains

    def _laid_out(self, peaks: Ints, line: Line, more: Ints) -> Ints:
        """Room far beyond what the run used makes no difference, and is left out to keep the rings short."""
        buffers, ample = self._buffers.copy(), 2 * peaks + 8
        own = slice(len(more))
        buffers[:, _CAPACITY] = ample
        buffers[own, _CAPACITY] = np.minimum([limit(buffer.capacity) for buffer in line.buffers], ample[own])
        buffers[own, _MORE] = np.minimum(more, ample[own])
        buffers[own, _PUT_SO_FAR] = [buffer.pallets or 0 for buffer in line.buffers]
        buffers[:, _LANE] = _NO_LANE
        reach = np.maximum(buffers[:, _CAPACITY] + buffers[:, _MORE], peaks)
        sizes = 1 << np.ceil(np.log2(reach + 1)).astype(np.int64)
        buffers[:, _RING], buffers[:, _MASK] = 2 * (np.cumsum(sizes) - sizes), sizes - 1
        return buffers


@borrowing
def _part_row(buffers: Ints, b: int, number: int) -> int:
    row: int = buffers[b, _RING] + (number & buffers[b, _MASK])
    return row


@borrowing
def _slot_row(buffers: Ints, b: int, number: int) -> int:
    row: int = _part_row(buffers, b, number) + buffers[b, _MASK] + 1
    return row


@borrowing
def _join(queues: Ints, q: int, times: Singles, ready: Lanes) -> None:
    """Each lane is kept in order by itself."""
    begin = queues[q, _FIRST_ROW]
    end = begin + queues[q, _LENGTH]
    for row in range(begin, end):
        other = load(times, row)
        store(times, row, highest(other, ready))
        ready = lowest(other, ready)
    store(times, end, ready)
    queues[q, _LENGTH] += 1


@borrowing
def _next_ready(queues: Ints, q: int, times: Singles) -> Lanes:
    return load(times, queues[q, _FIRST_ROW] + max(queues[q, _LENGTH] - 1, 0))


@borrowing
def _with_parts(buffers: Ints, b: int, times: Singles, ready: Lanes) -> Lanes:
    """When the next parts of this buffer and of the rest of its kit are there too."""
    while b >= 0:
        number = buffers[b, _TAKEN_SO_FAR]
        if number < buffers[b, _PUT_SO_FAR]:
            ready = highest(ready, load(times, _part_row(buffers, b, number)))
        b = buffers[b, _NEXT_IN_KIT]
    return ready


@compiled
def _replay(
    rows: Floats, queue_of: Ints, buffers: Ints, queues: Ints, times: Singles, start: int, marks: Singles
) -> None:
    """Writes to `marks` the times of the moves from `start` on, and of the last ones."""
    zero = load(times, 0)
    for row in range(len(rows)):
        move = int(rows[row, MOVE])
        b, kind, q = move // KINDS, move % KINDS, queue_of[move]
        time = zero
        if kind != BEGIN:
            time = _next_ready(queues, q, times)
            queues[q, _LENGTH] -= 1
        if kind == PUT:
            number = buffers[b, _PUT_SO_FAR]
            freed = number - buffers[b, _CAPACITY]
            if buffers[b, _CAPACITY]:
                room = load(times, _slot_row(buffers, b, freed))
            else:
                taker = _next_ready(queues, queue_of[KINDS * b + TAKE], times)
                room = _with_parts(buffers, buffers[b, _FIRST_IN_KIT], times, taker)
            sooner = load(times, _slot_row(buffers, b, freed - buffers[b, _MORE]))
            time = highest(time, with_lane(room, buffers[b, _LANE], sooner))
            store(times, _part_row(buffers, b, number), plus(time, rows[row, DELAY]))
            buffers[b, _PUT_SO_FAR] += 1
        elif kind == TAKE:
            time = _with_parts(buffers, b, times, time)
            store(times, _slot_row(buffers, b, buffers[b, _TAKEN_SO_FAR]), time)
            buffers[b, _TAKEN_SO_FAR] += 1
        elif kind == ARRIVE:
            time = highest(time, plus(zero, rows[row, DELAY]))
        following = int(rows[row, NEXT_MOVE])
        if following != NO_MOVE:
            _join(queues, queue_of[following], times, plus(time, rows[row, BUSY]))
        if start <= row < start + _MARKS:
            store(marks, row - start, time)
        elif row >= len(rows) - _MARKS:
            store(marks, row - len(rows) + 2 * _MARKS, time)
