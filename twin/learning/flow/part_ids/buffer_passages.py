"""Measures the buffers that traced parts pass through, and closes pallet loops."""

import numpy as np

from twin.history.timeline import Spans
from twin.learning.flow.part_ids import transit
from twin.learning.flow.part_ids.blocking import (
    Passage,
    crowded_capacity,
    hold_unreported,
    inferred_capacity,
    reported_capacity,
)
from twin.learning.flow.part_ids.departures import moves_of
from twin.learning.flow.part_ids.endings import Endings
from twin.learning.flow.part_ids.journeys import Trace
from twin.learning.flow.part_ids.lost_visits import loose_ends, unsure_times
from twin.learning.flow.part_ids.pallets import FEWEST_WAITS, Loop, hidden_loop, pallets_in_use
from twin.learning.flow.part_ids.routing import Edge, ObservedRouting, groups_of
from twin.learning.observed import Observed
from twin.learning.parameters.capacity import Capacity
from twin.schema import Flags, Floats, Ints

SPARE_PALLETS = 30
"""With this many always waiting, ids are reused but pallets hold nothing back."""
FEWEST_GAPS = 20
EVENTS_OF_A_HOLD = 4
"""The visits that must be whole for a part to be seen held: two at each end of the buffer."""
FEWEST_CHANGES = 3
MORE_OFTEN = 0.2
"""A machine changes over if it is late this much more often after a change of product than otherwise."""


class Flow:
    """Stations are measured from the last to the first, since each is blocked by the one after it."""

    def __init__(self, observed: Observed, trace: Trace, routing: ObservedRouting, endings: Endings) -> None:
        self.observed, self.trace, self.routing, self.endings = observed, trace, routing, endings
        self.moves = moves_of(observed, trace)
        self.passages = {edge: self._passage(edge) for edge in routing.edges}
        self.capacities: dict[Edge, Capacity] = {}
        self.pallets: dict[Edge, int] = {}
        """By the buffer that takes them back."""
        self._unsure = self._allow_for_lost_visits()
        self._held = ~np.isnan(self.moves.held)
        if (trace.last_lap >= 0).any():
            self._close_ring(pallets_in_use(trace, observed.history.visits.part))
        self._supplied = self._next_part_waits()
        for station in reversed(routing.order):
            self._measure(station)
            self._take_before_changeovers(station)
        if not self.pallets:
            self._find_loops()
            self._find_crowding(routing.order[0])
        self.moves.left = np.minimum(self.moves.left, observed.history.end)

    def received(self, edge: Edge) -> Ints:
        """The visits that began with what this buffer brought. Of a part and its pallet, the later counts."""
        sent, received, _ = self.passages[edge]
        rows: Ints = received[(received >= 0) & (self.moves.source[received] == sent)]
        return rows

    def shortest_waits(self) -> Floats:
        received = [self.received(edge) for edge in self.passages]
        return transit.shortest_waits(self.moves.gap_before, self.moves.wait, received)

    def _passage(self, edge: Edge) -> Passage:
        """Parts that have yet to arrive are shared out among the ways that they may take."""
        trace, came_from, (source, target) = self.trace, self.moves.source, edge
        received = np.flatnonzero((trace.station == target) & (came_from >= 0))
        received = received[trace.station[came_from[received]] == source]
        sent = came_from[received]
        waiting = (trace.station == source) & ~self.endings.gone & (trace.journey >= 0)
        waiting[came_from[came_from >= 0]] = False
        waiting &= trace.ended >= trace.ended[sent].max(initial=-np.inf)
        waiting &= trace.finished | ~np.isnan(self.moves.next_taken)
        ways = [way for way in self.routing.edges if way[0] == source] or [edge]
        pending = np.flatnonzero(waiting)[ways.index(edge) :: len(ways)] if edge in ways else sent[:0]
        return Passage.of(sent, received, pending, self.moves)

    def _allow_for_lost_visits(self) -> dict[Edge, Spans]:
        """By buffer, when its level is not known. The machine after it may then not be idle when it seems."""
        trace, moves = self.trace, self.moves
        ends = loose_ends(trace, self.routing, self.endings.gone)
        unsure = {edge: unsure_times(trace, ends, edge) for edge in self.routing.edges}
        for (_, target), spans in unsure.items():
            rows = np.flatnonzero(trace.station == target)
            moves.lost[rows[spans.cover(moves.left[rows])]] = np.nan
        return unsure

    def _close_ring(self, pallets: int) -> None:
        """Where the ids are the pallets' own, adds the buffer by which they return."""
        exits, order = self.routing.exits, self.routing.order
        if len(exits) == 1 and (ring := (exits[0], order[0])) not in self.passages and len(order) > 1:
            passage = self._passage(ring)
            later = passage.outs[len(passage.outs) // 2 :]
            if len(later) and passage.level_at(self.moves, later).min() < SPARE_PALLETS:
                self.pallets[ring], self.passages[ring] = pallets, passage
                return
        self.moves.source = self.trace.before

    def _next_part_waits(self) -> Flags:
        """For each visit, whether the machine's next part had to queue, and needed no changeover."""
        queued = self.moves.wait - self.shortest_waits() > self.observed.tolerance
        return np.roll((queued | (self.moves.source < 0)) & ~self.moves.changed, -1)

    def _measure(self, station: int) -> None:
        moves, tolerance = self.moves, self.observed.tolerance
        for edge in [edge for edge in self.passages if edge[0] == station]:
            self.passages[edge] = passage = self.passages[edge].retimed(moves)
            unsure = self._unsure.get(edge, Spans.union())
            if moves.told[passage.sent].any():
                self.capacities[edge] = capacity = reported_capacity(passage, moves, unsure, tolerance)
                hold_unreported(passage, moves, capacity, tolerance)
            else:
                found = inferred_capacity(passage, moves, self._supplied, unsure, tolerance)
                self.capacities[edge], self._held[passage.sent] = found

    def _take_before_changeovers(self, station: int) -> None:
        """Where a change of product lengthens the gap, and no state says why, the part was taken first."""
        moves, here = self.moves, self.trace.station == station
        if not (moves.changed & here).any() or (moves.taken < self.trace.began)[here].any():
            return
        gap = moves.gap_before
        queued_for = np.nan_to_num(moves.wait - self.shortest_waits(), nan=np.inf)
        changes = np.flatnonzero(here & np.isfinite(gap) & moves.changed)
        others = np.flatnonzero(here & np.isfinite(gap) & ~moves.changed)
        handover = transit.prompt_gap(gap[others])
        late = transit.is_late(np.fmin(gap, queued_for), handover, self.observed.tolerance)
        otherwise = np.count_nonzero(late[others]) / (len(others) + 1)
        if len(changes) >= FEWEST_CHANGES and late[changes].mean() > otherwise + MORE_OFTEN:
            moves.taken[changes] -= np.maximum(np.fmin(gap[changes] - handover, queued_for[changes]), 0)
            moves.next_taken[changes - 1] = moves.taken[changes]

    def late_after(self, station: int) -> Flags:
        """The visits after which the machine had its next part and was not seen blocked, yet waited."""
        gap = np.where(self.trace.station == station, self.moves.gap, np.nan)
        known = gap[np.isfinite(gap)]
        if len(known) < FEWEST_GAPS:
            return np.zeros(len(gap), dtype=bool)
        late = transit.is_late(gap, transit.prompt_gap(known), self.observed.tolerance)
        fed = any(target == station for _, target in self.routing.edges)
        return late & (self.moves.told | ~self._held) & (self._supplied | (not fed))

    def _find_loops(self) -> None:
        """A station's waits may be for pallets, which a later station frees."""
        trace, routing, tolerance = self.trace, self.routing, self.observed.tolerance
        if len(groups_of(routing.order, routing.edges)) > 1:
            return
        for loader, stretches in routing.stretches().items():
            late = np.roll(self.late_after(loader), 1)
            if np.count_nonzero(late) < FEWEST_WAITS + self._overlooked_blocking(loader):
                continue
            loops = {
                (stations[-1], loader): loop
                for stations in stretches
                if (loop := hidden_loop(trace, self.moves, stations, self.endings, late, tolerance))
                and self._is_more_than_blocking(loop, stations)
            }
            if loops:
                # Where buffers are small, the neighbours of the unloading station explain nearly as much.
                edge = max(loops, key=lambda edge: (loops[edge].explained, routing.order.index(edge[0])))
                self._close(edge, loops[edge])

    def _overlooked_blocking(self, station: int) -> float:
        """The most times that lost events can have hidden that it was blocked."""
        lost = np.mean(self.moves.start_lost | self.moves.finish_lost)
        return float(EVENTS_OF_A_HOLD * lost * np.count_nonzero(self._held & (self.trace.station == station)))

    def _is_more_than_blocking(self, loop: Loop, stations: list[int]) -> bool:
        """A stretch whose buffers are all full also holds its first station until its last lets a part go."""
        if len(stations) == len(self.routing.order):
            return True
        says_why = self.moves.told[loop.loaded].any()
        if len(stations) == 2 and not says_why:
            return False
        slots = sum(
            capacity.slots for edge, capacity in self.capacities.items() if set(edge) <= set(stations)
        )
        machines = sum(len(self.observed.machines[self.trace.stations[station]]) for station in stations)
        return loop.pallets < slots + machines

    def _close(self, edge: Edge, loop: Loop) -> None:
        moves, unloader = self.moves, edge[0]
        part_came = moves.taken - moves.wait + self.shortest_waits()
        came_last = ~(part_came[loop.loaded] > moves.left[loop.freed] + loop.way_back)
        moves.source = moves.source.copy()
        # A scrapped part frees its pallet somewhere else, which says nothing of the way back.
        unloaded = self.trace.station[loop.freed] == unloader
        moves.source[loop.loaded[came_last]] = np.where(unloaded, loop.freed, -1)[came_last]
        self.pallets[edge] = loop.pallets
        self.passages[edge] = passage = Passage.of(loop.freed, loop.loaded, loop.returning, moves)
        if unloader in self.routing.exits:
            self._measure(unloader)
        else:
            self.capacities[edge] = Capacity(int(passage.level_at(moves, moves.left[loop.freed]).max()))

    def _find_crowding(self, station: int) -> None:
        """Its delays may be blocking that the timestamps are too rough to show."""
        if any(target == station for _, target in self.passages):
            return
        late = self.late_after(station)
        for edge, passage in self.passages.items():
            unexplained = not (self.moves.told[passage.sent].any() or self.capacities[edge].times_full)
            if edge[0] == station and unexplained:
                crowded = crowded_capacity(passage, self.moves, late, self.observed.tolerance)
                self.capacities[edge] = crowded or self.capacities[edge]
