"""Rows that are one visit, and rows that are not."""

import numpy as np
import pytest

from tests.twin.learning.cases import case, rate
from twin.eventlog import EventLog
from twin.events import Event
from twin.history.build import history_of
from twin.learning import learn

START = 1.7e9
SESSIONS = {"time": "Start", "end": "End", "station": "Machine", "part": "Order"}


def booked(part, start, end, station="a"):
    return [
        Event(START + start, station, "start", part=part),
        Event(START + end, station, "finish", part=part),
    ]


def ordinary(count=40):
    return [event for n in range(count) for event in booked(f"p{n}", -100 * n - 100, -100 * n - 10)]


def visits_of(part, events):
    history = history_of(EventLog.of(events))
    rows = history.visits.part == history.parts.index(part)
    columns = history.visits.start - START, history.visits.finish - START, history.visits.earlier
    return np.column_stack(columns)[rows].tolist()


def test_sessions_are_no_rework():
    learned = learn(case("sessions-as-rework", **SESSIONS))
    assert [station.rework for station in learned.line.stations] == [0, 0, 0]
    assert learned.finished.parts.sum() == 120
    assert rate(learned.line, hours=20_000) == pytest.approx(learned.observed_per_hour, rel=0.1)


def test_bookings_with_quantities_give_a_twin_in_lots_and_figures_in_pieces():
    log = case("sessions-as-rework", **SESSIONS, made="Pieces")
    learned = learn(log)
    at_wash = learned.history.output.machine == learned.history.machines_of("wash")[0]
    assert learned.history.output.parts[at_wash].sum() == np.nansum(
        log.numbers["made"][log.texts["station"].equals("wash")]
    )
    assert learned.line.stations[-1].unit == "lots"
    assert rate(learned.line, hours=20_000) == pytest.approx(0.4, rel=0.1)
    assert any("pieces" in note for note in learned.notes)


def test_work_that_is_divided_is_one_visit():
    assert visits_of("x", [*ordinary(), *booked("x", 0, 40), *booked("x", 60, 110)]) == [[0, 110, 0]]


def test_a_sitting_before_another_part_counts_as_earlier_work():
    events = [*ordinary(), *booked("x", 0, 40), *booked("y", 50, 140), *booked("x", 150, 200)]
    assert visits_of("x", events) == [[150, 200, 40]]


def test_work_that_is_done_twice_is_two_visits():
    assert len(visits_of("x", [*ordinary(), *booked("x", 0, 90), *booked("x", 100, 190)])) == 2


def test_a_verdict_of_rework_keeps_the_visits_apart():
    verdict = Event(START + 40, "a", "quality", part="x", result="rework")
    assert len(visits_of("x", [*ordinary(), *booked("x", 0, 40), verdict, *booked("x", 60, 110)])) == 2


def test_a_part_that_was_elsewhere_in_between_has_two_visits():
    events = [*ordinary(), *booked("x", 0, 40), *booked("x", 45, 55, "b"), *booked("x", 60, 110)]
    assert len(visits_of("x", events)) == 3


@pytest.mark.parametrize("kind", ["start", "finish"])
def test_a_tag_that_is_read_twice_is_one_visit(kind):
    again = Event(START + (2 if kind == "start" else 92), "a", kind, part="x")
    assert visits_of("x", [*ordinary(), *booked("x", 0, 90), again]) == [[0, 90, 0]]


def test_a_scan_that_is_repeated_counts_one_part():
    scans = [Event(START + 60 * n + lag, "a", "finish", part=str(n)) for n in range(50) for lag in (0, 2)]
    assert history_of(EventLog.of(scans)).output.parts.sum() == 50
