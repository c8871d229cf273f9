"""The tables of a line's past, as they go into JSON and into spreadsheets."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from connectors.files.spreadsheets import Format, spreadsheet
from twin.analysis.results import ShiftFigures
from twin.history.corrections import Correction
from twin.monitoring.stops import Stop
from twin.monitoring.trends import TrendRow

_TIMES = ("start", "end", "when", "undone_when")


class Table(NamedTuple):
    """Times are epoch seconds."""

    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]

    def documents(self) -> list[dict[str, Any]]:
        """One object for each row."""
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]

    def file(self, kind: Format, timezone: str) -> bytes:
        """With times on the plant's clock."""
        zone, timed = ZoneInfo(timezone), [column in _TIMES for column in self.columns]

        def cells(row: Sequence[Any]) -> list[Any]:
            return [
                datetime.fromtimestamp(cell, zone) if is_time and cell is not None else cell
                for cell, is_time in zip(row, timed, strict=True)
            ]

        return spreadsheet(kind, self.columns, map(cells, self.rows))


def of_shifts(shifts: Iterable[ShiftFigures]) -> Table:
    """One row for each shift and station."""
    keys = ("station", "parts", "oee", "availability", "performance", "quality", "failures", "mtbf", "mttr")
    rows = [
        [shift.start, shift.name, shift.parts, *(getattr(station, key) for key in keys)]
        for shift in shifts
        for station in shift.stations
    ]
    return Table(("start", "shift", "line_parts", *keys), rows)


def of_trend(rows: Sequence[TrendRow]) -> Table:
    """One row for each step of time and station."""
    return Table(TrendRow._fields, rows)


def of_stops(stops: Sequence[Stop]) -> Table:
    """One row for each stop."""
    return Table(Stop._fields, stops)


def of_reasons(reasons: Sequence[Sequence[Any]]) -> Table:
    """One row for each station, state and reason."""
    return Table(("station", "state", "reason", "stops", "seconds"), reasons)


def of_corrections(corrections: Iterable[Correction]) -> Table:
    """One row for each correction."""
    keys = ("id", "when", "who", "why", "kind", "station", "machine", "to", "start", "end", "state", "reason")
    rows = [
        [
            *(getattr(each, key) for key in keys),
            each.undone and each.undone.when,
            each.undone and each.undone.who,
        ]
        for each in corrections
    ]
    return Table((*keys, "undone_when", "undone_who"), rows)
