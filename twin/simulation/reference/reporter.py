"""Turns what the machines do into a plant's events."""

import random
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal
from weakref import WeakKeyDictionary

from twin.events import STATES, Event
from twin.model.calendar import Span
from twin.simulation.inputs.setup import EXIT, GOOD, SCRAP
from twin.simulation.reference.floor import Floor
from twin.simulation.reference.flow import Part
from twin.simulation.reference.machine import Machine, Observer

_RESULTS = ("good", "scrap", "rework", "good")
"""By verdict."""


@dataclass(frozen=True)
class Defects:
    """Faults that stay hidden in a part until it is inspected."""

    rates: Mapping[str, float] = field(default_factory=dict)
    """By station, the chance that it spoils a part."""
    inspections: Mapping[str, Literal["scrap", "repair"]] = field(default_factory=dict)
    """The stations that inspect after their work, and what they do with a spoiled part."""


class Reporter(Observer):
    """States and levels are reported once an instant is over, so none lasts for no time."""

    floor: Floor

    def __init__(self, rng: random.Random) -> None:
        self.kinds: frozenset[str] = frozenset()
        self.defects = Defects()
        self.events: list[Event] = []
        self._rng = rng
        self._origins: WeakKeyDictionary[Part, str] = WeakKeyDictionary()
        self._states: dict[Machine, tuple[str, str | None]] = {}
        self._reported: dict[Machine, tuple[str, str | None]] = {}
        self._counts: dict[Machine, int] = {}
        self._levels: dict[int, int] = {}
        self._changed: dict[Machine, None] = {}
        self._instant = self._offset = 0.0

    def pause(self, time: float) -> None:
        self._offset = time - self._instant
        for machine in self.floor.machines:
            self._report_state(machine, ("planned_stop", None))

    def work(self, span: Span) -> None:
        """Let the floor work through a span of clock time."""
        env, end = self.floor.env, self.floor.env.now + (span.end - span.start)
        self._instant, self._offset = env.now, span.start - env.now
        self._changed = dict.fromkeys(self._states)
        while True:
            while env.peek() <= self._instant:
                env.step()
            self._settle()
            if env.peek() > end:
                break
            self._instant = env.peek()
        self.floor.run(end)
        self._instant = env.now

    def _settle(self) -> None:
        for machine in self._changed:
            self._report_state(machine, self._states[machine])
        self._changed.clear()
        if "level" in self.kinds:
            self._report_levels()

    def entered(self, machine: Machine, reason: str | None) -> None:
        self._states[machine] = STATES[machine.state], reason
        self._changed[machine] = None

    def started(self, machine: Machine, part: Part) -> None:
        self._report(machine, "start", **self._names(part))

    def finished(self, machine: Machine, part: Part, verdict: int) -> int:
        station, names = machine.keys.name, self._names(part)
        good = verdict in (GOOD, EXIT)
        self._report(machine, "finish", **names)
        if self._counts.get(machine) != machine.units:
            self._counts[machine] = machine.units
            self._report(machine, "count", count=machine.units)
        if station in self.defects.rates and self._rng.random() < self.defects.rates[station]:
            self._origins.setdefault(part, station)
        remedy = self.defects.inspections.get(station)
        if remedy and good and part in self._origins:
            self._report(machine, "quality", result=remedy, origin=self._origins.pop(part), **names)
            return SCRAP if remedy == "scrap" else verdict
        if remedy or machine.keys.scrap or machine.keys.rework:
            self._report(
                machine, "quality", result=_RESULTS[verdict], origin=None if good else station, **names
            )
        return verdict

    def _names(self, part: Part) -> dict[str, Any]:
        product = self.floor.routing.products[part.step.product].name if part.step else None
        return {"part": f"P{part.serial:06}", "product": product or None}

    def _report_state(self, machine: Machine, state: tuple[str, str | None]) -> None:
        if self._reported.get(machine) != state:
            self._reported[machine] = state
            self._report(machine, "state", state=state[0], reason=state[1])

    def _report_levels(self) -> None:
        for b, buffer in enumerate(self.floor.routing.line.buffers):
            if (level := len(self.floor.flow.stocks[b].parts)) != self._levels.get(b):
                self._levels[b] = level
                self.events.append(
                    Event(self._time(), buffer.target, "level", buffer=buffer.name, level=level)
                )

    def _report(self, machine: Machine, kind: str, **keys: Any) -> None:
        if kind in self.kinds:
            station, number = self.floor.routing.line.stations[machine.station], machine.setup.number
            if isinstance(station.machines, int):
                name = f"{station.name}-{number + 1}" if station.machines > 1 else None
            else:
                name = station.machines[number].name
            self.events.append(Event(self._time(), station.name, kind, name, **keys))

    def _time(self) -> float:
        return round(self._offset + self._instant, 6)
