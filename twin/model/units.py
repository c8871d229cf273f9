"""What each station counts in, where some pack several parts into one or cut one into several."""

from dataclasses import dataclass
from typing import Self

from twin.model.elements import Buffer, LineElements, Station
from twin.model.network import Network

PARTS = "parts"


@dataclass(frozen=True)
class Units:
    """By station name. Names are plural, and sizes are in units of the line's output.

    On a line that packs 12 bottles into a case, a bottle's size is 1/12. A buffer counts the units that its
    source gives.
    """

    names: dict[str, str]
    """What each station gives."""
    given: dict[str, float]
    """The size of a unit that it gives."""
    taken: dict[str, float]
    """The size of a unit that it takes."""
    output: str
    """What the line's throughput counts."""

    @classmethod
    def of(cls, line: LineElements) -> Self:
        stations = line.stations
        if not any(station.unit or station.changes_unit for station in stations):
            ones = {station.name: 1.0 for station in stations}
            return cls(dict.fromkeys(ones, PARTS), ones, ones, PARTS)
        network = Network(line)
        order = network.flow_order()
        names, given = _names(network, order), _sizes(network, order)
        last = [names[s] for s in order if not network.after[s]] or [names[order[-1]]]
        return cls(
            names={station.name: names[s] for s, station in enumerate(stations)},
            given={station.name: given[s] for s, station in enumerate(stations)},
            taken={each.name: given[s] * each.gives / each.takes for s, each in enumerate(stations)},
            output=" or ".join(dict.fromkeys(last)),
        )

    def held_in(self, buffer: Buffer) -> str:
        """The name of what a buffer counts."""
        return "empty pallets" if buffer.pallets else self.names[buffer.source]

    @property
    def smallest(self) -> float:
        """The size of the smallest unit that a station takes or gives."""
        return min(*self.given.values(), *self.taken.values())

    @property
    def differ(self) -> bool:
        """Not all stations give units of one size."""
        return len(set(self.given.values())) > 1


def _sizes(network: Network, order: list[int]) -> dict[int, float]:
    """Where branches pack differently, a unit before them has the mean of their sizes."""
    stations, given = network.line.stations, dict[int, float]()
    for s in reversed(order):
        later = [t for b in network.after[s] if (t := network.target[b]) in given]
        taken = [given[t] * stations[t].gives / stations[t].takes for t in later]
        given[s] = sum(taken) / len(taken) if taken else 1.0
    return given


def _names(network: Network, order: list[int]) -> dict[int, str]:
    """A name holds up and down the line as far as the next station that changes the unit."""
    stations = network.line.stations
    names = {s: station.unit for s, station in enumerate(stations) if station.unit}

    def hand_down(s: int) -> None:
        supplies = (*network.kits[s], *network.inputs[s])
        sources = [network.source[b] for b in supplies if b not in network.closings]
        if known := [names[source] for source in sources if source in names]:
            names.setdefault(s, known[0])

    keeping = [s for s in order if not stations[s].changes_unit]
    for s in keeping:
        hand_down(s)
    for s in reversed(keeping):
        for b in network.before[s] if s in names and not stations[s].assembly else ():
            names.setdefault(network.source[b], names[s])
    for s in order:
        if not stations[s].changes_unit:
            hand_down(s)
        names.setdefault(s, _plain_name(stations[s]))
    return names


def _plain_name(station: Station) -> str:
    if not station.changes_unit:
        return PARTS
    return f"packs of {station.takes / station.gives:g}" if station.takes > station.gives else "pieces"
