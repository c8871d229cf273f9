"""What learning gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from twin.analysis.results import Difference, Drift, Fit
from twin.history.tables import History
from twin.history.timeline import Spans
from twin.model.calendar import Calendar
from twin.model.line import Line
from twin.model.snapshot import Snapshot
from twin.schema import Floats


class Finished(NamedTuple):
    """Good parts that left the line, by time."""

    time: Floats
    parts: Floats


@dataclass(frozen=True)
class Learned:
    line: Line | None
    """The line as it is at the end of the log; None if none can be built."""
    history: History
    """With blocking, starving and repairs inferred where the plant reports none."""
    missing: tuple[str, ...]
    """What is needed before advice is honest; empty once the data suffices."""
    notes: tuple[str, ...]
    fits: tuple[Fit, ...]
    drifts: tuple[Drift, ...]
    proposed_calendar: Calendar | None
    snapshot: Snapshot | None
    finished: Finished
    paused: Spans
    """Not the line's working time: off shift, stops of the whole line, and gaps in the data."""
    observed_per_hour: float | None
    """Good parts for each hour outside `paused`."""
    is_line: bool
    """False once the log shows that parts follow no common route."""
    disagreement: str | None = None
    """Where and in what the twin differs from the log, and what would help; None if it does not."""
    differences: tuple[Difference, ...] = ()
    """The figures by which the twin was compared with the log."""
    levels: Mapping[str, Callable[[Floats], Floats]] = field(default_factory=dict)
    """By buffer, the parts that were in it at given times."""

    @property
    def events(self) -> int:
        return self.history.events

    def document(self) -> dict[str, Any]:
        """What `linetwin learn` prints with `--json`."""
        history = self.history
        return {
            "line": self.line and self.line.document(),
            "is_line": self.is_line,
            "missing": list(self.missing),
            "disagreement": self.disagreement,
            "differences": [own.document() | {"differs": own.differs} for own in self.differences],
            "notes": list(self.notes),
            "events": history.events,
            "start": history.start,
            "end": history.end,
            "observed_per_hour": self.observed_per_hour,
            "drifts": [drift.document() for drift in self.drifts],
            "fits": [
                fit.model_dump(mode="json", exclude={"edges", "observed", "fitted"}) for fit in self.fits
            ],
            "proposed_calendar": self.proposed_calendar and self.proposed_calendar.document(),
            "quality": history.quality,
        }
