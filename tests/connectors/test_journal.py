import random
import sqlite3
import threading

import pytest

from connectors.journal.database import FILE_NAME, Database
from connectors.journal.events import EventStore
from connectors.journal.outbox import Outbox
from connectors.journal.rejects import SLOT, RejectStore
from connectors.journal.schema import FORMAT
from connectors.journal.window import load_window
from connectors.mqtt.message import Message
from twin.errors import InputError
from twin.eventlog import EventLog
from twin.events import Event


@pytest.fixture
def database(tmp_path):
    with Database(tmp_path / "data", write=True) as opened:
        yield opened


def finishes(first, last):
    return [Event(float(n // 2), f"s{n % 2}", "finish", part=f"P{n}") for n in range(first, last)]


def test_an_event_is_known_by_its_id_or_else_by_its_content(database):
    store = EventStore(database)
    plain, named = Event(1.0, "saw", "count", count=3.0), Event(2.0, "saw", "start", id="a")
    assert store.append("x", [plain, named]) == [plain, named]
    other_id = named._replace(id="b")
    again = [plain._replace(count=3), named._replace(time=9.0), other_id, other_id]
    assert store.append("x", again) == [other_id]
    assert store.append("y", [plain, named]) == [plain, named]
    assert store.counts() == {"x": 3, "y": 2}


def test_a_failed_transaction_stores_nothing(database):
    store = EventStore(database)
    with pytest.raises(ZeroDivisionError), database.writing():
        store.append("x", finishes(0, 5))
        Outbox(database, "mqtt").post("hello", "topic")
        raise ZeroDivisionError
    assert store.counts() == {}
    assert len(Outbox(database, "mqtt")) == 0


def test_a_second_writer_is_refused_and_a_reader_is_not(database):
    EventStore(database).append("x", finishes(0, 4))
    with pytest.raises(InputError, match="in use by another"):
        Database(database.folder, write=True)
    with Database(database.folder) as reader:
        assert EventStore(reader).counts() == {"x": 4}


def test_a_newer_format_is_refused_untouched(tmp_path):
    Database(tmp_path, write=True).close()
    connection = sqlite3.connect(tmp_path / FILE_NAME)
    connection.execute(f"PRAGMA user_version = {FORMAT + 1}")
    connection.close()
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=f"has format {FORMAT + 1}"):
        Database(tmp_path, write=True)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_another_programs_file_is_refused_untouched(tmp_path):
    (tmp_path / FILE_NAME).write_text("not a database, but somebody's notes " * 10)
    with pytest.raises(InputError, match="cannot open the journal"):
        Database(tmp_path, write=True)
    (tmp_path / FILE_NAME).unlink()
    connection = sqlite3.connect(tmp_path / FILE_NAME)
    connection.execute("CREATE TABLE theirs (x)")
    connection.close()
    with pytest.raises(InputError, match="not a Linetwin journal"):
        Database(tmp_path, write=True)


def test_a_backup_under_traffic_is_one_moment(database, tmp_path):
    store, done = EventStore(database), threading.Event()

    def write():
        for first in range(0, 10**9, 50):
            store.append("x", finishes(first, first + 50))
            if done.is_set():
                return

    store.append("x", finishes(0, 20_000))
    (writer := threading.Thread(target=write)).start()
    with Database(database.folder) as reader:
        reader.copy_to(tmp_path / "copy")
    done.set()
    writer.join()
    with Database(tmp_path / "copy", write=True) as copy:
        events = list(EventStore(copy).between("x"))
        assert events == finishes(0, EventStore(copy).counts()["x"])
        assert len(events) >= 20_000
        with pytest.raises(InputError, match="already holds"):
            database.copy_to(tmp_path / "copy")


def test_the_window_is_the_same_from_checkpoints_as_from_the_journal(database):
    store, rng = EventStore(database), random.Random(1)
    events = finishes(0, 6000)
    for first in range(0, 6000, 300):
        piece = events[max(0, first - 40) : first + 300]
        store.append("other", piece[:50])
        store.append("x", rng.sample(piece, len(piece)))
        stepwise = load_window(database.folder, "x", 1001)
    (checkpoint,) = (database.folder / "checkpoints").iterdir()
    checkpoint.write_bytes(checkpoint.read_bytes()[:500])
    expected = list(EventLog.of(events[-1000:]).tidy())
    assert sorted(stepwise) == sorted(load_window(database.folder, "x", 1001)) == sorted(expected)


def test_a_checkpoint_of_another_journal_is_not_used(tmp_path):
    for events in (finishes(0, 100), finishes(500, 700)):
        (tmp_path / FILE_NAME).unlink(missing_ok=True)
        with Database(tmp_path, write=True) as database:
            EventStore(database).append("x", events)
        assert sorted(load_window(tmp_path, "x", 1000)) == sorted(events)


def test_forgetting_spares_what_is_unsent_and_never_reuses_a_number(database):
    store = EventStore(database)
    store.append("x", finishes(0, 100))
    load_window(database.folder, "x", 1000)
    assert store.forget("x", before=1e9, numbered_below=41) == 40
    assert len(load_window(database.folder, "x", 1000)) == store.counts()["x"] == 60
    store.forget("x", before=1e9, numbered_below=10**9)
    store.append("x", finishes(100, 101))
    assert store.last_number() == 101


def test_rejects_are_bounded_in_number_and_in_size(database):
    store = RejectStore(database)
    dropped = sum(store.add(Message("t", b"%d" % n, 0.0, False), "bad", limit=100) for n in range(130))
    assert (dropped, len(store), next(iter(store)).message.payload) == (30, 100, b"30")
    for _ in range(50):
        store.add(Message("t", b"x" * 10**6, 0.0, False), "large", limit=100)
    assert sum(len(reject.message.payload) for reject in store) <= 110 * SLOT


def test_a_retained_letter_replaces_the_unsent_one(database):
    outbox = Outbox(database, "mqtt")
    for payload, topic, retain in [("1", "a", True), ("2", "b", False), ("3", "b", False), ("4", "a", True)]:
        outbox.post(payload, topic, retain=retain)
    sending = outbox.oldest(10)
    assert [message.payload for message in sending] == ["2", "3", "4"]
    outbox.post("5", "a", retain=True)
    outbox.remove(sending)
    assert [message.payload for message in outbox.oldest(10)] == ["5"]


@pytest.mark.parametrize("count", [1, 19, 20, 200, 447])
def test_a_batch_of_any_size_is_stored_whole_and_in_order(database, count):
    store, events = EventStore(database), finishes(0, count)
    events[-1] = events[-1]._replace(order="the only one with an order")
    store.append("x", events[::3])
    assert store.append("x", events) == [event for n, event in enumerate(events) if n % 3]
    assert sorted(store.between("x")) == sorted(events)
