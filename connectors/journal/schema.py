"""The journal's tables in each format, and the step from one format to the next."""

import sqlite3

FORMAT = 2
APPLICATION = int.from_bytes(b"LNTW")

_FORMAT_1 = f"""
CREATE TABLE lines (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, events INTEGER NOT NULL DEFAULT 0);
CREATE TABLE events (
    seq INTEGER PRIMARY KEY, line INTEGER NOT NULL, digest INTEGER NOT NULL,
    time REAL NOT NULL, station TEXT NOT NULL, event TEXT NOT NULL, machine TEXT, state TEXT, reason TEXT,
    part TEXT, product TEXT, result TEXT, origin TEXT, buffer TEXT, count REAL, made REAL, level REAL, id TEXT
);
CREATE UNIQUE INDEX events_by_time ON events (line, time, digest);
CREATE UNIQUE INDEX events_by_id ON events (line, id) WHERE id IS NOT NULL;
CREATE TABLE records (
    kind TEXT NOT NULL, line TEXT NOT NULL, key TEXT NOT NULL, body TEXT NOT NULL, UNIQUE (kind, line, key)
);
CREATE TABLE rejects (
    position INTEGER PRIMARY KEY, topic TEXT NOT NULL, payload BLOB NOT NULL, received REAL NOT NULL,
    retained INTEGER NOT NULL, reason TEXT NOT NULL
);
CREATE TABLE outbox (
    id INTEGER PRIMARY KEY AUTOINCREMENT, channel TEXT NOT NULL, topic TEXT NOT NULL, payload TEXT NOT NULL,
    retain INTEGER NOT NULL
);
CREATE INDEX outbox_by_channel ON outbox (channel);
CREATE UNIQUE INDEX outbox_by_topic ON outbox (topic) WHERE retain;
PRAGMA application_id = {APPLICATION};
"""

_EVENT_COLUMNS_OF_FORMAT_2 = {
    "order": "TEXT",
    "good": "REAL",
    "rejected": "REAL",
    "made_good": "REAL",
    "made_rejected": "REAL",
}
_TABLES_OF_FORMAT_2 = """
CREATE TABLE stops (
    line TEXT NOT NULL, start REAL NOT NULL, end REAL NOT NULL, station TEXT NOT NULL, machine TEXT,
    state TEXT NOT NULL, reason TEXT, product TEXT, seconds REAL NOT NULL
);
CREATE INDEX stops_by_time ON stops (line, start);
CREATE TABLE messages (
    id INTEGER PRIMARY KEY AUTOINCREMENT, received REAL NOT NULL, packed BLOB NOT NULL,
    first_event INTEGER NOT NULL, last_event INTEGER NOT NULL
);
CREATE INDEX messages_by_time ON messages (received);
CREATE TABLE rereadings (
    correction INTEGER NOT NULL, messages INTEGER NOT NULL,
    first_event INTEGER NOT NULL, last_event INTEGER NOT NULL
);
CREATE INDEX rereadings_by_messages ON rereadings (messages);
"""


def upgrade(connection: sqlite3.Connection) -> None:
    """Bring an empty or older journal to today's format. One transaction, so a crash leaves it as it was."""
    version = connection.execute("PRAGMA user_version").fetchone()[0]
    if version == FORMAT:
        return
    steps = [_FORMAT_1] if version == 0 else []
    present = event_columns(connection)
    for column, kind in _EVENT_COLUMNS_OF_FORMAT_2.items():
        if column not in present:
            steps.append(f'ALTER TABLE events ADD COLUMN "{column}" {kind};')
    steps += [_TABLES_OF_FORMAT_2, f"PRAGMA user_version = {FORMAT};"]
    connection.executescript("\n".join(["BEGIN IMMEDIATE;", *steps, "COMMIT;"]))


def event_columns(connection: sqlite3.Connection) -> set[str]:
    """A journal that is only read stays in its format, and so may lack the newer columns."""
    return {column[1] for column in connection.execute("PRAGMA table_info(events)")}
