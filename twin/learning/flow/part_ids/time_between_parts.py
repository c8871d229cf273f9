"""Divides a machine's time between two parts into blocking, handover, starving and changeover."""

import numpy as np

from twin.events import BLOCKED, CHANGEOVER, DOWN, IDLE, STARVED
from twin.history.timeline import Spans
from twin.learning.flow.part_ids import transit
from twin.learning.flow.part_ids.buffer_passages import Flow
from twin.learning.flow.part_ids.routing import Edge
from twin.learning.flow.structure import Changes, Structure
from twin.schema import Flags, Floats, Ints

SLOW_TRANSIT = 0.9
"""The quantile of the transit times after which a part has surely arrived."""
LONG_GAP = 3
"""A gap of this many usual ones is no handover."""
STOP_CYCLES = 1.5
"""One that is longer again by this many cycles is a stop."""
FEWEST_STOPS = 3


def account_for_gaps(flow: Flow, structure: Structure) -> dict[Edge, Floats]:
    """Sets each station's handovers and changeovers, completes its states, and gives the transit times."""
    trace, moves, tolerance = flow.trace, flow.moves, flow.observed.tolerance
    gap, wait, shortest = moves.gap_before, moves.wait, flow.shortest_waits()
    longest, transits = shortest.copy(), {}
    supplied = np.zeros(len(gap), dtype=bool)
    for station in flow.routing.order:
        name, rows = trace.stations[station], np.flatnonzero(trace.station == station)
        cycle = float(np.median(trace.ended[rows] - trace.began[rows]))
        least = transit.least_handover(gap[rows], wait[rows], shortest[rows], cycle)
        feeders = [edge for edge in flow.passages if edge[1] == station]
        for edge in feeders:
            came = flow.received(edge)
            awaited = np.where(_may_have_starved(flow, name, came, gap[came]), gap[came], np.nan)
            transits[edge] = transit.transit_times(awaited, wait[came], shortest[came], least, tolerance)
            if len(transits[edge]):
                longest[came] = np.quantile(transits[edge], SLOW_TRANSIT)
        if feeders:
            supplied[rows] = transit.queued(gap[rows], wait[rows], longest[rows], least, tolerance)
        else:
            supplied[rows] = _had_material(flow, name, rows, gap[rows])
        with_a_part_waiting = np.where(supplied[rows], gap[rows], np.nan)
        handovers, stopped = _handovers_and_stops(flow, rows, with_a_part_waiting, cycle)
        structure.handovers[name] = handovers
        changed = rows[moves.changed[rows] & np.isfinite(gap[rows])]
        seconds = trace.began[changed] - moves.taken[changed]
        structure.changes[name] = Changes(trace.product[changed - 1], trace.product[changed], seconds)
        handover = max(float(handovers.mean()), 0.0) if len(handovers) else 0.0
        _complete_states(flow, name, supplied, rows[stopped], handover)
    return transits


def _may_have_starved(flow: Flow, station: str, rows: Ints, gap: Floats) -> Flags:
    """Before which visits. A station that says when it is starved is believed."""
    timelines = [flow.observed.timelines[machine] for machine in flow.observed.machines[station]]
    if not all(timeline.has(STARVED) for timeline in timelines):
        return np.ones(len(rows), dtype=bool)
    taken = flow.moves.taken[rows]
    return Spans.union(*(timeline.spans(STARVED) for timeline in timelines)).within(taken - gap, taken) > 0


def _had_material(flow: Flow, station: str, rows: Ints, gap: Floats) -> Flags:
    """Which visits at a first station did not wait for material."""
    observed, taken = flow.observed, flow.moves.taken[rows]
    starved = Spans.union(*(observed.timelines[m].spans(STARVED) for m in observed.machines[station]))
    usual = gap[np.isfinite(gap)]
    longest = LONG_GAP * np.quantile(usual, 0.25) + observed.tolerance if len(usual) else 0.0
    prompt: Flags = (gap <= longest) & (starved.within(taken - gap, taken) <= observed.tolerance)
    return prompt


def _handovers_and_stops(flow: Flow, rows: Ints, gap: Floats, cycle: float) -> tuple[Floats, Flags]:
    """From the gaps before these visits with a part waiting and, as far as is known, room to spare.

    At a station that reports no stops, the long ones are stops. A long one during another station's repair
    is no handover: that repair held up a conveyor, and is in the twin already.
    """
    observed, known, none = flow.observed, np.isfinite(gap), np.zeros(len(gap), dtype=bool)
    if not known.any():
        return gap[known], none
    long = gap > LONG_GAP * np.nanquantile(gap, 0.75) + STOP_CYCLES * cycle
    machines = np.unique(observed.history.visits.machine[rows]).tolist()
    if long.sum() >= FEWEST_STOPS and not any(observed.tells_stops[machine] for machine in machines):
        return gap[known & ~long], long
    repairs = Spans.union(*(timeline.spans(DOWN) for timeline in observed.timelines if long.any()))
    taken = flow.moves.taken[rows]
    held_up = long & (repairs.within(taken - gap, taken) > gap / 2)
    return gap[known & ~held_up], none


def _complete_states(flow: Flow, station: str, supplied: Flags, stopped: Ints, handover: float) -> None:
    """What stays idle is handover."""
    observed, moves = flow.observed, flow.moves
    for machine in observed.machines[station]:
        rows = observed.visit_rows[machine]
        empty = Spans(moves.left[rows] + handover, np.append(moves.taken[rows][1:], observed.history.end))
        observed.paint(machine, Spans(moves.finish[rows], moves.left[rows]), BLOCKED, over=IDLE)
        observed.paint(machine, Spans(moves.taken[rows], flow.trace.began[rows]), CHANGEOVER, over=IDLE)
        observed.paint(
            machine, empty.where(np.isin(np.arange(rows.start, rows.stop) + 1, stopped)), DOWN, over=IDLE
        )
        observed.paint(machine, empty.where(~np.append(supplied[rows][1:], False)), STARVED, over=IDLE)
