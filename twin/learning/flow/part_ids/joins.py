"""Finds where separately numbered parts are built into others: a station waits for another group's last."""

import numpy as np

from twin.learning.flow.part_ids.buffer_passages import Flow
from twin.learning.flow.part_ids.routing import Edge, groups_of
from twin.schema import Floats

FEWEST_WAITS = 8
LEAST_SHARE = 0.25
"""Of a station's unexplained waits. Each of several feeders ends only some; chance ends one in twenty."""


def joins_of(flow: Flow, declared: list[Edge]) -> list[Edge]:
    """The buffers from the last stations of feeder lines, as far as the waits show them."""
    trace, routing = flow.trace, flow.routing
    shares: dict[Edge, float] = {}
    for station in routing.order:
        starts = flow.moves.taken[np.roll(flow.late_after(station), 1)]
        for feeder in routing.exits if len(starts) >= FEWEST_WAITS else ():
            finishes = np.sort(trace.ended[(trace.station == feeder) & trace.finished])
            on_cue = _on_cue(starts, finishes, flow.observed.tolerance)
            if on_cue >= max(FEWEST_WAITS, LEAST_SHARE * len(starts)):
                shares[feeder, station] = on_cue / len(starts)
    joins: list[Edge] = []
    for feeder, station in sorted(_uncontested(flow, list(shares)), key=lambda edge: -shares[edge]):
        edges = [*routing.edges, *declared, *joins]
        apart = not any({feeder, station} <= set(group) for group in groups_of(routing.order, edges))
        if apart and all(source != feeder for source, _ in edges):
            joins.append((feeder, station))
    return joins


def _uncontested(flow: Flow, candidates: list[Edge]) -> list[Edge]:
    """Without states, a feeder that waits for room looks like an assembly that waits for a part.

    Then only a line that began empty shows which group feeds which.
    """
    trace, routing = flow.trace, flow.routing
    group = {s: number for number, own in enumerate(groups_of(routing.order, routing.edges)) for s in own}
    between = {(group[feeder], group[station]) for feeder, station in candidates}
    first = {s: np.flatnonzero(trace.station == s)[trace.began[trace.station == s].argmin()] for s in group}
    began_empty = all(trace.before[first[target]] >= 0 for _, target in routing.edges)

    def stands(feeder: int, station: int) -> bool:
        if began_empty:
            return bool(trace.ended[first[feeder]] <= trace.began[first[station]] + flow.observed.tolerance)
        return bool(flow.moves.told[first[station]]) or (group[station], group[feeder]) not in between

    return [edge for edge in candidates if stands(*edge)]


def _on_cue(starts: Floats, finishes: Floats, tolerance: float) -> int:
    """The most starts that come the same time after the latest finish."""
    latest = np.searchsorted(finishes, starts + tolerance, "right") - 1
    lags = np.sort(starts[latest >= 0] - finishes[latest[latest >= 0]])
    return int(np.max(np.searchsorted(lags, lags + tolerance, "right") - np.arange(len(lags)), initial=0))
