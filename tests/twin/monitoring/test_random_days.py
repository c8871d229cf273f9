from collections import Counter

import pytest

from tests.twin.monitoring.random_days import IDEAL, Days, oee
from twin.eventlog import EventLog
from twin.events import Event
from twin.history.build import history_of
from twin.model.calendar import Calendar
from twin.monitoring.shifts import monitor

TENTH_OF_A_POINT = 0.001


@pytest.mark.parametrize("seed", range(60))
def test_the_figures_agree_with_books_that_were_kept_apart(seed):
    days = Days(seed)
    calendar = Calendar(**days.calendar)
    history = history_of(EventLog.of(Event(**event) for event in days.events), calendar=calendar)
    found = monitor(history, calendar=calendar, ideal_cycles={"press": IDEAL})
    books, (overall,) = days.shift_books(), found.overall.stations
    total = sum(books.values(), Counter())

    assert overall.oee == pytest.approx(oee(total), abs=TENTH_OF_A_POINT)
    assert (overall.parts, overall.rejected) == (total["parts"], total["rejected"])
    rows = {shift.start: shift.stations[0] for shift in found.shifts if shift.stations[0].oee is not None}
    expected = {start: oee(book) for start, book in books.items()}
    assert {start: row.oee for start, row in rows.items()} == pytest.approx(expected, abs=TENTH_OF_A_POINT)

    assert sum(overall.seconds.values()) == pytest.approx(history.end - history.start)
    for shift in found.shifts:
        assert sum(shift.stations[0].seconds.values()) == pytest.approx(
            min(shift.end, history.end) - shift.start
        )
    shifts = [shift.stations[0] for shift in found.shifts]
    for name in ("parts", "rejected", "failures"):
        assert sum(getattr(row, name) for row in shifts) == pytest.approx(getattr(overall, name))
    for state in overall.shares:
        assert sum(row.seconds.get(state, 0) for row in shifts) == pytest.approx(overall.seconds[state])
        by_product = sum(product.seconds.get(state, 0) for product in overall.products)
        assert by_product == pytest.approx(overall.seconds[state])
