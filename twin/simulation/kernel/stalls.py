"""Lets a machine go on when what it is holding out for can no longer come. See `reference.stalls`."""

from twin.jit.compile import internal, outlined
from twin.simulation.kernel.flow import blocked_on, ready_at
from twin.simulation.kernel.waiting import wake
from twin.simulation.kernel.world import NEVER, UNLIMITED, Queue, Station, World


@internal
def _waiting_for_ever(queue: Queue) -> int:
    count, machine = 0, queue.first
    while machine:
        count += machine.waits_until >= NEVER
        machine = machine.behind
    return count


@outlined
def _mark_moving(world: World) -> bool:
    """Returns whether any station is left that does not move."""
    standing = 0
    for station in world.stations:
        waiting = _waiting_for_ever(station.starved) + _waiting_for_ever(station.blocked)
        station.moving = waiting < station.machines
        standing += not station.moving
    before = -1
    while standing and standing != before:
        before = standing
        for buffer in world.buffers:
            source, target = buffer.source, buffer.target
            if source.moving and not target.moving:
                target.moving = bool(target.starved.first) and ready_at(buffer) >= NEVER
                standing -= target.moving
            elif target.moving and not source.moving:
                source.moving = bool(blocked_on(buffer))
                standing -= source.moving
    return standing > 0


@internal
def _start_before_filled(world: World, station: Station) -> bool:
    for buffer in world.buffers:
        held_back = 0 < buffer.level < buffer.needed
        if held_back and buffer.target is station and station.starved.first and not buffer.source.moving:
            buffer.needed = 1
            wake(world, station.starved)
            return True
    return False


@internal
def _start_short_load(world: World, station: Station) -> bool:
    """A pack is left short only at the end of a finite run."""
    machine = station.starved.first
    while machine and not station.moving:
        load = machine.load
        if load and load.count and (load.takes == load.gives or world.quota == 0):
            load.cut_short = True
            wake(world, station.starved)
            return True
        machine = machine.behind
    return False


@internal
def _pass_on_before_cleared(world: World, station: Station) -> bool:
    for buffer in world.buffers:
        if buffer.source is station and station.blocked.first and not buffer.target.moving:
            if buffer.pallet and world.quota == 0:
                # No more parts will come for these pallets, so they must not hold up the last ones.
                buffer.capacity = UNLIMITED
            if buffer.limit <= buffer.level < buffer.capacity:
                buffer.limit = buffer.capacity
                wake(world, station.blocked)
                return True
    return False


@outlined
def release_stalled(world: World) -> bool:
    """Wakes one station at most, the first in the order of the flow, and says whether it did."""
    if _mark_moving(world):
        for station in world.stations:
            if (
                _start_before_filled(world, station)
                or _start_short_load(world, station)
                or _pass_on_before_cleared(world, station)
            ):
                return True
    return False
