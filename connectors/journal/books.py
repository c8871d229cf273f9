"""The figures of every shift and the list of every stop. They outlast the events that they came from."""

import json
import math
import sqlite3
from collections.abc import Sequence
from typing import Any, NamedTuple

from pydantic_core import from_json

from connectors.journal.database import Database
from twin.analysis.results import ShiftFigures
from twin.monitoring.stops import Stop
from twin.monitoring.trends import ShiftSums, sums_of

_FIGURES, _SUMS = "shift", "shift sums"
_LONGEST_ROW = 14 * 86_400.0
"""No shift, and no run of overtime, is taken to reach further than this from its start."""
_STOP_COLUMNS = ", ".join(Stop._fields)
_IN_RANGE = "kind = ? AND line = ? AND CAST(key AS REAL) BETWEEN ? AND ?"
_PUT = (
    "INSERT INTO records VALUES (?, ?, ?, ?) ON CONFLICT (kind, line, key) DO UPDATE SET body = excluded.body"
)


class ShiftRow(NamedTuple):
    """A shift as it is stored, made ready outside the transaction."""

    start: float
    end: float
    figures: str
    sums: str

    @classmethod
    def of(cls, shift: ShiftFigures) -> "ShiftRow":
        """From its figures."""
        return cls(shift.start, shift.end, shift.model_dump_json(), json.dumps(sums_of(shift)))


class Pages(NamedTuple):
    """All the shifts that start in a span, and the stops that reach into it."""

    start: float
    end: float
    shifts: list[ShiftRow]
    stops: list[Stop]


class Revision(NamedTuple):
    """What storing some pages changed: the starts of shifts."""

    removed: list[float]
    rewritten: list[float]


class StopFilter(NamedTuple):
    """Which stops to list. `reason` is a part of theirs, in either case."""

    start: float = -math.inf
    end: float = math.inf
    station: str | None = None
    state: str | None = None
    reason: str | None = None
    product: str | None = None
    shortest: float = 0.0


class Books:
    """By line."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def replace(self, line: str, pages: Pages, closed_before: float = -math.inf) -> Revision:
        """The pages take the place of all that they cover, whatever calendar that was cut by.

        What began before `closed_before` stays, since some of its events are gone.
        """
        with self._database.writing() as connection:
            query = f"SELECT key, json_extract(body, '$.end'), body FROM records WHERE {_IN_RANGE}"
            found = connection.execute(query, (_FIGURES, line, pages.start - _LONGEST_ROW, pages.end + 1))
            stored = {
                float(key): (end, body)
                for key, end, body in found
                if end > pages.start and float(key) < pages.end
            }
            closed = [(start, end) for start, (end, _) in stored.items() if start < closed_before]
            rows = [row for row in pages.shifts if not any(row.start < b and a < row.end for a, b in closed)]
            kept = {row.start for row in rows}
            removed = [start for start in stored if start >= closed_before and start not in kept]
            changed = [row for row in rows if stored.get(row.start, (0, ""))[1] != row.figures]
            keys = [(kind, line, repr(start)) for start in removed for kind in (_FIGURES, _SUMS)]
            connection.executemany("DELETE FROM records WHERE kind = ? AND line = ? AND key = ?", keys)
            connection.executemany(_PUT, [(_FIGURES, line, repr(row.start), row.figures) for row in changed])
            connection.executemany(_PUT, [(_SUMS, line, repr(row.start), row.sums) for row in changed])
            _replace_stops(connection, line, pages._replace(start=max(pages.start, closed_before)))
        return Revision(removed, [row.start for row in changed if row.start in stored])

    def first_end(self, line: str) -> float | None:
        """When the oldest stored shift ends."""
        query = (
            "SELECT json_extract(body, '$.end') FROM records WHERE kind = ? AND line = ? "
            "ORDER BY CAST(key AS REAL) LIMIT 1"
        )
        with self._database.reading() as connection:
            first = connection.execute(query, (_FIGURES, line)).fetchone()
        return first[0] if first else None

    def last_start(self, line: str) -> float | None:
        """When the newest stored shift starts."""
        query = "SELECT max(CAST(key AS REAL)) FROM records WHERE kind = ? AND line = ?"
        with self._database.reading() as connection:
            last: float | None = connection.execute(query, (_FIGURES, line)).fetchone()[0]
            return last

    def sums(self, line: str, start: float = -math.inf, end: float = math.inf) -> list[ShiftSums]:
        """The shifts that start in the span, in order."""
        with self._database.reading() as connection:
            query = f"SELECT body FROM records WHERE {_IN_RANGE}"
            shifts = [
                ShiftSums(*from_json(body))
                for (body,) in connection.execute(query, (_SUMS, line, start - 1, end))
            ]
            shifts += map(sums_of, _unsummed(connection, line, start - 1, end))
        return sorted(
            (shift for shift in shifts if start <= shift.start < end), key=lambda shift: shift.start
        )

    def add_missing_sums(self, line: str) -> None:
        """For the shifts that the first release stored, so that they are as quick to read."""
        with self._database.reading() as connection:
            rows = [ShiftRow.of(shift) for shift in _unsummed(connection, line, -math.inf, math.inf)]
        with self._database.writing() as connection:
            query = (
                "INSERT OR IGNORE INTO records "
                "SELECT ?, line, key, ? FROM records WHERE kind = ? AND line = ? AND key = ?"
            )
            connection.executemany(
                query, [(_SUMS, row.sums, _FIGURES, line, repr(row.start)) for row in rows]
            )

    def stops(self, line: str, wanted: StopFilter, limit: int = -1) -> list[Stop]:
        """Those that start in the filter's span, newest first."""
        rows = self._stops(
            f"SELECT {_STOP_COLUMNS}", line, wanted, f"ORDER BY start DESC, station LIMIT {limit:d}"
        )
        return list(map(Stop._make, rows))

    def stops_by_reason(self, line: str, wanted: StopFilter) -> list[tuple[str, str, str | None, int, float]]:
        """Station, state, reason, the number of stops and their seconds; longest first."""
        columns = "SELECT station, state, reason, count(*), sum(seconds)"
        return self._stops(columns, line, wanted, "GROUP BY 1, 2, 3 ORDER BY 5 DESC, 1, 3")

    def _stops(self, select: str, line: str, wanted: StopFilter, ending: str) -> list[Any]:
        where = "line = :line AND start >= :start AND start < :end AND seconds >= :shortest"
        for column in ("station", "state", "product"):
            where += f" AND {column} = :{column}" if getattr(wanted, column) is not None else ""
        if wanted.reason is not None:
            where += " AND instr(lower(coalesce(reason, 'no reason given')), lower(:reason))"
        with self._database.reading() as connection:
            if not connection.execute("SELECT 1 FROM sqlite_schema WHERE name = 'stops'").fetchone():
                return []  # A journal of format 1 that no service has opened yet.
            return connection.execute(
                f"{select} FROM stops WHERE {where} {ending}", wanted._asdict() | {"line": line}
            ).fetchall()


def _unsummed(connection: sqlite3.Connection, line: str, start: float, end: float) -> Sequence[ShiftFigures]:
    summed = "SELECT key FROM records WHERE kind = ? AND line = ?"
    query = f"SELECT body FROM records WHERE {_IN_RANGE} AND key NOT IN ({summed})"
    found = connection.execute(query, (_FIGURES, line, start, end, _SUMS, line))
    return [ShiftFigures.model_validate_json(body) for (body,) in found]


def _replace_stops(connection: sqlite3.Connection, line: str, pages: Pages) -> None:
    query = f"SELECT rowid, {_STOP_COLUMNS} FROM stops WHERE line = ? AND start >= ? AND start < ?"
    stored = {row[1:]: row[0] for row in connection.execute(query, (line, pages.start, pages.end))}
    begun = {stop for stop in pages.stops if pages.start <= stop.start < pages.end}
    gone = [(rowid,) for stop, rowid in stored.items() if stop not in begun]
    connection.executemany("DELETE FROM stops WHERE rowid = ?", gone)
    insert = f"INSERT INTO stops (line, {_STOP_COLUMNS}) VALUES (?{', ?' * len(Stop._fields)})"
    connection.executemany(insert, [(line, *stop) for stop in begun if stop not in stored])
    connection.executemany(
        "UPDATE stops SET end = ?, seconds = ? WHERE line = ? AND start = ? AND station = ? AND machine IS ?",
        [
            (s.end, s.seconds, line, s.start, s.station, s.machine)
            for s in pages.stops
            if s.start < pages.start
        ],
    )
