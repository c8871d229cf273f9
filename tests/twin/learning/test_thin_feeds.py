"""Feeds that leave out waits, stops or the right time, on independent plants."""

import numpy as np
import pytest

from tests import plants
from tests.twins import events_of
from twin.events import BLOCKED, DOWN, STARVED
from twin.history.build import history_of
from twin.history.timeline import timelines_of
from twin.learning import learn
from twin.learning.feed import polling_period


def capacities(line):
    return {(buffer.source, buffer.target): buffer.capacity for buffer in line.buffers}


def seconds_in(history, state):
    return np.array([timeline.spans(state).seconds.sum() for timeline in timelines_of(history)])


@pytest.mark.parametrize("feed", ["scans-only", "counts-only", "stack-lights", "run-signal"])
def test_a_thin_feed_gives_the_line_and_its_states(feed):
    plant = plants.draw(feed, 5)
    learned = learn(events_of(plant))
    assert (capacities(learned.line), learned.missing, learned.disagreement) == (plant.capacities, (), None)
    for station in learned.line.stations:
        assert station.cycle.expected == pytest.approx(plant.station(station.name).cycle, rel=0.01)
    told = history_of(events_of(plant.with_feed(sends="states counts")))
    for state in (STARVED, BLOCKED, DOWN):
        error = seconds_in(learned.history, state) - seconds_in(told, state)
        assert np.abs(error).max() < 0.005 * plant.hours * 3600


@pytest.mark.parametrize(
    "spelling", [list, lambda names: {"order": names}, lambda names: {"stations": names}]
)
def test_a_running_line_needs_the_order_and_nothing_else(spelling):
    plant = plants.draw("counts-only+already-running", 2)
    log = events_of(plant, hours=24)
    (question,) = learn(log).missing
    assert "--order" in question
    learned = learn(log, declared=spelling(plant.order))
    assert ([station.name for station in learned.line.stations], learned.missing) == (plant.order, ())


def test_each_station_is_learned_from_the_best_that_it_sends():
    plant = plants.draw("plain", 5)
    sends = dict(zip(plant.order, ["states counts", "counts", "run counts", "states counts"], strict=False))
    learned = learn(events_of(plant.with_feed(by_station=sends, already_running=True)))
    assert (capacities(learned.line), learned.disagreement) == (plant.capacities, None)


@pytest.mark.parametrize("kind", ["skewed-clocks", "time-zones", "skewed-clocks+whole-seconds"])
def test_clocks_are_corrected_and_reported(kind):
    plant = plants.draw(kind, 2)
    learned = learn(events_of(plant))
    errors = [station.clock_ahead - plant.feed.clocks[station.name] for station in learned.line.stations]
    assert np.ptp(errors) < 2 * plant.feed.resolution + 0.005
    assert (capacities(learned.line), learned.disagreement) == (plant.capacities, None)
    assert any(note.startswith("Clocks differ") for note in learned.notes)


def test_a_conveyor_is_not_a_wrong_clock():
    line = learn(events_of(plants.draw("conveyors", 1))).line
    assert not any(station.clock_ahead for station in line.stations)


def test_one_clock_ten_minutes_ahead(shared_data, cli):
    log = shared_data / "cases/twin/clock-ten-minutes-ahead/log.csv"
    stations = cli("learn", log, "--json").json["line"]["stations"]
    assert [(s["name"], s.get("clock_ahead", 0)) for s in stations] == [
        ("cut", 600),
        ("bend", 0),
        ("pack", 0),
    ]


def test_a_buffer_that_blocks_but_never_runs_empty(shared_data, cli, tmp_path):
    log = shared_data / "cases/twin/never-seen-full/log.csv"
    assert cli("learn", log, "--json").json["line"]["buffers"][1]["capacity"] == 5
    # Counters that did not begin together cannot give its size.
    rows = [row.split(",") for row in log.read_text().splitlines()]
    for row in rows:
        row[3] = str(int(row[3]) + 5000) if row[1] == "wash" and row[3] else row[3]
    (tmp_path / "log.csv").write_text("\n".join(map(",".join, rows)))
    notes = cli("learn", tmp_path / "log.csv", "--json").json["notes"]
    assert any(note.startswith("drill-wash was seen full but never empty") for note in notes)


def test_a_steady_machine_is_not_a_polled_counter():
    rng = np.random.default_rng(0)
    finishes = np.cumsum(rng.normal(40, 0.5, 2000) + (rng.random(2000) < 0.02) * rng.exponential(150, 2000))
    assert polling_period(finishes, np.ones(2000)) == 0
    assert polling_period(np.ceil(finishes / 15) * 15, np.ones(2000)) == 15
