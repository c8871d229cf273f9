"""What one attempt at a twin may assume about the plant, and what it then found."""

from dataclasses import dataclass, field
from typing import Literal, get_args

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


@dataclass
class Hypotheses:
    """The choices of one attempt. Building its candidate fills in `found` and `layouts`."""

    allowed: frozenset[Mechanism] = MECHANISMS
    layout: int = 0
    """Which of the ways to join the stations is taken; 0 is the likeliest."""
    found: set[Mechanism] = field(default_factory=set)
    layouts: int = 1

    def takes(self, mechanism: Mechanism) -> bool:
        """To be asked once the mechanism's signs are seen: whether this attempt includes it."""
        if mechanism in self.allowed:
            self.found.add(mechanism)
        return mechanism in self.allowed

    def without(self, mechanism: Mechanism) -> "Hypotheses":
        return Hypotheses(self.allowed - {mechanism}, self.layout)
