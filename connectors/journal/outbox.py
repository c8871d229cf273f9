"""What is still to be sent. A message is stored with the decision it tells of, and goes once delivered."""

from collections.abc import Sequence
from typing import NamedTuple

from connectors.journal.database import Database


class OutboxMessage(NamedTuple):
    number: int
    topic: str
    payload: str
    retain: bool


class Outbox:
    def __init__(self, database: Database, channel: str) -> None:
        self._database = database
        self._channel = channel

    def post(self, payload: str, topic: str = "", *, retain: bool = False) -> None:
        """A retained message takes the place of an unsent one on its topic."""
        with self._database.writing() as connection:
            connection.execute(
                "INSERT OR REPLACE INTO outbox (channel, topic, payload, retain) VALUES (?, ?, ?, ?)",
                (self._channel, topic, payload, retain),
            )

    def oldest(self, count: int) -> list[OutboxMessage]:
        query = "SELECT id, topic, payload, retain FROM outbox WHERE channel = ? ORDER BY id LIMIT ?"
        with self._database.reading() as connection:
            return [OutboxMessage._make(row) for row in connection.execute(query, (self._channel, count))]

    def remove(self, messages: Sequence[OutboxMessage]) -> None:
        with self._database.writing() as connection:
            connection.executemany(
                "DELETE FROM outbox WHERE id = ?", [(message.number,) for message in messages]
            )

    def __len__(self) -> int:
        with self._database.reading() as connection:
            query = "SELECT count(*) FROM outbox WHERE channel = ?"
            return int(connection.execute(query, (self._channel,)).fetchone()[0])
