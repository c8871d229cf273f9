"""Makes one state of a machine's tags, and one signal of several that offer it.

The tags of a message are gathered first and then settled together, so their order in it means nothing.
"""

import math
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

from connectors.mapping.fields import BitsReader, Ignored
from connectors.mapping.memory import Recent
from connectors.mapping.records import Record
from connectors.mapping.rules import RuleReader
from twin.events import Event

_TICK = 0.001
"""By which a state follows the one that it replaces, when its own time would not put it later."""
_CODE = ""
"""The name under which a machine's state code is kept among its bits."""


class Reading(NamedTuple):
    """One tag's value, and the event that it would be by itself."""

    line: str
    event: Event
    reader: RuleReader
    tag: str
    value: bool | tuple[str | None, str | None] | None
    """A bit; a code's state and reason; or None if the plant marks it as bad."""
    retained: bool

    @classmethod
    def of(cls, line: str, event: Event, reader: RuleReader, record: Record, retained: bool) -> "Reading":
        bits = reader.single_bits
        tag = bits.name_in(record) if bits else _CODE
        if event.state == "unknown":
            return cls(line, event, reader, tag, None, retained)
        value = bits.bits(record)[tag] if bits and event.state else (event.state, event.reason)
        return cls(line, event, reader, tag, value, retained)

    @property
    def machine(self) -> tuple[str, str, str]:
        return self.line, self.event.station, self.event.machine or ""


@dataclass
class _Machine:
    """The code decides the state, and the bits say what kind of idle it is."""

    time: float = -math.inf
    shown: tuple[str | None, str | None] | None = None
    """The last state and reason that were given out, at `time`."""
    latest: dict[str, Reading] = field(default_factory=dict)
    code: tuple[str | None, str | None] | None = None
    bits: dict[str, bool] = field(default_factory=dict)
    bits_reader: BitsReader | None = None

    def take(self, reading: Reading) -> None:
        self.latest[reading.tag] = reading
        if isinstance(reading.value, bool):
            self.bits[reading.tag], self.bits_reader = reading.value, reading.reader.single_bits
        elif reading.value is not None:
            self.code = reading.value

    @property
    def state(self) -> tuple[str | None, str | None]:
        """And its reason. Raises Ignored where the mapping says so."""
        state, reason = self.code or ("idle", None)
        return (self.bits_reader.state(self.bits) if self.bits_reader and state == "idle" else state), reason


class Tags:
    def __init__(self) -> None:
        self.pending: list[Reading] = []
        self._machines: Recent[int, _Machine] = Recent()
        self._heard: Recent[int, None] = Recent()
        self._best_sources: Recent[int, int] = Recent()

    def settled(self) -> list[tuple[str, Event]]:
        """The events of the pending readings, each with its line."""
        readings, self.pending = self._from_best_sources(self.pending), []
        events = [(r.line, r.event) for r in readings if r.event.event != "state"]
        states = (reading for reading in readings if reading.event.event == "state")
        ordered = sorted(states, key=lambda reading: (reading.machine, reading.event.time))
        for key, own in groupby(ordered, lambda reading: reading.machine):
            self._machines[hash(key)] = machine = self._machines.get(hash(key)) or _Machine()
            scans = [list(scan) for _, scan in groupby(own, lambda reading: reading.event.time)]
            made = (self._scan(machine, scan, is_last=scan is scans[-1]) for scan in scans)
            events += [(key[0], event) for event in made if event]
        return sorted(events, key=lambda pair: (pair[1].time, pair[1].event != "state"))

    def forget(self, line: str, event: Event) -> None:
        """The event's machine has gone offline, so its tags are not known from then on."""
        self._machines[hash((line, event.station, event.machine or ""))] = _Machine(
            event.time, ("unknown", None)
        )

    def _from_best_sources(self, readings: list[Reading]) -> list[Reading]:
        """Less those of fallback rules, for machines that have sent something better."""
        keys = [hash((reading.machine, reading.reader.signal)) for reading in readings]
        new = {key for key in keys if key not in self._best_sources}
        for key, reading in zip(keys, readings, strict=True):
            self._best_sources[key] = min(self._best_sources.get(key, 100), reading.reader.rule.fallback)
        kept = []
        for key, reading in zip(keys, readings, strict=True):
            rank = reading.reader.rule.fallback
            # Retained messages come in any order, and one reading of another counter looks like a leap.
            is_premature = rank and key in new and reading.retained and reading.event.event == "count"
            if rank <= self._best_sources.get(key, rank) and not is_premature:
                kept.append(reading)
        return kept

    def _scan(self, machine: _Machine, scan: list[Reading], is_last: bool) -> Event | None:
        """The state after the tags that changed at one instant, unless they tell nothing new."""
        time = scan[0].event.time
        news = [reading for reading in scan if time > machine.time or not self._is_repeat(machine, reading)]
        if not news:
            return None
        earlier = [machine.latest[reading.tag] for reading in news if reading.tag in machine.latest]
        was_clock_set_back = any(time < reading.event.time for reading in earlier)
        for reading in news:
            machine.take(reading)
            self._heard[_fingerprint(reading)] = None
        # A tag bears the time of its last change. That a bit has been off for days says nothing of them.
        if not (is_last or earlier or machine.code or any(machine.bits.values())):
            return None
        try:
            state = ("unknown", None) if any(reading.value is None for reading in news) else machine.state
        except Ignored:
            return None
        if time <= machine.time and not was_clock_set_back and (time, state) != (machine.time, machine.shown):
            if state == machine.shown:
                return None
            time = machine.time + _TICK
        machine.time, machine.shown = time, state
        first = min(news, key=lambda reading: reading.tag).event
        return first._replace(time=time, state=state[0], reason=state[1] if machine.code else first.reason)

    def _is_repeat(self, machine: _Machine, reading: Reading) -> bool:
        """Whether the tag is unchanged, or its message has come before."""
        latest = machine.latest.get(reading.tag)
        if latest is None:
            return False
        is_older = reading.event.time < latest.event.time
        return latest.value == reading.value or (is_older and _fingerprint(reading) in self._heard)


def _fingerprint(reading: Reading) -> int:
    return hash((reading.machine, reading.tag, reading.event.time, reading.value))
