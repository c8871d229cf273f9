"""Corrections at machines that report no breakdowns reach the figures, the prices and the twin."""

import numpy as np
import pytest

from twin.analysis.figures import recorded
from twin.eventlog import EventLog
from twin.events import Event
from twin.history.correcting import corrected
from twin.history.corrections import Amendment
from twin.learning import learn
from twin.monitoring.stops import stops_of
from twin.monitoring.totals import TimeAccount

START, PARTS, STANDSTILL, LONG_PART = 1_772_409_600.0, 900, 7200.0, 425


def saw_and_drill(feed):
    """The saw makes a part a minute, stops for 5 minutes in every 50th, and stands once for two hours."""
    rng, events, now, long_stop = np.random.default_rng(0), [], START, None
    for n in range(PARTS):
        if n == LONG_PART:
            long_stop, now = (now, now + STANDSTILL), now + STANDSTILL
        work = rng.normal(60, 1) + 300 * (n % 50 == 49)
        for station, began, ended in (("saw", now, now + work), ("drill", now + work, now + work + 40)):
            if feed == "counts":
                events.append(Event(ended, station, "count", count=n + 1))
            else:
                events += [
                    Event(began, station, "start", part=str(n)),
                    Event(ended, station, "finish", part=str(n)),
                ]
        now += work
    return EventLog.of(events), long_stop


def followed(log, *corrections):
    """The saw's mean repair time in the twin, and the stops that the books would list."""
    amendments = [Amendment(**{"kind": "restate", "station": "saw"} | each) for each in corrections]
    log = corrected(log, amendments)
    learned = learn(log, declared=["saw", "drill"], corrections=amendments, mechanisms=False)
    stops = stops_of(TimeAccount(recorded(learned, log, None, amendments).history, None, "UTC"))
    (mode,) = learned.line.stations[0].failure_modes
    return mode.time_to_repair.expected, [stop for stop in stops if stop.station != "drill"]


@pytest.mark.parametrize("feed", ["visits", "counts"])
def test_a_standstill_that_is_called_a_breakdown_is_learned_with_the_inferred_ones(feed):
    log, (start, end) = saw_and_drill(feed)
    if feed == "visits":
        assert followed(log)[0] == pytest.approx(300, rel=0.02), "by itself it is taken for a pause"
    repair, stops = followed(log, {"start": start, "end": end, "state": "down", "reason": "gearbox"})
    assert repair == pytest.approx((18 * 300 + STANDSTILL) / 19, rel=0.02)
    assert [stop.seconds for stop in stops if stop.reason] == [pytest.approx(STANDSTILL, abs=60)]
    assert len(stops) == 19


def test_reasons_outlast_a_planned_stop_a_rename_and_ends_that_have_moved():
    log, _ = saw_and_drill("visits")
    first, second, third, fourth, *rest = followed(log)[1]

    def span(stop, **keys):
        return {"start": stop.start + 0.4, "end": stop.end - 0.4, **keys}

    _, stops = followed(
        log,
        span(first, reason="jam"),
        span(second, state="down", reason="a slip"),
        span(second, state="planned_stop"),
        span(third, reason="blade"),
        span(fourth, state="planned_stop"),
        span(fourth, state="down", reason="belt"),
        {"kind": "rename", "to": "band saw"},
    )
    told = [(stop.state, stop.reason) for stop in stops]
    assert told[:4] == [("down", "jam"), ("planned_stop", None), ("down", "blade"), ("down", "belt")]
    assert told[4:] == [("down", None)] * len(rest)
