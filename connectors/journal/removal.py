"""Deleting a line, which is the one change to the journal that cannot be undone."""

from connectors.journal.database import Database
from connectors.journal.events import mark_revised
from connectors.journal.messages import hidden_lines


def delete_line(database: Database, line: str) -> int:
    """Delete its events, figures, corrections and decisions. Returns the number of events."""
    with database.writing() as connection:
        number, events = connection.execute("SELECT id, events FROM lines WHERE name = ?", (line,)).fetchone()
        query = "SELECT key FROM records WHERE kind = 'correction' AND line = ?"
        corrections = [int(key) for (key,) in connection.execute(query, (line,)).fetchall()]
        (last,) = connection.execute("SELECT max(seq) FROM events").fetchone()
        numbers = [number, *(hidden for each in corrections for hidden in hidden_lines(each))]
        connection.executemany("DELETE FROM events WHERE line = ?", [(each,) for each in numbers])
        # An empty row of no line keeps SQLite from using the numbers of the last events again.
        connection.execute(
            "INSERT OR IGNORE INTO events (seq, line, digest, time, station, event) "
            "VALUES (?, 0, ?, 0, '', '')",
            (last or 0, last or 0),
        )
        connection.executemany(
            "DELETE FROM rereadings WHERE correction = ?", [(each,) for each in corrections]
        )
        connection.execute("DELETE FROM lines WHERE id = ?", (number,))
        connection.execute("DELETE FROM records WHERE line = ?", (line,))
        connection.execute("DELETE FROM stops WHERE line = ?", (line,))
        mark_revised(connection)
    return int(events)
