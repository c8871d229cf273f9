"""Alarms, queues and random numbers."""

import numpy as np

from twin.jit.addresses import address_of, call_at
from twin.jit.compile import internal
from twin.jit.structs import NOTHING
from twin.simulation.kernel.world import BLOCK, LAST_KEY, Machine, Queue, Source, Staff, World


@internal
def peek(source: Source) -> float:
    """The number that will be drawn next."""
    if source.used == BLOCK:
        call_at(source.fill, address_of(source.sampler), address_of(source.block), BLOCK)
        source.used = 0
    return source.block[source.used]


@internal
def draw(source: Source) -> float:
    number = peek(source)
    source.used += 1
    return number


@internal
def draw_cycle(machine: Machine) -> float:
    """For the part that it holds."""
    if not machine.only_cycle:
        return draw(machine.cycles[machine.part.step.slot])
    seconds, machine.next_cycle = machine.next_cycle, draw(machine.only_cycle)
    return seconds


@internal
def set_alarm(world: World, machine: Machine, time: float) -> None:
    """With the rank in a time's last bits, the tree needs no comparison that could be mispredicted."""
    world.alarms[machine.rank] = time
    agenda, node = world.agenda, world.leaves + machine.rank
    key: int = np.float64(time).view(np.int64) & -world.leaves | machine.rank  # type: ignore[assignment]
    agenda[node], others = key, LAST_KEY
    while node > 1:
        others = min(others, agenda[node ^ 1])
        node >>= 1
        agenda[node] = min(others, key)


@internal
def next_rank(world: World) -> int:
    return world.agenda[1] & (world.leaves - 1)


@internal
def join(queue: Queue, machine: Machine) -> None:
    machine.behind = NOTHING
    if queue.first:
        queue.last.behind = machine
    else:
        queue.first = machine
    queue.last = machine


@internal
def step_out(queue: Queue, machine: Machine) -> None:
    if queue.first is machine:
        queue.first = machine.behind
        return
    ahead = queue.first
    while ahead.behind is not machine:
        ahead = ahead.behind
    ahead.behind = machine.behind
    if queue.last is machine:
        queue.last = ahead


@internal
def wake(world: World, queue: Queue) -> None:
    if queue.first:
        awake = world.awake
        if awake.first:
            awake.last.behind = queue.first
        else:
            awake.first = queue.first
        awake.last = queue.last
        queue.first = NOTHING


@internal
def release(world: World, staff: Staff) -> None:
    """The first machine that waits gets the person."""
    machine = staff.waiting.first
    if machine:
        staff.waiting.first = machine.behind
        machine.attended = True
        join(world.awake, machine)
    else:
        staff.free += 1


@internal
def attended(machine: Machine, staff: Staff) -> bool:
    if not machine.attended and staff.free > 0:
        staff.free -= 1
        machine.attended = True
    return machine.attended != 0
