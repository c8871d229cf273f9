"""A serial line as a few events that each part passes, each waiting for two earlier ones.

Every event is `max(first + delay, second)`, where the two are events of this part or of earlier parts:

    start = max(left the station before + transit, the machine was ready after the last part)
    leave = max(start + work and repairs, a slot came free in the next buffer)
    ready = leave + handover
"""

from collections.abc import Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple, Self

from twin.model.elements import Buffer, Station
from twin.model.line import Line
from twin.simulation.recursion.delays import Delay


class Precedence(NamedTuple):
    """A lag is how many parts earlier that event is."""

    event: int
    first: int
    first_lag: int
    second: int
    second_lag: int


@dataclass(frozen=True)
class Serial:
    stations: tuple[Station, ...]
    """In the order of the flow, as are `buffers`. In a loop, the last buffer returns the pallets."""
    buffers: tuple[Buffer, ...]
    delays: tuple[Delay | None, ...]
    """By event."""
    starts: tuple[int, ...]
    """By station, the number of its event, as are `leaves` and `readies`."""
    leaves: tuple[int, ...]
    readies: tuple[int, ...]

    @classmethod
    def of(cls, line: Line) -> Self | None:
        """None if parts can overtake, leave early, or wait for anything but a part or a slot."""
        flow = _flow(line)
        if flow is None or not _plain(line, flow[0]):
            return None
        stations, buffers = flow
        delays: list[Delay | None] = []
        starts, leaves, readies = [], [], []
        if (first := stations[0]).arrivals:
            delays.append(Delay("arrivals", first.name, first.arrivals))
        before = {buffer.target: buffer for buffer in buffers}
        for station in stations:
            starts.append(len(delays))
            delays.append(_transit(before.get(station.name)))
            leaves.append(len(delays))
            delays.append(Delay("cycle", station.name, station.cycle, station.failure_modes))
            if station.handover:
                delays.append(Delay("handover", station.name, station.handover))
            readies.append(len(delays) - 1)
        return cls(stations, buffers, tuple(delays), tuple(starts), tuple(leaves), tuple(readies))

    @property
    def capacities(self) -> list[int | None]:
        return [buffer.capacity for buffer in self.buffers]

    @property
    def pallets(self) -> int:
        return (self.buffers[-1].pallets or 0) if self.buffers else 0

    def rules(self, capacities: Sequence[int | None], pallets: int) -> list[Precedence]:
        """A lag is negative where the pallets do not all fit in their buffer; see `staggered`."""
        rules = [Precedence(0, 0, 1, 0, 1)] if self.stations[0].arrivals else []
        for index, (start, leave, ready) in enumerate(
            zip(self.starts, self.leaves, self.readies, strict=True)
        ):
            rules.append(Precedence(start, *self._supply(index, pallets), ready, 1))
            rules.append(Precedence(leave, start, 0, *self._room(index, capacities, pallets)))
            if ready != leave:
                rules.append(Precedence(ready, leave, 0, leave, 0))
        return rules

    def _supply(self, index: int, pallets: int) -> tuple[int, int]:
        if index > 0:
            return self.leaves[index - 1], 0
        if pallets:
            return self.leaves[-1], pallets
        return (0, 0) if self.stations[0].arrivals else (self.readies[0], 1)

    def _room(self, index: int, capacities: Sequence[int | None], pallets: int) -> tuple[int, int]:
        capacity = capacities[index] if index < len(capacities) else None
        if capacity is None:
            return self.starts[index], 0
        after = (index + 1) % len(self.stations)
        ahead = pallets if after == 0 else 0
        return (self.starts[after], capacity - ahead) if capacity else (self.readies[after], 1 - ahead)


def staggered(rules: list[Precedence]) -> list[Precedence] | None:
    """The same rules with no event waiting for a later one; None if the pallets jam the loop.

    Some events are put a few parts behind the others, as if the pallets began spread along the line.
    """
    behind = [0] * len(rules)
    for _ in range(len(rules) + 1):
        before = behind.copy()
        for event, first, first_lag, second, second_lag in reversed(rules):
            behind[event] = max(behind[event], behind[first] - first_lag, behind[second] - second_lag)
        if behind == before:
            break
    else:
        return None
    shifted = [
        Precedence(
            event, one, lag + behind[event] - behind[one], other, other_lag + behind[event] - behind[other]
        )
        for event, one, lag, other, other_lag in rules
    ]
    waits = {r.event: [e for e, lag in (r[1:3], r[3:5]) if lag == 0] for r in shifted}
    try:
        return [shifted[event] for event in TopologicalSorter(waits).static_order()]
    except CycleError:
        return None


def _flow(line: Line) -> tuple[tuple[Station, ...], tuple[Buffer, ...]] | None:
    after = {buffer.source: buffer for buffer in line.buffers}
    entered = {buffer.target for buffer in line.buffers if not buffer.pallets}
    firsts = [station for station in line.stations if station.name not in entered]
    if len(firsts) != 1 or len(after) != len(line.buffers):
        return None
    unvisited = {station.name: station for station in line.stations}
    stations, buffers = [unvisited.pop(firsts[0].name)], []
    while buffer := after.get(stations[-1].name):
        buffers.append(buffer)
        if buffer.pallets or buffer.target not in unvisited:
            break
        stations.append(unvisited.pop(buffer.target))
    closed = bool(buffers and buffers[-1].pallets and buffers[-1].target == stations[0].name)
    if unvisited or len(buffers) != len(stations) - 1 + closed:
        return None
    return tuple(stations), tuple(buffers)


def _plain(line: Line, stations: tuple[Station, ...]) -> bool:
    names = tuple(station.name for station in stations)
    routes = (line.route, *(product.route for product in line.products))
    first = stations[0]
    return (
        all(map(_single_machine, stations))
        and all(route in ((), names) for route in routes)
        and not any(buffer.products or buffer.passes_on for buffer in line.buffers)
        and not any(buffer.restart_fill or buffer.restart_clear for buffer in line.buffers)
        and not any(station.arrivals for station in stations[0 if line.pallets else 1 :])
        and (line.repair_crew is None or line.repair_crew >= len(stations))
        and (first.arrivals or first.cycle).expected > 0
    )


def _single_machine(station: Station) -> bool:
    return (
        station.machines == 1
        and not (station.cycle_by_product or station.cycle_by_visit or station.changeovers)
        and not (station.scrap or station.rework or station.operator)
        and not (station.works_in_loads or station.exits)
        and all(mode.counts == "running" for mode in station.failure_modes)
    )


def _transit(buffer: Buffer | None) -> Delay | None:
    if buffer is None or buffer.transit is None:
        return None
    return Delay("transit", buffer.name, buffer.transit, spared=buffer.pallets or 0)
