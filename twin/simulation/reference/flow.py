"""How parts move. A move takes no time: it wakes the machines that it may concern, and they look again."""

import math
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import simpy

from twin.model.elements import Buffer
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
    pallets: int = 0
    """The bits of the loops whose pallets it is on."""


@dataclass(eq=False)
class Stock:
    """The parts in one buffer, first in and first out, those in transit too."""

    buffer: Buffer
    parts: deque[Part] = field(default_factory=deque)
    filling: bool = False
    """Its target found it empty, and takes nothing until it holds the restart level."""
    clearing: bool = False
    """Its source found it full, and adds nothing until it has the restart room."""
    stay: float = 0.0
    """The times at which parts left, less those at which parts entered."""

    @property
    def capacity(self) -> float:
        return math.inf if self.buffer.capacity is None else self.buffer.capacity

    @property
    def has_room(self) -> bool:
        return len(self.parts) < self.capacity and not self.clearing

    def end_waits(self) -> None:
        """Those whose restart levels have been reached."""
        self.filling = self.filling and len(self.parts) < self.buffer.restart_level
        self.clearing = self.clearing and self.capacity - len(self.parts) < self.buffer.restart_room


class Flow:
    def __init__(self, env: simpy.Environment, setup: Setup) -> None:
        self.env, self.setup, self.routing = env, setup, setup.routing
        self.starved: list[list[Machine]] = [[] for _ in self.routing.line.stations]
        self.blocked: list[list[Machine]] = [[] for _ in self.routing.line.stations]
        self.next_arrival = {s: each.arrivals.draw() for s, each in setup.launchers.items() if each.arrivals}
        self.serial = self.finished = 0
        self.lead_seconds = 0.0
        self.surplus_pallets = Counter[int]()
        """By closing buffer, those to be taken off as they come round."""
        self.on_change: Callable[[], None] = lambda: None
        """Is called whenever a machine enters a state."""
        self._finishing = {loop.buffer for loop in self.routing.loops if not loop.passes_on}
        self.stocks = [self._stock(b, buffer) for b, buffer in enumerate(self.routing.buffers)]

    def _stock(self, b: int, buffer: Buffer) -> Stock:
        setup = self.setup
        parts = deque(self.new_part(step, self.routing.pallets_in(b, step)) for step in setup.contents[b])
        return Stock(buffer, parts, filling=b in setup.filling, clearing=b in setup.clearing)

    def new_part(self, step: Step | None, pallets: int = 0) -> Part:
        self.serial += step is not None
        return Part(step, self.serial, self.env.now, self.env.now, pallets)

    def next_part_at(self, s: int) -> float:
        """When the station can take a part, as far as is known now."""
        for b in self.routing.kits[s]:
            while self.surplus_pallets[b] and self.ready_at(b) <= self.env.now:
                self._pull(b)
                self.surplus_pallets[b] -= 1
        return min([self._kit_at(s), *map(self.ready_at, self.routing.inputs[s])])

    def starve(self, s: int) -> None:
        """A machine has found no part."""
        for b in (*self.routing.inputs[s], *self.routing.kits[s]):
            stock = self.stocks[b]
            if stock.buffer.restart_fill and not stock.parts:
                stock.filling = stock.buffer.restart_level > 1

    def take(self, s: int) -> Part | None:
        """A part that comes back, or else the one that has waited longest, or else a new or assembled one."""
        ready = [b for b in self.routing.inputs[s] if self.ready_at(b) <= self.env.now]
        if ready:
            return self._pull(min(ready, key=lambda b: (b not in self.routing.returning, self.ready_at(b))))
        if not all(map(self._fetch, self.setup.kits[s])):
            return None  # One blocked machine stood for two of the parts.
        kit = [self._pull(b) for b in self.setup.kits[s]]
        part = self._launch(s) if s in self.setup.launchers else kit.pop(0)
        for component in kit:
            part.ready = max(part.ready, component.ready)
            self.discard(component)
        part.pallets |= self.routing.loads(s)
        return part

    def way_out(self, exits: list[Exit], by_level: bool) -> Exit | None:
        """To the first station that can start at once, or else the first or emptiest buffer with room."""
        at_once = (way for way in exits if self._starts_at_once(way.buffer))
        in_order = sorted(exits, key=lambda way: len(self.stocks[way.buffer].parts)) if by_level else exits
        with_room = (way for way in in_order if self.stocks[way.buffer].has_room)
        way = next(at_once, None) or next(with_room, None)
        return way if way and self.stocks[way.buffer].has_room else None

    def offer(self, exits: list[Exit]) -> None:
        """A machine is blocked. Where there are no slots, the next one takes the part straight from it."""
        for way in exits:
            stock = self.stocks[way.buffer]
            if stock.capacity == 0:
                wake(self.starved[self.routing.target[way.buffer]])
            if stock.buffer.restart_clear and len(stock.parts) >= stock.capacity:
                stock.clearing = stock.buffer.restart_room > 1

    def put(self, machine: "Machine", way: Exit) -> None:
        part = machine.let_go(self.routing.unloads(machine.station, way))
        part.step = way.step
        if way.buffer in self._finishing:
            self.finish(part)
        else:
            self._push(way.buffer, part)

    def finish(self, part: Part) -> None:
        self.finished += 1
        self.lead_seconds += self.env.now - part.born
        self.discard(part)

    def discard(self, part: Part) -> None:
        """The part is gone. Its pallets go back, whether or not there is room."""
        for loop in self.routing.loops:
            if part.pallets & loop.bit:
                self._push(loop.buffer, Part(None))

    def add_pallets(self, b: int, count: int) -> None:
        """To a closing buffer. A negative number takes pallets off as they come round."""
        self.surplus_pallets[b] -= count
        while self.surplus_pallets[b] < 0:
            self.surplus_pallets[b] += 1
            self._push(b, Part(None))

    def ready_at(self, b: int) -> float:
        """When a part can be taken from the buffer, as far as is known now."""
        stock = self.stocks[b]
        if stock.parts:
            return math.inf if stock.filling else stock.parts[0].ready
        giver = self._giver(b)
        return giver.since_finish if giver else math.inf

    def blocked_on(self, b: int) -> "Machine | None":
        """The first machine that waits for room in the buffer."""
        waiting = self.blocked[self.routing.source[b]]
        return next((machine for machine in waiting if any(way.buffer == b for way in machine.exits)), None)

    def _starts_at_once(self, b: int) -> bool:
        s, stock = self.routing.target[b], self.stocks[b]
        return bool(self.starved[s]) and not (stock.parts or stock.filling) and b not in self.routing.kits[s]

    def _kit_at(self, s: int) -> float:
        if not self.setup.kits[s] and s not in self.setup.launchers:
            return math.inf
        return max([self.next_arrival.get(s, 0.0), *map(self.ready_at, self.setup.kits[s])])

    def _giver(self, b: int) -> "Machine | None":
        return self.blocked_on(b) if self.stocks[b].capacity == 0 else None

    def _launch(self, s: int) -> Part:
        launcher = self.setup.launchers[s]
        if launcher.arrivals:
            self.next_arrival[s] = self.next_arrival.get(s, self.env.now) + launcher.arrivals.draw()
        return self.new_part(launcher.steps[int(launcher.choices.draw())])

    def _push(self, b: int, part: Part) -> None:
        stock, transit = self.stocks[b], self.setup.transits[b]
        part.ready = self.env.now + (transit.draw() if transit else 0.0)
        if stock.parts:
            part.ready = max(part.ready, stock.parts[-1].ready)
        stock.parts.append(part)
        stock.stay -= self.env.now
        stock.end_waits()
        if not stock.filling:
            wake(self.starved[self.routing.target[b]])

    def _fetch(self, b: int) -> bool:
        """Whether there is a part, once a blocked machine has handed its own over."""
        if not self.stocks[b].parts and (giver := self._giver(b)):
            self.blocked[giver.station].remove(giver)
            self.put(giver, next(way for way in giver.exits if way.buffer == b))
            wake([giver])
        return bool(self.stocks[b].parts)

    def _pull(self, b: int) -> Part:
        self._fetch(b)
        stock = self.stocks[b]
        part = stock.parts.popleft()
        stock.stay += self.env.now
        stock.end_waits()
        if stock.has_room:
            wake(self.blocked[self.routing.source[b]])
        return part


def wake(queue: list["Machine"]) -> None:
    for machine in queue:
        machine.process.interrupt()
    queue.clear()
