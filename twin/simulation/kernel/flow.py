"""How parts move. `reference.flow` says the same in plain Python."""

from twin.jit.compile import internal, outlined
from twin.jit.structs import NOTHING
from twin.simulation.inputs.setup import EXIT, GOOD, REWORK
from twin.simulation.kernel.tracing import trace_arrival, trace_put, trace_take
from twin.simulation.kernel.waiting import draw, join, step_out, wake
from twin.simulation.kernel.world import (
    LOG_FULL,
    NEEDS_PARTS,
    NEVER,
    UNLIMITED,
    Buffer,
    Exit,
    Machine,
    Part,
    Station,
    World,
)


@internal
def push(world: World, buffer: Buffer, part: Part) -> None:
    part.ready, part.behind = world.now, NOTHING
    if buffer.transit:
        part.ready = max(world.now + draw(buffer.transit), buffer.last.ready if buffer.first else 0.0)
    # Whether a buffer is empty cannot be predicted, so these are choices of a value rather than branches.
    first, last, nowhere = buffer.first, buffer.last, world.nowhere
    ahead = last if first else nowhere
    ahead.behind = part
    buffer.first, buffer.last = first if first else part, part
    buffer.level += 1
    buffer.stay -= world.now
    if world.trace:
        trace_put(world, buffer)
    if buffer.level >= buffer.needed:
        buffer.needed = 1
        wake(world, buffer.takers)


@internal
def pop(world: World, buffer: Buffer) -> Part:
    part = buffer.first
    buffer.first = part.behind
    buffer.level -= 1
    buffer.stay += world.now
    if world.trace:
        trace_take(world, buffer)
    if buffer.level < buffer.limit:
        buffer.limit = buffer.capacity
        wake(world, buffer.givers)
    return part


@internal
def let_go(world: World, machine: Machine) -> Part:
    part, machine.part = machine.part, NOTHING
    machine.held += world.now
    return part


@internal
def add_spare(world: World, part: Part) -> None:
    part.behind, world.spare = world.spare, part
    world.spares += 1


@internal
def spare_part(world: World) -> Part:
    part = world.spare
    world.spare = part.behind
    world.spares -= 1
    if world.spares < world.spares_needed:
        world.status = NEEDS_PARTS
    return part


@internal
def empty_pallet(world: World) -> Part:
    pallet = spare_part(world)
    pallet.pallets, pallet.awaited = 0, False
    return pallet


@outlined
def _return_pallets(world: World, pallets: int) -> None:
    for buffer in world.closings:
        if pallets & buffer.pallet:
            push(world, buffer, empty_pallet(world))


@outlined
def discard(world: World, part: Part) -> None:
    world.awaited -= part.awaited
    if world.awaited == 0 and world.quota == 0:
        world.until = -1.0
    add_spare(world, part)
    if part.pallets:
        _return_pallets(world, part.pallets)


@outlined
def finish(world: World, part: Part) -> None:
    world.finished += 1
    world.lead_seconds += world.now - part.born
    if len(world.log):
        log, row = world.log, world.logged
        log[row], log[row + 1], log[row + 2] = world.now, part.product, part.number
        world.logged += 3
        if world.logged > world.log_room:
            world.status = LOG_FULL
    discard(world, part)


@internal
def put(world: World, machine: Machine, way: Exit) -> None:
    part = let_go(world, machine)
    part.step = way.step
    if way.unloads:
        machine.load.empty_pallets = part.pallets & way.unloads
        part.pallets &= ~way.unloads
    if way.buffer.finishes:
        finish(world, part)
    else:
        push(world, way.buffer, part)


@internal
def choose_exit(machine: Machine, verdict: int) -> None:
    step = machine.part.step
    if verdict == GOOD and machine.only_exit:
        machine.exit = machine.only_exit
    elif verdict == REWORK:
        machine.exit = step.rework
    elif verdict == EXIT:
        machine.exit = NOTHING
    else:
        machine.exit = step.exits[int(draw(step.split))] if step.split else step.exit


@internal
def way_out(way: Exit) -> Exit:
    """To the first station that can start at once, or else into the first or emptiest buffer with room."""
    best = way
    while way:
        buffer = way.buffer
        if buffer.level == 0 and buffer.takers.first and not buffer.in_kit and buffer.needed == 1:
            return way
        shorter = way.by_level and buffer.level < min(best.buffer.level, buffer.limit)
        if shorter or best.buffer.level >= best.buffer.limit:
            best = way
        way = way.otherwise
    return best


@internal
def offer(world: World, way: Exit) -> None:
    """The machine is blocked. Where there are no slots, the next one takes the part straight from it."""
    while way:
        buffer = way.buffer
        if buffer.capacity == 0:
            wake(world, buffer.takers)
        elif buffer.level >= buffer.capacity:
            buffer.limit = buffer.clear_limit
        way = way.otherwise


@internal
def _exit_into(machine: Machine, buffer: Buffer) -> Exit:
    way = machine.exit
    while way and way.buffer is not buffer:
        way = way.otherwise
    return way


@outlined
def blocked_on(buffer: Buffer) -> Machine:
    machine = buffer.givers.first
    while machine and not _exit_into(machine, buffer):
        machine = machine.behind
    return machine


@internal
def ready_at(buffer: Buffer) -> float:
    if buffer.level >= buffer.needed:
        return buffer.first.ready
    if buffer.capacity == 0 and buffer.givers.first:
        giver = blocked_on(buffer)
        if giver:
            return giver.since_finish
    return NEVER


@outlined
def _take_from_giver(world: World, buffer: Buffer) -> None:
    giver = blocked_on(buffer)
    step_out(buffer.givers, giver)
    taker, world.mover = world.mover, giver
    put(world, giver, _exit_into(giver, buffer))
    world.mover = taker
    join(world.awake, giver)


@internal
def _pull(world: World, buffer: Buffer) -> Part:
    if not buffer.first:
        _take_from_giver(world, buffer)
    return pop(world, buffer)


@internal
def launch(world: World, station: Station) -> Part:
    launcher, part = station.launcher, spare_part(world)
    if launcher.arrivals:
        if world.trace:
            trace_arrival(world, launcher.next_arrival)
        launcher.next_arrival += draw(launcher.arrivals)
    part.step = launcher.steps[int(draw(launcher.choices)) if launcher.choices else 0]
    part.born = part.ready = world.now
    part.number, part.product = world.launched, part.step.product
    part.pallets, part.awaited = 0, launcher.counted
    world.launched += launcher.counted
    world.awaited += launcher.counted
    world.quota -= launcher.counted
    return part


@internal
def _kit_at(world: World, station: Station) -> float:
    launcher, time = station.launcher, 0.0 if len(station.kit) else NEVER
    if launcher:
        time = NEVER if launcher.counted and world.quota == 0 else launcher.next_arrival
    for buffer in station.kit:
        time = max(time, ready_at(buffer))
    return time


@internal
def _gather_kit(world: World, station: Station) -> bool:
    """False if one blocked machine stood for two of the parts."""
    for buffer in station.kit:
        if not buffer.first:
            if not blocked_on(buffer):
                return False
            _take_from_giver(world, buffer)
    return True


@outlined
def _open_closings(world: World) -> None:
    """No part will be launched again, so the pallets that come back must not hold up the last parts."""
    for buffer in world.closings:
        launcher = buffer.target.launcher
        if launcher and (launcher.counted or buffer.finishes):
            buffer.capacity = buffer.limit = UNLIMITED
            wake(world, buffer.givers)


@internal
def _take_kit(world: World, machine: Machine) -> None:
    station = machine.station
    if station.launcher:
        machine.part = launch(world, station)
    for buffer in station.kit:
        part = pop(world, buffer)
        if machine.part:
            machine.part.ready = max(machine.part.ready, part.ready)
            discard(world, part)
        else:
            machine.part = part
    machine.part.pallets |= station.loads
    if world.quota == 0:
        _open_closings(world)


@internal
def _choose_and_take(world: World, machine: Machine) -> float:
    inputs, best, longest = machine.station.inputs, -1, NEVER
    time = _kit_at(world, machine.station)
    for index in range(len(inputs)):
        ready = ready_at(inputs[index])
        time = min(time, ready)
        outranked = best >= 0 and inputs[best].returning > inputs[index].returning
        if ready <= world.now and ready < longest and not outranked:
            best, longest = index, ready
    if best >= 0:
        machine.part = _pull(world, inputs[best])
    elif time <= world.now:
        if not _gather_kit(world, machine.station):
            return NEVER
        _take_kit(world, machine)
    return time


@internal
def take(world: World, machine: Machine) -> float:
    """Give the machine a part if there is one. Returns when there is or will be one."""
    buffer = machine.only_input
    if not buffer:
        return _choose_and_take(world, machine)
    ready = ready_at(buffer)
    if ready <= world.now:
        machine.part = _pull(world, buffer)
    return ready
