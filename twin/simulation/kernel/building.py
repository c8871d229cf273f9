"""Lays a replication out as the kernel's structs."""

from itertools import pairwise

from twin.jit.addresses import entry_of
from twin.jit.structs import NOTHING
from twin.model import elements
from twin.model import routing as routes
from twin.simulation.deadlock import holds_back, may_stall
from twin.simulation.inputs.changeovers import ChangeoverTable
from twin.simulation.inputs.samplers import fill
from twin.simulation.inputs.setup import MachineSetup, Setup
from twin.simulation.inputs.streams import Stream
from twin.simulation.kernel.world import (
    END_SET_UP,
    LAST_KEY,
    LEAVE,
    NEVER,
    PRODUCT_SPAN,
    UNLIMITED,
    WORK,
    Buffer,
    Changeovers,
    Exit,
    Launcher,
    Load,
    Machine,
    Mode,
    Part,
    Source,
    Staff,
    Station,
    Step,
    World,
)

_LOG_ROWS = 4096


def limit(count: int | None) -> int:
    return UNLIMITED if count is None else min(count, UNLIMITED)


def sizes(buffer: elements.Buffer) -> dict[str, int]:
    """The fields of the kernel's buffer that follow from the capacity."""
    capacity = limit(buffer.capacity)
    return {
        "capacity": capacity,
        "limit": capacity,
        "clear_limit": capacity - buffer.restart_room + 1,
        "fill_level": buffer.restart_level,
    }


def _chained(parts: list[Part]) -> tuple[Part, Part]:
    """The first and the last."""
    for part, behind in pairwise(parts):
        part.behind = behind
    return (parts[0], parts[-1]) if parts else (NOTHING, NOTHING)


def _is_plain(machine: Machine, steps: list[Step]) -> bool:
    station = machine.station
    if machine.only_input:
        supplied = not machine.only_input.transit
    else:
        supplied = bool(station.launcher and not (station.launcher.arrivals or station.inputs or station.kit))
    ways = [way for step in steps for way in (*(step.exits or [step.exit]), step.rework) if way]
    extras = machine.load or machine.operators or machine.handover or machine.changeovers
    return (
        supplied
        and not extras
        and not any(mode.by_clock for mode in machine.modes)
        and not any(way.otherwise or way.buffer.finishes for way in ways)
    )


class Builder:
    def __init__(self, setup: Setup) -> None:
        self._setup, self._routing, line = setup, setup.routing, setup.routing.line
        self._sources: dict[Stream, Source] = {}
        self._crew = Staff(line.repair_crew) if line.repair_crew else NOTHING
        self._operators = {name: Staff(count) for name, count in line.operators.items()}
        self._awaited = 0
        self._stations = [
            Station(station.machine_count, self._routing.loads(s), self._routing.unloads(s))
            for s, station in enumerate(line.stations)
        ]
        self._steps = [
            Step(step.slot, step.product, self._source(setup.splits[step.index]))
            for step in self._routing.steps
        ]
        self.buffers = [self._buffer(b) for b in range(len(self._routing.buffers))]
        self.exits: dict[Exit, int] = {}
        """The index of each exit's buffer."""
        for step in self._routing.steps:
            self._link(step)
        for s, station in enumerate(self._stations):
            self._supply(s, station)
        self.machines = [self._machine(rank, machine) for rank, machine in enumerate(setup.machines)]

    def world(self, quota: int | None, logs: bool) -> World:
        leaves = 1 << (len(self.machines) - 1).bit_length()
        routing = self._routing
        closings = [self.buffers[b] for b in routing.closings]
        for closing in closings if quota == 0 else ():
            closing.capacity = closing.limit = UNLIMITED
        # In one turn a machine takes a load and passes one on. Each unit may bring a kit, on pallets.
        units = max(station.takes + station.gives for station in routing.line.stations)
        moves = units * (1 + max(map(len, routing.kits))) * (1 + len(closings))
        watch_from = self._watch_from(quota)
        return World(
            machines=self.machines,
            agenda=[LAST_KEY] * (2 * leaves),
            alarms=[NEVER] * leaves,
            leaves=leaves,
            stations=[self._stations[s] for s in routing.flow_order()] if watch_from >= 0 else [],
            buffers=self.buffers,
            closings=closings,
            quota=limit(quota),
            watch_from=watch_from,
            spares_needed=moves,
            awaited=self._awaited,
            log=[0.0] * (3 * (_LOG_ROWS + moves) * logs),
            log_room=3 * _LOG_ROWS,
        )

    def _watch_from(self, quota: int | None) -> int:
        if may_stall(self._routing):
            return UNLIMITED
        strands = holds_back(self._routing) or any(loop.fed or loop.passes_on for loop in self._routing.loops)
        return 0 if strands and quota is not None else -1

    def _source(self, stream: Stream | None) -> Source:
        if stream and stream not in self._sources:
            self._sources[stream] = Source(stream.sampler, entry_of(fill))
        return self._sources[stream] if stream else NOTHING

    def _part(self, step: routes.Step | None, pallets: int) -> Part:
        if not step:
            return Part(pallets=pallets)
        awaited = step in self._routing.finishing
        self._awaited += awaited
        return Part(self._steps[step.index], product=step.product, pallets=pallets, awaited=awaited)

    def _buffer(self, b: int) -> Buffer:
        routing, contents = self._routing, self._setup.contents[b]
        loop = next((loop for loop in routing.loops if loop.buffer == b), None)
        fields = sizes(routing.buffers[b])
        if b in self._setup.clearing:
            fields["limit"] = fields["clear_limit"]
        pallets = {step: routing.pallets_in(b, step) for step in set(contents)}
        first, last = _chained([self._part(step, pallets[step]) for step in contents])
        return Buffer(
            number=b,
            **fields,
            needed=fields["fill_level"] if b in self._setup.filling else 1,
            source=self._stations[routing.source[b]],
            target=self._stations[routing.target[b]],
            givers=self._stations[routing.source[b]].blocked,
            takers=self._stations[routing.target[b]].starved,
            transit=self._source(self._setup.transits[b]),
            returning=b in routing.returning,
            in_kit=b in routing.kits[routing.target[b]],
            pallet=loop.bit if loop else 0,
            finishes=bool(loop and not loop.passes_on),
            level=len(contents),
            first=first,
            last=last,
        )

    def _exit(self, s: int, way: routes.Exit) -> Exit:
        step = self._steps[way.step.index] if way.step else NOTHING
        made = Exit(
            self.buffers[way.buffer], step, self._routing.unloads(s, way) if self._stations[s].unloads else 0
        )
        self.exits[made] = way.buffer
        return made

    def _link(self, step: routes.Step) -> None:
        linked, exits = self._steps[step.index], [self._exit(step.station, way) for way in step.exits]
        linked.rework = self._exit(step.station, step.rework) if step.rework else NOTHING
        if linked.split:
            linked.exits = exits
        else:
            for way in reversed(exits):
                way.otherwise, linked.exit = linked.exit, way
                way.by_level = self._routing.line.stations[step.station].split == "shortest_queue"

    def _supply(self, s: int, station: Station) -> None:
        routing, launcher = self._routing, self._setup.launchers.get(s)
        station.inputs = sorted((self.buffers[b] for b in routing.inputs[s]), key=lambda b: -b.returning)
        station.kit = [self.buffers[b] for b in self._setup.kits[s]]
        supplies = (*routing.inputs[s], *routing.kits[s])
        station.with_fill_level = [self.buffers[b] for b in supplies if routing.buffers[b].restart_fill]
        returns = [loop.buffer for loop in routing.loops if loop.bit & station.unloads]
        station.pallet_exits = [Exit(self.buffers[b], NOTHING) for b in returns]
        self.exits.update(zip(station.pallet_exits, returns, strict=True))
        if launcher:
            station.launcher = Launcher(
                steps=[self._steps[step.index] for step in launcher.steps],
                choices=self._source(launcher.choices if len(launcher.steps) > 1 else None),
                arrivals=self._source(launcher.arrivals),
                counted=launcher.steps[0] in routing.finishing,
            )

    def _machine(self, rank: int, setup: MachineSetup) -> Machine:
        modes = {
            mode: Mode(
                due=min(mode.left, NEVER),
                by_clock=mode.failure.counts == "clock",
                crew=self._crew if mode.failure.needs_crew else NOTHING,
                lives=self._source(mode.lives),
                repairs=self._source(mode.repairs),
            )
            for mode in setup.modes
        }
        station, cycles = self._stations[setup.station], list(map(self._source, setup.cycles))
        steps = [self._steps[step.index] for step in self._routing.steps_at[setup.station]]
        keys = self._routing.line.stations[setup.station]
        one_supply = len(station.inputs) == 1 and not (station.kit or station.launcher)
        machine = Machine(
            rank=rank,
            station=station,
            cycles=cycles,
            only_cycle=cycles[0] if len(set(cycles)) == 1 else NOTHING,
            only_input=station.inputs[0] if one_supply else NOTHING,
            only_exit=steps[0].exit if len(steps) == 1 else NOTHING,
            changeovers=self._changeovers(setup.changeovers),
            load=self._load(setup.station),
            handover=self._source(setup.handover),
            verdicts=self._source(setup.verdicts),
            operators=self._operators.get(keys.operator or "", NOTHING),
            operator_stays=keys.operator_stays,
            changeover_needs_operator=keys.changeover_needs_operator,
            modes=list(modes.values()),
            product=setup.product,
        )
        machine.plain = _is_plain(machine, steps)
        if setup.step:
            self._fill(machine, setup, setup.step)
        elif setup.setting_up:
            machine.phase, machine.left = END_SET_UP, setup.setting_up
        if setup.stop:
            machine.down, machine.failing, machine.repair = True, modes[setup.stop[0]], setup.stop[1]
        return machine

    def _changeovers(self, table: ChangeoverTable | None) -> Changeovers:
        if not (table and table.times):
            none: Changeovers = NOTHING
            return none
        pairs = sorted(table.times)
        return Changeovers(
            pairs=[last * PRODUCT_SPAN + product for last, product in pairs],
            times=[*(self._source(table.times[pair]) for pair in pairs), NOTHING],
            repeats=any(last == product >= 0 for last, product in pairs),
        )

    def _load(self, s: int) -> Load:
        station = self._routing.line.stations[s]
        holds_more = station.works_in_loads or self._stations[s].unloads
        return Load(station.takes, station.gives, *station.partial_load) if holds_more else NOTHING

    def _fill(self, machine: Machine, setup: MachineSetup, step: routes.Step) -> None:
        """With what it holds at the start."""
        parts = [self._part(step, self._routing.pallets[step]) for _ in range(setup.units)]
        if not setup.gathering:
            machine.phase, machine.left = (LEAVE, 0.0) if setup.work_left is None else (WORK, setup.work_left)
        if machine.phase == WORK or not machine.load:
            machine.part = parts.pop(0)
        if load := machine.load:
            (load.first, load.last), load.count = _chained(parts), len(parts)
            load.amount = setup.units * (1 if setup.gathering else load.takes / load.gives)
