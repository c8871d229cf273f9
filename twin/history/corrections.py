"""What a user says went in wrongly. A correction lies over the events, and changes none of them."""

import math
from collections.abc import Iterable, Sequence
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, StringConstraints, model_validator

from twin.errors import unknown
from twin.events import STATES, Event
from twin.schema import Model, Name

Kind = Literal["restate", "ignore", "rename", "merge", "rebuilt", "reread"]
RENAMES = ("rename", "merge")
LONGEST_OPEN_STOP = 31 * 86_400.0
"""How far figures are worked out again after a stop that is named only by its start."""
_KEYS: dict[Kind, tuple[set[str], set[str]]] = {
    "restate": ({"station", "start"}, {"machine", "end", "state", "reason"}),
    "ignore": (set(), {"station", "machine", "start", "end", "reason"}),
    "rename": ({"station", "to"}, {"start", "end", "reason"}),
    "merge": ({"station", "to"}, {"start", "end", "reason"}),
    "rebuilt": ({"start"}, {"reason"}),
    "reread": (set(), {"start", "reason"}),
}
"""By kind, the keys that it needs, and the others that it takes."""


def _state(name: str) -> str:
    if name not in STATES:
        raise ValueError(unknown("state", name, STATES))
    return name


class Amendment(Model):
    """What is to be corrected. Times are epoch seconds, and a span that lacks an end is open there.

    A `restate` without an end lasts as long as the stop that is under way at its start.
    """

    kind: Kind
    station: Name | None = None
    machine: Name | None = None
    to: Name | None = None
    start: float | None = None
    end: float | None = None
    state: Annotated[str, AfterValidator(_state)] | None = None
    reason: Name | None = None
    """The stop's. With another kind than `restate`, it is kept as a remark."""
    why: Annotated[str, StringConstraints(strip_whitespace=True, max_length=2000)] | None = None
    who: Name | None = None

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        needed, optional = _KEYS[self.kind]
        given = {key for key in Amendment.model_fields if getattr(self, key) is not None}
        if lacking := sorted(needed - given):
            raise ValueError(f"`{self.kind}` needs `{lacking[0]}`")
        if surplus := sorted(given - needed - optional - {"kind", "why", "who"}):
            raise ValueError(f"`{self.kind}` takes no `{surplus[0]}`")
        if self.kind == "restate" and not given & {"state", "reason"}:
            raise ValueError("`restate` needs a `state` or a `reason`")
        if self.kind == "ignore" and not given & {"station", "start", "end"}:
            raise ValueError("`ignore` needs a `station`, or a span from `start` to `end`")
        if self.machine and not self.station:
            raise ValueError("a `machine` needs its `station`")
        if self.to and self.to == self.station:
            raise ValueError(f"{self.station!r} already has that name")
        if self.span[1] <= self.span[0]:
            raise ValueError("`end` must be after `start`")
        return self

    @property
    def span(self) -> tuple[float, float]:
        """From start to end, infinite where one is not given."""
        return -math.inf if self.start is None else self.start, math.inf if self.end is None else self.end

    @property
    def reach(self) -> tuple[float, float]:
        """The time whose figures it may change."""
        start, end = self.span
        return (
            (start, start + LONGEST_OPEN_STOP)
            if self.kind == "restate" and self.end is None
            else (start, end)
        )

    def concerns(self, event: Event) -> bool:
        """Whether the event is of its station and machine, and in its span."""
        start, end = self.span
        named = self.station in (None, event.station) and self.machine in (None, event.machine)
        return named and start <= event.time < end


class Undoing(Model):
    """Who took a correction back, and when."""

    who: str
    when: float


class Rereading(Model):
    """What came of reading the messages again."""

    messages: int = 0
    unreadable: int = 0
    """Messages that could not be read now, and so keep the events that once came of them."""
    withdrawn: int = 0
    added: int = 0
    span: tuple[float, float] = (0.0, 0.0)
    """Of the events that were withdrawn or added."""

    def including(self, messages: int, withdrawn: Sequence[float], added: Sequence[float]) -> "Rereading":
        """With more messages, and the times of the events that they changed."""
        times = [*withdrawn, *added, *(self.span if self.withdrawn or self.added else ())]
        return self.replace(
            messages=self.messages + messages,
            withdrawn=self.withdrawn + len(withdrawn),
            added=self.added + len(added),
            span=(min(times), max(times)) if times else self.span,
        )


class Correction(Amendment):
    """An amendment on record."""

    id: str
    when: float
    undone: Undoing | None = None
    reread: Rereading | None = None


def passed_on(events: Sequence[Event], corrections: Iterable[Amendment]) -> Sequence[Event]:
    """Events as they arrive: under their stations' new names, and without those that are ignored."""
    for correction in corrections:
        if correction.kind == "ignore":
            events = [event for event in events if not correction.concerns(event)]
        elif correction.kind in RENAMES and (name := correction.to):
            events = [
                event._replace(station=name) if correction.concerns(event) else event for event in events
            ]
    return events


def rebuilt_at(corrections: Iterable[Amendment]) -> float | None:
    """The last time at which the line is said to have been rebuilt."""
    return max((each.span[0] for each in corrections if each.kind == "rebuilt"), default=None)
