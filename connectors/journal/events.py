"""The journal's events: each stored once, and numbered in the order of arrival."""

import math
import sqlite3
from collections.abc import Iterator, Sequence
from functools import cached_property
from hashlib import blake2b
from itertools import chain

from connectors.journal.corrections import record_restatements, restatements
from connectors.journal.database import Database
from connectors.journal.schema import event_columns
from twin.eventlog import EventLog
from twin.events import COUNTERS, Event

_COLUMNS = ", ".join(f'"{field}"' for field in Event._fields)
_OF_LINE = "line = (SELECT id FROM lines WHERE name = ?)"
_BLOCK = 20_000
_ROWS_IN_A_STATEMENT = (200, 20, 1)
"""Python lets go of the interpreter for each statement, and beside a busy thread may wait 5 ms for it.
So a statement holds many rows. They come in few sizes, since each size is compiled and kept."""
_NO_QUALITY_COUNTERS = (None, None, None, None)


def digest(event: Event) -> int:
    """Part of the stored format: with the time, it says whether two events are one.

    The order is left out, so an event that was stored without it is still known when it comes with it.
    """
    numbers = [None if number is None else float(number) + 0.0 for number in event[11:14]]
    content = ascii((event[1:11], numbers, event.id))
    if (counters := event[16:20]) != _NO_QUALITY_COUNTERS:
        content += ascii([None if number is None else float(number) + 0.0 for number in counters])
    return int.from_bytes(blake2b(content.encode(), digest_size=8).digest(), signed=True)


class EventStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    @cached_property
    def _columns(self) -> str:
        with self._database.reading() as connection:
            present = event_columns(connection)
        return ", ".join(f'events."{field}"' if field in present else "NULL" for field in Event._fields)

    def append(self, line: str, events: Sequence[Event], restating: bool = True) -> Sequence[Event]:
        """Store the events, and return those that were not there before.

        With `restating`, one that gives a stored stop another reason or state is also kept as a correction.
        """
        with self._database.writing() as connection:
            known = connection.execute("SELECT id FROM lines WHERE name = ?", (line,)).fetchone()
            number = (
                known[0]
                if known
                else connection.execute("INSERT INTO lines (name) VALUES (?)", (line,)).lastrowid
            )
            if restating:
                record_restatements(self._database, line, restatements(connection, number or 0, events))
            added = _insert(connection, number or 0, events)
            connection.execute("UPDATE lines SET events = events + ? WHERE id = ?", (added, number))
            if added == len(events):
                return events
            rows = connection.execute(f"SELECT {_COLUMNS} FROM events ORDER BY seq DESC LIMIT ?", (added,))
            return [Event._make(row) for row in rows][::-1]

    def counts(self) -> dict[str, int]:
        with self._database.reading() as connection:
            return dict(connection.execute("SELECT name, events FROM lines ORDER BY name"))

    def last_number(self) -> int:
        with self._database.reading() as connection:
            return int(connection.execute("SELECT coalesce(max(seq), 0) FROM events").fetchone()[0])

    def oldest_time(self, line: str) -> float:
        with self._database.reading() as connection:
            query = f"SELECT coalesce(min(time), 0) FROM events WHERE {_OF_LINE}"
            return float(connection.execute(query, (line,)).fetchone()[0])

    def latest(self, line: str, count: int) -> EventLog:
        """The line's newest events by their own time, newest first."""
        with self._database.reading() as connection:
            query = f"SELECT {self._columns} FROM events WHERE {_OF_LINE} ORDER BY time DESC LIMIT ?"
            return _log(connection.execute(query, (line, count)))

    def since(self, line: str, start: float, before: int) -> EventLog:
        """The line's events from `start` on, and at least `before` earlier ones where it has them."""
        earlier = f"SELECT time FROM events WHERE {_OF_LINE} AND time < ? ORDER BY time DESC LIMIT ?"
        with self._database.reading() as connection:
            (first,) = connection.execute(
                f"SELECT min(time) FROM ({earlier})", (line, start, before)
            ).fetchone()
            query = f"SELECT {self._columns} FROM events WHERE {_OF_LINE} AND time >= ?"
            return _log(connection.execute(query, (line, start if first is None else first)))

    def around(self, line: str, start: float, end: float, margin: int) -> EventLog:
        """The line's events in a span, and `margin` more on either side where it has them."""
        first = self.time_of_nth(line, start, -margin)
        last = self.time_of_nth(line, end, margin)
        with self._database.reading() as connection:
            query = f"SELECT {self._columns} FROM events WHERE {_OF_LINE} AND time BETWEEN ? AND ?"
            return _log(connection.execute(query, (line, first, last)))

    def time_of_nth(self, line: str, time: float, count: int) -> float:
        """The time of the event so many after that time, or before it; infinite if there are fewer."""
        side = "time >= ? ORDER BY time" if count > 0 else "time < ? ORDER BY time DESC"
        query = f"SELECT time FROM events WHERE {_OF_LINE} AND {side} LIMIT 1 OFFSET ?"
        with self._database.reading() as connection:
            found = connection.execute(query, (line, time, abs(count) - 1)).fetchone()
        return float(found[0]) if found else math.copysign(math.inf, count)

    def states(self, line: str, start: float, end: float) -> EventLog:
        """The line's state events in a span."""
        wanted = "time >= ? AND time < ? AND event = 'state'"
        query = f"SELECT {self._columns} FROM events WHERE {_OF_LINE} AND {wanted}"
        with self._database.reading() as connection:
            return _log(connection.execute(query, (line, start, end)))

    def last_like(self, line: str, event: Event, within: int) -> Event | None:
        """The newest that tells of the same thing as `event`, among the line's newest so many."""
        sent = " ".join(f"AND {field} IS NOT NULL" for field in COUNTERS if getattr(event, field) is not None)
        query = (
            f"SELECT {self._columns} FROM events WHERE {_OF_LINE} AND time >= ? AND station = ? "
            f"AND machine IS ? AND event = ? AND buffer IS ? {sent} "
            "ORDER BY time DESC, seq DESC LIMIT 1"
        )
        since = self.time_of_nth(line, math.inf, -within)
        with self._database.reading() as connection:
            values = line, since, event.station, event.machine, event.event, event.buffer
            found = connection.execute(query, values).fetchone()
        return Event._make(found) if found else None

    def late_arrivals(self, line: str, number: int, before: float) -> tuple[float, float] | None:
        """The span of the events that arrived after that number, and whose time is before `before`."""
        query = (
            f"SELECT min(time), max(time) FROM events NOT INDEXED WHERE seq > ? AND {_OF_LINE} AND time < ?"
        )
        with self._database.reading() as connection:
            first, last = connection.execute(query, (number, line, before)).fetchone()
        return None if first is None else (first, last)

    def revision(self) -> int:
        """Rises whenever stored events are withdrawn or brought back."""
        with self._database.reading() as connection:
            found = connection.execute("SELECT body FROM records WHERE kind = 'revision'").fetchone()
        return int(found[0]) if found else 0

    def arrived_after(self, line: str, number: int) -> EventLog:
        with self._database.reading() as connection:
            query = f"SELECT {self._columns} FROM events NOT INDEXED WHERE seq > ? AND {_OF_LINE}"
            return _log(connection.execute(query, (number, line)))

    def following(self, number: int, count: int) -> list[tuple[int, str, Event]]:
        """The next events of all lines, each with its number and its line."""
        query = (
            f"SELECT seq, name, {self._columns} FROM events CROSS JOIN lines ON lines.id = line "
            "WHERE seq > ? ORDER BY seq LIMIT ?"
        )
        with self._database.reading() as connection:
            return [
                (row[0], row[1], Event._make(row[2:])) for row in connection.execute(query, (number, count))
            ]

    def between(self, line: str, start: float = -math.inf, end: float = math.inf) -> Iterator[Event]:
        query = (
            f"SELECT {self._columns} FROM events WHERE {_OF_LINE} "
            "AND time >= ? AND time < ? ORDER BY time, seq"
        )
        with self._database.reading() as connection:
            yield from map(Event._make, connection.execute(query, (line, start, end)))

    def forget(self, line: str, before: float, numbered_below: int, count: int = 2000) -> int:
        """Delete some old events, few enough not to hold up ingest, and say how many.

        The journal's last event must be spared, or SQLite would use its number again.
        """
        oldest = f"SELECT seq FROM events WHERE {_OF_LINE} AND time < ? AND seq < ? LIMIT ?"
        with self._database.writing() as connection:
            values = (line, before, min(numbered_below, self.last_number()), count)
            gone = connection.execute(f"DELETE FROM events WHERE seq IN ({oldest})", values).rowcount
            connection.execute("UPDATE lines SET events = events - ? WHERE name = ?", (gone, line))
            return gone


def mark_revised(connection: sqlite3.Connection) -> None:
    """Tell those who keep copies of events that some are no longer as they were."""
    connection.execute(
        "INSERT INTO records VALUES ('revision', '', '', 1) "
        "ON CONFLICT (kind, line, key) DO UPDATE SET body = body + 1"
    )


def _insert(connection: sqlite3.Connection, line: int, events: Sequence[Event]) -> int:
    """Returns how many were new. Empty columns are left out, since None is the slowest value to bind."""
    columns: dict[str, Sequence[object]] = {"line": [line] * len(events), "digest": list(map(digest, events))}
    for field, column in zip(Event._fields, zip(*events, strict=True), strict=False):
        if column.count(None) < len(column):
            columns[field] = column
    names = ", ".join(f'"{name}"' for name in columns)
    places = f"({', '.join('?' * len(columns))})"
    values = list(chain.from_iterable(zip(*columns.values(), strict=True)))
    added = done = 0
    for rows in _ROWS_IN_A_STATEMENT:
        size = rows * len(columns)
        blocks = [values[first : first + size] for first in range(done, len(values) - size + 1, size)]
        if blocks:
            statement = f"INSERT OR IGNORE INTO events ({names}) VALUES {', '.join([places] * rows)}"
            added += connection.executemany(statement, blocks).rowcount
            done += size * len(blocks)
    return added


def _log(rows: sqlite3.Cursor) -> EventLog:
    return EventLog.joined([EventLog.of(block) for block in iter(lambda: rows.fetchmany(_BLOCK), [])])
