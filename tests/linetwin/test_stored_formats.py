"""Data that a release has stored opens, whole, in every later one. The fixtures are never made again."""

import gzip
from pathlib import Path

import pytest

from connectors.journal.books import StopFilter
from connectors.journal.database import FILE_NAME, Database
from linetwin.service.store import Store
from tests.running import NO_OPTIMIZERS, Linetwin, retained
from twin.events import Event
from twin.monitoring.trends import trend

FIXTURES = Path(__file__).parent.parent / "fixtures"


@pytest.fixture
def format_1(tmp_path):
    (tmp_path / "data").mkdir()
    journal = gzip.decompress((FIXTURES / "journal-format-1.sqlite.gz").read_bytes())
    (tmp_path / "data" / FILE_NAME).write_bytes(journal)
    return tmp_path / "data"


def test_every_event_and_record_of_format_1_is_read(format_1):
    with Database(format_1, write=True) as database:
        store = Store(database)
        assert store.events.counts() == {"Säge": 4, "press": 2572}
        assert list(store.events.between("Säge")) == [
            Event(1772409600.5, "a", "count", machine="m1", count=3.0, id="e1"),
            Event(1772409601.0, "a", "count", made=2.0),
            Event(1772409602.0, "a", "quality", part="P1", product="hub", result="scrap", origin="a"),
            Event(1772409603.0, "a", "level", buffer="rack", level=4.0),
        ]
        for line in ("Säge", "press"):
            assert store.events.append(line, list(store.events.between(line))) == []
        tables = "analyses closed_orders counts dismissals drifts memories orders scores twins shifts"
        assert [len(getattr(store, name).newest("press")) for name in tables.split()] == [1] * 9 + [4]
        assert store.memories.get("press").trial.recommendation == "buffers-2"
        assert store.notes.get("", "client id").text == "linetwinformat1"
        assert [reject.message.payload for reject in store.rejects] == [b"{broken"]
        assert (len(store.mqtt), len(store.influx)) == (3, 1)


def test_an_event_of_format_1_is_a_repeat_when_it_comes_again_with_its_order(format_1):
    with Database(format_1) as database:
        stored = list(Store(database).events.between("press"))
    assert (len(stored), {event.order for event in stored}) == (2572, {None})
    with Database(format_1, write=True) as database:
        events = Store(database).events
        assert events.append("press", [event._replace(order="A-1") for event in stored]) == []
        new = Event(1872409600.0, "a", "finish", order="A-1")
        assert events.append("press", [stored[0], new]) == [new]
        assert list(events.latest("press", 1)) == [new]


def test_the_service_carries_on_from_format_1(tmp_path, format_1, mosquitto, cli):
    with Linetwin(tmp_path, "--broker", mosquitto.url, optimize=NO_OPTIMIZERS) as service:
        made = service.get("/api/lines/press/recommendations")
        assert [(each["status"], each["reason"]) for each in made] == [
            ("applied", None),
            ("dismissed", "no room"),
        ]
        assert [buffer["capacity"] for buffer in service.get("/api/lines/press/model")["buffers"]] == [2, 7]
        assert retained(mosquitto.port, "linetwin/press/recommendations/buffers")["id"] == "buffers-2"
        decisions = tmp_path / "decisions.json"
        assert (
            cli(
                "export", "--what", "decisions", "--line", "press", "-o", decisions, "--data-dir", format_1
            ).code
            == 0
        )
        assert "no room" in decisions.read_text()


def test_every_table_and_record_that_format_2_added_is_read(tmp_path):
    journal = gzip.decompress((FIXTURES / "journal-format-2.sqlite.gz").read_bytes())
    (tmp_path / FILE_NAME).write_bytes(journal)
    with Database(tmp_path, write=True) as database:
        store = Store(database)
        events = list(store.events.between("a"))
        assert (len(events), events[-1].made_rejected, events[-1].order) == (6, 2, "A-1")
        assert store.events.append("a", events) == []
        kinds = [(each.kind, each.undone and each.undone.who) for each in store.corrections.all("a")]
        assert kinds == [("ignore", "b"), ("restate", None), ("reread", None)]
        assert [row.oee for row in trend(store.books.sums("a"), "all", "UTC")] == [pytest.approx(0.6)]
        assert [(stop.reason, stop.seconds) for stop in store.books.stops("a", StopFilter())] == [
            ("jam", 900)
        ]
        assert store.bookmarks.get("a").arrears == (1, 2)
        assert [message.payload for (batch,) in store.messages.batches() for message in batch.messages] == [
            b"{}"
        ]
        store.messages.restore_events("a", 3)
        assert [event.state for event in store.events.between("a") if event.station == "mill"] == ["idle"]
