"""How parts move. A move takes no time: it wakes the machines that it may concern, and they look again."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import simpy

from twin.model.routing import Exit, Step
from twin.simulation.inputs.setup import Setup

if TYPE_CHECKING:
    from twin.simulation.reference.machine import Machine


@dataclass(eq=False)
class Part:
    step: Step | None
    """None once it is only a component or an empty pallet."""
    serial: int = 0
    born: float = 0.0
    ready: float = 0.0
    """When it can be taken from where it lies."""
    on_pallet: bool = False


@dataclass(eq=False)
class Stock:
    """The parts in one buffer, first in and first out, those in transit too."""

    capacity: float
    parts: deque[Part] = field(default_factory=deque)
    stay: float = 0.0
    """The times at which parts left, less those at which parts entered."""


class Flow:
    def __init__(self, env: simpy.Environment, setup: Setup) -> None:
        self.env, self.setup, self.routing = env, setup, setup.routing
        self.starved: list[list[Machine]] = [[] for _ in self.routing.line.stations]
        self.blocked: list[list[Machine]] = [[] for _ in self.routing.line.stations]
        self.next_arrival = {s: each.arrivals.draw() for s, each in setup.launchers.items() if each.arrivals}
        self.serial = self.finished = self.surplus_pallets = 0
        self.lead_seconds = 0.0
        self.stocks = [
            Stock(math.inf if buffer.capacity is None else buffer.capacity, deque(map(self.new_part, steps)))
            for buffer, steps in zip(self.routing.buffers, setup.contents, strict=True)
        ]

    def new_part(self, step: Step | None) -> Part:
        self.serial += step is not None
        return Part(step, self.serial, self.env.now, self.env.now, step in self.routing.on_pallet)

    def next_part_at(self, s: int) -> float:
        """When the station can take a part, as far as is known now."""
        while self.surplus_pallets and s == self.routing.loader:
            if self._ready_at(closing := self.routing.kits[s][0]) > self.env.now:
                break
            self._pull(closing)
            self.surplus_pallets -= 1
        return min([self._kit_at(s), *map(self._ready_at, self.routing.inputs[s])])

    def take(self, s: int) -> Part | None:
        """A part that comes back, or else the one that has waited longest, or else a new or assembled one."""
        ready = [b for b in self.routing.inputs[s] if self._ready_at(b) <= self.env.now]
        if ready:
            return self._pull(min(ready, key=lambda b: (b not in self.routing.returning, self._ready_at(b))))
        if not all(map(self._fetch, self.setup.kits[s])):
            return None  # One blocked machine stood for two of the parts.
        kit = [self._pull(b) for b in self.setup.kits[s]]
        part = self._launch(s) if s in self.setup.launchers else kit.pop(0)
        for component in kit:
            part.ready = max(part.ready, component.ready)
            self.discard(component)
        return part

    def way_out(self, exits: list[Exit]) -> Exit | None:
        """To the first station that can start at once, or else into the first buffer with room."""
        at_once = (way for way in exits if self._starts_at_once(way.buffer))
        with_room = (way for way in exits if self._has_room(way.buffer))
        way = next(at_once, None) or next(with_room, None)
        return way if way and self._has_room(way.buffer) else None

    def offer(self, exits: list[Exit]) -> None:
        """Where there are no slots, the next machine takes the part straight from the blocked one."""
        for way in exits:
            if self.stocks[way.buffer].capacity == 0:
                wake(self.starved[self.routing.target[way.buffer]])

    def put(self, part: Part, way: Exit) -> None:
        part.step = way.step
        if way.buffer == self.routing.closing:
            self.finish(part)
        else:
            self._push(way.buffer, part)

    def finish(self, part: Part) -> None:
        self.finished += 1
        self.lead_seconds += self.env.now - part.born
        self.discard(part)

    def discard(self, part: Part) -> None:
        """The part is gone. Its pallet goes back, whether or not there is room."""
        if part.on_pallet and self.routing.closing is not None:
            self._push(self.routing.closing, Part(None))

    def add_pallets(self, count: int) -> None:
        """A negative number takes pallets off as they come round."""
        self.surplus_pallets -= count
        while self.surplus_pallets < 0:
            self.surplus_pallets += 1
            self.discard(Part(None, on_pallet=True))

    def _has_room(self, b: int) -> bool:
        return len(self.stocks[b].parts) < self.stocks[b].capacity

    def _starts_at_once(self, b: int) -> bool:
        s = self.routing.target[b]
        return bool(self.starved[s]) and not self.stocks[b].parts and b not in self.routing.kits[s]

    def _ready_at(self, b: int) -> float:
        if self.stocks[b].parts:
            return self.stocks[b].parts[0].ready
        giver = self._giver(b)
        return giver.since_finish if giver else math.inf

    def _kit_at(self, s: int) -> float:
        if not self.setup.kits[s] and s not in self.setup.launchers:
            return math.inf
        return max([self.next_arrival.get(s, 0.0), *map(self._ready_at, self.setup.kits[s])])

    def _giver(self, b: int) -> "Machine | None":
        waiting = self.blocked[self.routing.source[b]] if self.stocks[b].capacity == 0 else []
        return next((machine for machine in waiting if any(way.buffer == b for way in machine.exits)), None)

    def _launch(self, s: int) -> Part:
        launcher = self.setup.launchers[s]
        if launcher.arrivals:
            self.next_arrival[s] = self.next_arrival.get(s, self.env.now) + launcher.arrivals.draw()
        part = self.new_part(launcher.steps[int(launcher.choices.draw())])
        part.on_pallet = s == self.routing.loader
        return part

    def _push(self, b: int, part: Part) -> None:
        stock, transit = self.stocks[b], self.setup.transits[b]
        part.ready = self.env.now + (transit.draw() if transit else 0.0)
        if stock.parts:
            part.ready = max(part.ready, stock.parts[-1].ready)
        stock.parts.append(part)
        stock.stay -= self.env.now
        wake(self.starved[self.routing.target[b]])

    def _fetch(self, b: int) -> bool:
        """Whether there is a part, once a blocked machine has handed its own over."""
        if not self.stocks[b].parts and (giver := self._giver(b)):
            self.blocked[giver.station].remove(giver)
            self.put(giver.let_go(), next(way for way in giver.exits if way.buffer == b))
            wake([giver])
        return bool(self.stocks[b].parts)

    def _pull(self, b: int) -> Part:
        self._fetch(b)
        part = self.stocks[b].parts.popleft()
        self.stocks[b].stay += self.env.now
        if self._has_room(b):
            wake(self.blocked[self.routing.source[b]])
        return part


def wake(queue: list["Machine"]) -> None:
    for machine in queue:
        machine.process.interrupt()
    queue.clear()
