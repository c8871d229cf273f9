"""How long to warm a line up and how long to run it, from a short pilot run."""

from dataclasses import dataclass

import numpy as np

from twin.model.elements import LineElements
from twin.model.routing import Routing
from twin.model.units import Units
from twin.schema import Floats
from twin.simulation.inputs.setup import Setup
from twin.simulation.inputs.streams import Draws
from twin.simulation.kernel.building import limit
from twin.simulation.kernel.floor import Floor

_SHORTEST_CYCLE = 1e-3
_PILOTS = 3
_WINDOWS = 24
_MOST_PILOT_OPERATIONS = 1_000_000


@dataclass(frozen=True)
class Pilot:
    """Times are working seconds."""

    warm_up: float
    operations_per_second: float
    parts_per_second: float
    failure_cycle: float
    """The time between two failures of the rarest mode that costs a machine over 0.5% of its time."""
    filling: tuple[str, ...]
    """The buffers whose levels had not settled when the pilot gave up."""

    def seconds(self, operations: float) -> float:
        """Enough for 20,000 parts within so many operations, and 100 failures within five times that."""
        most = operations / self.operations_per_second
        return max(min(20_000 / self.parts_per_second, most), min(100 * self.failure_cycle, 5 * most))


def pace(routing: Routing) -> float:
    """A rough time between two parts. On a line that packs or cuts, a part is the smallest of its units."""
    units, times = Units.of(routing.line), []
    for station, steps in zip(routing.line.stations, routing.steps_at, strict=True):
        taken = units.taken[station.name] / units.smallest
        for step in steps:
            _, cycle = station.cycle_of(0, routing.products[step.product].name, step.visit)
            times.append(
                max(cycle.expected, _SHORTEST_CYCLE) / station.machine_count / (station.takes * taken)
            )
        if station.handover:
            times.append(station.handover.expected / (station.takes * taken))
        if station.arrivals:
            times.append(station.arrivals.expected / taken)
    return max(times)


def crossing(routing: Routing) -> float:
    """A rough time for a part to pass through the line when it is full."""
    units = Units.of(routing.line)
    in_buffers = sum(
        min(buffer.capacity or 0, 100) * units.taken[buffer.target] for buffer in routing.buffers
    )
    places = (in_buffers + machine_places(routing.line, units)) / units.smallest
    return places * pace(routing) + sum(
        buffer.transit.expected for buffer in routing.buffers if buffer.transit
    )


def machine_places(line: LineElements, units: Units) -> float:
    """What all the machines hold when they are loaded, in units of the line's output."""
    return sum(each.machine_count * each.takes * units.taken[each.name] for each in line.stations)


def pilot(routing: Routing, seed: int) -> Pilot:
    """Doubles its run until the buffer levels settle in its first half. Raises Deadlock."""
    floors = [Floor(Setup(routing, Draws(seed, -1 - number))) for number in range(_PILOTS)]
    window = max(crossing(routing) / 4, 32 * pace(routing))
    areas = [_areas(floors, window * number) for number in range(_WINDOWS + 1)]
    while True:
        for floor in floors:
            floor.check_moving()
        levels, tallies = np.diff(areas, axis=0) / window, [floor.tally() for floor in floors]
        cut, operations = _truncation(levels.sum(axis=1)), sum(tally.operations.sum() for tally in tallies)
        if cut <= _WINDOWS // 2 or operations > _MOST_PILOT_OPERATIONS or window > 1e9:
            break
        window *= 2
        areas = areas[::2] + [_areas(floors, window * n) for n in range(_WINDOWS // 2 + 1, _WINDOWS + 1)]
    rising = levels[-1] > 1.3 * levels[_WINDOWS // 2] + 10 * _PILOTS
    filling = [buffer for buffer, rises in zip(routing.buffers, rising, strict=True) if rises]
    room = np.array([limit(buffer.capacity) for buffer in routing.buffers])
    endless = cut > _WINDOWS // 2 and any(rising & (levels[-1] / _PILOTS < room / 4))
    simulated = _PILOTS * _WINDOWS * window
    rate, (cycle, repair) = max(operations, 1) / simulated, _failure_times(routing)
    settling = 4 * crossing(routing) if endless else window * (2 * min(cut, _WINDOWS // 2) + 2)
    return Pilot(
        warm_up=max(settling, min(3 * repair, _MOST_PILOT_OPERATIONS / rate)),
        operations_per_second=rate,
        parts_per_second=max(sum(tally.finished for tally in tallies), 1) / simulated,
        failure_cycle=cycle,
        filling=tuple(buffer.name for buffer in filling if cut > _WINDOWS // 2),
    )


def _areas(floors: list[Floor], until: float) -> Floats:
    for floor in floors:
        floor.run(until)
    total: Floats = np.sum([floor.level_areas() for floor in floors], axis=0)
    return total


def _truncation(series: Floats) -> int:
    """White's MSER: the cut after which the mean of the rest has the least standard error."""
    errors = [series[cut:].var() / (len(series) - cut) for cut in range(len(series) - 5)]
    return int(np.argmin(np.round(errors, 9)))


def _failure_times(routing: Routing) -> tuple[float, float]:
    """The longest cycle of failure and repair, and the longest repair, among the modes that matter."""
    times = [
        (mode.time_to_failure.expected + mode.time_to_repair.expected, mode.time_to_repair.expected)
        for station in routing.line.stations
        for machine in range(station.machine_count)
        for mode in station.modes_of(machine)
    ]
    costly = [(0.0, 0.0), *((cycle, repair) for cycle, repair in times if repair > 0.005 * cycle)]
    return max(cycle for cycle, _ in costly), max(repair for _, repair in costly)
