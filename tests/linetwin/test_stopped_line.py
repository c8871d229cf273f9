"""A stopped line sends nothing, and its time goes on."""

import time

import pytest

from connectors.journal.database import Database
from linetwin.service.lines import Lines
from linetwin.service.scheduler import Scheduler
from linetwin.service.store import Memory, Run, Store
from linetwin.service.supervisor import Supervisor
from linetwin.settings import Settings
from twin.analysis.ageing import aged as analysis_aged
from twin.analysis.analyse import analyse
from twin.eventlog import EventLog
from twin.events import Event
from twin.learning import learn

REPLAYED = 1_600_000_200.0


@pytest.mark.parametrize(
    ("state", "minutes", "aged"), [("down", 10, 10), ("down", 20, 20), ("running", 20, 0)]
)
def test_the_rate_falls_and_a_long_breakdown_asks_for_a_new_plan(tmp_path, state, minutes, aged):
    with Database(tmp_path, write=True) as database:
        lines = Lines(Store(database))
        line = lines.open("a")
        line.memory = Memory(runs={"schedule": Run(at=time.time(), events=1)})
        parts = [Event(REPLAYED - 120 * n, "saw", "finish") for n in range(60, -1, -1)]
        line.take([*parts, Event(REPLAYED, "saw", "state", state=state)], time.time() - 60 * minutes)
        Scheduler(Settings(timezone="UTC", long_breakdown="15 min"), lines, Supervisor()).look()
    assert (line.plant_time() - REPLAYED) / 60 == pytest.approx(aged, abs=1)
    assert line.live.rate_at(line.plant_time()) == pytest.approx(30 - aged / 2, abs=1.5)
    assert line.due == ({"schedule"} if aged > 15 else set())


def test_the_forecast_falls_by_what_the_stop_has_cost():
    """A part a minute, and a repair of about 5 minutes after each 40. The last one takes an hour."""
    now, events = REPLAYED + 8 * 3600, []
    for repair in range(16):
        events.append(Event(now, "saw", "state", state="running"))
        events += [Event(now + 60 * n, "saw", "finish") for n in range(1, 41)]
        events.append(Event(now + 2400, "saw", "state", state="down"))
        now += 2400 + 270 + 60 * (repair % 2)
    known = analyse(learn(EventLog.of(events)))
    later = analysis_aged(known, known.time + 3600, "UTC")
    assert later.forecast.end == known.forecast.end
    assert known.forecast.parts.mean - later.forecast.parts.mean > 45
