"""A line at work in the kernel. Its clock counts working time from 0."""

from copy import copy

import numpy as np

from twin.events import STATES
from twin.jit.structs import StructMemory, size_of
from twin.model.line import Line
from twin.schema import Floats
from twin.simulation.deadlock import Standing, check_moving
from twin.simulation.inputs.setup import Setup
from twin.simulation.kernel.building import Builder, sizes
from twin.simulation.kernel.machine import run
from twin.simulation.kernel.recorder import Tape
from twin.simulation.kernel.tracing import Moves, Tracer
from twin.simulation.kernel.world import LEAVE, NEEDS_PARTS, REACHED, SEEK, Machine, Part, Recorder
from twin.simulation.tally import Tally, work_in_process


class Floor:
    """With `parts`, it launches only so many.

    If it `logs`, it keeps the departure of every good part. If it `traces`, it keeps the `moves`.
    """

    def __init__(
        self, setup: Setup, *, parts: int | None = None, logs: bool = False, traces: bool = False
    ) -> None:
        self._routing, self._built = setup.routing, Builder(setup)
        self._stations = [machine.station for machine in setup.machines]
        self._world = self._built.world(parts, logs)
        self._recorder = Recorder()
        self._tracer = Tracer(self._world) if traces else None
        self._memory = StructMemory(self._world, self._recorder, *self._built.buffers, *self._built.exits)
        self._tape: Tape | None = None
        self._rooms: list[Floats] = []
        self._logs = [np.empty(0)]
        self._now = 0.0

    def rewind(self, line: Line) -> None:
        """Start again on the same random numbers, with a line that differs only in its capacities."""
        self._memory.reset()
        self._rooms, self._logs, self._now, self._tape = [], [np.empty(0)], 0.0, None
        self._routing = copy(self._routing)
        self._routing.line = line
        self._routing.buffers = [*line.buffers, *self._routing.buffers[len(line.buffers) :]]
        for built, buffer in zip(self._built.buffers, line.buffers, strict=False):
            for field, size in sizes(buffer).items():
                self._memory.write(built, field, size)

    def run(self, until: float) -> None:
        """Up to and including that instant."""
        memory, world, self._now = self._memory, self._world, float(until)
        if self._tracer:
            self._tracer.attach(memory)
        status = run(memory.address, self._now, 0, 0)
        while True:
            if logged := memory.read(world, "logged"):
                self._logs.append(memory.view(world.log)[:logged].copy())
                memory.write(world, "logged", 0)
            if status == REACHED:
                return
            if self._tape:
                self._tape.make_room()
            status = run(memory.address, self._now, *(self._more_room() if status == NEEDS_PARTS else (0, 0)))

    def record(self, until: float) -> tuple[Floats, Floats]:
        """Run on, and return the rows of a `Recorder`: the state changes, and the ends of operations.

        A machine's first change may date from before this call.
        """
        memory = self._memory
        tape = self._tape = Tape(memory, self._recorder)
        memory.write(self._world, "recorder", memory.address_of(self._recorder))
        self.run(until)
        memory.write(self._world, "recorder", 0)
        self._tape = None
        for rank, machine in enumerate(self._built.machines):
            state, since = memory.read(machine, "state"), memory.read(machine, "since")
            if state != memory.read(machine, "recorded_state") and since < until:
                tape.add_change(rank, since, state)
            memory.write(machine, "recorded_state", -1)
        return tape.changes(), tape.ends()

    def _more_room(self) -> tuple[int, int]:
        parts = 64 << min(len(self._rooms), 12)
        self._rooms.append(np.zeros(parts * size_of(Part) // 8))
        return self._rooms[-1].ctypes.data, parts

    @property
    def emptied(self) -> bool:
        """All the parts asked for were launched and have left."""
        return not (self._memory.read(self._world, "quota") or self._memory.read(self._world, "awaited"))

    def departures(self) -> Floats:
        """A row for each good part so far: time, product and launch number."""
        return np.concatenate(self._logs).reshape(-1, 3)

    def stop_tracing(self) -> None:
        """Until the floor is rewound. It then runs at full speed."""
        self._memory.write(self._world, "trace", 0)

    def moves(self) -> Moves:
        """Those so far, until the floor is rewound."""
        assert self._tracer, "only a floor that traces has them"
        return self._tracer.moves(self._memory)

    def check_moving(self) -> None:
        if self.emptied:
            return
        levels = [self._memory.read(buffer, "level") for buffer in self._built.buffers]
        exits = {self._memory.address_of(way): way for way in self._built.exits}

        def standing(s: int, machine: Machine) -> Standing:
            phase, buffers = self._memory.read(machine, "phase"), []
            way = exits.get(self._memory.read(machine, "exit")) if phase == LEAVE else None
            while way:
                buffers.append(self._built.exits[way])
                way = way.otherwise
            return Standing(s, phase == SEEK, buffers)

        check_moving(self._routing, list(map(standing, self._stations, self._built.machines)), levels)

    def tally(self) -> Tally:
        now, line, read = self._now, self._routing.line, self._memory.read
        states, counts = np.zeros((len(line.stations), len(STATES))), np.zeros((len(line.stations), 4))
        held = [0.0] * len(line.stations)
        for s, machine in zip(self._stations, self._built.machines, strict=True):
            states[s] += self._memory.view(machine.seconds)
            states[s, read(machine, "state")] += now - read(machine, "since")
            counts[s] += [
                read(machine, field) for field in ("operations", "failures", "scrapped", "more_units")
            ]
            if machine.load:
                held[s] += read(machine.load, "stay") + now * read(machine.load, "amount")
            else:
                held[s] += read(machine, "held") + now * bool(read(machine, "part"))
        levels = self.level_areas()
        return Tally(
            seconds=now,
            states=states,
            levels=np.array(levels[: len(line.buffers)]),
            work_in_process=work_in_process(self._routing, held, levels),
            operations=counts[:, 0],
            failures=counts[:, 1],
            scrapped=counts[:, 2],
            finished=self.finished,
            lead_seconds=read(self._world, "lead_seconds"),
            units=counts[:, 0] + counts[:, 3],
        )

    def level_areas(self) -> list[float]:
        read = self._memory.read
        return [read(buffer, "stay") + self._now * read(buffer, "level") for buffer in self._built.buffers]

    @property
    def finished(self) -> int:
        return int(self._memory.read(self._world, "finished"))
