import numpy as np
import pytest

from tests.twin.learning.plain_plant import START, Stage, only, run, whole_seconds
from twin.eventlog import EventLog
from twin.events import STATES, Event
from twin.history.build import history_of
from twin.model.calendar import Calendar

YEAR = 365 * 86_400


def history(*events, **options):
    return history_of(EventLog.of(e._replace(time=START + e.time) for e in events), **options)


def state(time, name, station="saw"):
    return Event(time, station, "state", state=name)


def part(start, finish, name, station="saw"):
    return [Event(start, station, "start", part=name), Event(finish, station, "finish", part=name)]


def parts(first, count, station="saw"):
    return [e for n in range(first, first + count) for e in part(60 * n, 60 * n + 50, f"p{n}", station)]


def spells(found, station="saw"):
    states = found.states
    rows = np.flatnonzero((states.machine == found.machines_of(station)[0]) & (states.end > states.start))
    return [(states.start[r] - START, states.end[r] - START, STATES[states.state[r]]) for r in rows]


def visits(found):
    table = found.visits
    times = np.nan_to_num(np.c_[table.start, table.finish] - START, nan=-1).tolist()
    return [(found.parts[code], *pair) for code, pair in zip(table.part, times, strict=True)]


def test_an_empty_log_has_an_empty_history():
    found = history()
    assert (found.stations, found.events, len(found.states.start)) == ((), 0, 0)


def test_late_and_repeated_events_take_their_place():
    found = history(state(0, "running"), state(90, "running"), state(30, "down"), state(30, "down"))
    assert spells(found) == [(0, 30, "running"), (30, 90, "down")]
    assert found.quality == {"saw": {"duplicate": 1, "out_of_order": 1}}


@pytest.mark.parametrize(
    ("tied", "following", "lasting"),
    [
        (("starved", "running"), "blocked", "running"),
        (("blocked", "starved"), "running", "starved"),
        (("running", "down"), "running", "down"),
        (("running", "starved"), "running", "starved"),
    ],
)
def test_of_states_at_one_instant_the_one_that_leads_to_the_next_lasts(tied, following, lasting):
    for order in (tied, tied[::-1]):
        found = history(*(state(0, name) for name in order), state(20, following))
        assert spells(found) == [(0, 20, lasting)]
        assert found.quality["saw"]["tied_states"] == 1


def test_a_part_reworked_at_once_and_a_part_that_takes_no_time():
    found = history(*part(0, 10, "a"), *part(10, 20, "a"), *part(30, 30, "b"))
    assert visits(found) == [("a", 0, 10), ("a", 10, 20), ("b", 30, 30)]


def test_lost_starts_and_finishes_leave_open_visits():
    events = [*part(0, 10, "a"), part(20, 30, "b")[0], part(40, 50, "c")[1], part(60, 70, "d")[0]]
    found = history(*events)
    assert visits(found) == [("a", 0, 10), ("b", 20, -1), ("c", -1, 50), ("d", 60, -1)]
    assert found.quality == {"saw": {"finish_without_start": 1, "start_without_finish": 1}}
    assert found.output.parts.sum() == 2


def test_overlapping_visits_are_parallel_machines():
    found = history(*(event for n in range(30) for event in part(20 * n, 20 * n + 55, f"p{n}")))
    assert [key.machine for key in found.machines] == ["1", "2", "3"]


@pytest.mark.parametrize("offset", [5 * YEAR, -START, 9 * 86_400, 1e15])
def test_an_event_from_a_wrong_clock_is_set_aside(offset):
    found = history(*parts(0, 60), *parts(1, 60, "mill"), state(offset, "down"))
    assert found.end - found.start < 3700
    assert found.quality == {"saw": {"wrong_clock": 1}}


def test_a_silent_station_is_unknown_and_not_running():
    saw = [state(0, "running"), state(0.5, "down"), state(1, "running"), part(1200, 0, "x")[0]]
    found = history(*saw, *parts(0, 20), *parts(100, 20), *parts(0, 120, "mill"))
    assert (1200, 6000, "unknown") in spells(found)
    assert found.quality["saw"]["silent"] == 1
    assert "mill" not in found.quality


def test_a_silent_line_is_a_gap_unless_it_is_off_shift():
    events = [e for station in ("saw", "mill") for first in (0, 1440) for e in parts(first, 60, station)]
    assert (3590, 86_400, "unknown") in spells(history(*events))
    assert history(*events).quality["mill"] == {"gap": 1}
    assert history(*events, calendar=Calendar(shifts=[{"start": "00:00", "end": "01:00"}])).quality == {}


def test_a_long_repair_that_stills_the_line_is_no_gap():
    stop = [state(3600, "down"), state(3600, "starved", "mill"), state(9000, "running")]
    found = history(*parts(0, 60), *parts(0, 60, "mill"), *stop, *parts(150, 5))
    assert (3600, 9000, "down") in spells(found)


def test_a_stop_that_nothing_ends_lasts_until_the_next_finish():
    found = history(
        *part(0, 100, "a"), state(20, "down"), *part(110, 200, "b"), state(130, "down"), *part(210, 230, "c")
    )
    assert [spell[:2] for spell in spells(found) if spell[2] == "down"] == [(20, 100), (130, 200)]
    assert found.quality["saw"]["work_while_stopped"] == 2


@pytest.mark.parametrize(
    ("readings", "made", "rule"),
    [
        ([40, 41, 42, 43, 44, 1, 2, 3], 7, "counter_reset"),
        ([40, 41, 42, 43, 44, 0, 1, 2], 6, "counter_reset"),
        ([65520, 65524, 65528, 65532, 0, 4], 20, "counter_wrap"),
        ([32764, 32765, 32766, 32767, -32768, -32767], 5, "counter_wrap"),
        ([9996, 9997, 9998, 9999, 0, 1], 5, "counter_wrap"),
        ([1, 2, 3, 4, 5000, 5001, 5002], 6, "counter_jump"),
        ([501, 502, 503, 504, 0, 506, 507], 6, "counter_glitch"),
        ([1, 2, 3, 4, 99999, 6, 7], 6, "counter_glitch"),
        ([1, 2.5, 4, 5, 6], 5, "counter_fractional"),
        ([*range(30), *[29] * 40, 70, 71], 71, "counter_stuck"),
    ],
)
def test_counters(readings, made, rule):
    counts = [Event(60 * n, "saw", "count", count=reading) for n, reading in enumerate(readings)]
    found = history(state(0, "running"), *counts)
    assert found.output.parts.sum() == made
    assert found.quality == {"saw": {rule: 1}}


def test_counts_by_interval_add_up():
    found = history(*(Event(60 * n, "saw", "count", made=made) for n, made in enumerate([4, 4, 0, -1, 3])))
    assert found.output.parts.tolist() == [4, 4, 3]
    assert found.quality == {"saw": {"negative_count": 1}}


def test_parts_that_are_both_finished_and_counted_are_made_once():
    log = run([Stage("saw", 50), Stage("mill", 55)], parts=100)
    assert history_of(log).output.parts.sum() == len(only(log, "finish"))


def test_states_cover_the_whole_span_and_the_clock_tick_is_found():
    found = history_of(whole_seconds(run([Stage("saw", 5), Stage("mill", 6)], parts=300)))
    assert found.resolution == 1
    for station in found.stations:
        starts, ends, _ = zip(*spells(found, station), strict=True)
        assert (*starts, found.end - START) == (found.start - START, *ends)
