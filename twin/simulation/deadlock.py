"""Tells stations that wait on each other for ever from those that are only slow."""

from collections.abc import Sequence
from typing import NamedTuple

from twin.errors import InputError
from twin.model.elements import LineElements
from twin.model.routing import Routing


class Deadlock(InputError):
    def __init__(self, line: LineElements, stations: Sequence[str], buffers: Sequence[str]) -> None:
        super().__init__(line, stations, buffers)
        self.line, self.stations, self.buffers = line, tuple(stations), tuple(buffers)

    def __str__(self) -> str:
        return (
            f"the line deadlocks: {', '.join(map(repr, self.stations))} wait on each other for ever, with no "
            f"room in {', '.join(map(repr, self.buffers))}. Add room in the loop or take pallets out; before "
            "an assembly, let every buffer get the same number of parts."
        )


class Standing(NamedTuple):
    """What a machine waits for, or will wait for once it is repaired."""

    station: int
    needs_part: bool
    needs_room_in: Sequence[int]


def holds_back(routing: Routing) -> bool:
    """Some machine may wait although there is a part or room: for a restart level, or for a full load."""
    restarts = any(buffer.restart_fill or buffer.restart_clear for buffer in routing.buffers)
    return restarts or any(station.takes > 1 for station in routing.line.stations)


def may_stall(routing: Routing) -> bool:
    """Such a machine could wait for ever, since its own waiting can stop what it waits for.

    That needs a loop with limited room, or branches that part and meet again at an assembly.
    """
    if not holds_back(routing):
        return False
    loops = any(b < len(routing.line.buffers) for b in routing.returning) or bool(routing.loops)
    parts_ways = any(len(after) > 1 for after in routing.after) or bool(routing.rework)
    return loops or (parts_ways and any(routing.kits))


def check_moving(routing: Routing, machines: Sequence[Standing], levels: Sequence[int]) -> None:
    """Raise Deadlock if some machine will never be rid of its part."""
    stuck = [machine for machine in machines if machine.needs_part or machine.needs_room_in]
    moving = {machine.station for machine in machines if not (machine.needs_part or machine.needs_room_in)}
    offered = {b for machine in stuck for b in machine.needs_room_in}

    def supplied(b: int) -> bool:
        bit = sum(loop.bit for loop in routing.loops if loop.buffer == b)
        scrap_may_return = bool(bit) and any(
            step.station in moving for step, bits in routing.pallets.items() if bits & bit
        )
        return levels[b] > 0 or b in offered or routing.source[b] in moving or scrap_may_return

    def has_room(b: int) -> bool:
        capacity = routing.buffers[b].capacity
        return capacity is None or levels[b] < capacity or routing.target[b] in moving

    def can_move(machine: Standing) -> bool:
        if not machine.needs_part:
            return any(map(has_room, machine.needs_room_in))
        kit = routing.kits[machine.station]
        starts = bool(kit) or machine.station in routing.launches
        return any(map(supplied, routing.inputs[machine.station])) or (starts and all(map(supplied, kit)))

    while freed := {
        machine.station for machine in stuck if machine.station not in moving and can_move(machine)
    }:
        moving |= freed
    full = {b for machine in stuck if machine.station not in moving for b in machine.needs_room_in}
    if full:
        stations = sorted({end[b] for b in full for end in (routing.source, routing.target)})
        raise Deadlock(
            routing.line,
            [routing.line.stations[s].name for s in stations],
            [routing.buffers[b].name for b in sorted(full)],
        )
