"""One replication as both engines receive it: the line's streams, and where its parts lie at the start."""

from dataclasses import dataclass

from twin.model.campaigns import RunInProgress
from twin.model.elements import FailureMode, Station
from twin.model.routing import Routing, Step
from twin.model.snapshot import MachineSnapshot, Snapshot
from twin.simulation.inputs.changeovers import ChangeoverTable
from twin.simulation.inputs.launches import campaign_stream
from twin.simulation.inputs.streams import Draws, Stream, in_turn

GOOD, SCRAP, REWORK, EXIT = range(4)
"""What becomes of a unit after an operation. `EXIT` is a good one that leaves the line early."""


@dataclass(eq=False)
class Mode:
    failure: FailureMode
    left: float
    """The time until it next strikes, counted as the mode says."""
    lives: Stream
    repairs: Stream


@dataclass(eq=False)
class MachineSetup:
    station: int
    number: int
    cycles: list[Stream]
    """By a step's slot."""
    changeovers: ChangeoverTable | None
    handover: Stream | None
    verdicts: Stream | None
    modes: list[Mode]
    product: int = -1
    step: Step | None = None
    """That of the part which it holds at the start."""
    work_left: float | None = None
    """None if that part is finished."""
    units: int = 1
    """How many such parts it holds."""
    gathering: bool = False
    """They are the beginning of a load."""
    stop: tuple[Mode, float] | None = None
    """Why it is down at the start, and the repair time left."""
    setting_up: float = 0.0
    """The time left of a changeover, after which it is ready for whichever part it takes."""


@dataclass(eq=False)
class Launcher:
    steps: list[Step]
    choices: Stream
    arrivals: Stream | None


class Setup:
    """The line is empty but for its pallets. Of `start`, only the ages and the campaign are read here."""

    def __init__(self, routing: Routing, draws: Draws, start: Snapshot | None = None) -> None:
        self.routing, self.draws = routing, draws
        self.machines = [
            self._machine(s, m, seen_at(start, station, m))
            for s, station in enumerate(routing.line.stations)
            for m in range(station.machine_count)
        ]
        self.transits = [draws.transit(b.name, b.transit) if b.transit else None for b in routing.buffers]
        self.contents: list[list[Step | None]] = [[None] * (b.pallets or 0) for b in routing.buffers]
        """By buffer, the step of each part in it at the start; None for a component or an empty pallet."""
        self.filling: set[int] = set()
        """The buffers whose targets wait for the restart level at the start; `clearing` is for sources."""
        self.clearing: set[int] = set()
        self.splits: list[Stream | None] = []
        """By step, the index of each part's exit; None where the first free one is taken."""
        self.launchers: dict[int, Launcher] = {}
        self._add_splits()
        self._add_launchers(start.campaign if start else None)
        unused = routing.launching - self.launchers.keys()
        self.kits = [[] if s in unused else kit for s, kit in enumerate(routing.kits)]
        """A first station with no product to launch takes no pallets or components."""

    def _machine(self, s: int, m: int, seen: MachineSnapshot) -> MachineSetup:
        draws, station = self.draws, self.routing.line.stations[s]
        timings = [station.cycle_of(m, self._product(step), step.visit) for step in self.routing.steps_at[s]]
        cycles = {label: draws.cycle(station.name, m, time, label) for label, time in dict(timings).items()}
        good = 1 - station.scrap - station.rework
        weights = [good * (1 - station.exits), station.scrap, station.rework]
        weights += [good * station.exits] if station.exits else []
        return MachineSetup(
            station=s,
            number=m,
            cycles=[cycles[label] for label, _ in timings],
            changeovers=ChangeoverTable.of(station, m, self.routing.products, draws),
            handover=draws.handover(station.name, m, station.handover) if station.handover else None,
            verdicts=draws.choices(weights, "verdict", station.name, m) if weights[GOOD] < 1 else None,
            modes=self._modes(station, m, seen.since_failure),
        )

    def _modes(self, station: Station, m: int, since_failure: float | None) -> list[Mode]:
        """The last repair is taken to be that of the most frequent mode."""
        modes = station.modes_of(m)
        frequent = min(modes, key=lambda mode: mode.time_to_failure.expected, default=None)
        return [
            Mode(
                mode,
                *self.draws.failures(station.name, m, k, mode, since_failure if mode is frequent else None),
            )
            for k, mode in enumerate(modes)
        ]

    def _add_splits(self) -> None:
        shared: dict[tuple[int, ...], Stream] = {}
        for step in self.routing.steps:
            rule, weights = self.routing.split(step)
            buffers = tuple(way.buffer for way in step.exits)
            if rule == "rotate":
                shared.setdefault(buffers, in_turn(range(len(buffers))))
            elif rule == "share":
                names = (self.routing.buffers[b].name for b in buffers)
                shared.setdefault(buffers, self.draws.choices(weights, "split", *names))
            self.splits.append(shared.get(buffers))

    def _add_launchers(self, campaign: RunInProgress | None) -> None:
        """Stations that launch the same products share one sequence. A feeder runs through its own."""
        routing, line = self.routing, self.routing.line
        shared: dict[object, Stream] = {}
        for s, steps in routing.launches.items():
            station, names = line.stations[s], [self._product(step) for step in steps]
            weights = [routing.products[step.product].share for step in steps]
            turns = [names.index(name) for name in line.sequence if name in names]
            sharing = tuple(names) if steps[0] in routing.finishing else s
            if turns:
                choices = shared.setdefault(sharing, in_turn(turns))
            elif line.campaigns and not line.sequence:
                shares = dict(zip(names, weights, strict=True))
                if not (runs := campaign_stream(line.campaigns, shares, self.draws, campaign)):
                    continue
                choices = shared.setdefault(sharing, runs)
            elif any(weights) and not line.sequence:
                choices = self.draws.choices(weights, "launch", station.name)
            else:
                continue
            arrivals = self.draws.arrivals(station.name, station.arrivals) if station.arrivals else None
            self.launchers[s] = Launcher(steps, choices, arrivals)

    def _product(self, step: Step) -> str:
        return self.routing.products[step.product].name


def seen_at(start: Snapshot | None, station: Station, machine: int) -> MachineSnapshot:
    seen = start.machines.get(station.name, ()) if start else ()
    return seen[machine] if machine < len(seen) else _UNSEEN


_UNSEEN = MachineSnapshot()
