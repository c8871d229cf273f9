"""A short way through the turns of a plain machine, so that it does not pay for features that it lacks.

A plain machine has one supply, and no choice of where a part goes. It has no load, operator, handover,
changeover, transit before it, or failure by the clock. These functions do just what `machine` would do.
"""

from twin.events import BLOCKED, RUNNING, STARVED
from twin.jit.compile import internal
from twin.jit.structs import NOTHING
from twin.simulation.inputs.setup import GOOD
from twin.simulation.kernel.flow import choose_exit, finish, launch, let_go, offer, pop, push
from twin.simulation.kernel.recorder import account, record_end
from twin.simulation.kernel.waiting import draw, draw_cycle, join, peek, set_alarm
from twin.simulation.kernel.world import DONE, FAIL, LEAVE, LOOK, NEVER, SEEK, WORK, Machine, Queue, World


@internal
def ends_well(world: World, machine: Machine) -> bool:
    """End the operation if its part is good. If it is not, nothing is changed."""
    if machine.verdicts:
        if peek(machine.verdicts) != GOOD:
            return False
        draw(machine.verdicts)
    machine.operations += 1
    machine.since_finish = world.now
    choose_exit(machine, GOOD)
    if world.recorder:
        record_end(world, machine, machine.part, 1)
    return True


@internal
def _wait(world: World, machine: Machine, phase: int, state: int, queue: Queue) -> None:
    join(queue, machine)
    machine.phase, machine.state, machine.alarm, machine.waits_until = phase, state, LOOK, NEVER
    set_alarm(world, machine, NEVER)


@internal
def _passes_on(world: World, machine: Machine) -> bool:
    way = machine.exit
    if not way:
        finish(world, let_go(world, machine))
        return True
    if way.buffer.level >= way.buffer.limit:
        return False
    part = let_go(world, machine)
    part.step = way.step
    push(world, way.buffer, part)
    return True


@internal
def _work(world: World, machine: Machine) -> None:
    seconds, life = draw_cycle(machine), machine.wear_due - machine.worked
    machine.held -= world.now
    machine.phase, machine.state, machine.alarm = WORK, RUNNING, DONE
    if life < seconds:
        machine.alarm, machine.failing, machine.waits_in = FAIL, machine.wear_mode, NOTHING
        machine.left, seconds = seconds - max(life, 0.0), max(life, 0.0)
    machine.worked += seconds
    set_alarm(world, machine, world.now + seconds)


@internal
def plain_turn(world: World, machine: Machine) -> bool:
    """Pass a finished part on, and start the next. False if the rest of the turn is not plain."""
    account(world, machine)
    if machine.part and not _passes_on(world, machine):
        offer(world, machine.exit)
        _wait(world, machine, LEAVE, BLOCKED, machine.station.blocked)
        return True
    buffer = machine.only_input
    if buffer and buffer.level >= buffer.needed:
        machine.part = pop(world, buffer)
    elif buffer and buffer.capacity:
        buffer.needed = buffer.needed if buffer.level else buffer.fill_level
        _wait(world, machine, SEEK, STARVED, buffer.takers)
        return True
    elif not buffer and world.quota > 1:
        machine.part = launch(world, machine.station)
    else:  # A part may be handed over directly, or the last of a finite run is due.
        machine.phase = SEEK
        return False
    _work(world, machine)
    return True
