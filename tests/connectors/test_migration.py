import gzip
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from connectors.journal.database import FILE_NAME, Database
from connectors.journal.events import EventStore
from connectors.journal.schema import FORMAT
from twin.events import Event

FORMAT_1 = Path(__file__).parent.parent / "fixtures" / "journal-format-1.sqlite.gz"
KILLED_UPGRADE = """
import os, signal, sqlite3, sys
from connectors.journal.schema import upgrade
connection = sqlite3.connect(sys.argv[1], isolation_level=None)
connection.set_trace_callback(lambda sql: sys.argv[2] in sql and os.kill(os.getpid(), signal.SIGKILL))
upgrade(connection)
"""


@pytest.fixture
def journal(tmp_path):
    (tmp_path / FILE_NAME).write_bytes(gzip.decompress(FORMAT_1.read_bytes()))
    return tmp_path / FILE_NAME


def contents(journal):
    with closing(sqlite3.connect(journal)) as connection:
        version = connection.execute("PRAGMA user_version").fetchone()[0]
        tables = ("lines", "events", "records", "rejects", "outbox")
        return version, {name: connection.execute(f"SELECT * FROM {name}").fetchall() for name in tables}


@pytest.mark.parametrize("statement", ['"rejected"', "CREATE TABLE messages", "COMMIT"])
def test_an_upgrade_that_is_killed_leaves_format_1_and_is_made_at_the_next_start(journal, statement):
    _, before = contents(journal)
    killed = subprocess.run([sys.executable, "-c", KILLED_UPGRADE, journal, statement])
    assert killed.returncode == -signal.SIGKILL
    assert contents(journal) == (1, before)
    Database(journal.parent, write=True).close()
    assert contents(journal) == (FORMAT, before | {"events": [row + (None,) * 5 for row in before["events"]]})


def test_reading_leaves_format_1_as_it_is(journal):
    with Database(journal.parent) as database:
        assert len(list(EventStore(database).between("press"))) == 2572
    assert contents(journal)[0] == 1


def test_quality_counters_are_stored_and_tell_events_apart(journal):
    events = [Event(1.0, "saw", "count", good=3.0), Event(1.0, "saw", "count", rejected=3.0)]
    with Database(journal.parent, write=True) as database:
        assert EventStore(database).append("new", events * 2) == events
