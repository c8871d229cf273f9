"""Which machines the replay has, and from which pools of parts each takes and into which it gives.

A pool is a buffer. At a fork or a merge whose rule is not found, several buffers count as one pool.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from twin.events import RESULTS, RUNNING
from twin.losses.replay.operations import Operations, Source
from twin.losses.replay.pools import Pool
from twin.losses.working_history import WorkingHistory
from twin.model.elements import Station
from twin.model.network import Network
from twin.schema import Flags, Floats, Ints

NOWHERE = -1
SAME_FINISHES = 0.8
"""Machines that share this part of their finishes are the places of one machine that works in batches."""
LEAST_SCRAP = 0.005
"""A smaller share of parts that go missing at a station is put down to lost messages."""


@dataclass(frozen=True)
class Worker:
    """One machine of the replay, its rows in the trace, and what became of each operation's parts."""

    station: int
    source: Source
    operations: Operations
    rows: Ints
    way: Ints
    """The buffer that they went into: the usual one, unless they were `followed` by their ids."""
    followed: Flags
    good: Floats
    finished: Floats
    """Those that left the line."""

    def waited(self, recorded: WorkingHistory, *, is_fed: bool) -> Flags:
        """By operation, whether the machine was free before its part was there."""
        own, paced = self.operations, bool(recorded.line.stations[self.station].arrivals)
        return (own.starved | (own.begin >= recorded.seconds)) & (is_fed or paced)

    def claims(self, recorded: WorkingHistory, *, is_fed: bool) -> Floats:
        """By operation, when the machine was ready for its part."""
        own, handover = self.operations, recorded.line.stations[self.station].handover
        ready = np.append(0.0, own.leave[:-1]) + (handover.expected if handover else 0.0)
        waited = self.waited(recorded, is_fed=is_fed)
        return np.where(waited, np.clip(ready, own.earliest, own.begin), own.begin)


class Pools(NamedTuple):
    """The line's buffers as pools."""

    pools: list[Pool]
    of_buffer: Ints
    """Its last entry is NOWHERE, which is thus the pool of NOWHERE."""


class Layout:
    """How the line's stations are joined. Stations and buffers go by their index in the line."""

    def __init__(self, recorded: WorkingHistory) -> None:
        self._recorded, self.network, history = recorded, Network(recorded.line), recorded.history
        self._made = np.bincount(history.output.machine, history.output.parts, len(history.machines))
        self._named = {
            history.machines[m].station for m in set(history.visits.machine[history.visits.part >= 0])
        }
        self._next_station = self._next_stations()

    def sources(self, s: int) -> list[Source]:
        """The station's machines. None for a station that reports no work, or not by machine."""
        recorded, station = self._recorded, self._recorded.line.stations[s]
        own = recorded.history.machines_of(station.name)
        working = [m for m in own if recorded.timelines[m].has(RUNNING)]
        counting = [m for m in own if self._made[m] > 0]
        if not working or not counting:
            return []
        hides_scrap = station.name not in self._named and self._loses_parts(s)
        if len(working) == 1:
            counters = working if working[0] in counting else counting
            return [Source(working[0], tuple(counters), station.gives, hides_scrap)]
        if self._finish_together(counting):
            return [Source(working[0], tuple(counting), len(counting), hides_scrap)]
        return [Source(m, (m,), station.gives, hides_scrap) for m in working if m in counting]

    def inputs(self, s: int) -> list[int]:
        """The buffers from which the station takes: from each for an assembly, and otherwise from any."""
        return self.network.kits[s] or self.network.inputs[s]

    def worker(self, s: int, source: Source, own: Operations, first_row: int) -> Worker:
        """The machine, with what became of its parts."""
        network, outputs, count = self.network, self._outputs(s), len(own.good)
        way, followed = np.full(count, outputs[0] if outputs else NOWHERE), np.zeros(count, dtype=bool)
        good = np.where(self._scrapped(source, own), 0.0, own.good)
        ends_here = np.full(count, not network.after[s])
        if self._is_traced(s) and source.batch == 1:
            operation, following = self._followed(s, source, own)
            for b in outputs:
                going = operation[following == network.target[b]]
                way[going], followed[going], ends_here[going] = b, True, b in network.closings
            vanished = operation[following == NOWHERE]
            if self._recorded.line.stations[s].exits or not network.after[s]:
                way[vanished], ends_here[vanished] = NOWHERE, True
            else:
                good[vanished] = 0.0
        return Worker(s, source, own, first_row + np.arange(count), way, followed, good, good * ends_here)

    def open_ways(self, s: int) -> list[int]:
        """The buffers among which the station may choose for any part, if each alone feeds a station."""
        network, ways = self.network, self._onward(s)
        alone = all(self.inputs(network.target[b]) == [b] for b in ways)
        return ways if alone and not network.routed else []

    def merging(self, s: int, forks: Collection[int]) -> list[int]:
        """The buffers from any of which the station takes, if it is known which parts went into each."""
        network, buffers = self.network, self.network.inputs[s]
        unknown = (b in network.returning or self._shares_its_ways(network.source[b], forks) for b in buffers)
        return [] if network.kits[s] or any(unknown) else buffers

    def pools(self, forks: Collection[int], merges: Collection[int]) -> Pools:
        """`forks` and `merges` are the stations whose buffers can be kept apart."""
        network = self.network
        label = list(range(len(network.buffers)))
        for s in range(len(self._recorded.line.stations)):
            groups = [] if s in merges else [network.inputs[s]]
            if self._shares_its_ways(s, forks):
                groups.append(self._onward(s))
            if not self.sources(s):
                groups.append([*network.before[s], *network.after[s]])
            for group in groups:
                joined = {label[b] for b in group}
                label = [min(joined) if number in joined else number for number in label]
        pool_of = np.unique(label, return_inverse=True)[1].astype(np.int64)
        pools = [Pool() for _ in set(label)]
        for buffer, number in zip(network.buffers, pool_of.tolist(), strict=True):
            pool = pools[number]
            pool.capacity += np.inf if buffer.capacity is None else buffer.capacity
            pool.transit = max(pool.transit, buffer.transit.expected if buffer.transit else 0.0)
            pool.buffers += 1
        return Pools(pools, np.append(pool_of, NOWHERE))

    def _onward(self, s: int) -> list[int]:
        return [b for b in self.network.after[s] if b not in self.network.returning]

    def _shares_its_ways(self, s: int, forks: Collection[int]) -> bool:
        """Whether a station with several ways on has no known rule, and its parts no ways of their own."""
        first_free = self._recorded.line.stations[s].split == "first_free" and not self.network.routed
        return len(self._onward(s)) > 1 and s not in forks and (first_free or not self._is_traced(s))

    def _outputs(self, s: int) -> list[int]:
        """The buffers that the station gives into, the usual way on first."""
        network = self.network
        own = [b for b, source in enumerate(network.source) if source == s]
        return sorted(own, key=lambda b: (b in network.returning, b in network.closings, b))

    def _is_traced(self, s: int) -> bool:
        """Whether part ids show where each of the station's parts went. Components may lose theirs."""
        stations, network = self._recorded.line.stations, self.network
        following = [stations[network.target[b]] for b in self._outputs(s)]
        if any(station.assembly or station.takes != station.gives for station in following):
            return False
        return bool(following) and {station.name for station in (stations[s], *following)} <= self._named

    def _finish_together(self, machines: list[int]) -> bool:
        output = self._recorded.history.output
        first, *others = (output.time[output.machine == m] for m in machines)
        named = any(self._recorded.history.machines[m].station in self._named for m in machines)
        return named and bool(others) and np.isin(others[-1], first).mean() >= SAME_FINISHES

    def _loses_parts(self, s: int) -> bool:
        """Whether the station's counter falls behind those before it by more than the buffers hold."""
        network, stations = self.network, self._recorded.line.stations
        station, before = stations[s], network.kits[s][:1] or network.before[s]
        if station.scrap:
            return True
        if not before or any(len(network.after[network.source[b]]) > 1 for b in before):
            return False
        fed = sum(self._made_at(stations[network.source[b]]) for b in before)
        held = (
            sum(network.buffers[b].capacity or 0 for b in before) + 2 * station.machine_count * station.takes
        )
        return fed - self._made_at(station) * station.takes / station.gives > held + LEAST_SCRAP * fed

    def _made_at(self, station: Station) -> float:
        return float(self._made[self._recorded.history.machines_of(station.name)].sum())

    def _scrapped(self, source: Source, own: Operations) -> Flags:
        recorded, verdicts = self._recorded, self._recorded.history.verdicts
        rows = np.isin(verdicts.machine, source.counters) & (verdicts.result == RESULTS.index("scrap"))
        times = recorded.clock(verdicts.time[rows & (verdicts.time > recorded.start)])
        return np.bincount(own.ending_near(times), minlength=len(own.good)) >= own.worked

    def _followed(self, s: int, source: Source, own: Operations) -> tuple[Ints, Ints]:
        """The operations whose parts have had time to turn up again, and the station where they did."""
        recorded, visits = self._recorded, self._recorded.history.visits
        rows = np.flatnonzero(
            (visits.machine == source.machine) & (visits.part >= 0) & (visits.finish > recorded.start)
        )
        rows = rows[: np.flatnonzero(self._next_station[rows] != NOWHERE).max(initial=0) + 1]
        rows = np.delete(rows, self._overtaken(s, self._next_station[rows]))
        return own.ending_near(recorded.clock(visits.finish[rows])), self._next_station[rows]

    def _overtaken(self, s: int, following: Ints) -> Ints:
        """The parts that may still wait before one branch, though later ones have reached another."""
        ways = self._onward(s)
        reached = [np.flatnonzero(following == self.network.target[b]) for b in ways]
        last_on_slowest = min((int(own[-1]) for own in reached if len(own)), default=len(following))
        unseen = np.flatnonzero(following == NOWHERE)
        slots = sum(self.network.buffers[b].capacity or 0 for b in ways)
        return unseen[unseen > last_on_slowest][::-1][:slots]

    def _next_stations(self) -> Ints:
        """By visit, the station of the part's next visit."""
        history, visits = self._recorded.history, self._recorded.history.visits
        station = np.array([self.network.index.get(key.station, NOWHERE) for key in history.machines])
        order = np.lexsort((np.fmin(visits.start, visits.finish), visits.part))
        goes_on = np.diff(visits.part[order]) == 0
        following = np.full(len(order), NOWHERE)
        following[order[:-1][goes_on]] = station[visits.machine[order[1:][goes_on]]]
        return following
