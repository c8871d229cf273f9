"""Divides a machine's time between two parts into blocking, handover, starving and changeover."""

import numpy as np

from twin.events import BLOCKED, CHANGEOVER, DOWN, IDLE, STARVED
from twin.history.timeline import Spans
from twin.learning.flow.part_ids import transit
from twin.learning.flow.part_ids.buffer_passages import Flow
from twin.learning.flow.part_ids.routing import Edge
from twin.learning.flow.structure import Changes, Structure
from twin.schema import Flags, Floats, Ints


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
            transits[edge] = transit.transit_times(gap[came], wait[came], shortest[came], least, tolerance)
            if len(transits[edge]):
                longest[came] = np.quantile(transits[edge], 0.9)
        if feeders:
            supplied[rows] = transit.queued(gap[rows], wait[rows], longest[rows], least, tolerance)
        else:
            supplied[rows] = _had_material(flow, name, rows, gap[rows])
        stopped = _stopped_between_parts(flow, name, np.where(supplied[rows], gap[rows], np.nan), cycle)
        structure.handovers[name] = handovers = gap[rows][supplied[rows] & np.isfinite(gap[rows]) & ~stopped]
        changed = rows[moves.changed[rows] & np.isfinite(gap[rows])]
        seconds = trace.began[changed] - moves.taken[changed]
        structure.changes[name] = Changes(trace.product[changed - 1], trace.product[changed], seconds)
        handover = max(float(handovers.mean()), 0.0) if len(handovers) else 0.0
        _complete_states(flow, name, supplied, rows[stopped], handover)
    return transits


def _had_material(flow: Flow, station: str, rows: Ints, gap: Floats) -> Flags:
    """Which visits at a first station did not wait for material."""
    observed, taken = flow.observed, flow.moves.taken[rows]
    starved = Spans.union(*(observed.timelines[m].spans(STARVED) for m in observed.machines[station]))
    usual = gap[np.isfinite(gap)]
    longest = 3 * np.quantile(usual, 0.25) + observed.tolerance if len(usual) else 0.0
    prompt: Flags = (gap <= longest) & (starved.within(taken - gap, taken) <= observed.tolerance)
    return prompt


def _stopped_between_parts(flow: Flow, station: str, gap: Floats, cycle: float) -> Flags:
    """At a station that reports no stops, a long gap with a part waiting and room to spare is one."""
    observed = flow.observed
    if any(observed.tells_stops[machine] for machine in observed.machines[station]) or np.isnan(gap).all():
        return np.zeros(len(gap), dtype=bool)
    stopped: Flags = gap > 3 * np.nanquantile(gap, 0.75) + 1.5 * cycle
    enough: Flags = stopped & (stopped.sum() >= 3)
    return enough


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
