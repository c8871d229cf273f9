"""The event loop, and a machine's life in phases. `reference.machine` tells it as a process."""

from twin.events import BLOCKED, CHANGEOVER, DOWN, IDLE, RUNNING, STARVED
from twin.jit.addresses import finder
from twin.jit.compile import compiled, internal, outlined
from twin.jit.structs import NOTHING, size_of
from twin.simulation.inputs.setup import GOOD, REWORK, SCRAP
from twin.simulation.kernel.changeovers import changeover_between
from twin.simulation.kernel.flow import (
    add_spare,
    choose_exit,
    discard,
    finish,
    let_go,
    offer,
    put,
    take,
    way_out,
)
from twin.simulation.kernel.loads import gather, is_good, judge, next_unit
from twin.simulation.kernel.plain import ends_well, plain_turn
from twin.simulation.kernel.recorder import account, record_end
from twin.simulation.kernel.stalls import release_stalled
from twin.simulation.kernel.waiting import (
    attended,
    draw,
    draw_cycle,
    join,
    next_rank,
    release,
    set_alarm,
    step_out,
    wake,
)
from twin.simulation.kernel.world import (
    BLOCK,
    DONE,
    FAIL,
    GOING,
    HAND_OVER,
    LEAVE,
    LOOK,
    NEEDS_PARTS,
    NEVER,
    REACHED,
    REPAIRED,
    SEEK,
    SET_UP,
    START,
    TRAVEL,
    WORK,
    Machine,
    Part,
    Queue,
    World,
)

_PART_SIZE = size_of(Part)
world_at, part_at = finder(World), finder(Part)


@internal
def _spend(world: World, machine: Machine, state: int) -> float:
    """Like every function that ends a machine's turn, it returns the time of the machine's alarm."""
    life, mode = machine.clock_due - world.now, machine.clock_mode
    if state == RUNNING and machine.wear_due - machine.worked < life:
        life, mode = machine.wear_due - machine.worked, machine.wear_mode
    seconds = machine.left
    machine.state, machine.alarm = state, DONE
    if life < seconds:
        seconds = max(life, 0.0)
        machine.alarm, machine.failing, machine.waits_in = FAIL, mode, NOTHING
        machine.left -= seconds
    if state == RUNNING:
        machine.worked += seconds
    return world.now + seconds


@internal
def _wait(world: World, machine: Machine, state: int, queue: Queue, until: float) -> float:
    join(queue, machine)
    machine.state, machine.alarm, machine.waits_until = state, LOOK, until
    if machine.clock_due < until:
        machine.alarm, machine.failing, machine.waits_in = FAIL, machine.clock_mode, queue
        return max(machine.clock_due, world.now)
    return until


@internal
def _starve(world: World, machine: Machine, ready: float) -> float:
    """Wait for the next part, or until a partial load may start."""
    load, until = machine.load, ready
    for buffer in machine.station.with_fill_level:
        if buffer.level == 0:
            buffer.needed = buffer.fill_level
    if load and load.count >= load.least:
        until = min(ready, max(load.since + load.longest_wait, world.now))
    time = _wait(world, machine, STARVED, machine.station.starved, until)
    if until < ready and machine.alarm == LOOK:
        machine.alarm = START
    return time


@internal
def _dismiss_operator(world: World, machine: Machine) -> None:
    if machine.attended:
        machine.attended = False
        release(world, machine.operators)


@outlined
def _find_next_failures(machine: Machine) -> None:
    machine.wear_due = machine.clock_due = NEVER
    for mode in machine.modes:
        if mode.by_clock and mode.due + machine.downtime < machine.clock_due:
            machine.clock_due, machine.clock_mode = mode.due + machine.downtime, mode
        elif not mode.by_clock and mode.due < machine.wear_due:
            machine.wear_due, machine.wear_mode = mode.due, mode


@internal
def _fail(world: World, machine: Machine) -> None:
    if machine.waits_in:
        step_out(machine.waits_in, machine)
    if machine.operator_stays:
        machine.operator_waits, machine.attended = machine.attended, False
    _dismiss_operator(world, machine)
    machine.failures += 1
    machine.down, machine.down_since, machine.repair = True, world.now, draw(machine.failing.repairs)


@internal
def _be_repaired(world: World, machine: Machine) -> float:
    crew = machine.failing.crew
    machine.state, machine.alarm = DOWN, REPAIRED
    if crew and not attended(machine, crew):
        join(crew.waiting, machine)
        return NEVER
    return world.now + machine.repair


@internal
def _come_up(world: World, machine: Machine) -> None:
    mode = machine.failing
    if mode.crew:
        release(world, mode.crew)
    machine.attended = machine.operator_waits
    machine.down = machine.operator_waits = False
    machine.downtime += world.now - machine.down_since
    mode.due = draw(mode.lives) + (world.now - machine.downtime if mode.by_clock else machine.worked)
    _find_next_failures(machine)


@internal
def _begin_work(machine: Machine) -> None:
    machine.phase, machine.left = WORK, draw_cycle(machine)


@internal
def _begin(world: World, machine: Machine) -> None:
    """The part is here: change over to its product, or else work on it."""
    if machine.changeovers:
        last, machine.product = machine.product, machine.part.product
        if last >= 0 and (last != machine.product or machine.changeovers.repeats):
            time = changeover_between(machine.changeovers, last, machine.product)
            if time:
                machine.phase, machine.left = SET_UP, draw(time)
                return
    _begin_work(machine)


@internal
def _end_work(world: World, machine: Machine) -> None:
    part = machine.part
    machine.operations += 1
    verdict = int(draw(machine.verdicts)) if machine.verdicts else GOOD
    good = int(is_good(verdict))
    if machine.load:
        machine.more_units += machine.load.count
    if verdict == REWORK and not part.step.rework:
        _begin_work(machine)
    else:
        _dismiss_operator(world, machine)
        machine.phase, machine.since_finish = LEAVE, world.now
        if machine.load:
            good = judge(world, machine, verdict)
        elif verdict == SCRAP:
            machine.scrapped += 1
            discard(world, let_go(world, machine))
        else:
            choose_exit(machine, verdict)
    if world.recorder:
        record_end(world, machine, part, good)


@internal
def _leaves(world: World, machine: Machine) -> bool:
    way = machine.exit
    if not way:
        finish(world, let_go(world, machine))
        return True
    if way.otherwise:
        way = way_out(way)
    if way.buffer.level < way.buffer.limit:
        put(world, machine, way)
        return True
    offer(world, machine.exit)
    return False


@internal
def _look_again(world: World, machine: Machine) -> None:
    if machine.alarm == START:
        machine.load.cut_short = True
    wake(world, machine.station.starved)


@internal
def _ring(world: World, machine: Machine) -> None:
    if machine.alarm == DONE:
        if machine.phase == WORK:
            _end_work(world, machine)
        elif machine.phase >= HAND_OVER:
            machine.phase = SEEK
        elif machine.phase == TRAVEL:
            _begin(world, machine)
        else:
            _begin_work(machine)
    elif machine.alarm == FAIL:
        _fail(world, machine)
    else:
        _come_up(world, machine)


@internal
def _act(world: World, machine: Machine) -> float:
    """Go through the phases until one takes time."""
    if machine.down:
        return _be_repaired(world, machine)
    if machine.phase == LEAVE:
        while True:
            if machine.part and not _leaves(world, machine):
                return _wait(world, machine, BLOCKED, machine.station.blocked, NEVER)
            if not (machine.load and next_unit(world, machine)):
                break
        machine.phase = SEEK
        if machine.handover:
            machine.phase, machine.left = HAND_OVER, draw(machine.handover)
    if machine.phase == SEEK:
        while True:
            ready = take(world, machine)
            if not (machine.load and gather(world, machine)):
                break
        if not machine.part:
            return _starve(world, machine, ready)
        machine.held -= world.now
        if machine.part.ready > world.now:
            machine.phase, machine.left = TRAVEL, machine.part.ready - world.now
        else:
            _begin(world, machine)
    if machine.phase == TRAVEL:
        return _spend(world, machine, STARVED)
    if machine.phase >= HAND_OVER:
        return _spend(world, machine, IDLE if machine.phase == HAND_OVER else CHANGEOVER)
    unattended = machine.phase == SET_UP and not machine.changeover_needs_operator
    if machine.operators and not unattended and not attended(machine, machine.operators):
        return _wait(world, machine, IDLE, machine.operators.waiting, NEVER)
    return _spend(world, machine, RUNNING if machine.phase == WORK else CHANGEOVER)


@internal
def _open(world: World, machine: Machine) -> None:
    _find_next_failures(machine)
    join(world.awake, machine)
    if machine.only_cycle:
        machine.next_cycle = draw(machine.only_cycle)
    launcher = machine.station.launcher
    if launcher and launcher.arrivals and launcher.arrivals.used == BLOCK:
        launcher.next_arrival = draw(launcher.arrivals)
    if machine.phase == LEAVE and machine.part:
        choose_exit(machine, GOOD)


@internal
def _prepare(world: World, room: int, parts: int) -> None:
    for index in range(parts):
        add_spare(world, part_at(room + index * _PART_SIZE))
    if not world.begun:
        world.begun = True
        for machine in world.machines:
            _open(world, machine)


@compiled
def run(address: int, until: float, room: int, parts: int) -> int:
    """Run up to and including `until`, or until the caller must help. `room` holds that many more parts."""
    world = world_at(address)
    _prepare(world, room, parts)
    world.until, awake = until, world.awake
    world.status = GOING if world.spares >= world.spares_needed else NEEDS_PARTS
    while world.status == GOING:
        machine = awake.first
        if machine:
            awake.first, world.mover = machine.behind, machine
            if machine.plain and machine.alarm == LOOK and plain_turn(world, machine):
                continue
        elif world.quota <= world.watch_from and release_stalled(world):
            continue
        else:
            rank = next_rank(world)
            if world.alarms[rank] > world.until:
                return REACHED
            machine, world.now = world.machines[rank], max(world.alarms[rank], world.now)
            world.mover = machine
            if (
                machine.plain
                and machine.alarm == DONE
                and machine.phase == WORK
                and ends_well(world, machine)
            ):
                if plain_turn(world, machine):
                    continue
            elif machine.alarm >= LOOK:
                _look_again(world, machine)
                continue
            else:
                _ring(world, machine)
        account(world, machine)
        set_alarm(world, machine, _act(world, machine))
    return world.status
