from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from twin.eventlog import EventLog
from twin.events import STATES, Event
from twin.history.build import history_of
from twin.history.correcting import corrected
from twin.history.corrections import Amendment, passed_on
from twin.history.naming import relabelled
from twin.history.timeline import Spans, table_of, timelines_of


def state(time, name, reason=None, station="saw", machine=None):
    return Event(time, station, "state", machine, name, reason)


DAY = [
    state(0, "running"),
    state(100.4, "down", "x"),
    state(200, "down", "x"),
    state(300, "running"),
    state(900, "idle"),
]


def spells(history):
    states, reasons = history.states, (*history.reasons, None)
    rows = np.flatnonzero(states.end > states.start)
    return [(states.start[r], STATES[states.state[r]], reasons[states.reason[r]]) for r in rows]


def after(events, *corrections):
    amendments = [Amendment(**{"kind": "restate", "station": "saw"} | each) for each in corrections]
    return spells(history_of(corrected(EventLog.of(events), amendments)))


@pytest.mark.parametrize(
    ("keys", "middle"),
    [
        ({"start": 100, "reason": "jam"}, [(100.4, "down", "jam")]),
        ({"start": 60, "reason": "jam"}, [(100.4, "down", "jam")]),
        ({"start": 0, "end": 900, "reason": "jam"}, [(100.4, "down", "jam")]),
        ({"start": 100, "state": "planned_stop"}, [(100.4, "planned_stop", "x")]),
        ({"start": 250, "reason": "jam"}, [(100.4, "down", "x"), (250, "down", "jam")]),
        (
            {"start": 120, "end": 150, "state": "changeover", "reason": "die"},
            [(100.4, "down", "x"), (120, "changeover", "die"), (150, "down", "x")],
        ),
        ({"kind": "ignore", "start": 50, "end": 150}, [(50, "unknown", None), (150, "down", "x")]),
    ],
)
def test_a_stop_is_relabelled_split_or_cut(keys, middle):
    assert after(DAY, keys) == [(0, "running", None), *middle, (300, "running", None)]


def test_the_later_correction_wins_and_a_new_name_is_used_from_then_on():
    first, renamed = {"start": 100, "reason": "jam"}, {"kind": "rename", "to": "mill"}
    assert after(DAY, first, renamed, {"station": "mill", "start": 100, "reason": "belt"})[1] == (
        100.4,
        "down",
        "belt",
    )


def test_a_stop_that_is_going_on_keeps_its_correction_until_it_ends():
    planned = {"start": 100, "state": "planned_stop"}
    assert after(DAY[:3], planned)[1:] == [(100.4, "planned_stop", "x")]


def test_a_stop_that_only_a_part_ends_does_not_begin_again():
    parts = [Event(time, "saw", "finish") for time in (50, 300, 350, 400)]
    found = after([*DAY[:2], *parts], {"start": 100.4, "end": 300, "reason": "jam"})
    assert [spell for spell in found if spell[1] == "down"] == [(100.4, "down", "jam")]


def test_only_the_named_machine_is_corrected():
    both = [event._replace(machine=name) for event in DAY for name in "12"]
    found = after(both, {"machine": "2", "start": 100, "reason": "jam"})
    assert [reason for _, name, reason in found if name == "down"] == ["x", "jam"]


def test_an_inferred_stop_gets_its_reason_and_the_machine_still_reports_none():
    log = EventLog.of(Event(time, "saw", "finish") for time in (0, 60, 120, 400, 460))
    naming = [Amendment(kind="restate", station="saw", start=180, end=400, reason="jam")]
    assert list(corrected(log, naming)) == list(log)
    history = history_of(log)
    inferred = timelines_of(history)[0].painted(
        Spans(np.array([180.0]), np.array([400.0])), STATES.index("down")
    )
    history = replace(history, states=table_of([inferred]))
    assert spells(relabelled(history, log, naming))[1] == (180, "down", "jam")


def test_arriving_events_are_renamed_and_ignored():
    corrections = [
        Amendment(kind="merge", station="saw2", to="saw"),
        Amendment(kind="ignore", station="test"),
    ]
    arriving = [state(1, "down", station=name) for name in ("saw2", "test", "mill")]
    assert [event.station for event in passed_on(arriving, corrections)] == ["saw", "mill"]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"kind": "ignore"}, "needs a `station`, or a span"),
        ({"kind": "ignore", "start": 5, "end": 2}, "`end` must be after `start`"),
        ({"kind": "restate", "station": "saw", "start": 1}, "needs a `state` or a `reason`"),
        ({"kind": "restate", "station": "saw", "start": 1, "state": "planned"}, "planned_stop"),
        ({"kind": "rebuilt", "start": 1, "station": "saw"}, "takes no `station`"),
    ],
)
def test_mistakes_are_named(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        Amendment(**keys)
