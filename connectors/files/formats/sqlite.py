"""SQLite databases. A copy is read, so the user's file is neither locked nor changed."""

import sqlite3
import tempfile
from collections.abc import Callable
from contextlib import closing
from itertools import count
from pathlib import Path

import numpy as np

from connectors.files.grid import ColumnBuilder, Table, check_size
from connectors.files.values import MAX_TEXT
from twin.errors import InputError

MAX_TABLES = 1000

_JOURNAL_MODE = slice(18, 20)
_NO_WRITE_AHEAD_LOG = b"\x01\x01"
_ROWS_AT_ONCE = 5000
_STEPS_AT_ONCE = 10_000
_STEPS_FOR_A_BYTE = 50
"""A sound table takes about ten steps for a cell. Pages that point at each other take more, for ever."""
_DAMAGE = (sqlite3.Error, UnicodeDecodeError, OverflowError, MemoryError)


def with_write_ahead_log(database: bytes, log: bytes, source: str) -> bytes:
    """The database with its newest rows, which are in the `-wal` file while a program has it open."""
    try:
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "copy")
            copy.write_bytes(database)
            Path(folder, "copy-wal").write_bytes(log)
            with closing(sqlite3.connect(copy)) as connection:
                connection.execute("PRAGMA trusted_schema = OFF")
                return connection.serialize()
    except (*_DAMAGE, OSError) as error:
        raise InputError(f"{source}: cannot be read together with its -wal file: {error}") from None


def read_database(content: bytes, source: str, choose: Callable[[list[str]], list[str]]) -> list[Table]:
    """The tables that are chosen by their names. Views and computed columns are not run."""
    try:
        with closing(_connected(content)) as connection:
            listing = "SELECT name FROM sqlite_schema WHERE type = 'table' AND rootpage > 0"
            names = [str(name) for (name,) in connection.execute(listing).fetchmany(MAX_TABLES + 1)]
            if len(names) > MAX_TABLES:
                raise InputError(f"{source}: has more than the limit of {MAX_TABLES:,} tables")
            chosen = choose([name for name in names if not name.startswith("sqlite_")])
            return [_table(connection, name, source) for name in chosen]
    except _DAMAGE as error:
        raise InputError(f"{source}: is an SQLite database that is damaged or cut short: {error}") from None


def _connected(content: bytes) -> sqlite3.Connection:
    image = bytearray(content)
    image[_JOURNAL_MODE] = _NO_WRITE_AHEAD_LOG  # A database in memory cannot have one.
    connection = sqlite3.connect(":memory:")
    connection.text_factory = _text
    connection.deserialize(image)
    rounds, allowed = count(), _STEPS_FOR_A_BYTE * len(content) // _STEPS_AT_ONCE + 100
    connection.set_progress_handler(lambda: next(rounds) > allowed, _STEPS_AT_ONCE)
    for pragma in ("trusted_schema = OFF", "cell_size_check = ON", "query_only = ON", "temp_store = MEMORY"):
        connection.execute(f"PRAGMA {pragma}")
    return connection


def _text(stored: bytes) -> str:
    return stored.decode(errors="linetwin-western")


def _table(connection: sqlite3.Connection, name: str, source: str) -> Table:
    header = tuple(str(row[1]) for row in connection.execute(f"PRAGMA table_info({_quoted(name)})"))
    (rows,) = connection.execute(f"SELECT count(*) FROM {_quoted(name)}").fetchone()
    check_size(rows, len(header), source)
    # Pictures and other long values are no part of an event, and would fill the memory.
    cells = ", ".join(
        f"CASE typeof({title}) WHEN 'blob' THEN NULL WHEN 'text' THEN substr({title}, 1, {2 * MAX_TEXT}) "
        f"ELSE {title} END"
        for title in map(_quoted, header)
    )
    cursor = connection.execute(f"SELECT {cells} FROM {_quoted(name)}")
    builders, read = [ColumnBuilder() for _ in header], 0
    while block := cursor.fetchmany(_ROWS_AT_ONCE):
        read += len(block)
        for builder, column in zip(builders, zip(*block, strict=True), strict=True):
            builder.add(column)
    columns = tuple(builder.built() for builder in builders)
    return Table(source, header, columns, np.arange(read) + 1, "row", sheet=name)


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
