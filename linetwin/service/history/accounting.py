"""Works out the pages of the books. This runs in a worker process, so the heavy imports are late."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from connectors.journal.books import Pages, ShiftRow
from connectors.journal.database import Database
from connectors.journal.events import EventStore
from twin.analysis.results import Analysis, ShiftFigures
from twin.eventlog import EventLog
from twin.history.corrections import Correction
from twin.history.tables import History
from twin.model.calendar import DAY, Calendar, round_the_clock
from twin.monitoring.shifts import MOST_SHIFTS, monitor
from twin.monitoring.stops import stops_of
from twin.monitoring.totals import TimeAccount

_EVENTS_AT_ONCE = 200_000
"""Well under the window that a twin is learned from, so that going back takes no more memory than that."""
_MARGIN = 20_000
"""Events on either side of a span, from which the states and the counters at its edges are known."""
_LEAD_IN = 0.05
"""The share of a window that has lost its start, in which some machines have not been heard yet."""
_LONGEST_TIME_OFF = 60 * DAY


@dataclass(frozen=True)
class Arrears:
    """A span whose figures are missing or out of date, and all that is needed to work them out."""

    data_dir: Path
    line: str
    start: float
    end: float
    timezone: str
    known: Analysis
    """The outline of the line's analysis."""
    declared: dict[str, Any] | None
    calendar: Calendar | None
    corrections: tuple[Correction, ...]


class Latest(NamedTuple):
    """What a refresh of the twin brings for the books."""

    pages: Pages
    events_seen: int | None = None
    """The number of the last event that had arrived; None if only the last hours were read."""
    late: tuple[float, float] | None = None
    """The span of the events that arrived since the last time, and lie before the pages."""


def pages_of(
    shifts: Sequence[ShiftFigures],
    history: History,
    calendar: Calendar | None,
    timezone: str,
    span: tuple[float, float],
) -> Pages:
    """Those of the shifts that start in the span, and the history's stops in it."""
    start, end = span
    rows = [ShiftRow.of(shift) for shift in shifts if start <= shift.start < end]
    stops = stops_of(TimeAccount(history, calendar, timezone), start) if history.end > history.start else ()
    return Pages(start, end, rows, [stop for stop in stops if stop.start < end])


def whole_from(
    shifts: Sequence[ShiftFigures], history: History, first_read: float, first_stored: float
) -> float:
    """From when on an analysis has all shifts, and each whole. The times are those of events as they came."""
    starts = [shift.start for shift in shifts]
    if first_stored < first_read:
        settled = history.start + _LEAD_IN * (history.end - history.start)
        return next((start for start in starts if start >= settled), max(history.end, first_read))
    return starts[0] if len(starts) == MOST_SHIFTS else min([first_read, *starts])


def latest_pages(arrears: Arrears) -> Pages:
    """The last whole shifts of the span: as many as some seconds of work allow, and at least one."""
    from twin.history.correcting import corrected

    calendar = _calendar(arrears) or round_the_clock(arrears.timezone)
    end = calendar.shift_at_or_after(arrears.end)
    until = end.start if end.start >= arrears.end else calendar.shift_at_or_after(end.end).start
    with Database(arrears.data_dir) as database:
        store = EventStore(database)
        first = max(arrears.start, store.oldest_time(arrears.line))
        since = min(max(first, store.time_of_nth(arrears.line, until, -_EVENTS_AT_ONCE)), arrears.end - 1)
        earlier = calendar.shifts_between(max(since - _LONGEST_TIME_OFF, DAY), max(since, DAY))
        since = min(since, earlier[-1].start) if earlier else since
        log = corrected(store.around(arrears.line, since, until, _MARGIN), arrears.corrections)
    history, shifts = _figures(log, arrears)
    return pages_of(shifts, history, _calendar(arrears), arrears.timezone, (since, until))


def _calendar(arrears: Arrears) -> Calendar | None:
    return _declared_calendar(arrears) or arrears.known.proposed_calendar


def _declared_calendar(arrears: Arrears) -> Calendar | None:
    from twin.learning.declared import declared_keys

    return declared_keys(arrears.declared).get("calendar") or arrears.calendar


def _figures(log: EventLog, arrears: Arrears) -> tuple[History, Sequence[ShiftFigures]]:
    """With the stops and waits that a twin lets be inferred, where there is one."""
    from twin.analysis.figures import figures_of, ideal_cycles_in, recorded
    from twin.history.build import history_of
    from twin.history.naming import relabelled
    from twin.learning import glance

    known, declared, calendar = arrears.known, arrears.declared, _declared_calendar(arrears)
    seen = None
    if known.line and len(log):
        seen = glance(
            log, known.line, None, declared=declared, calendar=calendar, proposed=known.proposed_calendar
        )
    if seen:
        record = recorded(seen, log, declared, arrears.corrections)
        return record.history, figures_of(
            seen, record, arrears.timezone, known.overall, most_shifts=None
        ).shifts
    history = relabelled(history_of(log, calendar=calendar), log, arrears.corrections)
    if not history.machines or history.end <= history.start:
        return history, ()
    figures = monitor(
        history,
        line=known.line,
        calendar=_calendar(arrears),
        timezone=arrears.timezone,
        is_line=known.line is not None,
        earlier=known.overall,
        ideal_cycles=ideal_cycles_in(declared),
        most_shifts=None,
    )
    return history, figures.shifts
