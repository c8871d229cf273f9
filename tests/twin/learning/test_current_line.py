"""Stray, removed and added stations."""

import numpy as np
import pytest

from tests import plants
from tests.twin.learning.cases import case, rate, ways
from tests.twins import events_of
from twin.eventlog import EventLog
from twin.events import Event
from twin.learning import learn
from twin.learning.current_line import current_line

FEEDS = ["states-ids", "states-counts", "polled", "scans-only", "counts-only"]


def chosen(log):
    kept = current_line(log, {"stations": []}, "UTC").log
    return set(kept.texts["station"].compact().names), (kept.time.min() - log.time.min()) / 3600


def test_one_stray_event_changes_nothing():
    log = case("ghost-station")
    learned = learn(EventLog.joined([log, EventLog.of([Event(1793613600, "test", "finish")])]))
    assert learned.line == learn(log).line
    assert learned.observed_per_hour == pytest.approx(30, rel=0.04)
    assert "test has sent only 1 event" in learned.notes[0]


@pytest.mark.parametrize("feed", FEEDS)
def test_a_trial_that_came_and_went_is_left_out(feed):
    plant = plants.draw(feed, 1)
    log = events_of(plant, hours=48)
    trial = [Event(log.time[0] + 7200 + 10 * n, "test", "count", count=n) for n in range(20)]
    assert chosen(EventLog.joined([log, EventLog.of(trial)])) == (set(plant.order), 0)


def test_a_removed_station_gives_the_line_as_it_is_at_the_end():
    learned = learn(case("removed-station"))
    assert ways(learned.line) == {("cut", "pack")}
    assert rate(learned.line) == pytest.approx(36, rel=0.03)
    assert "bend has made nothing since" in learned.notes[0]


@pytest.mark.parametrize("feed", FEEDS)
@pytest.mark.parametrize("place", [0, 2, -1])
def test_a_rebuilt_line_is_learned_from_the_change_on(feed, place):
    whole = plants.draw(feed, 1)
    shorter = whole.without(whole.order[place])
    for before, after in ((whole, shorter), (shorter, whole)):
        stations, since = chosen(events_of(before, hours=48, changes=[(20, after)]))
        assert (stations, since) == (set(after.order), pytest.approx(21.5, abs=1.5))


@pytest.mark.parametrize("feed", ["states-ids", "states-counts"])
def test_the_twin_of_a_rebuilt_line_has_its_buffers(feed):
    whole = plants.draw(feed, 1)
    shorter = whole.without(whole.order[2])
    for before, after in ((whole, shorter), (shorter, whole)):
        line = learn(events_of(before, hours=160, changes=[(40, after)])).line
        assert ways(line) == set(after.capacities)
        assert rate(line, 3000) == pytest.approx(plants.rate(after, 3000), rel=0.04)


@pytest.mark.parametrize("feed", ["states-ids", "states-counts"])
def test_a_station_whose_feed_died_is_still_there(feed):
    plant = plants.draw(feed, 1)
    log = events_of(plant, hours=48)
    unheard = log.texts["station"].equals(plant.order[2]) & (log.time > np.median(log.time))
    assert chosen(log.take(~unheard)) == (set(plant.order), 0)


@pytest.mark.parametrize("kind", ["time-zones", "packs+time-zones", "two-shifts", "branches", "campaigns"])
def test_an_unchanged_line_is_kept_whole(kind):
    plant = plants.draw(kind, 2)
    assert chosen(events_of(plant, hours=30)) == (set(plant.order), 0)
