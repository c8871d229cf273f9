"""Lays a replication out as the kernel's structs."""

import numpy as np

from twin.jit.addresses import entry_of
from twin.jit.structs import NOTHING
from twin.model import routing as routes
from twin.simulation.inputs.samplers import fill
from twin.simulation.inputs.setup import MachineSetup, Setup
from twin.simulation.inputs.streams import Stream
from twin.simulation.kernel.world import (
    LEAVE,
    NEVER,
    UNLIMITED,
    WORK,
    Buffer,
    Exit,
    Launcher,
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


class Builder:
    def __init__(self, setup: Setup) -> None:
        self._setup, self._routing, line = setup, setup.routing, setup.routing.line
        self._sources: dict[Stream, Source] = {}
        self._crew = Staff(line.repair_crew) if line.repair_crew else NOTHING
        self._operators = {name: Staff(count) for name, count in line.operators.items()}
        self._awaited = 0
        self._stations = [Station() for _ in line.stations]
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
        closing = NOTHING if self._routing.closing is None else self.buffers[self._routing.closing]
        if closing and quota == 0:
            closing.capacity = UNLIMITED
        return World(
            machines=self.machines,
            agenda=[np.inf] * (2 * leaves),
            alarms=[NEVER] * leaves,
            leaves=leaves,
            products=len(self._routing.products),
            closing=closing,
            quota=limit(quota),
            awaited=self._awaited,
            # One turn of a machine can finish its own part and one that it takes a pallet from.
            log=[0.0] * (3 * (_LOG_ROWS + 2) * logs),
            log_room=3 * _LOG_ROWS,
        )

    def _source(self, stream: Stream | None) -> Source:
        if stream and stream not in self._sources:
            self._sources[stream] = Source(stream.sampler, entry_of(fill))
        return self._sources[stream] if stream else NOTHING

    def _part(self, step: routes.Step | None) -> Part:
        if not step:
            return Part()
        awaited, on_pallet = step in self._routing.finishing, step in self._routing.on_pallet
        self._awaited += awaited
        return Part(self._steps[step.index], product=step.product, on_pallet=on_pallet, awaited=awaited)

    def _buffer(self, b: int) -> Buffer:
        routing = self._routing
        buffer = Buffer(
            capacity=limit(routing.buffers[b].capacity),
            source=self._stations[routing.source[b]],
            target=self._stations[routing.target[b]],
            transit=self._source(self._setup.transits[b]),
            returning=b in routing.returning,
            in_kit=b in routing.kits[routing.target[b]],
            closing=b == routing.closing,
            level=len(self._setup.contents[b]),
        )
        for part in map(self._part, reversed(self._setup.contents[b])):
            part.behind, buffer.first, buffer.last = buffer.first, part, buffer.last or part
        return buffer

    def _exit(self, way: routes.Exit) -> Exit:
        made = Exit(self.buffers[way.buffer], self._steps[way.step.index] if way.step else NOTHING)
        self.exits[made] = way.buffer
        return made

    def _link(self, step: routes.Step) -> None:
        linked, exits = self._steps[step.index], [self._exit(way) for way in step.exits]
        linked.rework = self._exit(step.rework) if step.rework else NOTHING
        if linked.split:
            linked.exits = exits
        else:
            for way in reversed(exits):
                way.otherwise, linked.exit = linked.exit, way

    def _supply(self, s: int, station: Station) -> None:
        routing, launcher = self._routing, self._setup.launchers.get(s)
        station.inputs = sorted((self.buffers[b] for b in routing.inputs[s]), key=lambda b: -b.returning)
        station.kit = [self.buffers[b] for b in self._setup.kits[s]]
        if launcher:
            station.launcher = Launcher(
                steps=[self._steps[step.index] for step in launcher.steps],
                choices=self._source(launcher.choices if len(launcher.steps) > 1 else None),
                arrivals=self._source(launcher.arrivals),
                on_pallet=s == routing.loader,
                counted=launcher.steps[0] in routing.finishing,
            )
        elif len(station.inputs) == 1 and not station.kit:
            station.only_input = station.inputs[0]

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
        machine = Machine(
            rank=rank,
            station=self._stations[setup.station],
            cycles=list(map(self._source, setup.cycles)),
            changeovers=list(map(self._source, setup.changeovers)),
            handover=self._source(setup.handover),
            verdicts=self._source(setup.verdicts),
            operators=self._operators.get(self._routing.line.stations[setup.station].operator or "", NOTHING),
            modes=list(modes.values()),
            product=setup.product,
        )
        if setup.step:
            machine.part = self._part(setup.step)
            machine.phase, machine.left = (LEAVE, 0.0) if setup.work_left is None else (WORK, setup.work_left)
        if setup.stop:
            machine.down, machine.failing, machine.repair = True, modes[setup.stop[0]], setup.stop[1]
        return machine
