"""Measures the buffers that traced parts pass through, and closes a pallet loop."""

import numpy as np

from twin.learning.flow.part_ids import transit
from twin.learning.flow.part_ids.blocking import (
    Passage,
    crowded_capacity,
    inferred_capacity,
    reported_capacity,
)
from twin.learning.flow.part_ids.departures import moves_of
from twin.learning.flow.part_ids.journeys import Trace
from twin.learning.flow.part_ids.pallets import hidden_loop, pallets_in_use
from twin.learning.flow.part_ids.routing import Edge, ObservedRouting
from twin.learning.observed import Observed
from twin.learning.parameters.capacity import Capacity
from twin.schema import Flags, Floats, Ints

SPARE_PALLETS = 30
"""With this many always waiting, ids are reused but pallets hold nothing back."""


class Flow:
    """Stations are measured from the last to the first, since each is blocked by the one after it."""

    def __init__(self, observed: Observed, trace: Trace, routing: ObservedRouting, gone: Flags) -> None:
        self.observed, self.trace, self.routing, self.gone = observed, trace, routing, gone
        self.moves = moves_of(observed, trace)
        self.passages = {edge: self._passage(edge) for edge in routing.edges}
        self.capacities: dict[Edge, Capacity] = {}
        self.loop: Edge | None = None
        self.pallets = 0
        self._held = ~np.isnan(self.moves.held)
        if (trace.last_lap >= 0).any():
            self._close(pallets_in_use(trace, observed.history.visits.part))
        self._supplied = self._next_part_waits()
        for station in reversed(routing.order):
            self._measure(station)
            self._take_before_changeovers(station)
        if self.loop is None:
            self._explain_first_station()
        self.moves.left = np.minimum(self.moves.left, observed.history.end)

    def received(self, edge: Edge) -> Ints:
        received = self.passages[edge].received
        return received[received >= 0]

    def shortest_waits(self) -> Floats:
        received = [self.received(edge) for edge in self.passages]
        return transit.shortest_waits(self.moves.gap_before, self.moves.wait, received)

    def _passage(self, edge: Edge) -> Passage:
        """Parts that have yet to arrive are shared out among the ways that they may take."""
        trace, came_from, (source, target) = self.trace, self.moves.source, edge
        received = np.flatnonzero((trace.station == target) & (came_from >= 0))
        received = received[trace.station[came_from[received]] == source]
        sent = came_from[received]
        waiting = (trace.station == source) & ~self.gone & (trace.journey >= 0)
        waiting[came_from[came_from >= 0]] = False
        waiting &= self.observed.history.visits.finish >= trace.ended[sent].max(initial=-np.inf)
        ways = [way for way in self.routing.edges if way[0] == source] or [edge]
        pending = np.flatnonzero(waiting)[ways.index(edge) :: len(ways)] if edge in ways else sent[:0]
        return Passage.of(
            np.append(sent, pending), np.append(received, np.full(len(pending), -1)), self.moves
        )

    def _close(self, pallets: int) -> None:
        """Adds the buffer by which pallets return."""
        exits, order = self.routing.exits, self.routing.order
        if len(exits) == 1 and (loop := (exits[0], order[0])) not in self.passages and len(order) > 1:
            passage = self._passage(loop)
            later = passage.outs[len(passage.outs) // 2 :]
            if len(later) and passage.level_at(self.moves, later).min() < SPARE_PALLETS:
                self.loop, self.pallets, self.passages[loop] = loop, pallets, passage
                return
        self.moves.source = self.trace.before

    def _next_part_waits(self) -> Flags:
        """For each visit, whether the machine's next part had to queue, and needed no changeover."""
        queued = self.moves.wait - self.shortest_waits() > self.observed.tolerance
        return np.roll((queued | (self.moves.source < 0)) & ~self.moves.changed, -1)

    def _measure(self, station: int) -> None:
        moves, tolerance = self.moves, self.observed.tolerance
        for edge in [edge for edge in self.passages if edge[0] == station]:
            self.passages[edge] = passage = Passage.of(*self.passages[edge][:2], moves)
            if moves.told[passage.sent].any():
                self.capacities[edge] = reported_capacity(passage, moves, tolerance)
            else:
                found = inferred_capacity(passage, moves, self._supplied, tolerance)
                self.capacities[edge], self._held[passage.sent] = found

    def _take_before_changeovers(self, station: int) -> None:
        """Where a change of product lengthens the gap, and no state says why, the part was taken first."""
        moves, here = self.moves, self.trace.station == station
        if not (moves.changed & here).any() or (moves.taken < self.trace.began)[here].any():
            return
        gap = moves.gap_before
        came = np.nan_to_num(moves.wait - self.shortest_waits(), nan=np.inf)
        spare = np.fmin(gap, came)
        rows, others = (
            np.flatnonzero(here & np.isfinite(gap) & (moves.changed == changed)) for changed in (True, False)
        )
        handover = max(np.quantile(gap[others], 0.1), 0.0) if len(others) else 0.0
        if len(rows) >= 3 and np.mean(spare[rows] > 1.5 * handover + self.observed.tolerance) > 0.2 + np.mean(
            np.append(spare[others] > 1.5 * handover + self.observed.tolerance, False)
        ):
            moves.taken[rows] -= np.maximum(np.fmin(gap[rows] - handover, came[rows]), 0)
            moves.next_taken[rows - 1] = moves.taken[rows]

    def _explain_first_station(self) -> None:
        """Its delays may be waits for a pallet, or blocking that the timestamps are too rough to show."""
        trace, moves, entry = self.trace, self.moves, self.routing.order[0]
        gap = np.where(trace.station == entry, moves.gap, np.nan)
        if np.count_nonzero(np.isfinite(gap)) < 20 or any(edge[1] == entry for edge in self.passages):
            return
        tolerance = self.observed.tolerance
        late = (gap > 1.5 * np.nanquantile(gap, 0.1) + tolerance) & (moves.told | ~self._held)
        ends = (np.isin(trace.station, self.routing.exits) & (trace.after < 0)) | self.gone
        ends &= ~np.isnan(self.observed.history.visits.finish)
        if loop := hidden_loop(trace, moves, entry, ends, np.roll(late, 1), tolerance):
            moves.source = moves.source.copy()
            moves.source[loop.loaded] = loop.freed
            self._close(loop.pallets)
            self._measure(self.routing.exits[0])
            return
        for edge, passage in self.passages.items():
            if (
                edge[0] == entry
                and not moves.told[passage.sent].any()
                and not self.capacities[edge].times_full
            ):
                self.capacities[edge] = (
                    crowded_capacity(passage, moves, late, tolerance) or self.capacities[edge]
                )
