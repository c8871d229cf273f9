import numpy as np
import pytest

from tests.lines import serial_line
from tests.twin.monitoring.scripted import HOUR, MONDAY, history
from twin.model.calendar import Calendar
from twin.monitoring.shifts import monitor

SIX = MONDAY + 6 * HOUR
EARLY = Calendar(shifts=[{"start": "06:00", "end": "14:00", "breaks": [{"start": "10:00", "end": "11:00"}]}])


def textbook_shift(ideal_cycle):
    """420 planned minutes, 47 of them down; 19,271 parts, 423 of them rejected."""
    states = [("running", 3 * HOUR), ("down:jam", 47 * 60), ("running", 5 * HOUR - 47 * 60)]
    times = np.linspace(1, 373 * 60, 19_271)
    times += 47 * 60 * (times > 3 * HOUR)
    times += HOUR * (times > 4 * HOUR)
    made = history({"s1": states}, {"s1": times}, {"s1": times[:423]}, start=SIX)
    line = serial_line({"cycle": 1, "ideal_cycle": ideal_cycle})
    return monitor(made, line=line, calendar=EARLY).shifts[0].stations[0]


def test_oee_is_the_product_of_its_factors():
    figures = textbook_shift(1)
    assert figures.availability == pytest.approx(373 / 420)
    assert figures.performance == pytest.approx(19_271 / (373 * 60))
    assert figures.quality == pytest.approx(18_848 / 19_271)
    assert figures.oee == pytest.approx(18_848 / (420 * 60))
    assert (figures.mtbf, figures.mttr, figures.warning) == (373 * 60, 47 * 60, None)


def test_an_oee_over_100_percent_is_kept_and_blamed_on_the_ideal_cycle():
    figures = textbook_shift(2)
    assert figures.oee == pytest.approx(2 * 18_848 / (420 * 60))
    assert "ideal cycle of s1, 2 s, is wrong" in figures.warning


def test_without_an_ideal_cycle_the_best_shift_is_the_measure():
    times = np.r_[np.arange(1, 481) * 60, 8 * HOUR + np.arange(1, 361) * 80]
    first, second = monitor(history({"saw": [("running", 16 * HOUR)]}, {"saw": times}, start=SIX)).shifts
    assert (first.stations[0].oee, second.stations[0].oee) == pytest.approx((1, 0.75))
    assert second.stations[0].quality is None


def test_a_repair_across_a_break_is_one_failure_and_a_gap_is_not_uptime():
    states = [("running", 3.5 * HOUR), ("down:tool", 1800), ("planned_stop", HOUR), ("down:tool", 1800)]
    states += [("unknown", 1.5 * HOUR), ("running", HOUR)]
    (shift,) = monitor(history({"saw": states}, start=SIX), calendar=EARLY).shifts
    saw = shift.stations[0]
    assert (saw.failures, saw.mttr, saw.mtbf, saw.oee) == (1, HOUR, 4.5 * HOUR, None)
    assert saw.availability == pytest.approx(4.5 / 5.5)
    assert shift.working_seconds == 5.5 * HOUR


def test_a_stop_is_counted_where_it_begins_and_timed_where_it_lies():
    states = [("running", 7.5 * HOUR), ("down:belt", 1.5 * HOUR), ("running", HOUR)]
    found = monitor(history({"saw": states}, start=SIX))
    stops = [
        (s.stops, s.seconds) for shift in (*found.shifts, found.overall) for s in shift.stations[0].stops
    ]
    assert stops == [(1, 1800), (0, 3600), (1, 5400)]


def test_the_pareto_is_ranked_by_time_and_bounded():
    states = [row for n in range(1, 16) for row in (("running", 60), (f"down:r{n}", n))]
    stops = monitor(history({"saw": [*states, ("changeover", 100)]})).overall.stations[0].stops
    assert [stop.reason for stop in stops[:3]] == ["changeover", "r15", "r14"]
    assert (len(stops), stops[-1].reason, sum(s.seconds for s in stops)) == (10, "7 other reasons", 220)


def test_the_bottleneck_shifts_to_the_station_that_waits_least():
    waiting = [("running", 50), ("starved", 10)]
    states = {"saw": [("running", 6 * HOUR), *waiting * 120], "mill": [*waiting * 360, ("down", 2 * HOUR)]}
    found = monitor(history(states, start=SIX))
    shares = {figures.station: figures.bottleneck_share for figures in found.shifts[0].stations}
    assert shares == pytest.approx({"saw": 0.75, "mill": 0.25}, abs=0.005)
    assert found.live_bottleneck == "mill"


def test_parallel_machines_are_a_bottleneck_only_if_none_waits():
    waiting = [("running", 50), ("starved", 10)] * 60
    states = {"mill/1": [("running", HOUR)], "mill/2": waiting, "saw": [("blocked", 600), ("running", 3000)]}
    assert monitor(history(states)).live_bottleneck == "saw"


def test_a_handover_does_not_end_an_active_period():
    states = {"s1": [("blocked", 20), ("running", 40)] * 10, "s2": [("idle", 3), ("running", 7)] * 60}
    line = serial_line(40, {"cycle": 7, "handover": 3})
    assert monitor(history(states)).live_bottleneck == "s1"
    assert monitor(history(states), line=line).live_bottleneck == "s2"


def test_shifts_without_data_are_left_out():
    states = [("running", HOUR), ("unknown", 47 * HOUR), ("running", HOUR)]
    assert [s.start for s in monitor(history({"saw": states}, start=SIX)).shifts] == [SIX, SIX + 48 * HOUR]
