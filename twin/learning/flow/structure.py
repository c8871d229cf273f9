"""How the stations are joined, and what was measured along the way, whatever the kind of feed."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from twin.learning.parameters.capacity import Capacity
from twin.learning.result import Finished
from twin.model.elements import Route
from twin.schema import Floats, Ints

Edge = tuple[str, str]
Split = Literal["first_free", "share", "rotate"]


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
    returns: bool = False
    """It leads back to a station that the part has passed."""
    name: str | None = None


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
    rework: dict[str, tuple[str, Rate]] = field(default_factory=dict)
    """By station, where its reworked parts go, and how many."""
    handovers: dict[str, Floats] = field(default_factory=dict)
    changes: dict[str, Changes] = field(default_factory=dict)
    passes: Ints | None = None
    """For each visit, how often the part had been at that station before."""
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
