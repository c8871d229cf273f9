"""A line as steps from left to right. The browser wraps the steps into rows and joins them with arrows."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import chain
from typing import TypeVar

from dashboards.views import MachineNow
from twin.analysis.results import StationFigures, Stretch
from twin.model.elements import Buffer
from twin.model.line import Line

OfStation = TypeVar("OfStation", StationFigures, Stretch)


@dataclass(frozen=True)
class Inlet:
    buffer: Buffer
    source: int
    """The number of the station that fills it."""
    level: float | None
    leads_back: bool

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


def steps(line: Line | None, machines: Sequence[MachineNow], levels: Mapping[str, float]) -> list[list[Node]]:
    """Stations that have reported but are not in the model come last, joined to nothing."""
    counts = {station.name: station.machine_count for station in line.stations} if line else {}
    reporting: dict[str, list[MachineNow]] = defaultdict(list)
    for machine in machines:
        reporting[machine.station].append(machine)
    numbers = {name: number for number, name in enumerate({**counts, **reporting})}
    inlets: dict[str, list[Inlet]] = defaultdict(list)
    depths = _depths(line) if line and line.buffers else {}
    for buffer in line.buffers if line else ():
        leads_back = depths[buffer.source] >= depths[buffer.target]
        inlets[buffer.target].append(
            Inlet(buffer, numbers[buffer.source], levels.get(buffer.name), leads_back)
        )
    columns: dict[int, list[Node]] = defaultdict(list)
    for name, number in numbers.items():
        node = Node(number, name, counts.get(name, len(reporting[name])), reporting[name], inlets[name])
        columns[depths.get(name, len(numbers) + number)].append(node)
    return [columns[depth] for depth in sorted(columns)]


def in_order(rows: Iterable[OfStation], line: Line | None) -> list[OfStation]:
    """As the diagram shows their stations."""
    places = {node.station: place for place, node in enumerate(chain(*steps(line, (), {})))}
    return sorted(rows, key=lambda row: places.get(row.station, len(places)))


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
