"""Tries on the twin what it costs if machines stand still for a while, from a known state.

A loss is how much later the parts leave in the long run, times the line's rate. Each trial runs on the random
numbers of the undisturbed run, so that little but the standstill differs.
"""

from collections.abc import Sequence

import numpy as np

from twin.model.distributions import Constant
from twin.model.elements import FailureMode
from twin.model.line import Line
from twin.model.routing import Routing
from twin.model.snapshot import MachineSnapshot, Snapshot
from twin.schema import Flags, Floats
from twin.simulation.inputs.setup import Mode, Setup, seen_at
from twin.simulation.inputs.start_state import opened
from twin.simulation.inputs.streams import Draws
from twin.simulation.kernel.floor import Floor
from twin.simulation.short_runs import ShortRun, rough_part_rate, warm_up_parts

LONGEST = 8 * 3600.0
"""No longer standstill is tried."""
REPLICATIONS = {False: (60, 300), True: (12, 24)}
"""The fewest and the most, in full and if quick."""
OPERATIONS = {False: 4e7, True: 1.2e6}
"""For one trial at each station."""
STEADY_LINES_LONGER = 16
"""A line that never fails has little noise, and may take very long to make up a delay."""
LAST_PARTS = 0.2
"""The share of a run's parts whose delay counts."""
_NEVER = Constant(value=1e18)
_HELD = FailureMode(name="held", time_to_failure=_NEVER, time_to_repair=Constant(value=0), needs_crew=False)


class _HeldFloor(Floor):
    """Every machine starts down, for a time that each trial sets anew."""

    def __init__(self, setup: Setup, line: Line) -> None:
        self._line = line
        for machine in setup.machines:
            held = Mode(_HELD, _NEVER.value, setup.draws.times(_NEVER), setup.draws.times(_NEVER))
            machine.modes.append(held)
            machine.stop = held, 0.0
        super().__init__(setup, logs=True)

    def leaving(self, held: Floats, until: float) -> Floats:
        """When the parts leave if each machine first stands for its seconds."""
        self.rewind(self._line)
        for machine, seconds in zip(self._built.machines, held.tolist(), strict=True):
            self._memory.write(machine, "repair", seconds)
        self.run(until)
        return self.departures()[:, 0]


class Standstills:
    """Replications of a line from one state. Arrays go by replication and then by machine.

    Raises Deadlock.
    """

    def __init__(self, line: Line, start: Snapshot, *, quick: bool, seed: int) -> None:
        routing = Routing(line.while_working())
        self.machines = [(station, m) for station in line.stations for m in range(station.machine_count)]
        self.down_for = [seen_at(start, station, m).down_for for station, m in self.machines]
        parts, count = _size(line, quick)
        self._seconds = 3600 * parts / rough_part_rate(line)
        self.longest = min(self._seconds, LONGEST)
        """The longest standstill whose loss the runs can show."""
        setups = [opened(routing, Draws(seed, number), start) for number in range(count)]
        self.repairs = np.array([self._repairs_left(setup) for setup in setups])
        """What is left of the repairs under way."""
        self._floors = [_HeldFloor(_renewed(setup), line.while_working()) for setup in setups]
        self.expected = self.in_turn(self.down, line.repair_crew)
        """How long each machine will stand if nobody interferes."""
        self._undisturbed = self._runs(self.expected, self._seconds + self.expected.max(axis=1))
        self._floors[0].check_moving()
        later = [left[len(left) // 4 :] for left in self._undisturbed if len(left) > 1]
        self.rate = sum(len(left) - 1 for left in later) / (sum(np.ptp(left) for left in later) or 1.0)
        """Parts a second."""

    @property
    def down(self) -> list[int]:
        """The machines that are down, the first to fail first."""
        stopped = {m: seconds for m, seconds in enumerate(self.down_for) if seconds is not None}
        return sorted(stopped, key=stopped.__getitem__, reverse=True)

    def of_station(self, name: str) -> Flags:
        """Which machines are the station's."""
        return np.array([station.name == name for station, _ in self.machines])

    def in_turn(self, order: Sequence[int], crew: int | None) -> Floats:
        """How long each machine stands if so many people repair them in this order."""
        held = np.zeros_like(self.repairs)
        free, rows = np.zeros((len(held), crew or len(order))), np.arange(len(held))
        for m in order:
            fitter = free.argmin(axis=1)
            held[:, m] = free[rows, fitter] = free[rows, fitter] + self.repairs[:, m]
        return held

    def delays(self, held: Floats) -> Floats:
        """By replication, how much later than `expected` the parts leave if machines stand so long."""
        longer = (held - self.expected).max(axis=1).clip(min=0.0)
        ends = np.array([left[-1] if len(left) else 0.0 for left in self._undisturbed])
        delays = np.zeros(len(held))
        for row, left in enumerate(self._runs(held, ends + longer + 1e-3)):
            count = min(len(left), len(self._undisturbed[row]))
            last = slice(int(count * (1 - LAST_PARTS)), count)
            delays[row] = (left[last] - self._undisturbed[row][last]).mean() if count else longer[row]
        return delays

    def standing(self, station: str, seconds: float) -> Floats:
        """By replication, the delay if all of a station's machines stand so long from now."""
        return self.delays(np.where(self.of_station(station), seconds, self.expected))

    def _runs(self, held: Floats, until: Floats) -> list[Floats]:
        return [floor.leaving(own, end) for floor, own, end in zip(self._floors, held, until, strict=True)]

    def _repairs_left(self, setup: Setup) -> list[float]:
        """A machine that the twin has never seen fail is taken to be halfway through its stop."""
        return [
            machine.stop[1] if machine.stop else seconds or 0.0
            for machine, seconds in zip(setup.machines, self.down_for, strict=True)
        ]


def _renewed(setup: Setup) -> Setup:
    """The mode that is being repaired starts a new life."""
    for machine in setup.machines:
        if machine.stop:
            mode = machine.stop[0]
            life = setup.draws.times(mode.failure.time_to_failure, "renewed", machine.station, machine.number)
            mode.left = float(life.take(1)[0])
    return setup


def _size(line: Line, quick: bool) -> tuple[int, int]:
    """The length of a run in cycles of the slowest station, and the number of replications."""
    parts, (fewest, most) = warm_up_parts(line) * (1 if quick else 2), REPLICATIONS[quick]
    if not any(station.modes_of(m) for station in line.stations for m in range(station.machine_count)):
        parts, fewest, most = parts * STEADY_LINES_LONGER, fewest // 6, most // 6
    return parts, min(max(int(OPERATIONS[quick] / (parts * len(line.stations) ** 2)), fewest), most)


def expected_losses(line: Line, stops: Sequence[tuple[str, float]], *, quick: bool, seed: int) -> list[float]:
    """The parts that a stop of each station and length loses, with the buffers at their mean levels.

    Raises Deadlock.
    """
    usual = Snapshot(
        levels={name: round(level) for name, level in ShortRun.at(line, seed).levels.items()},
        machines={own.name: (MachineSnapshot(holds_part=True),) * own.machine_count for own in line.stations},
    )
    trials = Standstills(line, usual, quick=quick, seed=seed)
    lengths = np.append(0.0, np.geomspace(trials.longest / 256, trials.longest, 9))
    curves = {}
    for name in {station for station, _ in stops}:
        one = np.arange(len(trials.machines)) == trials.of_station(name).argmax()
        delays = [trials.delays(np.where(one, seconds, trials.expected)).mean() for seconds in lengths[1:]]
        curves[name] = np.maximum.accumulate([0.0, *delays]) * trials.rate

    def loss(curve: Floats, seconds: float) -> float:
        slope = (curve[-1] - curve[-2]) / (lengths[-1] - lengths[-2])
        return float(np.interp(seconds, lengths, curve) + slope * max(seconds - lengths[-1], 0.0))

    return [loss(curves[station], seconds) for station, seconds in stops]
