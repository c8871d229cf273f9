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


def check_moving(routing: Routing, machines: Sequence[Standing], levels: Sequence[int]) -> None:
    """Raise Deadlock if some machine will never be rid of its part."""
    stuck = [machine for machine in machines if machine.needs_part or machine.needs_room_in]
    moving = {machine.station for machine in machines if not (machine.needs_part or machine.needs_room_in)}
    offered = {b for machine in stuck for b in machine.needs_room_in}

    def supplied(b: int) -> bool:
        scrap_may_return = b == routing.closing and any(step.station in moving for step in routing.on_pallet)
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
