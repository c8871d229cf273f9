"""How a line's buffers join its stations. Stations and buffers go by their index."""

from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

from twin.model.elements import Buffer, LineElements, Route

Node = TypeVar("Node", bound=Hashable)


class Network:
    def __init__(self, line: LineElements) -> None:
        self.line = line
        self.index = {station.name: number for number, station in enumerate(line.stations)}
        self.buffers = list(line.buffers)
        """The line's own, and then an unlimited one for each `rework_to` that has none."""
        self.closing = next((b for b, buffer in enumerate(self.buffers) if buffer.pallets), None)
        self.rework = {
            s: self._rework_buffer(station.name, station.rework_to)
            for s, station in enumerate(line.stations)
            if station.rework_to and station.rework_to != station.name
        }
        self.source = [self.index[buffer.source] for buffer in self.buffers]
        self.target = [self.index[buffer.target] for buffer in self.buffers]
        self.before: list[list[int]] = [[] for _ in line.stations]
        self.after: list[list[int]] = [[] for _ in line.stations]
        """Like `before`, without the buffers for rework and for empty pallets."""
        for b in sorted(set(range(len(self.buffers))) - {self.closing, *self.rework.values()}):
            self.before[self.target[b]].append(b)
            self.after[self.source[b]].append(b)
        routes = [self.numbered(route) for route in (line.route, *(p.route for p in line.products)) if route]
        self.routed = {s for route in routes for step in route for s in step}
        self.openers = {s for route in routes for s in route[0]}
        self.heads = self._heads()
        self.returning = {*self.rework.values(), *self._loop_closers()}
        """The buffers that bring parts back. They are served first, which keeps a loop from locking."""
        self.kits = [self._kit(s) for s in range(len(line.stations))]
        """By station, the buffers from which it takes together. The first gives the part that goes on."""
        self.inputs: list[list[int]] = [[] for _ in line.stations]
        """By station, the buffers from which it takes one part alone."""
        for b, s in enumerate(self.target):
            if b not in self.kits[s]:
                self.inputs[s].append(b)

    @property
    def loader(self) -> int | None:
        """The station that puts parts on pallets."""
        return None if self.closing is None else self.target[self.closing]

    def numbered(self, route: Route) -> list[set[int]]:
        return [{self.index[name] for name in ((step,) if isinstance(step, str) else step)} for step in route]

    def downstream(self, stations: Iterable[int]) -> set[int]:
        def following(s: int) -> list[int]:
            return [self.target[b] for b in (*self.after[s], self.rework.get(s)) if b is not None]

        return reachable(stations, following)

    def _rework_buffer(self, source: str, target: str) -> int:
        for b, buffer in enumerate(self.buffers):
            if (buffer.source, buffer.target) == (source, target) and b != self.closing:
                return b
        self.buffers.append(
            Buffer.model_construct(name=f"rework of {source}", source=source, target=target, capacity=None)
        )
        return len(self.buffers) - 1

    def _heads(self) -> list[int]:
        """The stations that need nothing from another. One that only gets rework is a repair bench."""
        unfed = [s for s, before in enumerate(self.before) if not before or s == self.loader]
        benches = {self.target[b] for b in self.rework.values()} - {0, self.loader}
        served = self.downstream({*unfed} - benches | self.openers)
        return [s for s in unfed if s not in benches or s not in served]

    def _loop_closers(self) -> set[int]:
        closers, seen = set(), set()
        for root in (*sorted(self.openers), *self.heads):
            path = {} if root in seen else {root: iter(self.after[root])}
            seen.add(root)
            while path:
                b = next(path[next(reversed(path))], None)
                if b is None:
                    path.popitem()
                elif (s := self.target[b]) in path:
                    closers.add(b)
                elif s not in seen:
                    seen.add(s)
                    path[s] = iter(self.after[s])
        return closers

    def _kit(self, s: int) -> list[int]:
        pallet = [self.closing] if self.closing is not None and s == self.loader else []
        if not self.line.stations[s].assembly:
            return pallet
        main = self.routed or self.downstream([] if self.loader is None else [self.loader])
        parts = [b for b in self.before[s] if b not in self.returning]
        return pallet + sorted(parts, key=lambda b: self.source[b] not in main)


def reachable(starts: Iterable[Node], following: Callable[[Node], Iterable[Node]]) -> set[Node]:
    found = set(starts)
    pending = list(found)
    while pending:
        new = set(following(pending.pop())) - found
        found |= new
        pending += new
    return found
