"""Simulates a serial line by the departure-time recursion: no event queue, a block of parts at a time."""

from collections.abc import Iterator, Sequence

import numpy as np

from twin.events import BLOCKED, DOWN, IDLE, RUNNING, STARVED, STATES
from twin.jit.compile import compiled, inlined
from twin.model.line import Line
from twin.schema import Floats, Ints
from twin.simulation.inputs.streams import Draws
from twin.simulation.recursion.delays import NO_STOPS, Delay, Series, Stops, series_rows
from twin.simulation.recursion.graph import Serial
from twin.simulation.tally import Tally

BLOCK = 10_000
"""Parts. Memory depends on this and on the largest buffer, not on the horizon."""


def supports(line: Line) -> bool:
    """A loop's pallets must all fit in the buffer where they start."""
    serial = Serial.of(line)
    if serial is None or any((size or 0) > BLOCK for size in (*serial.capacities, serial.pallets)):
        return False
    return not serial.pallets or (room := serial.capacities[-1]) is None or serial.pallets <= room


def tally(line: Line, draws: Draws, warm_up: float, seconds: float) -> Tally:
    """The totals over `seconds` after the warm-up, from an empty line."""
    serial, end = _serial(line), warm_up + seconds
    delays, (rows,) = series_rows([serial.delays])
    block = _block_size(serial, end)
    run, totals = _Run(serial, rows, block), _Totals(serial, warm_up, end)
    work = [rows[event] for event in serial.leaves]
    for series, stops in _blocks(delays, draws, block):
        times = run.advance(series)
        totals.add(times, [series[row] for row in work], [stops[row] for row in work])
        if times[serial.starts[0], -1] > end:
            break
    return totals.in_order_of(line)


def finished(lines: Sequence[Line], draws: Draws, warm_up: float, seconds: float) -> Floats:
    """For each line, the parts that leave in `seconds` after the warm-up."""
    window, parts = (warm_up, warm_up + seconds), np.zeros(len(lines))
    for index, _, left in _passages(lines, draws, window[1], until_started=False):
        parts[index] += np.diff(left.searchsorted(window, side="right"))[0]
    return parts


def finished_and_held(lines: Sequence[Line], draws: Draws, warm_up: float, seconds: float) -> Floats:
    """As `finished`, with the work in process, integrated over time, in a second row."""
    window, totals = (warm_up, warm_up + seconds), np.zeros((2, len(lines)))
    for index, started, left in _passages(lines, draws, window[1], until_started=True):
        totals[0, index] += np.diff(left.searchsorted(window, side="right"))[0]
        totals[1, index] += (left.clip(*window) - started.clip(*window)).sum()
    return totals


def _passages(
    lines: Sequence[Line], draws: Draws, end: float, *, until_started: bool
) -> Iterator[tuple[int, Floats, Floats]]:
    """Block by block, a line's index and when its parts start and leave. Shared times are drawn once."""
    serials = [_serial(line) for line in lines]
    delays, rows = series_rows([serial.delays for serial in serials])
    block = max((_block_size(serial, end) for serial in serials), default=1)
    running = {index: _Run(serial, rows[index], block) for index, serial in enumerate(serials)}
    blocks = _blocks(delays, draws, block)
    while running:
        series, _ = next(blocks)
        for index, run in list(running.items()):
            times = run.advance(series)
            started, left = times[serials[index].starts[0]], times[serials[index].leaves[-1]]
            yield index, started, left
            if (started if until_started else left)[-1] > end:
                del running[index]


def _serial(line: Line) -> Serial:
    serial = Serial.of(line)
    assert serial is not None, "the caller asks `supports` first"
    return serial


def _block_size(serial: Serial, end: float) -> int:
    slowest = max(station.cycle.expected for station in serial.stations)
    return BLOCK if slowest * BLOCK <= end else int(end / slowest) + 32


def _blocks(delays: list[Delay], draws: Draws, size: int) -> Iterator[tuple[Floats, list[Stops]]]:
    streams = [Series(delay, draws) for delay in delays]
    series = np.zeros((len(delays) + 1, size))
    while True:
        yield series, [NO_STOPS, *(stream.fill(series[row]) for row, stream in enumerate(streams, 1))]


class _Run:
    """Remembers as many parts as the rules look back."""

    def __init__(self, serial: Serial, rows: list[int], block: int) -> None:
        rules = serial.rules(serial.capacities, serial.pallets)
        self._past = np.zeros((len(rules), max(max(r.first_lag, r.second_lag) for r in rules)))
        reach = self._past.shape[1]

        def place(event: int, lag: int = 0) -> int:
            return event * (reach + block) + reach - lag

        places = [(place(r.event), place(*r[1:3]), place(*r[3:5]), rows[r.event] * block) for r in rules]
        self._places = np.array(places, dtype=np.uint64)

    def advance(self, series: Floats) -> Floats:
        """The times of the next parts, by event and part."""
        (events, reach), block = self._past.shape, series.shape[1]
        times = np.empty((events, reach + block))
        times[:, :reach] = self._past
        _recur(times.ravel(), series.ravel(), self._places, block)
        self._past = times[:, -reach:].copy()
        return times[:, reach:]


@compiled
def _recur(times: Floats, series: Floats, places: Ints, block: int) -> None:
    for step in range(block):
        # Unsigned indices spare the test for a negative one.
        part, time = np.uint64(step), 0.0
        for rule in range(len(places)):
            # Most events follow the one just computed, which need not be read back.
            if rule == 0 or places[rule, 1] != places[rule - 1, 0]:
                time = times[places[rule, 1] + part]
            time += series[places[rule, 3] + part]
            other = times[places[rule, 2] + part]
            time = time if time > other else other
            times[places[rule, 0] + part] = time


@compiled
def _add_station(
    started: Floats,
    work: Floats,
    left: Floats,
    ready: Floats,
    stops: Stops,
    window: tuple[float, float],
    sums: Floats,
) -> None:
    begin, end = window
    starts = dones = leaves = readies = operations = 0.0
    for part in range(len(work)):
        done = started[part] + work[part]
        starts += _clipped(started[part], window)
        dones += _clipped(done, window)
        leaves += _clipped(left[part], window)
        readies += _clipped(ready[part], window)
        operations += 1.0 if begin < done <= end else 0.0
    down = failures = 0.0
    for stop in range(len(stops.part)):
        failed = started[stops.part[stop]] + stops.offset[stop]
        down += _clipped(failed + stops.seconds[stop], window) - _clipped(failed, window)
        failures += 1.0 if begin < failed <= end else 0.0
    for column, total in enumerate((starts, dones, leaves, readies, operations, down, failures)):
        sums[column] += total


@inlined
def _clipped(time: float, window: tuple[float, float]) -> float:
    time = time if time > window[0] else window[0]
    return (time if time < window[1] else window[1]) - window[0]


class _Totals:
    """Time spent between two events is the difference of their times' sums, each clipped to the window."""

    def __init__(self, serial: Serial, begin: float, end: float) -> None:
        self._serial, self._window = serial, (float(begin), float(end))
        self._sums = np.zeros((len(serial.stations), 7))
        self._finished = self._lead_seconds = 0.0

    def add(self, times: Floats, work: list[Floats], stops: list[Stops]) -> None:
        serial = self._serial
        for index, events in enumerate(zip(serial.starts, serial.leaves, serial.readies, strict=True)):
            started, left, ready = (times[event] for event in events)
            _add_station(started, work[index], left, ready, stops[index], self._window, self._sums[index])
        started, left = times[serial.starts[0]], times[serial.leaves[-1]]
        counted = slice(*left.searchsorted(self._window, side="right"))
        self._finished += len(left[counted])
        self._lead_seconds += float((left[counted] - started[counted]).sum())

    def in_order_of(self, line: Line) -> Tally:
        serial, seconds = self._serial, self._window[1] - self._window[0]
        start, done, leave, ready, operations, down, failures = self._sums.T
        states = np.zeros((len(start), len(STATES)))
        states[:, RUNNING] = done - start - down
        states[:, DOWN] = down
        states[:, BLOCKED] = leave - done
        states[:, IDLE] = ready - leave
        states[:, STARVED] = seconds - states.sum(axis=1)
        in_process = float(leave[-1] - start[0])
        levels = np.append(start[1:] - leave[:-1], serial.pallets * seconds - in_process)
        # In a direct hand-over, the part on its way already belongs to the next machine.
        levels[[index for index, size in enumerate(serial.capacities) if size == 0]] = 0.0
        stations = _places([s.name for s in serial.stations], [s.name for s in line.stations])
        return Tally(
            seconds=seconds,
            states=states[stations].clip(min=0.0),
            levels=levels[_places([b.name for b in serial.buffers], list(line.capacities))].clip(min=0.0),
            work_in_process=in_process,
            operations=operations[stations],
            failures=failures[stations],
            scrapped=np.zeros(len(start)),
            finished=self._finished,
            lead_seconds=self._lead_seconds,
            units=operations[stations],
        )


def _places(flow: list[str], listed: list[str]) -> list[int]:
    return [flow.index(name) for name in listed]
