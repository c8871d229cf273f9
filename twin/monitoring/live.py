"""What a line is doing now, kept up to date one event at a time."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

from twin.events import Event
from twin.model.line import Line

RATE_WINDOW = 3600.0
RATE_STEP = 60.0
FAR_AHEAD = 30 * 86_400.0
"""An event this much newer than the line's newest is not believed until other stations agree."""
LEAP = 3600.0
"""Nor is one this much later than both the line's newest and the present."""
LEAST_TIMEOUT = 300.0
MOST_NAMES = 10_000
MOST_WAITING = 1000
OVERTAKEN = 5


@dataclass(frozen=True)
class MachineState:
    station: str
    machine: str | None
    state: str
    reason: str | None
    since: float


class _Machine:
    def __init__(self, time: float) -> None:
        self.state, self.since, self.heard = "unknown", time, time
        self.reason: str | None = None
        self.reports_states = self.reports_waits = False
        self.count: float | None = None
        self.counted_at = self.made_at = -math.inf
        self.pace = 0.0
        """The mean time between its part or count events."""
        self.step = 0.0

    def enter(self, state: str, reason: str | None, time: float) -> None:
        if time >= self.since and (state, reason) != (self.state, self.reason):
            self.state, self.reason, self.since = state, reason, time

    def beat(self, time: float) -> None:
        if time > self.made_at > -math.inf:
            self.pace += (time - self.made_at - self.pace) * (0.05 if self.pace else 1.0)
        self.made_at = max(self.made_at, time)

    def parts(self, reading: float, time: float) -> float:
        """The parts since the last reading. A counter that falls or leaps shows none."""
        if time < self.counted_at:
            return 0.0
        step = 0.0 if self.count is None else reading - self.count
        waited = (time - self.counted_at) / self.pace if self.pace else 0.0
        self.count, self.counted_at = reading, time
        if step <= 0 or (self.step and step > 10 * self.step * (1 + waited)):
            return 0.0
        self.step += (step - self.step) * (0.05 if self.step else 1.0)
        return step


class _Output:
    """A station's parts in the last hour, by the minute."""

    def __init__(self, time: float) -> None:
        self.first = time
        self.from_finishes = False
        self.minutes: deque[list[float]] = deque(maxlen=int(RATE_WINDOW / RATE_STEP) + 1)

    def add(self, time: float, parts: float) -> None:
        minute = time - time % RATE_STEP
        if not self.minutes or minute > self.minutes[-1][0]:
            self.minutes.append([minute, 0.0])
        for bucket in reversed(self.minutes):
            if bucket[0] <= minute:
                bucket[1] += parts
                return

    def per_hour(self, now: float) -> float | None:
        start = now - now % RATE_STEP - RATE_WINDOW
        seconds = now - max(start, self.first)
        parts = sum(parts for minute, parts in self.minutes if minute >= start)
        return max(parts, 0.0) * 3600 / seconds if seconds >= RATE_STEP else None


class Live:
    """Takes each distinct event once. A late event counts as output but changes no state."""

    def __init__(self) -> None:
        self.newest: float | None = None
        self._machines: dict[tuple[str, str | None], _Machine] = {}
        self._outputs: dict[str, _Output] = {}
        self._levels: dict[str, tuple[float, float]] = {}
        self._waiting: dict[str, dict[str, int]] = {}
        """By station, its finished parts that no other has started, and how often each was overtaken."""
        self._last_at: dict[str, str] = {}
        self._ahead: set[str] = set()
        self._line: Line | None = None
        self._exits: list[str] = []

    def use(self, line: Line | None) -> None:
        """Take the line's exits and buffers from the twin."""
        self._line, self._exits = line, _exits_of(line) if line else []

    def add(self, events: Iterable[Event], now: float = math.inf) -> None:
        for event in events:
            if self._believable(event, now):
                self.newest = event.time if self.newest is None else max(self.newest, event.time)
                self._take(event)

    @property
    def machines(self) -> list[MachineState]:
        """In the line's order. One that has fallen silent while running is unknown."""
        order = {station.name: n for n, station in enumerate(self._line.stations)} if self._line else {}
        keys = sorted(self._machines, key=lambda key: (order.get(key[0], len(order)), key[0], key[1] or ""))
        return [self._state(*key) for key in keys]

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
        """Good parts that left the line in the last hour; without a twin, the slowest station's."""
        if self.newest is None:
            return None
        rates = {name: output.per_hour(self.newest) for name, output in self._outputs.items()}
        known = {name: rate for name, rate in rates.items() if rate is not None}
        leaving = [known[name] for name in self._exits if name in known]
        return sum(leaving) if leaving else min(known.values(), default=None)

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
                self._machines[key] = _Machine(event.time)
            self._work(self._machines[key], event)

    def _level(self, event: Event) -> None:
        if event.buffer is None or event.level is None:
            return
        known = self._levels.get(event.buffer)
        if event.time >= known[0] if known else len(self._levels) < MOST_NAMES:
            self._levels[event.buffer] = (event.time, event.level)

    def _work(self, machine: _Machine, event: Event) -> None:
        machine.heard = max(machine.heard, event.time)
        if event.event == "state":
            machine.reports_states = True
            machine.reports_waits |= event.state in ("starved", "blocked", "idle")
            machine.enter(event.state or "unknown", event.reason, event.time)
            return
        if event.event == "count":
            parts = event.made or 0.0 if event.count is None else machine.parts(event.count, event.time)
            self._made(event, parts)
            if parts > 0 and not machine.reports_states:
                machine.enter("running", None, event.time)
        else:
            self._moved(event)
            if not machine.reports_waits and (machine.state != "down" or event.time > machine.since):
                machine.enter("running" if event.event == "start" else "idle", None, event.time)
        if event.event != "start":
            machine.beat(event.time)

    def _made(self, event: Event, parts: float) -> None:
        finish = event.event == "finish"
        output = self._outputs.get(event.station)
        if output is None or (finish and not output.from_finishes):
            output = self._outputs[event.station] = _Output(event.time)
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

    def _state(self, station: str, name: str | None) -> MachineState:
        machine = self._machines[station, name]
        timeout = max(10 * machine.pace, LEAST_TIMEOUT) if machine.pace else 4 * 3600.0
        if machine.state == "running" and (self.newest or 0.0) - machine.heard > timeout:
            return MachineState(station, name, "unknown", None, machine.heard)
        return MachineState(station, name, machine.state, machine.reason, machine.since)


def _exits_of(line: Line) -> list[str]:
    if line.route:
        last = line.route[-1]
        return [last] if isinstance(last, str) else list(last)
    sources = {buffer.source for buffer in line.buffers if not buffer.pallets}
    return [station.name for station in line.stations if station.name not in sources]
