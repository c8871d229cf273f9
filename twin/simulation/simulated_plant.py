"""A simulated plant that reports as a real one would."""

import random
from collections.abc import Collection, Iterator

from twin.errors import InputError, unknown
from twin.eventlog import EventLog
from twin.events import KINDS, Event
from twin.model.calendar import Span
from twin.model.line import Line
from twin.model.routing import Routing
from twin.model.snapshot import Snapshot
from twin.simulation.deadlock import may_stall
from twin.simulation.inputs.setup import Setup
from twin.simulation.inputs.start_state import opened
from twin.simulation.inputs.streams import Draws
from twin.simulation.reference.floor import Floor
from twin.simulation.reference.flow import wake
from twin.simulation.reference.reporter import Defects, Reporter

__all__ = ["MONDAY", "Defects", "Plant", "events_of", "record"]

MONDAY = 1_772_409_600.0
"""2 March 2026, 00:00 UTC."""


class Plant:
    """Runs for ever in flat memory, and stands still outside the line's shifts.

    `warm_up` seconds of working time pass unreported before `start_time`.
    """

    def __init__(
        self,
        line: Line,
        *,
        seed: int = 0,
        start_time: float = MONDAY,
        kinds: Collection[str] = KINDS,
        defects: Defects | None = None,
        start: Snapshot | None = None,
        warm_up: float = 0.0,
    ) -> None:
        self.line, self.time = line, start_time
        self._draws = Draws(seed)
        self._reporter = Reporter(random.Random(seed))
        self._floor = self._reporter.floor = Floor(opened(Routing(line), self._draws, start), self._reporter)
        self._set_defects(defects or Defects())
        if warm_up:
            self._floor.run(warm_up)
        self._reporter.kinds = frozenset(kinds)

    def advance(self, seconds: float) -> list[Event]:
        """The events of the next seconds, in order. Raises Deadlock if the line has locked."""
        end, calendar, reporter = self.time + seconds, self.line.calendar, self._reporter
        for span in calendar.working(self.time, end) if calendar else [Span(self.time, end)]:
            if span.start > self.time:
                reporter.pause(self.time)
            reporter.work(span)
            self.time = span.end
        if end > self.time:
            reporter.pause(self.time)
        self.time = end
        self._floor.check_moving()
        events, reporter.events = reporter.events, []
        return events

    def change(self, line: Line | None = None, *, defects: Defects | None = None) -> None:
        """Run on with other capacities, pallets, times, failures, shares, sequence, shifts or defects."""
        if line:
            self._draws = Draws(self._draws.seed, self._draws.replication + 1)
            self._adopt(Setup(Routing(line), self._draws))
            self.line = line
        if defects:
            self._set_defects(defects)

    def _set_defects(self, defects: Defects) -> None:
        for name in (*defects.rates, *defects.inspections):
            if name not in self._floor.routing.index:
                raise InputError(unknown("station", name, self._floor.routing.index))
        self._reporter.defects = defects

    def _adopt(self, setup: Setup) -> None:
        floor, flow = self._floor, self._floor.flow
        if _structure(setup.routing) != _structure(floor.routing):
            raise InputError(
                "a running plant must keep its stations, machines, loads, buffers, routes and staff"
            )
        flow.setup = setup
        for machine, new in zip(floor.machines, setup.machines, strict=True):
            for k, (old, mode) in enumerate(zip(machine.setup.modes, new.modes, strict=False)):
                if old.failure.time_to_failure == mode.failure.time_to_failure:
                    old.failure, old.repairs, new.modes[k] = mode.failure, mode.repairs, old
            machine.setup, machine.keys = new, setup.routing.line.stations[new.station]
        for b, (stock, buffer) in enumerate(zip(flow.stocks, setup.routing.buffers, strict=True)):
            added, stock.buffer = (buffer.pallets or 0) - (stock.buffer.pallets or 0), buffer
            stock.filling &= buffer.restart_level > 1
            stock.clearing &= buffer.restart_room > 1
            stock.end_waits()
            flow.add_pallets(b, added)
        for queue in (*flow.blocked, *flow.starved):
            wake(queue)


def _structure(routing: Routing) -> object:
    line = routing.line
    return (
        [
            (station.name, station.machine_count, station.operator, station.takes, station.gives)
            for station in line.stations
        ],
        [(buffer.name, buffer.source, buffer.target) for buffer in routing.buffers],
        [(step.product, step.station, [way.buffer for way in step.ways]) for step in routing.steps],
        ([product.name for product in routing.products], routing.kits, line.operators, line.repair_crew),
        (routing.loops, may_stall(routing)),
    )


def events_of(plant: Plant, hours: float) -> Iterator[list[Event]]:
    """A long run in pieces of about 50,000 events."""
    end, seconds = plant.time + hours * 3600, 60.0
    while plant.time < end:
        events = plant.advance(min(seconds, end - plant.time))
        seconds = min(seconds * 2, 6 * 3600) if len(events) < 25_000 else seconds
        yield events


def record(
    line: Line,
    *,
    hours: float,
    seed: int = 0,
    start_time: float = MONDAY,
    kinds: Collection[str] = KINDS,
    defects: Defects | None = None,
    start: Snapshot | None = None,
) -> EventLog:
    """The log of a line that starts empty, or from `start`."""
    plant = Plant(line, seed=seed, start_time=start_time, kinds=kinds, defects=defects, start=start)
    return EventLog.joined([EventLog.of(events) for events in events_of(plant, hours)])
