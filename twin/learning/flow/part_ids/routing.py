"""Works out the routing from the journeys of parts."""

from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from itertools import pairwise
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from twin.history.timeline import Spans
from twin.learning.flow.part_ids.journeys import Trace, natural
from twin.schema import Flags, Ints

RARE = 0.03
"""A way that fewer of a station's parts take is put down to lost events."""
Edge = tuple[int, int]
S = TypeVar("S", int, str)
Steps = tuple[tuple[int, ...], ...]
Counts = NDArray[np.int64]


@dataclass
class ObservedRouting:
    """Stations are numbered as in the history."""

    order: list[int]
    edges: list[Edge]
    exits: list[int]
    returns: list[Edge] = field(default_factory=list)
    """The edges that lead back."""
    rework: dict[int, int] = field(default_factory=dict)
    benches: list[int] = field(default_factory=list)
    steps: Steps = ()
    steps_by_product: dict[int, Steps] = field(default_factory=dict)
    objection: str | None = None
    """Why these journeys are not those of a line."""

    def choice_after(self, station: int) -> list[Edge]:
        """The ways that are open to one and the same part."""
        routes = [steps for steps in (self.steps, *self.steps_by_product.values()) if steps]
        choices = [there for steps in routes for here, there in pairwise(steps) if station in here]
        targets = max(choices, key=len, default=()) if routes else self.order
        return [edge for edge in self.edges if edge[0] == station and edge[1] in targets]


def routing_of(trace: Trace, blind: Spans) -> ObservedRouting:
    """`blind` is the time in which some station was not heard, so that parts seem to skip it."""
    moves = np.flatnonzero(trace.after >= 0)
    counts = _counts(trace, moves)
    clear = _counts(trace, moves[blind.within(trace.ended[moves], trace.began[trace.after[moves]]) == 0])
    usual = _usual(counts, clear)
    forward, back = _without_cycles(usual, counts)
    order = _in_order(trace, forward)
    routing = ObservedRouting(order, forward, [])
    journeys = _Journeys(trace)
    if back and journeys.share_returning() > 0.6:
        _re_entrant(routing, journeys)
    else:
        _reworked(routing, counts)
        _benches(routing, counts)
        routing.exits = [s for s in routing.order if all(source != s for source, _ in routing.edges)]
        routing.steps_by_product = _by_product(journeys, routing)
    routing.edges.sort(key=lambda edge: (routing.order.index(edge[0]), routing.order.index(edge[1])))
    routing.objection = _objection(routing, counts, journeys)
    return routing


def groups_of(stations: list[S], edges: list[tuple[S, S]]) -> list[list[S]]:
    """The sets of stations that edges join."""
    group = {station: {station} for station in stations}
    for source, target in edges:
        joined = group[source] | group[target]
        group.update(dict.fromkeys(joined, joined))
    firsts = dict.fromkeys(min(group[station]) for station in stations)
    return [[station for station in stations if station in group[first]] for first in firsts]


class _Journeys:
    """The stations of each journey in order, with rework in place left out."""

    def __init__(self, trace: Trace) -> None:
        order = trace.order
        before = trace.before[order]
        order = order[(before < 0) | (trace.station[before] != trace.station[order])]
        self.station = trace.station[order]
        self.first = np.flatnonzero(trace.before[order] < 0)
        self.length = np.diff(self.first, append=len(order))
        self.product = trace.product[order[self.first]]
        last = order[self.first + self.length - 1]
        began, ended = trace.began[order[self.first]], trace.ended[last]
        lead_time = np.quantile(ended - began, 0.9)
        inside = (began >= began.min() + lead_time) & (ended <= ended.max() - lead_time)
        self.whole: Flags = (inside if inside.sum() >= 10 else self.length > 0) & ~trace.scrapped[last]
        """Those that neither the log's start nor its end cut short."""

    def share_returning(self) -> float:
        journey = np.repeat(np.arange(len(self.first)), self.length)
        distinct = np.unique(journey * (self.station.max() + 1) + self.station) // (self.station.max() + 1)
        return _mean((np.bincount(distinct) < self.length)[self.whole])

    def steps(self, chosen: Flags) -> Steps:
        """The stations at each place in the journeys of the commonest length."""
        if not chosen.any():
            return ()
        length = int(np.bincount(self.length[chosen], self.length[chosen]).argmax())
        first = self.first[chosen & (self.length == length)]
        shares = [np.bincount(self.station[first + place]) / len(first) for place in range(length)]
        return tuple(tuple(np.flatnonzero(share > 2 * RARE).tolist()) for share in shares)

    def share_following(self, chosen: Flags, steps: Steps) -> float:
        follows = self.length[chosen] == len(steps)
        for place, stations in enumerate(steps):
            follows &= np.isin(self.station.take(self.first[chosen] + place, mode="clip"), stations)
        return _mean(follows)


def _counts(trace: Trace, moves: Ints) -> Counts:
    size = len(trace.stations)
    pairs = trace.station[moves] * size + trace.station[trace.after[moves]]
    return np.bincount(pairs, minlength=size * size).reshape(size, size)


def _usual(counts: Counts, clear: Counts) -> list[Edge]:
    counts = np.where(clear.sum(axis=1, keepdims=True) >= 10, clear, counts) * (
        1 - np.eye(len(counts), dtype=int)
    )
    flow = np.minimum.outer(counts.sum(axis=1), counts.sum(axis=0))
    usual = (counts >= RARE * flow) & (counts >= np.where(flow > 4, 2, 1))
    return [(int(source), int(target)) for source, target in np.argwhere(usual)]


def _without_cycles(edges: list[Edge], counts: Counts) -> tuple[list[Edge], list[Edge]]:
    """The busiest edges that make no cycle, and the rest."""
    reaches = np.eye(len(counts), dtype=bool)
    forward, back = [], []
    for source, target in sorted(edges, key=lambda edge: (-counts[edge], -counts[edge[0]].sum())):
        if reaches[target, source]:
            back.append((source, target))
        else:
            forward.append((source, target))
            reaches |= np.outer(reaches[:, source], reaches[target])
    return forward, back


def _in_order(trace: Trace, forward: list[Edge]) -> list[int]:
    visited = np.flatnonzero(np.bincount(trace.station)).tolist()
    sorter = TopologicalSorter({s: [source for source, target in forward if target == s] for s in visited})
    sorter.prepare()
    order: list[int] = []
    while ready := sorter.get_ready():
        order += sorted(ready, key=lambda station: natural(trace.stations[station]))
        sorter.done(*ready)
    return order


def _re_entrant(routing: ObservedRouting, journeys: _Journeys) -> None:
    routing.steps = steps = journeys.steps(journeys.whole)
    on_route = list(dict.fromkeys(station for step in steps for station in step))
    routing.order = on_route + [station for station in routing.order if station not in on_route]
    routing.edges = _edges_along(steps)
    routing.returns = [(a, b) for a, b in routing.edges if on_route.index(b) < on_route.index(a)]
    routing.exits = list(steps[-1]) if steps else []


def _edges_along(steps: Steps) -> list[Edge]:
    pairs = ((a, b) for here, there in pairwise(steps) for a in here for b in there)
    return list(dict.fromkeys(pair for pair in pairs if pair[0] != pair[1]))


def _reworked(routing: ObservedRouting, counts: Counts) -> None:
    """Parts that repeat a station, or go back to an earlier one."""
    for place, station in enumerate(routing.order):
        target = routing.order[int(counts[station, routing.order[: place + 1]].argmax())]
        if counts[station, target] >= max(3, 0.003 * counts[station].sum()):
            routing.rework[station] = target


def _benches(routing: ObservedRouting, counts: Counts) -> None:
    """A station that some parts are sent to, and that sends them all back, is a repair bench."""
    arrivals = counts.sum(axis=0)
    for bench, target in list(routing.rework.items()):
        touching = [edge for edge in routing.edges if bench in edge]
        source = touching[0][0] if len(touching) == 1 else bench
        aside = source != bench != target and counts[source, bench] < arrivals[source] / 2
        if aside and counts[bench, target] > 0.7 * arrivals[bench]:
            routing.edges[routing.edges.index((source, bench))] = (bench, target)
            routing.rework[source] = bench
            del routing.rework[bench]
            routing.benches.append(bench)
            routing.order.sort(key=routing.benches.__contains__)


def _by_product(journeys: _Journeys, routing: ObservedRouting) -> dict[int, Steps]:
    """Each product's steps, if products go different ways and each keeps to its own."""
    products = np.unique(journeys.product[journeys.whole]).tolist()
    if len(products) < 2:
        return {}
    steps = {product: journeys.steps(journeys.whole & (journeys.product == product)) for product in products}
    common = [p for p in products if np.count_nonzero(journeys.whole & (journeys.product == p)) >= 10]
    if -1 in common or len({steps[product] for product in common}) < 2:
        return {}
    kept = (journeys.share_following(journeys.whole & (journeys.product == p), steps[p]) for p in common)
    if min(kept) < 0.7:
        return {}
    possible = {p: own for p, own in steps.items() if p >= 0 and set(_edges_along(own)) <= set(routing.edges)}
    return possible if set(common) <= set(possible) else {}


def _objection(routing: ObservedRouting, counts: Counts, journeys: _Journeys) -> str | None:
    counts = counts - np.diag(np.diag(counts))
    if counts.sum() < 30:
        return None
    onward = sum(counts[edge] for edge in routing.edges)
    explained = onward + sum(counts[edge] for edge in routing.rework.items())
    if explained < 0.8 * counts.sum() or onward < 0.7 * counts.sum():
        return f"{1 - onward / counts.sum():.0%} of the moves between stations follow no common order"
    if len(routing.edges) > 2.5 * len(routing.order):
        return f"its {len(routing.order)} stations pass parts along {len(routing.edges)} different ways"
    if routing.steps or routing.steps_by_product or journeys.whole.all():
        return None
    fed = [target for _, target in routing.edges]
    midway = _mean(np.isin(journeys.station[journeys.first[journeys.whole]], fed))
    return f"{midway:.0%} of the parts enter in the middle of the flow" if midway > 0.4 else None


def _mean(flags: Flags) -> float:
    return float(flags.mean()) if len(flags) else 0.0
