"""A line as steps from left to right. The browser wraps the steps into rows and joins them with arrows."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import chain
from typing import Literal, NamedTuple, TypeVar

from dashboards.views import MachineNow
from twin.analysis.results import StationFigures, Stretch
from twin.model.description import load_phrase
from twin.model.elements import Buffer, Station
from twin.model.line import Line
from twin.model.units import PARTS, Units
from twin.wording import counted

OfStation = TypeVar("OfStation", StationFigures, Stretch)


class Trait(NamedTuple):
    """What sets a station apart. The kind chooses its sign."""

    kind: Literal["batch", "pack", "cut", "operator", "crew", "exit", "unseen"]
    label: str
    meaning: str


class Sensor(NamedTuple):
    """A restart level, as a mark on a buffer's bar."""

    kind: Literal["fill", "clear"]
    place: float
    """As a share of the bar."""
    meaning: str


@dataclass(frozen=True)
class Inlet:
    buffer: Buffer
    source: int
    """The number of the station that fills it."""
    level: float | None
    leads_back: bool
    unit: str | None = None
    """What it holds, on a line that has more than one unit."""

    @property
    def sensors(self) -> list[Sensor]:
        buffer, marks = self.buffer, []
        if not buffer.capacity:
            return []
        if buffer.restart_level > 1:
            meaning = f"Once it is empty, {buffer.target} waits until it holds {buffer.restart_level}"
            marks.append(Sensor("fill", buffer.restart_level / buffer.capacity, meaning))
        if buffer.restart_room > 1:
            meaning = f"Once it is full, {buffer.source} waits until {buffer.restart_room} slots are free"
            marks.append(Sensor("clear", 1 - buffer.restart_room / buffer.capacity, meaning))
        return marks

    @property
    def fill(self) -> float:
        return min(1.0, (self.level or 0) / self.slots) if self.slots else 0.0

    @property
    def is_named(self) -> bool:
        return self.buffer.name != f"{self.buffer.source}-{self.buffer.target}"

    @property
    def at_least(self) -> bool:
        evidence = self.buffer.evidence.get("capacity")
        return evidence is not None and evidence.lower_bound

    @property
    def slots(self) -> int | None:
        """For a buffer never seen full, the most that it held; the twin may allow it a few more."""
        held = self.buffer.evidence["capacity"].low if self.at_least else None
        return self.buffer.capacity if held is None else round(max(held, self.level or 0))


@dataclass(frozen=True)
class Node:
    number: int
    station: str
    machine_count: int
    machines: Sequence[MachineNow]
    inlets: Sequence[Inlet]
    traits: Sequence[Trait] = ()

    @property
    def unseen(self) -> bool:
        return any(trait.kind == "unseen" for trait in self.traits)


def unit(line: Line | None) -> str:
    """What the line's output is counted in, in the plural."""
    return Units.of(line).output if line else PARTS


def output(count: float, line: Line | None) -> str:
    """Such as `150 parts` or `12 pallets`."""
    name = unit(line)
    return counted(count, "part") if name == PARTS else f"{count:,.0f} {name}"


def steps(line: Line | None, machines: Sequence[MachineNow], levels: Mapping[str, float]) -> list[list[Node]]:
    """Stations that have reported but are not in the model come last, joined to nothing."""
    counts = {station.name: station.machine_count for station in line.stations} if line else {}
    reporting: dict[str, list[MachineNow]] = defaultdict(list)
    for machine in machines:
        reporting[machine.station].append(machine)
    numbers = {name: number for number, name in enumerate({**counts, **reporting})}
    inlets: dict[str, list[Inlet]] = defaultdict(list)
    depths = _depths(line) if line and line.buffers else {}
    traits: dict[str, list[Trait]] = {}
    if line:
        units = Units.of(line)
        traits = {station.name: list(_traits(station, line, units)) for station in line.stations}
        for buffer in line.buffers:
            leads_back = depths[buffer.source] >= depths[buffer.target]
            held = units.held_in(buffer) if units.differ else None
            inlet = Inlet(buffer, numbers[buffer.source], levels.get(buffer.name), leads_back, held)
            inlets[buffer.target].append(inlet)
    columns: dict[int, list[Node]] = defaultdict(list)
    for name, number in numbers.items():
        count = counts.get(name, len(reporting[name]))
        node = Node(number, name, count, reporting[name], inlets[name], traits.get(name, ()))
        columns[depths.get(name, len(numbers) + number)].append(node)
    return [columns[depth] for depth in sorted(columns)]


def in_order(rows: Iterable[OfStation], line: Line | None) -> list[OfStation]:
    """As the diagram shows their stations."""
    places = {node.station: place for place, node in enumerate(chain(*steps(line, (), {})))}
    return sorted(rows, key=lambda row: places.get(row.station, len(places)))


def _traits(station: Station, line: Line, units: Units) -> Iterator[Trait]:
    if station.unseen:
        yield Trait("unseen", "unseen", "It sends nothing, and is inferred from its neighbours")
    if station.works_in_loads:
        meaning = f"It {load_phrase(station, line, units)}"
        if station.changes_unit:
            kind: Literal["pack", "cut"] = "pack" if station.takes > station.gives else "cut"
            yield Trait(kind, f"{station.takes} into {station.gives}", meaning)
        else:
            partial = "up to " if station.partial_load[0] < station.takes else ""
            yield Trait("batch", f"{partial}{station.takes} at once", meaning)
    if station.exits:
        yield Trait("exit", f"{station.exits:.0%} end here", "These parts are finished here by design")
    if station.operator:
        people = counted(line.operators[station.operator], "operator")
        yield Trait("operator", station.operator, f"It waits for the pool {station.operator}, of {people}")
    modes = (mode for machine in range(station.machine_count) for mode in station.modes_of(machine))
    if line.repair_crew and any(mode.needs_crew for mode in modes):
        yield Trait("crew", "crew", f"It waits for a repair crew of {line.repair_crew}")


def _depths(line: Line) -> dict[str, int]:
    """Each station's longest distance from the start, leaving out the ways back."""
    order = {station.name: number for number, station in enumerate(line.stations)}
    sources: dict[str, set[str]] = {name: set() for name in order}
    for buffer in line.buffers:
        if not buffer.pallets:
            sources[buffer.target].add(buffer.source)
    while True:
        try:
            names = list(TopologicalSorter(sources).static_order())
            break
        except CycleError as error:
            loop = error.args[1]
            first = min(range(1, len(loop)), key=lambda index: order[loop[index]])
            sources[loop[first]].remove(loop[first - 1])
    depths: dict[str, int] = {}
    for name in names:
        depths[name] = max((depths[source] + 1 for source in sources[name]), default=0)
    return depths
