"""What a host knows of one edge node: its session, its aliases and the machines that it speaks for."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from connectors.files.values import MAX_TEXT
from connectors.sparkplug.payload import SEQUENCE_LENGTH, Metric, Payload

TICK = 0.001
"""The step of Sparkplug's times, in seconds."""
_TRANSIT = 10.0
"""Seconds that a message may be on its way. A greater difference is put down to the clocks."""


class Reading(NamedTuple):
    path: str
    """group/node/device/metric, with no device for a node's own metrics."""
    value: Any
    metric: Metric


class MachineKey(NamedTuple):
    line: str
    station: str
    machine: str | None


@dataclass
class NodeClock:
    """A death is seen by the host's clock and a birth by the node's, and the birth must come later."""

    lag: float = 0.0
    """How far it is behind the host's; below zero if it is ahead."""
    last_death: float = -math.inf
    jump: float = 0.0
    """How far it has been set back, if its last birth is stamped before its last death."""

    def hear(self, stamp: float, received: float, is_birth: bool) -> None:
        """Compare the time at which a message was sent with that of its arrival."""
        if is_birth:
            self.jump = (
                max(self.last_death + TICK, self.at(received)) - stamp if stamp <= self.last_death else 0.0
            )
        if not self.jump:
            self.lag = received - stamp if abs(received - stamp) > _TRANSIT else 0.0

    def at(self, received: float) -> float:
        """What it shows at this time of the host's."""
        return received - self.lag

    def corrected(self, stamp: float, received: float) -> float:
        """After a jump, times go on from the death, until the clock has been set right."""
        if not self.jump:
            return stamp
        return max(stamp, self.last_death + TICK, min(stamp + self.jump, self.at(received)))


@dataclass
class Node:
    path: str
    born: bool = False
    bd_seq: Any = None
    next_seq: int | None = None
    asked: float = float("-inf")
    """When it was last asked for a rebirth."""
    clock: NodeClock = field(default_factory=NodeClock)
    aliases: dict[tuple[str, int], str] = field(default_factory=dict)
    """By device and alias, the metric's path."""
    members: dict[tuple[str, int | None], str] = field(default_factory=dict)
    """By a template's path and an alias, the member's name."""
    datatypes: dict[str, int | None] = field(default_factory=dict)
    devices: set[str] = field(default_factory=set)
    states: dict[MachineKey, tuple[str, float]] = field(default_factory=dict)
    """The machines whose state it reports: by which device, and when it last did."""
    seen: dict[str, MachineKey] = field(default_factory=dict)
    """By device, a machine to count the device's troubles against."""

    @property
    def size(self) -> int:
        machines = len(self.devices) + len(self.states) + len(self.seen)
        return len(self.aliases) + len(self.members) + len(self.datatypes) + machines

    def forget(self) -> None:
        """End the session. The next birth may give the same aliases to other metrics."""
        self.born, self.bd_seq, self.next_seq = False, None, None
        self.aliases, self.members, self.datatypes, self.devices = {}, {}, {}, set()

    def declare(self, device: str, birth: Payload) -> None:
        if not device:
            self.forget()
            self.born, self.bd_seq = True, birth.bd_seq
        elif device in self.devices:
            self.aliases = {key: name for key, name in self.aliases.items() if key[0] != device}
        self.devices.add(device)
        for metric in birth.metrics:
            if metric.name is not None:
                self._declare(device, self.under(device, metric.name), metric, is_member=False)

    def _declare(self, device: str, path: str, metric: Metric, is_member: bool) -> None:
        """A member may later come by its alias, inside its template or by itself."""
        self.datatypes[path] = metric.datatype
        if metric.alias is not None and not (is_member and (device, metric.alias) in self.aliases):
            self.aliases[device, metric.alias] = path
        for member in metric.members:
            if member.name is not None:
                if member.alias is not None:
                    self.members[path, member.alias] = member.name
                self._declare(device, f"{path}/{member.name}"[:MAX_TEXT], member, is_member=True)

    def follows(self, seq: int | None) -> bool:
        """Whether no message was lost before the one with this number."""
        expected, self.next_seq = self.next_seq, None if seq is None else (seq + 1) % SEQUENCE_LENGTH
        return expected is None or seq is None or seq % SEQUENCE_LENGTH == expected

    def readings(self, device: str, payload: Payload) -> Iterator[Reading | Metric]:
        """A metric whose alias no birth has explained comes as it is."""
        for metric in payload.metrics:
            by_alias = self.aliases.get((device, -1 if metric.alias is None else metric.alias))
            name = self.under(device, metric.name) if metric.name else by_alias
            for path, member in metric.flattened(name, self._member) if name else [(None, metric)]:
                if path is None:
                    yield member
                else:
                    yield Reading(path, member.value(self.datatypes.get(path) or member.datatype), member)

    def _member(self, template: str, alias: int | None) -> str | None:
        return self.members.get((template, alias))

    def under(self, device: str, name: str) -> str:
        """The path of a metric of the device, or with no device of the node itself."""
        return f"{self.path}/{device}/{name}" if device else f"{self.path}/{name}"
