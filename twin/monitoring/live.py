"""What a line is doing now, kept up to date one event at a time."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from twin.events import Event
from twin.history.data_gaps import LONGEST_BUFFERED
from twin.model.line import Line
from twin.monitoring.line_output import exits_of
from twin.monitoring.live_machine import MachineWatch, RecentOutput

FAR_AHEAD = 30 * 86_400.0
"""An event this much newer than the line's newest is not believed until other stations agree."""
LEAP = 3600.0
"""Nor is one this much later than both the line's newest and the present."""
MOST_NAMES = 10_000
"""Machines, or buffers, of one line. More come only from a mapping that takes part ids for names."""
MOST_WAITING = 1000
"""Parts that are followed between two stations; few buffers hold more."""
OVERTAKEN = 5
"""Parallel machines let a part be overtaken a few times. After more than this, it is no longer there."""


@dataclass(frozen=True)
class MachineState:
    station: str
    machine: str | None
    state: str
    reason: str | None
    since: float


class Live:
    """Takes each distinct event once. A late event counts as output but changes no state."""

    def __init__(self) -> None:
        self.newest: float | None = None
        self._machines: dict[tuple[str, str | None], MachineWatch] = {}
        self._outputs: dict[str, RecentOutput] = {}
        self._levels: dict[str, tuple[float, float]] = {}
        self._waiting: dict[str, dict[str, int]] = {}
        """By station, its finished parts that no other has started, and how often each was overtaken."""
        self._last_at: dict[str, str] = {}
        self._ahead: set[str] = set()
        self._line: Line | None = None
        self._exits: list[str] = []

    def use(self, line: Line | None) -> None:
        """Take the line's exits and buffers from the twin."""
        self._line, self._exits = line, exits_of(line) if line else []

    def add(self, events: Iterable[Event], now: float = math.inf) -> None:
        for event in events:
            if self._believable(event, now):
                self.newest = event.time if self.newest is None else max(self.newest, event.time)
                self._take(event)

    @property
    def machines(self) -> list[MachineState]:
        """In the line's order. One whose feed has died is unknown."""
        order = {station.name: n for n, station in enumerate(self._line.stations)} if self._line else {}
        keys = sorted(self._machines, key=lambda key: (order.get(key[0], len(order)), key[0], key[1] or ""))
        line_works = self._line_works()
        return [self._state(*key, line_works) for key in keys]

    @property
    def levels(self) -> dict[str, float]:
        """As the plant reports them, or else from the parts between two stations."""
        levels = {}
        buffers = self._line.buffers if self._line else ()
        sources = [buffer.source for buffer in buffers]
        for buffer in buffers:
            if buffer.source in self._waiting and sources.count(buffer.source) == 1 and not buffer.pallets:
                room = math.inf if buffer.capacity is None else buffer.capacity
                levels[buffer.name] = float(min(self._parts_after(buffer.source), room))
        return levels | {name: level for name, (_, level) in self._levels.items()}

    @property
    def rate_per_hour(self) -> float | None:
        """Good parts that left the line in the hour up to its newest event."""
        return None if self.newest is None else self.rate_at(self.newest)

    def rate_at(self, now: float) -> float | None:
        """The same up to a later time. With no twin, or with silent exits, the slowest station's."""
        silent = self.silent
        rates = {name: output.per_hour(now) for name, output in self._outputs.items() if name not in silent}
        known = {name: rate for name, rate in rates.items() if rate is not None}
        leaving = [known[name] for name in self._exits if name in known]
        return sum(leaving) if leaving else min(known.values(), default=None)

    @property
    def silent(self) -> dict[str, float]:
        """The stations whose feed has died while others are heard, each with the time of its last event."""
        heard: dict[str, float] = {}
        alive, line_works = set(), self._line_works()
        for (station, _), machine in self._machines.items():
            heard[station] = max(heard.get(station, -math.inf), machine.heard)
            if not self._is_silent(machine, line_works):
                alive.add(station)
        return {station: time for station, time in sorted(heard.items()) if station not in alive}

    @property
    def is_stopped(self) -> bool:
        """Whether a reported stop would explain why the line sends nothing."""
        return any(machine.state in ("down", "changeover") for machine in self._machines.values())

    def _line_works(self) -> bool:
        """Whether most machines that make parts have made one lately."""
        making = [machine for machine in self._machines.values() if machine.worked_at > -math.inf]
        lately = sum((self.newest or 0.0) - machine.worked_at <= machine.timeout for machine in making)
        return bool(lately) and 2 * lately >= len(making)

    def _is_silent(self, machine: MachineWatch, line_works: bool) -> bool:
        """As in the history: a stop stands, and so does a wait or an assumed run unless the line works on."""
        quiet = (self.newest or 0.0) - machine.heard
        if quiet <= machine.timeout or machine.state in ("down", "changeover", "planned_stop"):
            return False
        if machine.state == "running" and machine.reports_waits:
            return True
        return (
            line_works
            and quiet > LONGEST_BUFFERED
            and not (machine.state == "idle" and machine.reports_states)
        )

    def _believable(self, event: Event, now: float) -> bool:
        newest = event.time if self.newest is None else self.newest
        near = abs(event.time - newest) < FAR_AHEAD
        if near and event.time < max(newest, now) + LEAP:
            self._ahead.clear()
            return True
        self._ahead.add(event.station)
        if len(self._ahead) <= len({station for station, _ in self._machines}) / 2:
            return False
        if near:
            return True
        # Most stations agree on the new time, so it is what was known that is out of date.
        self.newest = None
        for known in (self._machines, self._outputs, self._levels, self._ahead):
            known.clear()
        return True

    def _take(self, event: Event) -> None:
        if event.event == "level":
            self._level(event)
        elif event.event == "quality":
            if event.result in ("scrap", "rework") and event.station in self._outputs:
                self._outputs[event.station].add(event.time, -1.0)
            if event.result == "scrap" and event.part is not None:
                self._forget(event.part)
        elif (event.station, event.machine) in self._machines or len(self._machines) < MOST_NAMES:
            key = (event.station, event.machine)
            if key not in self._machines:
                self._machines[key] = MachineWatch(event.time)
            self._work(self._machines[key], event)

    def _level(self, event: Event) -> None:
        if event.buffer is None or event.level is None:
            return
        known = self._levels.get(event.buffer)
        if event.time >= known[0] if known else len(self._levels) < MOST_NAMES:
            self._levels[event.buffer] = (event.time, event.level)

    def _work(self, machine: MachineWatch, event: Event) -> None:
        machine.heard = max(machine.heard, event.time)
        if event.event == "state":
            machine.reports_states = True
            machine.reports_waits |= event.state in ("starved", "blocked", "idle")
            machine.enter(event.state or "unknown", event.reason, event.time)
            return
        if event.event == "count":
            parts = self._counted(machine, event)
            if parts > 0:
                machine.worked_at = max(machine.worked_at, event.time)
            if parts > 0 and not machine.reports_states:
                machine.enter("running", None, event.time)
        else:
            self._moved(event)
            machine.worked_at = max(machine.worked_at, event.time)
            if not machine.reports_waits and (machine.state != "down" or event.time > machine.since):
                machine.enter("running" if event.event == "start" else "idle", None, event.time)
        if event.event != "start":
            machine.beat(event.time)

    def _counted(self, machine: MachineWatch, event: Event) -> float:
        """Adds the good parts that a count event shows to the output, and returns them."""
        good = event.good is not None or event.made_good is not None
        machine.counts_good |= good
        reading, made = (event.good, event.made_good) if machine.counts_good else (event.count, event.made)
        if reading is not None and good != machine.read_good:
            machine.count, machine.read_good = None, good
        parts = made or 0.0 if reading is None else machine.parts(reading, event.time)
        self._made(event, parts)
        rejected = event.made_rejected or 0.0
        if event.rejected is not None:
            rejected = 0.0 if machine.rejected is None else event.rejected - machine.rejected
            machine.rejected = event.rejected
        output = self._outputs[event.station]
        if rejected > 0 and (output.from_finishes or not machine.counts_good):
            output.add(event.time, -rejected)
        return parts

    def _made(self, event: Event, parts: float) -> None:
        finish = event.event == "finish"
        output = self._outputs.get(event.station)
        if output is None or (finish and not output.from_finishes):
            output = self._outputs[event.station] = RecentOutput(event.time)
            output.from_finishes = finish
        elif finish == output.from_finishes and parts > 0:
            output.add(event.time, parts)

    def _moved(self, event: Event) -> None:
        if event.event == "finish":
            self._made(event, 1.0)
        if event.part is None:
            return
        self._forget(event.part)
        if event.event == "finish" and event.station not in self._exits:
            waiting = self._waiting.setdefault(event.station, {})
            waiting[event.part] = 0
            self._last_at[event.part] = event.station
            if len(waiting) > MOST_WAITING:
                self._forget(next(iter(waiting)))

    def _forget(self, part: str) -> None:
        """The part has moved on. So has one that many have overtaken: it was taken off, or its event lost."""
        station = self._last_at.pop(part, None)
        if station is None:
            return
        waiting = self._waiting[station]
        del waiting[part]
        if waiting:
            oldest = next(iter(waiting))
            waiting[oldest] += 1
            if waiting[oldest] > OVERTAKEN:
                del waiting[oldest], self._last_at[oldest]

    def _parts_after(self, station: str) -> int:
        held = sum(
            key[0] == station and machine.state == "blocked" for key, machine in self._machines.items()
        )
        return max(len(self._waiting[station]) - held, 0)

    def _state(self, station: str, name: str | None, line_works: bool) -> MachineState:
        machine = self._machines[station, name]
        if self._is_silent(machine, line_works):
            return MachineState(station, name, "unknown", None, machine.heard)
        return MachineState(station, name, machine.state, machine.reason, machine.since)
