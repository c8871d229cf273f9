"""The journal's corrections. None is ever removed: one that is undone says so."""

import sqlite3
import time
from collections.abc import Sequence

from connectors.journal.database import Database
from connectors.journal.records import RecordStore
from twin.events import Event
from twin.history.corrections import Amendment, Correction

THE_PLANT = "the plant"
_KIND = "correction"
_STOPS = ("down", "changeover", "planned_stop")


class CorrectionStore:
    """Ids count up through the whole journal."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._records = RecordStore(database, _KIND, Correction)

    def add(self, line: str, amendment: Amendment, now: float) -> Correction:
        """Put it on record."""
        with self._database.writing() as connection:
            query = "SELECT coalesce(max(CAST(key AS INTEGER)), 0) + 1 FROM records WHERE kind = ?"
            (number,) = connection.execute(query, (_KIND,)).fetchone()
            correction = Correction(**dict(amendment), id=str(number), when=now)
            self.put(line, correction)
        return correction

    def add_unless_repeated(self, line: str, amendment: Amendment, now: float) -> None:
        """For one that came in a message, which a broker may deliver twice, even after it was undone."""
        query = (
            "SELECT body FROM records WHERE kind = ? AND line = ? AND json_extract(body, '$.station') = ? "
            "AND abs(json_extract(body, '$.start') - ?) < 1e-3 ORDER BY rowid DESC LIMIT 1"
        )
        with self._database.writing() as connection:
            last = connection.execute(query, (_KIND, line, amendment.station, amendment.start)).fetchone()
            if not (
                last and dict(amendment).items() <= dict(Correction.model_validate_json(last[0])).items()
            ):
                self.add(line, amendment, now)

    def put(self, line: str, correction: Correction) -> None:
        """Store it under its id."""
        self._records.put(line, correction.id, correction)

    def get(self, line: str, identifier: str) -> Correction | None:
        """The line's correction with that id."""
        return self._records.get(line, identifier)

    def all(self, line: str) -> list[Correction]:
        """Oldest first, with those that were undone."""
        return self._records.newest(line)[::-1]

    def in_force(self, line: str) -> tuple[Correction, ...]:
        """Oldest first, which is the order in which they act."""
        return tuple(correction for correction in self.all(line) if correction.undone is None)

    def counts(self) -> dict[str, int]:
        """By line, how many there have been."""
        with self._database.reading() as connection:
            return dict(
                connection.execute(
                    "SELECT line, count(*) FROM records WHERE kind = ? GROUP BY line", (_KIND,)
                )
            )


def restatements(connection: sqlite3.Connection, line: int, events: Sequence[Event]) -> list[Amendment]:
    """What events that are about to be stored say anew of stops that already are.

    A stop is named by its `id`, or by its machine and time. Two kinds of stop that begin at one instant are
    no restatement unless the second comes late.
    """
    stops = [event for event in events if event.state in _STOPS]
    if not stops:
        return []
    (newest,) = connection.execute("SELECT max(time) FROM events WHERE line = ?", (line,)).fetchone()
    columns = "SELECT time, state, reason FROM events WHERE line = ? AND station = ? AND machine IS ?"
    found = []
    for event in stops if newest is not None else ():
        machine, stored = (line, event.station, event.machine), []
        if event.id is not None:
            stored = connection.execute(
                f"{columns} AND id = ? AND event = 'state'", (*machine, event.id)
            ).fetchall()
        named = bool(stored)
        if not named and event.time <= newest:
            rows = connection.execute(f"{columns} AND time = ?", (*machine, event.time))
            stored = [row for row in rows if row[1] in _STOPS]
        if not stored or (event.state, event.reason) in [row[1:] for row in stored]:
            continue
        same_state = event.state in [row[1] for row in stored]
        if (event.reason is not None) if same_state else (named or event.time < newest):
            found.append(_restatement(event, stored[0][0]))
    return found


def _restatement(event: Event, start: float) -> Amendment:
    return Amendment.model_construct(
        kind="restate",
        station=event.station,
        machine=event.machine,
        start=start,
        state=event.state,
        reason=event.reason,
        why="The stop was sent again.",
        who=THE_PLANT,
    )


def record_restatements(database: Database, line: str, amendments: Sequence[Amendment]) -> None:
    """So that the later word holds, and can be undone."""
    for amendment in amendments:
        CorrectionStore(database).add_unless_repeated(line, amendment, time.time())
