"""What one attempt at a twin may assume about the plant, and what it then found."""

from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from typing import Literal, NamedTuple, get_args

from twin.learning.flow.structure import Edge

Mechanism = Literal[
    "assembly",
    "batches",
    "branches",
    "campaigns",
    "crew",
    "operators",
    "restart levels",
    "scrap",
    "unseen station",
]
MECHANISMS: frozenset[Mechanism] = frozenset(get_args(Mechanism))


class Layout(NamedTuple):
    """The buffers' ends."""

    edges: list[Edge]
    closing: Edge | None = None
    """The way by which pallets come back, which is not among the edges."""

    @property
    def mechanism(self) -> Mechanism | None:
        """What it needs beyond stations in series."""
        sources, targets = ({edge[side] for edge in self.edges} for side in (0, 1))
        if len(sources) < len(self.edges):
            return "branches"
        return "assembly" if len(targets) < len(self.edges) else None

    def in_order(self, stations: list[str]) -> list[str]:
        """Each station after those that feed it, as far as that can be."""
        feeders = {name: [source for source, target in self.edges if target == name] for name in stations}
        try:
            return list(TopologicalSorter(feeders).static_order())
        except CycleError:
            return stations


@dataclass
class Hypotheses:
    """The choices of one attempt. Building its candidate fills in `found` and `layouts`."""

    allowed: frozenset[Mechanism] = MECHANISMS
    layout: int = 0
    """Which of the ways to join the stations is taken; 0 is the likeliest."""
    found: set[Mechanism] = field(default_factory=set)
    layouts: list[Layout] = field(default_factory=list)
    """The ways to join the stations. The first attempt finds them, and later ones choose among them."""

    def takes(self, mechanism: Mechanism) -> bool:
        """To be asked once the mechanism's signs are seen: whether this attempt includes it."""
        if mechanism in self.allowed:
            self.found.add(mechanism)
        return mechanism in self.allowed

    def without(self, mechanism: Mechanism) -> "Hypotheses":
        return Hypotheses(self.allowed - {mechanism}, self.layout, layouts=self.layouts)

    def with_layout(self, layout: int) -> "Hypotheses":
        return Hypotheses(self.allowed, layout, layouts=self.layouts)
