"""Lets a machine go on when what it is holding out for can no longer come."""

import math
from collections.abc import Sequence

import simpy

from twin.simulation.reference.flow import Flow, wake
from twin.simulation.reference.machine import Alarm, Machine

_AFTER_MOVES = -0.5
"""A rank that rings once the moves of an instant have settled, and before any machine's alarm."""


class StallWatch:
    """A restart level or a full batch is waited for only while the station that would bring it is moving."""

    def __init__(self, flow: Flow, machines: Sequence[Machine]) -> None:
        self._flow, self._routing = flow, flow.routing
        self._order = flow.routing.flow_order()
        self._machines = [[m for m in machines if m.station == s] for s in range(len(self._order))]
        self._due = False

    def look_soon(self) -> None:
        if not self._due:
            self._due = True
            Alarm(self._flow.env, 0.0, _AFTER_MOVES).callbacks.append(self._look)

    def _look(self, _: simpy.Event) -> None:
        """One at a time, from the start of the line, since each may bring what the next waits for."""
        self._due, moving = False, self._moving()
        any(self._release(s, moving) for s in self._order)

    def _moving(self) -> set[int]:
        """The stations that are busy or expect a part, and those that wait for such a station."""
        flow, routing = self._flow, self._routing
        moving = {s for s in self._order if not self._stands(s)}
        while True:
            before = len(moving)
            for b, (source, target) in enumerate(zip(routing.source, routing.target, strict=True)):
                if source in moving and flow.starved[target] and flow.ready_at(b) == math.inf:
                    moving.add(target)
                if target in moving and flow.blocked_on(b):
                    moving.add(source)
            if len(moving) == before:
                return moving

    def _stands(self, s: int) -> bool:
        waiting = [*self._flow.starved[s], *self._flow.blocked[s]]
        return len(waiting) == len(self._machines[s]) and all(m.waits_for_ever for m in waiting)

    def _release(self, s: int, moving: set[int]) -> bool:
        flow, routing = self._flow, self._routing
        starved, blocked = flow.starved[s], flow.blocked[s]
        for stock, source, target in zip(flow.stocks, routing.source, routing.target, strict=True):
            if target == s and starved and stock.filling and stock.parts and source not in moving:
                stock.filling = False
                wake(starved)
                return True
        for machine in starved:
            if machine.units_held and s not in moving and not machine.keys.changes_unit:
                machine.cut_short = True
                wake(starved)
                return True
        for stock, source, target in zip(flow.stocks, routing.source, routing.target, strict=True):
            held_back = stock.clearing and len(stock.parts) < stock.capacity
            if source == s and blocked and held_back and target not in moving:
                stock.clearing = False
                wake(blocked)
                return True
        return False
