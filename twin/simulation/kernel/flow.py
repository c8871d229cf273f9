"""How parts move. `reference.flow` says the same in plain Python."""

from twin.jit.compile import inlined, internal, outlined
from twin.jit.structs import NOTHING
from twin.simulation.kernel.waiting import draw, join, step_out, wake
from twin.simulation.kernel.world import NEVER, UNLIMITED, Buffer, Exit, Machine, Part, Station, World


@internal
def _push(world: World, buffer: Buffer, part: Part) -> None:
    part.ready, part.behind = world.now, NOTHING
    if buffer.transit:
        part.ready = max(world.now + draw(buffer.transit), buffer.last.ready if buffer.first else 0.0)
    if buffer.first:
        buffer.last.behind = part
    else:
        buffer.first = part
    buffer.last = part
    buffer.level += 1
    buffer.stay -= world.now
    wake(world, buffer.target.starved)


@internal
def _pop(world: World, buffer: Buffer) -> Part:
    part = buffer.first
    buffer.first = part.behind
    buffer.level -= 1
    buffer.stay += world.now
    if buffer.level < buffer.capacity:
        wake(world, buffer.source.blocked)
    return part


@internal
def let_go(world: World, machine: Machine) -> Part:
    part, machine.part = machine.part, NOTHING
    machine.held += world.now
    return part


@outlined
def discard(world: World, part: Part) -> None:
    world.awaited -= part.awaited
    if world.awaited == 0 and world.quota == 0:
        world.until = -1.0
    if part.on_pallet:
        part.on_pallet = part.awaited = False
        _push(world, world.closing, part)
    else:
        part.behind, world.spare = world.spare, part


@outlined
def finish(world: World, part: Part) -> None:
    world.finished += 1
    world.lead_seconds += world.now - part.born
    if len(world.log):
        log, row = world.log, world.logged
        log[row], log[row + 1], log[row + 2] = world.now, part.product, part.number
        world.logged += 3
    discard(world, part)


@internal
def put(world: World, machine: Machine, way: Exit) -> None:
    part = let_go(world, machine)
    part.step = way.step
    if way.buffer.closing:
        finish(world, part)
    else:
        _push(world, way.buffer, part)


@internal
def way_out(way: Exit) -> Exit:
    """To the first station that can start at once, or else into the first buffer with room, if any has."""
    best = way
    while way:
        buffer = way.buffer
        if buffer.level == 0 and buffer.target.starved.first and not buffer.in_kit:
            return way
        if best.buffer.level >= best.buffer.capacity:
            best = way
        way = way.otherwise
    return best


@internal
def offer(world: World, way: Exit) -> None:
    while way:
        if way.buffer.capacity == 0:
            wake(world, way.buffer.target.starved)
        way = way.otherwise


@internal
def _exit_into(machine: Machine, buffer: Buffer) -> Exit:
    way = machine.exit
    while way and way.buffer is not buffer:
        way = way.otherwise
    return way


@outlined
def _giver(buffer: Buffer) -> Machine:
    machine = buffer.source.blocked.first
    while machine and not _exit_into(machine, buffer):
        machine = machine.behind
    return machine


@internal
def _ready_at(buffer: Buffer) -> float:
    if buffer.first:
        return buffer.first.ready
    if buffer.capacity == 0 and buffer.source.blocked.first:
        giver = _giver(buffer)
        if giver:
            return giver.since_finish
    return NEVER


@outlined
def _take_from_giver(world: World, buffer: Buffer) -> None:
    giver = _giver(buffer)
    step_out(buffer.source.blocked, giver)
    put(world, giver, _exit_into(giver, buffer))
    join(world.awake, giver)


@internal
def _pull(world: World, buffer: Buffer) -> Part:
    if not buffer.first:
        _take_from_giver(world, buffer)
    return _pop(world, buffer)


@inlined
def _launch(world: World, station: Station) -> Part:
    launcher, part = station.launcher, world.spare
    world.spare = part.behind
    if launcher.arrivals:
        launcher.next_arrival += draw(launcher.arrivals)
    part.step = launcher.steps[int(draw(launcher.choices)) if launcher.choices else 0]
    part.born = part.ready = world.now
    part.number, part.product = world.launched, part.step.product
    part.on_pallet, part.awaited = launcher.on_pallet, launcher.counted
    world.launched += launcher.counted
    world.awaited += launcher.counted
    world.quota -= launcher.counted
    return part


@inlined
def _kit_at(world: World, station: Station) -> float:
    launcher, time = station.launcher, 0.0 if len(station.kit) else NEVER
    if launcher:
        time = NEVER if launcher.counted and world.quota == 0 else launcher.next_arrival
    for buffer in station.kit:
        time = max(time, _ready_at(buffer))
    return time


@inlined
def _gather_kit(world: World, station: Station) -> bool:
    """False if one blocked machine stood for two of the parts."""
    for buffer in station.kit:
        if not buffer.first:
            if not _giver(buffer):
                return False
            _take_from_giver(world, buffer)
    return True


@inlined
def _take_kit(world: World, machine: Machine) -> None:
    station = machine.station
    if station.launcher:
        machine.part = _launch(world, station)
    for buffer in station.kit:
        part = _pop(world, buffer)
        if machine.part:
            machine.part.ready = max(machine.part.ready, part.ready)
            discard(world, part)
        else:
            machine.part = part
    if world.quota == 0 and world.closing:
        # No pallet will be loaded again, so those that come back must not hold up the last parts.
        world.closing.capacity = UNLIMITED
        wake(world, world.closing.source.blocked)


@inlined
def _choose_and_take(world: World, machine: Machine) -> float:
    inputs, best, longest = machine.station.inputs, -1, NEVER
    time = _kit_at(world, machine.station)
    for index in range(len(inputs)):
        ready = _ready_at(inputs[index])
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


@inlined
def take(world: World, machine: Machine) -> float:
    """Give the machine a part if there is one. Returns when there is or will be one."""
    buffer = machine.station.only_input
    if not buffer:
        return _choose_and_take(world, machine)
    ready = _ready_at(buffer)
    if ready <= world.now:
        machine.part = _pull(world, buffer)
    return ready
