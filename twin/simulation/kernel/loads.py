"""Machines that hold more than one thing: a batch, the units of a pack, or a part and its empty pallet.

`machine.part` is the unit that is being taken, worked on or passed on. The others wait in `machine.load`.
"""

from twin.jit.compile import internal, outlined
from twin.jit.structs import NOTHING
from twin.simulation.inputs.setup import REWORK, SCRAP
from twin.simulation.kernel.flow import choose_exit, discard, empty_pallet, spare_part
from twin.simulation.kernel.waiting import draw
from twin.simulation.kernel.world import Load, Machine, Part, World


@internal
def is_good(verdict: int) -> bool:
    return not SCRAP <= verdict <= REWORK


@internal
def _append(load: Load, part: Part) -> None:
    part.behind = NOTHING
    if load.first:
        load.last.behind = part
    else:
        load.first = part
    load.last = part
    load.count += 1


@internal
def _take_first(load: Load) -> Part:
    part = load.first
    load.first = part.behind
    load.count -= 1
    return part


@internal
def _hold(world: World, load: Load, amount: float) -> None:
    load.stay += (load.amount - amount) * world.now
    load.amount = amount


@internal
def _change_unit(world: World, load: Load) -> None:
    """What is given has the first unit's product and number, and the mean age of all."""
    given, part, born = -(-load.count * load.gives // load.takes), load.first, 0.0
    while part:
        born += part.born
        part = part.behind
    born /= load.count
    first = _take_first(load)
    while load.first:
        discard(world, _take_first(load))
    first.born = born
    _append(load, first)
    for _ in range(given - 1):
        part = spare_part(world)
        part.step, part.product, part.number = first.step, first.product, first.number
        part.born, part.pallets, part.awaited = born, 0, first.awaited
        world.awaited += first.awaited
        _append(load, part)


@outlined
def gather(world: World, machine: Machine) -> bool:
    """Add the part just taken, if any, to the load. Returns whether to look for another.

    Once the load can start, `machine.part` is its first unit.
    """
    load, part = machine.load, machine.part
    if part:
        if not load.count:
            load.since = world.now
        load.ready = max(load.ready, part.ready)
        machine.part = NOTHING
        _append(load, part)
        _hold(world, load, float(load.count))
        if load.count < load.takes:
            return True
    elif not load.cut_short:
        return False
    load.cut_short = False
    if load.takes != load.gives:
        _change_unit(world, load)
    machine.part = _take_first(load)
    machine.part.ready = load.ready
    return False


@outlined
def judge(world: World, machine: Machine, verdict: int) -> int:
    """After an operation: drop the scrap, and return how many units are good.

    `verdict` is the first unit's. Rework befalls a whole load; scrap and exits befall each unit by itself.
    """
    load, part, good = machine.load, machine.part, 0
    part.behind, machine.part = load.first, NOTHING
    load.first, load.count = NOTHING, 0
    while part:
        following = part.behind
        good += is_good(verdict)
        if verdict == SCRAP:
            machine.scrapped += 1
            discard(world, part)
        else:
            part.verdict = verdict
            _append(load, part)
        part = following
        if part and machine.verdicts and verdict != REWORK:
            verdict = REWORK
            while verdict == REWORK:
                verdict = int(draw(machine.verdicts))
    return good


@outlined
def next_unit(world: World, machine: Machine) -> bool:
    """Bring forward what must leave next, if anything must: the last part's pallet, or another unit."""
    load = machine.load
    _hold(world, load, load.count * load.takes / load.gives)
    machine.since_finish = world.now
    for way in machine.station.pallet_exits:
        if load.empty_pallets & way.buffer.pallet:
            load.empty_pallets ^= way.buffer.pallet
            machine.part, machine.exit = empty_pallet(world), way
            return True
    if not load.first:
        return False
    part = machine.part = _take_first(load)
    choose_exit(machine, part.verdict)
    if not machine.exit:
        load.empty_pallets = part.pallets & machine.station.unloads
        part.pallets ^= load.empty_pallets
    return True
