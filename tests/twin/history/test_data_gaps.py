"""A state stands until there is evidence that the feed died."""

import numpy as np
import pytest

from tests.twin.history.test_build import history, spells, state
from twin.events import UNKNOWN, Event

HOUR = 3600
STATIONS = ("saw", "mill", "drill", "pack")


def counts(minutes, first=0, station="saw"):
    return [Event(60 * minute, station, "count", count=first + n) for n, minute in enumerate(minutes)]


def unknown_hours(found, station):
    return (
        sum(end - start for start, end, name in spells(found, station) if name == "unknown" and start > 600)
        / HOUR
    )


def flow(stop=0, slots=3):
    """Finishes of 400 parts on four stations of about a minute. The mill takes `stop` longer over one."""
    rng, left = np.random.default_rng(1), np.zeros((len(STATIONS) + 2, 401))
    for part in range(1, 401):
        for place, station in enumerate(STATIONS, 1):
            begun = max(left[place, part - 1], left[place - 1, part])
            done = begun + rng.uniform(40, 70) + stop * (station == "mill" and part == 200)
            left[place, part] = max(done, left[place + 1, max(part - slots - 1, 0)])
            yield Event(done, station, "finish", part=f"p{part}")


def as_sent(events, feed):
    if feed == "scans":
        return list(events)
    return [Event(e.time, e.station, "count", count=float(e.part[1:])) for e in events]


@pytest.mark.parametrize("hours", [5, 30, 400])
def test_a_stop_reported_at_both_ends_is_believed(hours):
    end = 60 + hours * 60
    stop = [state(0, "running"), state(HOUR, "down"), state(60 * end, "running")]
    found = history(*stop, *counts(range(61)), *counts(range(end + 1, end + 60), 61))
    assert (HOUR, 60 * end, "down") in spells(found)
    assert found.quality == {}


def test_a_stop_across_which_the_counter_jumped_is_not():
    stop = [state(0, "running"), state(HOUR, "down"), state(6 * HOUR, "running")]
    found = history(*stop, *counts(range(61)), *counts(range(361, 420), 250))
    assert (HOUR, 6 * HOUR, "unknown") in spells(found)


def test_nor_is_one_in_which_a_heartbeat_ceased():
    beats = [state(60 * n, "down" if n % 60 > 30 else "running") for n in (*range(120), *range(600, 660))]
    assert unknown_hours(history(*beats), "saw") == pytest.approx(8, abs=0.1)


@pytest.mark.parametrize("feed", ["scans", "counts"])
@pytest.mark.parametrize("minutes", [20, 150])
def test_a_breakdown_that_silences_a_line_with_no_states_is_working_time(feed, minutes):
    found = history(*as_sent(flow(60 * minutes), feed))
    assert found.quality == {}
    assert not ((found.states.state == UNKNOWN) & (found.states.start > found.start)).any()


@pytest.mark.parametrize("feed", ["scans", "counts"])
def test_a_dead_feed_of_the_same_length_is_a_gap(feed):
    found = history(*as_sent((e for e in flow() if not 2 * HOUR < e.time < 3 * HOUR), feed))
    assert [unknown_hours(found, name) for name in STATIONS] == pytest.approx([1] * 4, abs=0.05)


@pytest.mark.parametrize("feed", ["scans", "counts"])
@pytest.mark.parametrize("dead", STATIONS)
@pytest.mark.parametrize("until", [4, np.inf])
def test_one_station_that_falls_silent_while_the_line_works_on_is_unknown(feed, dead, until):
    events = (e for e in flow() if not (e.station == dead and 2 * HOUR < e.time < until * HOUR))
    found = history(*as_sent(events, feed))
    assert found.quality == {dead: {"silent": 1}}
    assert unknown_hours(found, dead) > 1.9


@pytest.mark.parametrize("feed", ["scans", "counts"])
def test_a_night_that_nobody_reports_is_no_repair(feed):
    assert unknown_hours(history(*as_sent(flow(16 * HOUR), feed)), "mill") == pytest.approx(16, abs=0.1)


def test_a_tag_with_the_time_of_its_last_change_does_not_stretch_the_log():
    found = history(state(-240 * HOUR, "idle"), state(0, "running"), *counts(range(61)))
    assert found.end - found.start == pytest.approx(HOUR)
    assert found.quality == {"saw": {"old_timestamp": 1}}
