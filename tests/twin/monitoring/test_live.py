import pickle

import pytest

from tests.lines import serial_line
from tests.twin.learning.plain_plant import Stage, only, run
from twin.events import Event
from twin.monitoring.live import Live


def live_after(events, line=None):
    live = Live()
    live.use(line)
    live.add(events)
    return live


def states(live):
    return [(machine.station, machine.state, machine.since) for machine in live.machines]


def test_a_late_event_changes_no_state():
    live = live_after([Event(9, "saw", "state", state="down"), Event(5, "saw", "state", state="running")])
    assert (states(live), live.newest) == ([("saw", "down", 9)], 9)


def test_part_events_show_states_and_levels():
    events = [
        Event(10 * n + at, "s1", kind, part=f"p{n}")
        for n in range(3)
        for at, kind in ((0, "start"), (8, "finish"))
    ]
    live = live_after([*events, Event(29, "s2", "start", part="p0")], serial_line(8, 30, capacity=5))
    assert states(live) == [("s1", "idle", 28), ("s2", "running", 29)]
    assert live.levels == {"b1": 2}
    live.add([Event(30, "s2", "level", buffer="b1", level=4)])
    assert live.levels == {"b1": 4}


def test_a_silent_machine_is_unknown():
    counts = [
        Event(60 * n, name, "count", count=n) for name, last in (("a", 5), ("b", 60)) for n in range(last)
    ]
    assert [state for _, state, _ in states(live_after(counts))] == ["unknown", "running"]


def test_one_clock_years_ahead_is_not_believed_but_the_whole_line_is():
    live = live_after(Event(0, name, "state", state="running") for name in "abc")
    live.add([Event(1e8, "a", "state", state="down")])
    assert live.newest == 0
    live.add([Event(1e8, "b", "state", state="down")])
    assert live.newest == 1e8


@pytest.mark.parametrize("kinds", [("finish", "count"), ("count",), ("finish",)])
def test_the_rate_is_that_of_the_last_hour_and_memory_stays_flat(kinds):
    events = list(
        only(run([Stage("s1", 20, life=None), Stage("s2", 30, cv=0, life=None)], parts=1200), *kinds)
    )
    half = live_after(events[: len(events) // 2], serial_line(20, 30))
    whole = pickle.loads(pickle.dumps(half))
    whole.add(events[len(events) // 2 :])
    assert whole.rate_per_hour == pytest.approx(120, abs=1.5)
    assert len(pickle.dumps(whole)) < 1.2 * len(pickle.dumps(half))


def test_one_station_cannot_move_the_line_past_the_present():
    live = Live()
    live.add([Event(100.0, name, "state", state="running") for name in "abc"], now=100.0)
    live.add([Event(20_000.0, "a", "state", state="down")], now=101.0)
    assert live.newest == 100
    live.add([Event(20_000.0, "b", "state", state="down")], now=102.0)
    assert live.newest == 20_000
