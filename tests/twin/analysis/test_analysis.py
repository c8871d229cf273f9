from dataclasses import replace
from functools import cache

import pytest

from tests.lines import serial_line
from twin.analysis.analyse import analyse
from twin.analysis.results import Analysis
from twin.eventlog import EventLog
from twin.events import Event
from twin.learning import learn
from twin.simulation.simulated_plant import MONDAY, record

SLOW = {
    "cycle": {"dist": "lognormal", "mean": 60, "cv": 0.1},
    "time_to_failure": {"dist": "exponential", "mean": 1800},
    "time_to_repair": {"dist": "lognormal", "mean": 200, "cv": 0.5},
}


@cache
def log():
    return record(serial_line(40, SLOW, 45), hours=36, seed=2)


@cache
def steady():
    return analyse(learn(log()), target_per_shift=300)


def with_slow_station(factor):
    learned = learn(log())
    station = learned.line.station("s2")
    return replace(
        learned, line=learned.line.with_station(station.replace(cycle=station.cycle.scaled(factor)))
    )


def test_a_steady_line_is_understood():
    found = steady()
    assert found.simulated_per_hour.low <= 54 <= found.simulated_per_hour.high
    assert (found.ranking[0].station, found.live_bottleneck, found.check.disagreement) == ("s2", "s2", None)
    assert found.forecast.chance_of_target > 0.95
    assert sum(shift.parts for shift in found.shifts) == found.overall.parts
    slow = found.overall.stations[1]
    assert (slow.mtbf, slow.mttr) == pytest.approx((1800, 200), rel=0.25)
    assert Analysis.model_validate_json(found.model_dump_json()) == found


def test_the_ranking_is_reused_only_while_the_twin_is_much_the_same():
    assert analyse(with_slow_station(1.002), previous=steady()).ranking is steady().ranking
    assert analyse(with_slow_station(0.5), previous=steady()).ranking[0].station == "s3"


def test_a_wrong_twin_is_caught_at_the_first_look_unless_the_line_has_just_changed():
    wrong = with_slow_station(1.25)
    assert "but the plant made" in analyse(wrong).check.disagreement
    assert analyse(wrong, changed_at=wrong.history.end - 600).check.disagreement is None


def test_a_twin_that_locks_up_gives_a_note():
    back = {"name": "back", "from": "s2", "to": "s1", "capacity": 0}
    forth = {"name": "forth", "from": "s1", "to": "s2", "capacity": 0}
    locking = serial_line(10, 60, buffers=[forth, {**back, "pallets": 5}])
    found = analyse(replace(learn(log()), line=locking, snapshot=None))
    assert "locks up" in found.notes[-1]
    assert found.forecast is None
    assert found.check.disagreement
    assert found.shifts


def test_stops_alone_give_reliability_figures():
    events = [
        Event(MONDAY + 1000 * n + offset, "filler", "state", state=state, reason=reason)
        for n in range(40)
        for offset, state, reason in ((0, "running", None), (900, "down", "jam"))
    ]
    found = analyse(learn(EventLog.of([*events, Event(MONDAY + 40_000, "filler", "state", state="running")])))
    filler = found.overall.stations[0]
    assert (found.line, filler.failures, filler.mtbf, filler.mttr) == (None, 40, 900, 100)
    assert (filler.stops[0].reason, found.overall.parts) == ("jam", None)


@pytest.mark.parametrize("count", [0, 1, 2, 7, 30, 120])
def test_the_first_events_give_what_is_missing(count):
    found = analyse(learn(log().take(slice(count))))
    assert found.missing
    assert found.check.disagreement is None
