"""The journal's decisions and summaries: JSON documents by kind, line and key."""

from typing import Generic, TypeVar

from connectors.journal.database import Database
from twin.schema import Model

Record = TypeVar("Record", bound=Model)


class RecordStore(Generic[Record]):
    """The records of one kind. They keep the order in which their keys first came."""

    def __init__(self, database: Database, kind: str, model: type[Record]) -> None:
        self._database = database
        self._kind = kind
        self._model = model

    def put(self, line: str, key: str, record: Record) -> None:
        with self._database.writing() as connection:
            connection.execute(
                "INSERT INTO records VALUES (?, ?, ?, ?) "
                "ON CONFLICT (kind, line, key) DO UPDATE SET body = excluded.body",
                (self._kind, line, key, record.model_dump_json(by_alias=True)),
            )

    def get(self, line: str, key: str = "") -> Record | None:
        found = self._read("AND key = ?", line, key)
        return found[0] if found else None

    def newest(self, line: str, count: int = -1) -> list[Record]:
        """Newest first."""
        return self._read("ORDER BY rowid DESC LIMIT ?", line, count)

    def remove(self, line: str, key: str) -> None:
        with self._database.writing() as connection:
            connection.execute(
                "DELETE FROM records WHERE kind = ? AND line = ? AND key = ?", (self._kind, line, key)
            )

    def _read(self, clause: str, *values: object) -> list[Record]:
        query = f"SELECT body FROM records WHERE kind = ? AND line = ? {clause}"
        with self._database.reading() as connection:
            rows = connection.execute(query, (self._kind, *values)).fetchall()
        return [self._model.model_validate_json(body) for (body,) in rows]
