"""Writes down what each machine does, in runs that ask for it."""

import numpy as np

from twin.jit.compile import internal, outlined
from twin.jit.structs import StructMemory
from twin.schema import Floats
from twin.simulation.kernel.world import LOG_FULL, Machine, Part, Recorder, World

_CHANGE_WIDTH, _END_WIDTH = 3, 5
_FIRST_ROOM = 2**19
"""Numbers in each array: a week of a small line. Pages that are never written cost nothing."""


@internal
def _check_room(world: World, used: int) -> None:
    """One turn of a machine writes at most one row of each kind."""
    if used + _END_WIDTH > world.recorder.room:
        world.status = LOG_FULL


@outlined
def _record_state(world: World, machine: Machine) -> None:
    """Called as a state may end, so that one which took no time is left out."""
    if machine.state != machine.recorded_state and world.now > machine.since:
        recorder = world.recorder
        changes, row = recorder.changes, recorder.changes_used
        changes[row], changes[row + 1], changes[row + 2] = machine.rank, machine.since, machine.state
        recorder.changes_used += _CHANGE_WIDTH
        machine.recorded_state = machine.state
        _check_room(world, recorder.changes_used)


@internal
def account(world: World, machine: Machine) -> None:
    """At the start of a machine's turn, book the time since its last."""
    if world.recorder:
        _record_state(world, machine)
    machine.seconds[machine.state] += world.now - machine.since
    machine.since = world.now


@outlined
def record_end(world: World, machine: Machine, part: Part, good_units: int) -> None:
    recorder = world.recorder
    ends, row = recorder.ends, recorder.ends_used
    ends[row], ends[row + 1], ends[row + 2] = machine.rank, world.now, good_units
    ends[row + 3], ends[row + 4] = part.product, part.number
    recorder.ends_used += _END_WIDTH
    _check_room(world, recorder.ends_used)


class Tape:
    """The arrays that a `Recorder` writes to. They grow as it fills them."""

    def __init__(self, memory: StructMemory, recorder: Recorder) -> None:
        self._memory, self._recorder = memory, recorder
        self._arrays = {"changes": np.empty(0), "ends": np.empty(0)}
        for name in self._arrays:
            memory.write(recorder, f"{name}_used", 0)
        self._resize(_FIRST_ROOM)

    def make_room(self) -> None:
        room = self._memory.read(self._recorder, "room")
        if max(map(self._used, self._arrays)) + _END_WIDTH > room:
            self._resize(4 * room)

    def add_change(self, rank: int, time: float, state: int) -> None:
        self.make_room()
        row = self._used("changes")
        self._arrays["changes"][row : row + _CHANGE_WIDTH] = rank, time, state
        self._memory.write(self._recorder, "changes_used", row + _CHANGE_WIDTH)

    def changes(self) -> Floats:
        return self._written("changes").reshape(-1, _CHANGE_WIDTH)

    def ends(self) -> Floats:
        return self._written("ends").reshape(-1, _END_WIDTH)

    def _used(self, name: str) -> int:
        return int(self._memory.read(self._recorder, f"{name}_used"))

    def _written(self, name: str) -> Floats:
        return self._arrays[name][: self._used(name)]

    def _resize(self, room: int) -> None:
        for name in self._arrays:
            larger = np.empty(room)
            larger[: self._used(name)] = self._written(name)
            self._arrays[name] = larger
            self._memory.write(self._recorder, name, larger.ctypes.data)
        self._memory.write(self._recorder, "room", room)
