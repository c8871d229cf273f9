"""The one record shape for the real plant, a file and the simulated plant."""

from typing import Any, NamedTuple

KINDS = ("state", "start", "finish", "count", "quality", "level")
STATES = ("running", "starved", "blocked", "down", "changeover", "planned_stop", "idle", "unknown")
RESULTS = ("good", "repair", "rework", "scrap")

RUNNING, STARVED, BLOCKED, DOWN, CHANGEOVER, PLANNED_STOP, IDLE, UNKNOWN = range(len(STATES))


class Event(NamedTuple):
    """One report from a station. `event` is its kind, such as "finish", and decides which other fields apply.

    It is not checked when it is made. `document()` gives the fields that are set, as a message spells them.
    """

    time: float
    """Epoch seconds."""
    station: str
    event: str
    machine: str | None = None
    state: str | None = None
    reason: str | None = None
    part: str | None = None
    product: str | None = None
    result: str | None = None
    origin: str | None = None
    """For `quality`: the station that caused the defect."""
    buffer: str | None = None
    count: float | None = None  # type: ignore[assignment]
    made: float | None = None
    """For `count`, from a plant that reports by interval: the parts since its last report."""
    level: float | None = None
    id: str | None = None
    order: str | None = None
    """The order that the part belongs to. It does not tell two events apart."""
    good: float | None = None
    """For `count`: the cumulative count of good parts. Beside it, `count` is that of all parts."""
    rejected: float | None = None
    """For `count`: the cumulative count of rejected parts."""
    made_good: float | None = None
    """The good parts since the last report, as `made` is all parts."""
    made_rejected: float | None = None

    def document(self) -> dict[str, Any]:
        return {key: value for key, value in zip(self._fields, self, strict=True) if value is not None}


QUALITY_COUNTERS = ("good", "rejected", "made_good", "made_rejected")
COUNTERS = ("count", "made", *QUALITY_COUNTERS)
"""A `count` event has at least one of these."""
NUMBER_FIELDS = ("time", "count", "made", "level", *QUALITY_COUNTERS)
TEXT_FIELDS = tuple(field for field in Event._fields if field not in NUMBER_FIELDS)
