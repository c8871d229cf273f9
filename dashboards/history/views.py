"""What the dashboards may ask about a line's past."""

from typing import Protocol

from connectors.journal.books import StopFilter
from twin.history.corrections import Amendment, Correction
from twin.monitoring.stops import Stop
from twin.monitoring.trends import ShiftSums
from twin.schema import Model


class BooksState(Model):
    """How a line's books stand."""

    edition: str
    """Changes whenever they may have."""
    last_shift: float | None
    """When the newest shift starts."""
    behind: bool
    """Whether figures are still being worked out."""
    messages_from: float | None
    """When the oldest message arrived that could be read again."""


class LineHistory(Protocol):
    """Methods may block. They raise `NotFound`, `Conflict` or `InputError`."""

    def state(self, line: str) -> BooksState: ...

    def shifts(self, line: str, start: float, end: float) -> list[ShiftSums]:
        """Those that start in the span, in order."""

    def stops(self, line: str, wanted: StopFilter, limit: int = -1) -> list[Stop]:
        """Newest first."""

    def stops_by_reason(self, line: str, wanted: StopFilter) -> list[tuple[str, str, str | None, int, float]]:
        """Station, state, reason, the number of stops and their seconds; longest first."""

    def corrections(self, line: str) -> list[Correction]:
        """Newest first, with those that were undone."""

    def correct(self, line: str, amendment: Amendment) -> Correction: ...

    def undo(self, line: str, correction: str, who: str) -> Correction: ...

    def delete_line(self, line: str) -> int:
        """Returns the number of events that went with it."""
