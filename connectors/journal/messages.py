"""Mapped messages as they came, kept for some days so that they can be read again with a mended mapping.

Reading again deletes nothing. The events that it withdraws go to a line number that no name has, the
negative of the correction's id, from where undoing brings them back.
"""

import json
import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from connectors.journal.database import Database
from connectors.journal.events import EventStore, digest, mark_revised
from connectors.mqtt.message import Message
from twin.events import Event

_BATCHES_AT_ONCE = 100
_FORGOTTEN_AT_ONCE = 2000
"""Few enough not to hold up ingest."""


class KeptBatch(NamedTuple):
    """Messages that were stored together."""

    number: int
    received: float
    messages: list[Message]


class MessageStore:
    """Each batch knows the numbers of the events that came of it."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._events = EventStore(database)

    def add(self, messages: Sequence[Message], events_after: int) -> None:
        """Call it in the transaction that stored their events, with the `last_event` before that."""
        with self._database.writing() as connection:
            connection.execute(
                "INSERT INTO messages (received, packed, first_event, last_event) VALUES (?, ?, ?, ?)",
                (messages[-1].received, _packed(messages), events_after + 1, _last_event(connection)),
            )

    def last_event(self) -> int:
        """The number of the last event, including those of the transaction under way."""
        with self._database.writing() as connection:
            return _last_event(connection)

    def oldest_time(self) -> float | None:
        """When the oldest message that is kept arrived."""
        with self._database.reading() as connection:
            oldest: float | None = connection.execute("SELECT min(received) FROM messages").fetchone()[0]
            return oldest

    def batches(self) -> Iterator[list[KeptBatch]]:
        """All that are kept now, oldest first, a few at a time."""
        query = "SELECT id, received, packed FROM messages WHERE id > ? AND id <= ? ORDER BY id LIMIT ?"
        with self._database.reading() as connection:
            (last,) = connection.execute("SELECT coalesce(max(id), 0) FROM messages").fetchone()
        after = 0
        while True:
            with self._database.reading() as connection:
                rows = connection.execute(query, (after, last, _BATCHES_AT_ONCE)).fetchall()
            if not rows:
                return
            yield [KeptBatch(number, received, _unpacked(packed)) for number, received, packed in rows]
            after = rows[-1][0]

    def forget(self, before: float) -> int:
        """Delete some of the batches that arrived before that time, and say how many."""
        oldest = "SELECT id FROM messages WHERE received < ? LIMIT ?"
        with self._database.writing() as connection:
            return connection.execute(
                f"DELETE FROM messages WHERE id IN ({oldest})", (before, _FORGOTTEN_AT_ONCE)
            ).rowcount

    def replace_events(
        self, line: str, batch: int, events: Sequence[Event], correction: int
    ) -> tuple[list[float], list[float]]:
        """Make these the line's events from that batch. Returns the times of those withdrawn and added."""
        wanted = {(event.time, digest(event)) for event in events}
        with self._database.writing() as connection:
            number, stored = _number_of(connection, line), []
            ranges = connection.execute(
                "SELECT first_event, last_event FROM messages WHERE id = ? UNION ALL "
                "SELECT first_event, last_event FROM rereadings WHERE messages = ?",
                (batch, batch),
            )
            query = "SELECT seq, time, digest FROM events NOT INDEXED WHERE seq BETWEEN ? AND ? AND line = ?"
            for first, last in ranges.fetchall():
                stored += connection.execute(query, (first, last, number)).fetchall()
            withdrawn = [row for row in stored if row[1:] not in wanted]
            moves = [(-correction, row[0]) for row in withdrawn]
            gone = connection.executemany(
                "UPDATE OR IGNORE events SET line = ? WHERE seq = ?", moves
            ).rowcount
            connection.execute("UPDATE lines SET events = events - ? WHERE id = ?", (max(gone, 0), number))
            before = _last_event(connection)
            if added := self._events.append(line, events, restating=False):
                values = correction, batch, before + 1, _last_event(connection)
                connection.execute("INSERT INTO rereadings VALUES (?, ?, ?, ?)", values)
            if withdrawn:
                mark_revised(connection)
        return [row[1] for row in withdrawn], [event.time for event in added]

    def restore_events(self, line: str, correction: int) -> None:
        """Undo all that `replace_events` did for that correction."""
        with self._database.writing() as connection:
            number = _number_of(connection, line)
            query = "SELECT seq FROM events WHERE line = ?"
            withdrawn = [(number, seq) for (seq,) in connection.execute(query, (-correction,)).fetchall()]
            query = "SELECT first_event, last_event FROM rereadings WHERE correction = ?"
            added = connection.execute(query, (correction,)).fetchall()
            # These go first, since an event that comes back may share its id with one of them.
            move = "UPDATE OR IGNORE events NOT INDEXED SET line = ? WHERE seq BETWEEN ? AND ? AND line = ?"
            connection.executemany(move, [(_aside(correction), *span, number) for span in added])
            connection.executemany("UPDATE OR IGNORE events SET line = ? WHERE seq = ?", withdrawn)
            count = "SELECT count(*) FROM events WHERE line = ?"
            connection.execute(f"UPDATE lines SET events = ({count}) WHERE id = ?", (number, number))
            mark_revised(connection)


def hidden_lines(correction: int) -> tuple[int, int]:
    """The line numbers of the events that a correction withdrew, and of those that its undoing did."""
    return -correction, _aside(correction)


def _aside(correction: int) -> int:
    return -correction - 2**40


def _number_of(connection: sqlite3.Connection, line: str) -> int:
    return int(connection.execute("SELECT id FROM lines WHERE name = ?", (line,)).fetchone()[0])


def _last_event(connection: sqlite3.Connection) -> int:
    return int(connection.execute("SELECT coalesce(max(seq), 0) FROM events").fetchone()[0])


def _packed(messages: Sequence[Message]) -> bytes:
    """Part of the stored format: a line of JSON that describes the messages, and then their payloads."""
    head = json.dumps(
        [(topic, len(payload), received, retained) for topic, payload, received, retained in messages]
    )
    return zlib.compress(b"".join([head.encode(), b"\n", *(message.payload for message in messages)]), 1)


def _unpacked(packed: bytes) -> list[Message]:
    head, _, payloads = zlib.decompress(packed).partition(b"\n")
    messages, start = [], 0
    for topic, size, received, retained in json.loads(head):
        messages.append(Message(topic, payloads[start : start + size], received, retained))
        start += size
    return messages
