"""One line, written by a simulator of the tests' own, is learned from each kind of feed."""

from functools import cache

import numpy as np
import pytest

from tests.twin.learning.plain_plant import (
    Stage,
    jittered,
    lossy,
    on_pallets,
    only,
    polled,
    run,
    stamped,
    up_or_down,
    whole_seconds,
)
from twin.eventlog import EventLog
from twin.events import BLOCKED, DOWN, STARVED, Event
from twin.history.build import history_of
from twin.history.timeline import timelines_of
from twin.learning import learn

STAGES = [
    Stage("weld", 50, capacity=4),
    Stage("bore", 56, capacity=0),
    Stage("saw", 47, capacity=2),
    Stage("etch", 53),
]
PARTS, COUNTS = ("start", "finish"), ("state", "count")
FEEDS = {
    "everything": lambda log: log,
    "whole seconds": whole_seconds,
    "lost events": lossy,
    "parts alone": lambda log: only(log, *PARTS),
    "parts alone, whole seconds": lambda log: whole_seconds(only(log, *PARTS)),
    "parts alone, jitter": lambda log: jittered(only(log, *PARTS)),
    "parts, up or down": lambda log: only(up_or_down(log), "state", *PARTS),
    "states and finishes": lambda log: only(log, "state", "finish"),
    "finishes alone": lambda log: only(log, "finish"),
    "states and counts": lambda log: only(log, *COUNTS),
    "states and counts, whole seconds": lambda log: whole_seconds(only(log, *COUNTS)),
    "counts read often": lambda log: polled(only(log, *COUNTS), 10),
    "counts read seldom": lambda log: polled(only(log, *COUNTS), 300),
}


@cache
def whole_log():
    log = run(STAGES, parts=2500)
    return log.between(log.time[1000], np.inf)


def capacities(line):
    return [(buffer.source, buffer.target, buffer.capacity) for buffer in line.buffers]


def seconds_in(history, state):
    return [timeline.spans(state).seconds.sum() for timeline in timelines_of(history)]


@pytest.mark.parametrize("feed", FEEDS)
def test_each_feed_gives_the_line(feed):
    learned = learn(FEEDS[feed](whole_log()))
    assert (learned.missing, learned.drifts, learned.proposed_calendar) == ((), (), None)
    assert capacities(learned.line) == [("weld", "bore", 4), ("bore", "saw", 0), ("saw", "etch", 2)]
    for station, stage in zip(learned.line.stations, STAGES, strict=True):
        assert station.cycle.expected == pytest.approx(stage.cycle, rel=0.015)
        assert station.time_to_failure.expected == pytest.approx(stage.life, rel=0.3)
        assert station.time_to_repair.expected == pytest.approx(stage.repair, rel=0.3)
        assert (station.arrivals, station.scrap, station.rework) == (None, 0, 0)


@pytest.mark.parametrize("state", [BLOCKED, STARVED, DOWN])
def test_states_inferred_from_parts_match_the_true_ones(state):
    inferred = learn(only(whole_log(), *PARTS)).history
    assert seconds_in(inferred, state) == pytest.approx(
        seconds_in(history_of(whole_log()), state), rel=0.04, abs=200
    )


@pytest.mark.parametrize("kinds", [(*PARTS, "state"), PARTS, COUNTS])
def test_capacities_are_those_at_the_end_of_the_log(kinds):
    stages = [
        Stage("a", 50, capacity=6, later={"capacity": 2}),
        Stage("b", 50, capacity=1, later={"capacity": 5}),
        Stage("c", 52),
    ]
    log = run(stages, parts=1600)
    line = learn(only(log, *kinds)).line
    assert [buffer.capacity for buffer in line.buffers] == [2, 5]
    for buffer in line.buffers:
        assert buffer.evidence["capacity"].since == pytest.approx(np.median(log.time), abs=4 * 3600)


@pytest.mark.parametrize("kinds", [(*PARTS, "state"), PARTS, COUNTS])
def test_a_buffer_never_seen_full_has_only_a_lower_bound(kinds):
    learned = learn(
        only(run([Stage("a", 60), Stage("b", 30, capacity=500), Stage("c", 40)], parts=800), *kinds)
    )
    tight, wide = learned.line.buffers
    assert not tight.evidence["capacity"].lower_bound
    assert wide.evidence["capacity"].lower_bound
    assert 3 < wide.capacity < 30
    assert any("b-c was never seen full" in note for note in learned.notes)


@pytest.mark.parametrize("kinds", [(*PARTS, "state"), PARTS, COUNTS])
def test_a_slowdown_is_found_and_the_cycle_measured_from_it_on(kinds):
    learned = learn(
        only(run([Stage("a", 50), Stage("b", 45, later={"cycle": 58}), Stage("c", 48)], parts=600), *kinds)
    )
    assert [(drift.station, drift.quantity) for drift in learned.drifts] == [("b", "cycle")]
    cycle = learned.line.station("b").cycle
    assert cycle.expected == pytest.approx(58, rel=0.03)
    assert cycle.evidence.since == learned.drifts[0].time


@pytest.mark.parametrize("kinds", [(*PARTS, "state"), PARTS, COUNTS])
def test_nights_are_neither_failures_nor_uptime(kinds):
    log = only(whole_log(), *kinds)
    nights = (log.time - log.time[0]) // (8 * 3600)
    plain, learned = learn(log), learn(stamped(log, log.time + 16 * 3600 * nights))
    assert learned.proposed_calendar is not None
    assert learned.line.calendar is None
    assert learned.observed_per_hour == pytest.approx(plain.observed_per_hour, rel=0.01)
    for station, same in zip(learned.line.stations, plain.line.stations, strict=True):
        assert station.cycle.expected == pytest.approx(same.cycle.expected, rel=0.005)
        assert station.time_to_repair.expected == pytest.approx(same.time_to_repair.expected, rel=0.08)
        assert station.time_to_failure.expected == pytest.approx(same.time_to_failure.expected, rel=0.08)


@pytest.mark.parametrize("kinds", [(*PARTS, "state"), PARTS, COUNTS])
@pytest.mark.parametrize("silent", [["bore"], [stage.name for stage in STAGES]])
def test_hours_of_lost_events_leave_the_twin_alone(kinds, silent):
    log = only(whole_log(), *kinds)
    hours = (log.time - log.time[0]) / 3600
    lost = (log.texts["station"].coded_by(silent) >= 0) & (hours > 20) & (hours < 26)
    line = learn(log.take(~lost)).line
    assert capacities(line) == capacities(learn(log).line)
    for station, stage in zip(line.stations, STAGES, strict=True):
        assert station.cycle.expected == pytest.approx(stage.cycle, rel=0.015)
        assert station.time_to_repair.expected == pytest.approx(stage.repair, rel=0.3)
        assert (station.scrap, station.handover) == (0, None)


def test_reused_ids_are_pallets():
    line = learn(on_pallets(run(STAGES, parts=400), 16)).line
    assert [(b.source, b.target, b.pallets) for b in line.buffers][-1] == ("etch", "weld", 16)
    assert capacities(line)[:3] == [("weld", "bore", 4), ("bore", "saw", 0), ("saw", "etch", 2)]


def test_stops_alone_give_reliability_figures_but_no_line():
    uptime, repairs = np.random.default_rng(0).exponential([[1800], [120]], (2, 300))
    ends = np.cumsum(uptime + repairs)
    times = {"down": ends - repairs, "running": ends}
    learned = learn(EventLog.of(Event(t, "filler", "state", state=s) for s in times for t in times[s]))
    means = {fit.quantity: fit.distribution.expected for fit in learned.fits}
    assert means == pytest.approx(
        {"time_to_failure": uptime.mean(), "time_to_repair": repairs.mean()}, rel=0.02
    )
    assert learned.line is None
    assert "no cycle time is known" in learned.missing[0]


def test_counts_alone_ask_for_the_order_and_nothing_else():
    log = only(whole_log(), "count")
    (question,) = learn(log).missing
    assert "weld, bore, saw, etch" in question or "etch, saw, bore, weld" in question
    learned = learn(log, declared=[stage.name for stage in STAGES])
    assert (learned.missing, learned.disagreement) == ((), None)
    assert capacities(learned.line) == [("weld", "bore", 4), ("bore", "saw", 0), ("saw", "etch", 2)]


def test_a_station_whose_clock_is_years_ahead_holds_advice_back():
    log = whole_log()
    learned = learn(stamped(log, log.time + 1e8 * log.texts["station"].equals("saw")))
    assert "The clock at saw" in " ".join(learned.missing)


def test_two_counters_under_one_name_hold_advice_back():
    counts = (Event(30 * n, "press", "count", count=n // 2 + 5000 * (n % 2)) for n in range(400))
    assert "keeps jumping" in " ".join(learn(EventLog.of(counts)).missing)


def test_a_handful_of_events_is_not_enough():
    assert "timed parts are needed" in " ".join(learn(run(STAGES, parts=15)).missing)
