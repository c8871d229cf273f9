"""The journal's events: each stored once, and numbered in the order of arrival."""

import math
import sqlite3
from collections.abc import Iterator, Sequence
from functools import cached_property
from hashlib import blake2b

from connectors.journal.database import Database
from connectors.journal.schema import event_columns
from twin.eventlog import EventLog
from twin.events import Event

_COLUMNS = ", ".join(f'"{field}"' for field in Event._fields)
_INSERT = f"INSERT OR IGNORE INTO events (line, digest, {_COLUMNS}) VALUES (?, ?{', ?' * len(Event._fields)})"
_OF_LINE = "line = (SELECT id FROM lines WHERE name = ?)"
_BLOCK = 20_000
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

    def append(self, line: str, events: Sequence[Event]) -> Sequence[Event]:
        """Store the events, and return those that were not there before."""
        with self._database.writing() as connection:
            known = connection.execute("SELECT id FROM lines WHERE name = ?", (line,)).fetchone()
            number = (
                known[0]
                if known
                else connection.execute("INSERT INTO lines (name) VALUES (?)", (line,)).lastrowid
            )
            added = connection.executemany(_INSERT, [(number, digest(e), *e) for e in events]).rowcount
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


def _log(rows: sqlite3.Cursor) -> EventLog:
    return EventLog.joined([EventLog.of(block) for block in iter(lambda: rows.fetchmany(_BLOCK), [])])
