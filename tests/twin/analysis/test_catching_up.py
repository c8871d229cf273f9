import pytest

from tests.lines import random_line
from twin.analysis.analyse import analyse
from twin.analysis.catch_up import catch_up, reach_of
from twin.eventlog import EventLog
from twin.events import Event
from twin.learning import learn
from twin.model.calendar import Calendar
from twin.model.elements import Buffer
from twin.simulation.simulated_plant import Plant

HOUR = 3600
PARTS, COUNTERS = ("start", "finish"), ("state", "count")
LINE = random_line(4, 4)
FIRST, *_, LAST = (station.name for station in LINE.stations)
LOOP = LINE.replace(
    buffers=(*LINE.buffers, Buffer(name="back", source=LAST, target=FIRST, capacity=6, pallets=6))
)
BY_DAY = LINE.replace(calendar=Calendar(shifts=[{"start": "06:00", "end": "18:00"}]))


class Watched:
    """A plant whose line was last learned an hour or more into a shift."""

    def __init__(self, line=LINE, kinds=("state", *PARTS), hours=57):
        self.plant, self.calendar = Plant(line, seed=1, kinds=kinds), line.calendar
        self.events = self.plant.advance(hours * HOUR)
        self.known = self.anew()

    def run(self, hours):
        self.events += self.plant.advance(hours * HOUR)
        return self

    def anew(self):
        return analyse(learn(EventLog.of(self.events), calendar=self.calendar))

    def caught_up(self):
        start, before = reach_of(self.known)
        first = sum(event.time < start for event in self.events) - before
        found = catch_up(self.known, EventLog.of(self.events[first:]), calendar=self.calendar)
        return found and found[1]


@pytest.mark.parametrize(
    ("line", "kinds"),
    [(LINE, ("state", *PARTS)), (LINE, PARTS), (LINE, COUNTERS), (LOOP, PARTS), (BY_DAY, COUNTERS)],
    ids=["parts and states", "parts", "counters", "pallets", "one shift a day"],
)
def test_catching_up_tells_what_learning_anew_would(line, kinds):
    watched = Watched(line, kinds).run(2)
    quick, whole = watched.caught_up(), watched.anew()
    assert quick.line == watched.known.line
    assert (quick.time, quick.snapshot.levels) == (whole.time, whole.snapshot.levels)
    assert quick.forecast.so_far == whole.forecast.so_far
    assert quick.forecast.parts.mean == pytest.approx(whole.forecast.parts.mean, rel=0.02)
    assert [(s.start, s.parts) for s in quick.shifts] == [(s.start, s.parts) for s in whole.shifts]
    for ours, theirs in zip(quick.shifts[-1].stations, whole.shifts[-1].stations, strict=True):
        assert (ours.station, ours.parts) == (theirs.station, theirs.parts)
        assert ours.shares == pytest.approx(theirs.shares, abs=0.01)
        assert ours.oee == pytest.approx(theirs.oee, abs=0.01)
    assert quick.timeline[0].start == whole.timeline[0].start


def test_a_slower_station_must_be_learned():
    watched, station = Watched(), LINE.stations[1]
    watched.plant.change(LINE.with_station(station.replace(cycle=station.cycle.scaled(1.5))))
    assert watched.run(0.5).caught_up() is None
    assert [drift.station for drift in watched.anew().drifts] == [station.name]
    watched.known = watched.anew()
    assert watched.run(0.5).caught_up().drifts == watched.known.drifts


def test_a_new_machine_or_the_end_of_the_shift_must_be_learned():
    watched = Watched()
    assert watched.run(1).caught_up()
    watched.events.append(Event(watched.plant.time, "newcomer", "state", state="running"))
    assert watched.caught_up() is None
    watched.events.pop()
    assert watched.run(7).caught_up() is None


def test_a_young_twin_is_always_learned_anew():
    assert reach_of(Watched(hours=12).known) is None
