"""How the stations are joined, and what was measured along the way, whatever the kind of feed."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, Literal, NamedTuple

import numpy as np

from twin.learning.parameters.capacity import Capacity
from twin.learning.result import Finished
from twin.model.elements import Route
from twin.schema import Flags, Floats, Ints

Edge = tuple[str, str]
Split = Literal["first_free", "share", "rotate", "shortest_queue"]


class Known(NamedTuple):
    """What the user, or an earlier twin, says of how the stations are joined."""

    edges: list[Edge]
    entry: str | None = None
    """The station at which a pallet's lap begins."""
    order: tuple[str, ...] = ()
    """Stations from the first to the last."""
    listed: tuple[str, ...] = ()
    """The stations as they happen to be listed."""
    ends_early: Mapping[str, bool] = MappingProxyType({})
    """By station, whether parts that are never seen again were complete there, rather than scrap."""


class Timings(NamedTuple):
    """Seconds that a station took."""

    seconds: Floats
    product: Ints
    exact: Flags
    """False where it is known only that it took less."""

    def where(self, rows: Flags) -> "Timings":
        return Timings(self.seconds[rows], self.product[rows], self.exact[rows])


class Unseen(NamedTuple):
    """What two neighbours show of a station between them that sends nothing."""

    between: Edge
    seconds_between: float
    """From one unit to the next, on average."""
    busy_share: float
    """The share of its time for which a usual station of this line runs."""
    slots_before: tuple[int, int]
    """The least and the most that the way holds up to and in the station."""
    load: int
    passages: Timings
    intervals: Timings
    stops: int
    loses_parts: float = 0.0
    """The share of the parts that the one neighbour counted and the other never got."""

    def untimed(self) -> "Unseen":
        """For a target whose waits end at a level or a load, and so time no single part."""
        nothing = self.passages.where(np.zeros(len(self.passages.seconds), dtype=bool))
        return self._replace(passages=nothing, intervals=nothing, load=1)


@dataclass
class Link:
    """A buffer that has no name yet."""

    source: str
    target: str
    capacity: Capacity
    level_at: Callable[[Floats], Floats]
    transit: Floats = field(default_factory=lambda: np.empty(0))
    share: float | None = None
    pallets: int | None = None
    passes_on: bool = False
    """It takes pallets back from a station at which the parts go on without them."""
    returns: bool = False
    """It leads back to a station that the part has passed."""
    name: str | None = None
    restart: tuple[int, int] = (1, 1)
    """The units that must arrive after starving, and the slots that must clear after blocking."""


class Rate(NamedTuple):
    """So many parts out of so many."""

    parts: float
    among: float


class Changes(NamedTuple):
    """The seconds lost at each change of product."""

    source: Ints
    target: Ints
    seconds: Floats


@dataclass
class Structure:
    stations: list[str]
    """In the order of the flow, where that is known."""
    links: list[Link] = field(default_factory=list)
    finished: Finished = field(default_factory=lambda: Finished(np.empty(0), np.empty(0)))
    route: Route = ()
    routes: dict[str, Route] = field(default_factory=dict)
    """By product, where products go different ways."""
    splits: dict[str, Split] = field(default_factory=dict)
    scrap: dict[str, Rate] = field(default_factory=dict)
    early_exits: dict[str, Rate] = field(default_factory=dict)
    """By station, the good parts that are complete there."""
    rework: dict[str, tuple[str, Rate]] = field(default_factory=dict)
    """By station, where its reworked parts go, and how many."""
    handovers: dict[str, Floats] = field(default_factory=dict)
    changes: dict[str, Changes] = field(default_factory=dict)
    passes: Ints | None = None
    """For each visit, how often the part had been at that station before."""
    station_keys: dict[str, dict[str, Any]] = field(default_factory=lambda: defaultdict(dict))
    """By station, the keys in a line file that its mechanisms need."""
    operators: dict[str, int] = field(default_factory=dict)
    unseen: list[Unseen] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    muddled: list[str] = field(default_factory=list)
    """The stations whose measured cycles include waiting."""
    unmeasured: list[Edge] = field(default_factory=list)
    """Declared buffers of which the events say nothing."""
    benches: list[str] = field(default_factory=list)
    """The stations that only get parts to rework."""
    joined: bool = True
    """False if it is not known how the stations are joined."""
    is_line: bool = True

    @property
    def edges(self) -> list[Edge]:
        return [*((link.source, link.target) for link in self.links), *self.unmeasured]

    @property
    def entries(self) -> list[str]:
        """The stations that nothing in the line feeds."""
        fed = {*(target for _, target in self.edges), *self.benches}
        return [name for name in self.stations if name not in fed]

    @property
    def exits(self) -> list[str]:
        """The stations that feed no buffer."""
        feeding = {source for source, _ in self.edges}
        return [name for name in self.stations if name not in feeding]
