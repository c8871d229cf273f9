"""The books of shifts and stops, kept by the service's own parts in one process."""

import csv
import io
from collections import Counter
from concurrent.futures import Executor, Future
from datetime import datetime

import pytest
from pytest import approx
from python_calamine import CalamineWorkbook

from connectors.journal.books import StopFilter
from connectors.journal.database import Database
from dashboards.history import tables
from linetwin.service.history.bookkeeper import Backlog, Bookkeeper
from linetwin.service.lines import Lines
from linetwin.service.orders import OrderBook
from linetwin.service.publisher import Publisher
from linetwin.service.registrar import Registrar
from linetwin.service.store import Store
from linetwin.service.supervisor import Supervisor
from linetwin.service.updater import Updater
from linetwin.settings import Settings
from tests.twin.monitoring.random_days import IDEAL, ZONE, Days, oee
from twin.events import Event
from twin.monitoring.stops import Stop
from twin.monitoring.trends import trend


class Here(Executor):
    def submit(self, function, *arguments):
        (done := Future()).set_result(function(*arguments))
        return done


@pytest.fixture
def store(tmp_path):
    with Database(tmp_path, write=True) as database:
        yield Store(database)


def keep_books(store, calendar, window):
    declared = {"stations": [{"name": "press", "ideal_cycle_by_product": IDEAL}]}
    settings = Settings(
        data_dir=store.database.folder,
        timezone=ZONE,
        calendar=calendar,
        history_events=window,
        lines={"a": {"declared": declared}},
    )
    lines, publisher, supervisor = Lines(store), Publisher(store, with_influx=False), Supervisor()
    orders = OrderBook(settings, store, lines, supervisor)
    Updater(settings, store, publisher, Registrar(store, publisher), orders, Here()).refresh(
        lines.get("a"), False
    )
    Backlog(Bookkeeper(settings, store, publisher), lines, Here(), supervisor).work()
    assert (supervisor.warnings, lines.get("a").bookmarks.arrears) == ({}, None)
    return store.books.sums("a")


@pytest.mark.parametrize("seed", [101, 102])
def test_shifts_far_beyond_the_window_and_late_events_are_accounted_for(store, monkeypatch, seed):
    monkeypatch.setattr("linetwin.service.history.accounting._EVENTS_AT_ONCE", 5000)
    monkeypatch.setattr("linetwin.service.history.accounting._MARGIN", 1000)
    days = Days(seed, days=16)
    events, books = [Event(**event) for event in days.events], days.shift_books()
    late = slice(len(events) // 4, len(events) // 3)
    store.events.append("a", events[: late.start] + events[late.stop :])
    keep_books(store, days.calendar, window=2000)
    store.events.append("a", events[late])
    shifts = keep_books(store, days.calendar, window=2000)

    found = {row.start: row.oee for row in trend(shifts, "shift", ZONE) if row.oee is not None}
    assert found == approx({start: oee(book) for start, book in books.items()}, abs=0.001)
    total, (whole,) = sum(books.values(), Counter()), trend(shifts, "all", ZONE)
    assert (whole.oee, whole.parts, whole.rejected) == approx(
        (oee(total), total["parts"], total["rejected"]), abs=0.001
    )
    for step in ("day", "week"):
        assert sum(row.parts or 0 for row in trend(shifts, step, ZONE, by_product=True)) == total["parts"]
    assert sum(stop.seconds for stop in store.books.stops("a", StopFilter(state="down"))) == approx(
        total["down"]
    )


def test_a_changed_calendar_replaces_every_shift_that_it_covers(store):
    days = Days(103, days=16)
    store.events.append("a", [Event(**event) for event in days.events])
    before = keep_books(store, days.calendar, window=2000)
    after = keep_books(
        store, {"shifts": [{"name": "all day", "start": "03:00", "end": "03:00"}]}, window=2000
    )
    assert {shift.name for shift in after} == {"all day"}
    assert trend(after, "all", ZONE)[0].parts == trend(before, "all", ZONE)[0].parts


def test_text_stays_text_in_a_workbook_and_in_csv():
    texts = ["=1+1", "007", "1/2", "+49 30", "http://a.example", "Säge"]
    table = tables.of_stops(
        [Stop(1_793_599_200.0, 1_793_599_260.0, "saw", None, "down", text, None, 60.0) for text in texts]
    )
    sheet = (
        CalamineWorkbook.from_filelike(io.BytesIO(table.file("xlsx", ZONE))).get_sheet_by_index(0).to_python()
    )
    assert [row[5] for row in sheet[1:]] == texts
    assert (sheet[1][0], sheet[1][7]) == (datetime(2026, 11, 2, 7), 60)
    rows = list(csv.DictReader(io.StringIO(table.file("csv", ZONE).decode("utf-8-sig"))))
    assert [rows[0]["start"], rows[0]["reason"], rows[-1]["reason"]] == [
        "2026-11-02T07:00:00+01:00",
        "'=1+1",
        "Säge",
    ]
