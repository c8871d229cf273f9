"""How a line's buffers join its stations. Stations and buffers go by their index."""

from collections.abc import Callable, Hashable, Iterable
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple, TypeVar

from twin.model.elements import Buffer, LineElements, Route

Node = TypeVar("Node", bound=Hashable)


class Loop(NamedTuple):
    """Pallets that go from a loading station to an unloading one, and back through a buffer."""

    buffer: int
    bit: int
    """Stands for this loop among the pallets that a part is on."""
    loader: int
    unloader: int
    fed: bool
    """The loader puts parts that reach it on the pallets, rather than starting new ones."""
    passes_on: bool
    """A part leaves its pallet behind at the unloader. Otherwise it is finished as its pallet goes back."""


class Network:
    def __init__(self, line: LineElements) -> None:
        self.line = line
        self.index = {station.name: number for number, station in enumerate(line.stations)}
        self.buffers = list(line.buffers)
        """The line's own, and then an unlimited one for each `rework_to` that has none."""
        self.closings = [b for b, buffer in enumerate(self.buffers) if buffer.pallets]
        """The buffers that take empty pallets back."""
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
        for b in sorted(set(range(len(self.buffers))) - {*self.closings, *self.rework.values()}):
            self.before[self.target[b]].append(b)
            self.after[self.source[b]].append(b)
        routes = [self.numbered(route) for route in (line.route, *(p.route for p in line.products)) if route]
        self.routed = {s for route in routes for step in route for s in step}
        self.openers = {s for route in routes for s in route[0]}
        self.loops = [self._loop(b, 1 << number) for number, b in enumerate(self.closings)]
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

    def loads(self, s: int) -> int:
        """The bits of the loops whose pallets this station loads."""
        return sum(loop.bit for loop in self.loops if loop.loader == s)

    def flow_order(self) -> list[int]:
        """The stations, each after those that feed it. Ways back do not count."""
        forward = [[self.source[b] for b in before if b not in self.returning] for before in self.before]
        try:
            return list(TopologicalSorter(dict(enumerate(forward))).static_order())
        except CycleError:  # A loop that no part can reach has no buffer that counts as the way back.
            return list(range(len(forward)))

    def numbered(self, route: Route) -> list[set[int]]:
        return [{self.index[name] for name in ((step,) if isinstance(step, str) else step)} for step in route]

    def downstream(self, stations: Iterable[int]) -> set[int]:
        def following(s: int) -> list[int]:
            return [self.target[b] for b in (*self.after[s], self.rework.get(s)) if b is not None]

        return reachable(stations, following)

    def _rework_buffer(self, source: str, target: str) -> int:
        for b, buffer in enumerate(self.buffers):
            if (buffer.source, buffer.target) == (source, target) and b not in self.closings:
                return b
        self.buffers.append(
            Buffer.model_construct(name=f"rework of {source}", source=source, target=target, capacity=None)
        )
        return len(self.buffers) - 1

    def _loop(self, b: int, bit: int) -> Loop:
        loader, unloader = self.target[b], self.source[b]
        fed, passes_on = self._is_fed(loader, unloader), self.buffers[b].passes_on
        if passes_on is None:
            rounds = [unloader in self._onward_from([self.target[way]]) for way in self.after[unloader]]
            passes_on = (fed or len(self.closings) > 1) and not (rounds and all(rounds))
        return Loop(b, bit, loader, unloader, fed, passes_on)

    def _is_fed(self, loader: int, unloader: int) -> bool:
        """The loader of a line's only loop may also build what reaches it into parts that it starts."""
        if loader in self.openers or not self.feeders(loader):
            return False
        if len(self.closings) > 1:
            return True
        firsts = [s for s, before in enumerate(self.before) if not before]
        reached = loader in (self.routed or self._onward_from(firsts))
        return reached and not self.line.stations[loader].assembly and unloader in self._onward_from([loader])

    def feeders(self, s: int) -> list[int]:
        """The buffers that bring a station parts which have not been there, nor at a repair bench."""
        benches = [t for b in self.rework.values() if (t := self.target[b]) and not self.before[t]]
        later = self._onward_from([s, *benches])
        return [b for b in self.before[s] if self.source[b] not in later]

    def _onward_from(self, stations: Iterable[int]) -> set[int]:
        """Like `downstream`, without the ways of rework."""
        return reachable(stations, lambda s: [self.target[b] for b in self.after[s]])

    def _heads(self) -> list[int]:
        """The stations that need nothing from another. One that only gets rework is a repair bench."""
        loaders = {loop.loader for loop in self.loops if not loop.fed}
        unfed = [s for s, before in enumerate(self.before) if not before or s in loaders]
        benches = {self.target[b] for b in self.rework.values()} - {0, *loaders}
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
        loaded = [loop for loop in self.loops if loop.loader == s]
        pallets, fed = [loop.buffer for loop in loaded], any(loop.fed for loop in loaded)
        if self.line.stations[s].assembly:
            main = self.routed or self._carried_past(s)
            parts = [b for b in self.before[s] if b not in self.returning]
            parts.sort(key=lambda b: self.source[b] not in main)
        else:
            parts = self.feeders(s) if fed else []
        return parts + pallets if fed else pallets + parts

    def _carried_past(self, s: int) -> set[int]:
        """The stations after the loaders of the loops that run through this one, or else of any loop."""
        later = self._onward_from([s]) - {s}
        through = [
            loop for loop in self.loops if loop.unloader in later and s in self.downstream([loop.loader])
        ]
        return self.downstream(loop.loader for loop in through or self.loops)


def reachable(starts: Iterable[Node], following: Callable[[Node], Iterable[Node]]) -> set[Node]:
    found = set(starts)
    pending = list(found)
    while pending:
        new = set(following(pending.pop())) - found
        found |= new
        pending += new
    return found
