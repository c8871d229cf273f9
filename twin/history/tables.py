"""What happened on a line, in NumPy columns. Times are epoch seconds; -1 and NaN mean unknown."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from twin.analysis.results import DataQuality
from twin.model.calendar import Calendar
from twin.schema import Floats, Ints


class MachineKey(NamedTuple):
    station: str
    machine: str | None


@dataclass(frozen=True)
class States:
    """Intervals by machine and then by time, with no holes: a gap in the data is `UNKNOWN`."""

    machine: Ints
    start: Floats
    end: Floats
    state: Ints
    reason: Ints


@dataclass(frozen=True)
class Visits:
    """One row for each time that a machine worked on a part, by machine and then by time."""

    machine: Ints
    part: Ints
    product: Ints
    start: Floats
    finish: Floats
    order: Ints = field(default_factory=lambda: np.empty(0, np.int32))
    earlier: Floats = field(default_factory=lambda: np.empty(0))
    """The seconds of work on the part in sittings before `start`, with other parts in between."""


@dataclass(frozen=True)
class Output:
    """Parts made, from finishes or from counters, by machine and then by time."""

    machine: Ints
    time: Floats
    parts: Floats
    product: Ints = field(default_factory=lambda: np.empty(0, np.int32))
    order: Ints = field(default_factory=lambda: np.empty(0, np.int32))


@dataclass(frozen=True)
class Rejects:
    """Parts that counters show as rejected, by machine and then by time. `Output` includes them.

    A machine that counts its rejects has at least one row, which may be of no parts. Verdicts on single
    parts are not here.
    """

    machine: Ints = field(default_factory=lambda: np.empty(0, np.int32))
    time: Floats = field(default_factory=lambda: np.empty(0))
    parts: Floats = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True)
class Verdicts:
    """Quality results by time. `result` indexes `RESULTS`, and `origin` the history's stations."""

    machine: Ints
    time: Floats
    part: Ints
    result: Ints
    origin: Ints


@dataclass(frozen=True)
class Levels:
    """Buffer levels by buffer and then by time."""

    buffer: Ints
    time: Floats
    level: Floats
    station: Ints = field(default_factory=lambda: np.empty(0, np.int32))
    """The station that reported it."""


@dataclass(frozen=True)
class History:
    """The tables, and the names that their whole numbers index."""

    start: float
    end: float
    stations: tuple[str, ...]
    machines: tuple[MachineKey, ...]
    parts: tuple[str, ...]
    products: tuple[str, ...]
    reasons: tuple[str, ...]
    buffers: tuple[str, ...]
    states: States
    visits: Visits
    output: Output
    verdicts: Verdicts
    levels: Levels
    quality: DataQuality
    events: int = 0
    """The distinct events that it rests on."""
    resolution: float = 0.0
    """The tick of the timestamps in seconds; 0 if it is under a millisecond."""
    orders: tuple[str, ...] = ()
    rejects: Rejects = field(default_factory=Rejects)
    calendar: Calendar | None = None
    """The declared one, by which silence off shift was judged."""
    notes: tuple[str, ...] = ()
    """Faults of the data that bear on the figures, as sentences."""

    def machines_of(self, station: str) -> list[int]:
        return [index for index, key in enumerate(self.machines) if key.station == station]
