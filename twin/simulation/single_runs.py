"""Single runs with little overhead, for searches and forecasts."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from twin.errors import InputError
from twin.model.line import Line
from twin.model.routing import Routing
from twin.model.snapshot import Snapshot
from twin.schema import Floats, Ints
from twin.simulation.deadlock import Deadlock
from twin.simulation.inputs.setup import Setup
from twin.simulation.inputs.start_state import opened
from twin.simulation.inputs.streams import Draws
from twin.simulation.inputs.working_time import WorkingTime
from twin.simulation.kernel.floor import Floor
from twin.simulation.lots import Lots
from twin.simulation.recursion import engine as recursion
from twin.simulation.warm_up import crossing, pace


@dataclass(frozen=True)
class Departures:
    """The good parts in the order in which they left."""

    time: Floats
    """Seconds by the clock since the start."""
    product: Ints
    """Indices into `products`."""
    number: Ints
    """Counts launches from 0; -1 for a part that was in the line at the start."""
    products: tuple[str, ...]


def throughputs(
    lines: Sequence[Line],
    *,
    hours: float,
    seed: int,
    replication: int = 0,
    warm_up: float | None = None,
    in_lots: bool = False,
) -> Floats:
    """Good parts an hour of each line, on the same random numbers.

    `warm_up` is in hours too, and by default a tenth of them. A line that deadlocks gets NaN; if all do,
    Deadlock is raised. With `in_lots`, a fast line with long buffers is not simulated part by part.
    """
    lots = Lots.for_all(lines) if in_lots else Lots()
    lines = [lots.coarse(line) for line in lines]
    draws, parts = Draws(seed, replication), np.full(len(lines), np.nan)
    serial: dict[tuple[float, float], list[int]] = defaultdict(list)
    deadlock, floors = None, Floors(draws)
    for index, line in enumerate(lines):
        hour = WorkingTime(line.calendar).working(3600)
        window = hour * (hours / 10 if warm_up is None else warm_up), hour * hours
        if recursion.supports(line):
            serial[window].append(index)
            continue
        try:
            parts[index] = finished_on(floors.at_start(line), line, *window)
        except Deadlock as found:
            deadlock = found
    for window, indices in serial.items():
        parts[indices] = recursion.finished([lines[index] for index in indices], draws, *window)
    if deadlock and np.isnan(parts).all():
        raise deadlock
    return parts * lots.output / hours


class Floors:
    """Laying a line out takes longer than a short run of it, so one floor serves all its capacities."""

    def __init__(self, draws: Draws, *, traces: bool = False) -> None:
        self._draws, self._traces = draws, traces
        self._floor: Floor | None = None
        self._laid_out: object = None

    def at_start(self, line: Line) -> Floor:
        """An empty floor of that line, which is of use until the next is asked for."""
        if self._floor and self._laid_out == _but_capacities(line):
            self._floor.rewind(line)
        else:
            setup, self._laid_out = Setup(Routing(line), self._draws), _but_capacities(line)
            self._floor = Floor(setup, logs=_in_loads(line), traces=self._traces)
        return self._floor


def _in_loads(line: Line) -> bool:
    return any(station.works_in_loads for station in line.stations)


def _but_capacities(line: Line) -> object:
    return vars(line) | {"buffers": [vars(buffer) | {"capacity": 0} for buffer in line.buffers]}


def finished_on(floor: Floor, line: Line, warm_up: float, seconds: float) -> float:
    """The good parts in `seconds` after the warm-up, on one of `Floors`. Raises Deadlock."""
    if _in_loads(line):
        return _finished_in_loads(floor, warm_up, seconds)
    floor.run(warm_up)
    before = floor.finished
    floor.run(warm_up + seconds)
    floor.check_moving()
    return floor.finished - before


def _finished_in_loads(floor: Floor, warm_up: float, seconds: float) -> float:
    """A short run makes few packs or batches, so the output is interpolated between its departures."""
    end = warm_up + seconds
    floor.run(end)
    floor.check_moving()
    times = floor.departures()[:, 0]
    longest_gap = np.diff(times[times > warm_up / 2]).max(initial=0.0)
    floor.run(end + min(2 * longest_gap, seconds))
    times = floor.departures()[:, 0]
    if not len(times):
        return 0.0
    last_of_instant = np.flatnonzero(np.diff(times, append=np.inf))
    instants, totals = np.append(0.0, times[last_of_instant]), np.append(0, last_of_instant + 1)
    before, after = np.interp([warm_up, end], instants, totals)
    return float(after - before)


def departures(
    line: Line,
    *,
    seed: int,
    replication: int = 0,
    seconds: float | None = None,
    parts: int | None = None,
    start: Snapshot | None = None,
) -> Departures:
    """Run without a warm-up for `seconds`, or launch just `parts` and run until all have left.

    Scrapped parts are not replaced. `parts` counts what the first station takes, and a departure is a unit
    that the last one gives; the last pack may be short. Raises Deadlock.
    """
    if (seconds is None and parts is None) or (parts or 0) < 0:
        raise InputError("say how many seconds to run or how many parts to launch")
    routing, working_time = Routing(line), WorkingTime(line.calendar, start.time if start else None)
    floor = Floor(opened(routing, Draws(seed, replication), start), parts=parts, logs=True)
    if seconds is None:
        _run_until_empty(floor, crossing(routing) + (parts or 0) * pace(routing))
    elif (working := working_time.working(seconds)) > 0:
        floor.run(working)
        floor.check_moving()
    time, product, number = floor.departures().T
    names = tuple(product.name for product in routing.products)
    return Departures(working_time.clock(time), product.astype(int), number.astype(int), names)


def _run_until_empty(floor: Floor, seconds: float) -> None:
    for doubling in range(1, 17):
        floor.run(seconds * 2**doubling)
        if floor.emptied:
            return
        floor.check_moving()
    raise InputError("some of the parts never leave the line")
