"""Which machines the replay has, and from which pools of parts each takes and into which it gives.

A pool is a buffer, or several where parts go to whichever has room or are taken from any.
"""

from dataclasses import dataclass

import numpy as np

from twin.events import RESULTS, RUNNING
from twin.losses.replay.operations import Operations, Source
from twin.losses.working_history import WorkingHistory
from twin.model.elements import Station
from twin.model.network import Network
from twin.schema import Flags, Floats, Ints

NOWHERE = -1
SAME_FINISHES = 0.8
"""Machines that share this part of their finishes are the places of one machine that works in batches."""
LEAST_SCRAP = 0.005
"""A smaller share of parts that go missing at a station is put down to lost messages."""


@dataclass
class Pool:
    """One or several buffers, with what the twin says of them."""

    capacity: float = 0.0
    transit: float = 0.0
    buffers: int = 0


class Layout:
    """The line's buffers as pools. Stations go by their index in the line."""

    def __init__(self, recorded: WorkingHistory) -> None:
        self._recorded, self._network = recorded, Network(recorded.line)
        history, network = recorded.history, self._network
        self._made = np.bincount(history.output.machine, history.output.parts, len(history.machines))
        self._named = {
            history.machines[m].station for m in set(history.visits.machine[history.visits.part >= 0])
        }
        self._next_station = self._next_stations()
        self._pool_of = self._joined_buffers()
        self.pools = [Pool() for _ in set(self._pool_of)]
        for buffer, number in zip(network.buffers, self._pool_of, strict=True):
            pool = self.pools[number]
            pool.capacity += np.inf if buffer.capacity is None else buffer.capacity
            pool.transit = max(pool.transit, buffer.transit.expected if buffer.transit else 0.0)
            pool.buffers += 1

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
        """The pools from each of which the station takes for one operation."""
        network = self._network
        return list(dict.fromkeys(self._pool_of[b] for b in network.kits[s] or network.inputs[s]))

    def outcomes(self, s: int, source: Source, own: Operations) -> tuple[Ints, Floats, Floats]:
        """By operation: the pool that it gives into, the parts that it gives, and those that are finished."""
        network, outputs = self._network, self._outputs(s)
        into = np.full(len(own.good), self._pool_of[outputs[0]] if outputs else NOWHERE)
        good = np.where(self._scrapped(source, own), 0.0, own.good)
        ends_here = np.full(len(good), not network.after[s])
        if self._is_traced(s) and source.batch == 1:
            operation, following = self._followed(source, own)
            for b in outputs:
                going = operation[following == network.target[b]]
                into[going], ends_here[going] = self._pool_of[b], b in network.closings
            vanished = operation[following == NOWHERE]
            if self._recorded.line.stations[s].exits or not network.after[s]:
                into[vanished], ends_here[vanished] = NOWHERE, True
            else:
                good[vanished] = 0.0
        return into, good, good * ends_here

    def _outputs(self, s: int) -> list[int]:
        """The buffers that the station gives into, the usual way on first."""
        network = self._network
        own = [b for b, source in enumerate(network.source) if source == s]
        return sorted(own, key=lambda b: (b in network.returning, b in network.closings, b))

    def _is_traced(self, s: int) -> bool:
        """Whether part ids show where each of the station's parts went. Components may lose theirs."""
        stations, network = self._recorded.line.stations, self._network
        following = [stations[network.target[b]] for b in self._outputs(s)]
        if any(station.assembly or station.takes != station.gives for station in following):
            return False
        return bool(following) and {station.name for station in (stations[s], *following)} <= self._named

    def _joined_buffers(self) -> list[int]:
        network, line = self._network, self._recorded.line
        routed = bool(line.route) or any(product.route for product in line.products)
        pool = list(range(len(network.buffers)))
        for s, station in enumerate(line.stations):
            groups = [network.inputs[s]]
            if not self._is_traced(s) or (station.split == "first_free" and not routed):
                groups.append([b for b in network.after[s] if b not in network.returning])
            if not self.sources(s):
                groups.append([*network.before[s], *network.after[s]])
            for group in groups:
                joined = {pool[b] for b in group}
                pool = [min(joined) if number in joined else number for number in pool]
        return [int(number) for number in np.unique(pool, return_inverse=True)[1]]

    def _finish_together(self, machines: list[int]) -> bool:
        output = self._recorded.history.output
        first, *others = (output.time[output.machine == m] for m in machines)
        named = any(self._recorded.history.machines[m].station in self._named for m in machines)
        return named and bool(others) and np.isin(others[-1], first).mean() >= SAME_FINISHES

    def _loses_parts(self, s: int) -> bool:
        """Whether the station's counter falls behind those before it by more than the buffers hold."""
        network, stations = self._network, self._recorded.line.stations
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

    def _followed(self, source: Source, own: Operations) -> tuple[Ints, Ints]:
        """The operations whose parts have had time to turn up again, and the station where they did."""
        recorded, visits = self._recorded, self._recorded.history.visits
        rows = np.flatnonzero(
            (visits.machine == source.machine) & (visits.part >= 0) & (visits.finish > recorded.start)
        )
        rows = rows[: np.flatnonzero(self._next_station[rows] != NOWHERE).max(initial=0) + 1]
        return own.ending_near(recorded.clock(visits.finish[rows])), self._next_station[rows]

    def _next_stations(self) -> Ints:
        """By visit, the station of the part's next visit."""
        history, visits = self._recorded.history, self._recorded.history.visits
        station = np.array([self._network.index.get(key.station, NOWHERE) for key in history.machines])
        order = np.lexsort((np.fmin(visits.start, visits.finish), visits.part))
        goes_on = np.diff(visits.part[order]) == 0
        following = np.full(len(order), NOWHERE)
        following[order[:-1][goes_on]] = station[visits.machine[order[1:][goes_on]]]
        return following
