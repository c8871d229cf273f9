"""Where one set of stations feeds another, so that their counters must balance."""

from typing import NamedTuple

from twin.learning.flow.counters.counts import StationCounts
from twin.learning.flow.structure import Edge

ASSEMBLES_FROM = 1.5
"""A station whose feeders together make this many times its own count takes a part from each."""


class Junction(NamedTuple):
    """Usually one buffer. At a fork or a merge, the counters show only what its buffers hold together."""

    sources: tuple[str, ...]
    targets: tuple[str, ...]
    edges: tuple[Edge, ...]
    assembles: bool = False
    """The target also needs a part from another junction."""

    @property
    def single(self) -> bool:
        return len(self.edges) == 1


def assemblies_of(edges: list[Edge], counts: dict[str, StationCounts]) -> set[str]:
    """The stations that take a part from each of their feeders."""
    feeders = {name: [counts[source].units for source, target in edges if target == name] for name in counts}
    return {
        station
        for station, made in feeders.items()
        if len(made) > 1 and sum(made) > ASSEMBLES_FROM * counts[station].units
    }


def junctions_of(edges: list[Edge], assemblies: set[str]) -> list[Junction]:
    """In the order of the edges."""
    groups: list[list[Edge]] = []
    for source, target in edges:
        shared = [
            group
            for group in groups
            if any(a == source or (b == target and target not in assemblies) for a, b in group)
        ]
        groups = [group for group in groups if group not in shared]
        groups.append([*(edge for group in shared for edge in group), (source, target)])
    return [
        Junction(
            sources=tuple(dict.fromkeys(source for source, _ in group)),
            targets=tuple(dict.fromkeys(target for _, target in group)),
            edges=tuple(group),
            assembles=any(target in assemblies for _, target in group),
        )
        for group in groups
    ]


def together(counts: dict[str, StationCounts], stations: tuple[str, ...]) -> StationCounts:
    """The stations' counters, as if they were those of one station's machines."""
    first = counts[stations[0]]
    if len(stations) == 1:
        return first
    machines = {machine: own for station in stations for machine, own in counts[station].machines.items()}
    return StationCounts(machines, first.takes, first.gives, first.partial_loads)
