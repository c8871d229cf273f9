"""Works out the routing from the journeys of parts."""

from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from itertools import pairwise
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from twin.history.timeline import Spans
from twin.learning.flow.part_ids.journeys import Trace, natural
from twin.learning.flow.part_ids.paths import Paths, Steps, share_of
from twin.schema import Ints

RARE = 0.03
"""A way that fewer of a station's parts take is put down to lost events."""
FEWEST_MOVES = 10
"""From one station, or of one product, to tell its way."""
RE_ENTRANT = 0.6
"""If more of the parts come back to a station, that is their route, and no rework."""
ONE_ROUTE = 0.85
"""Unless fewer than this share keep to it, and a station off to the side explains them all."""
FEWEST_REWORKED, LEAST_REWORK = 3, 0.003
"""Fewer parts, or a smaller share, are put down to misread ids."""
MOST = 0.7
"""Of a bench's parts, those that go back; of a product's, those on its route; of moves, those onward."""
FEWEST_TO_OBJECT = 30
EXPLAINED = 0.8
"""In a line, at least this share of the moves follow the routing, rework included."""
MOST_WAYS_A_STATION = 2.5
MOST_ENTERING_MIDWAY = 0.4

Edge = tuple[int, int]
S = TypeVar("S", int, str)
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

    def stretches(self) -> dict[int, list[list[int]]]:
        """By a station that every part passes, the stations from it up to each later one that all pass."""
        order = [station for station in self.order if station not in self.benches]
        if self.steps:
            return {order[0]: [[*(s for s in order if s != end), end] for end in self.exits]}
        place = {station: order.index(station) for station in order}
        ways = [(place[a], place[b]) for a, b in (*self.edges, *self.rework.items()) if {a, b} <= set(place)]
        trunk = [n for n in range(len(order)) if not any(min(way) < n < max(way) for way in ways)]
        return {order[n]: [order[n : end + 1] for end in trunk if end > n] for n in trunk[:-1]}


def routing_of(trace: Trace, blind: Spans) -> ObservedRouting:
    """`blind` is the time in which some station was not heard, so that parts seem to skip it."""
    moves = np.flatnonzero(trace.after >= 0)
    counts = _counts(trace, moves)
    clear = _counts(trace, moves[blind.within(trace.ended[moves], trace.began[trace.after[moves]]) == 0])
    usual = _usual(counts, clear)
    forward, back = _without_cycles(usual, counts)
    order = _in_order(trace, forward)
    routing = ObservedRouting(list(order), forward, [])
    paths = Paths(trace)
    _reworked(routing, counts)
    _benches(routing, counts)
    returning = bool(back) and paths.share_returning() > RE_ENTRANT
    if returning and not (routing.benches and _follow_no_one_route(paths)):
        routing = ObservedRouting(order, [], [])
        _re_entrant(routing, paths)
    else:
        routing.exits = [s for s in routing.order if all(source != s for source, _ in routing.edges)]
        routing.steps_by_product = _by_product(paths, routing)
    routing.edges.sort(key=lambda edge: (routing.order.index(edge[0]), routing.order.index(edge[1])))
    routing.objection = _objection(routing, counts, paths)
    return routing


def groups_of(stations: list[S], edges: list[tuple[S, S]]) -> list[list[S]]:
    """The sets of stations that edges join."""
    group = {station: {station} for station in stations}
    for source, target in edges:
        joined = group[source] | group[target]
        group.update(dict.fromkeys(joined, joined))
    firsts = dict.fromkeys(min(group[station]) for station in stations)
    return [[station for station in stations if station in group[first]] for first in firsts]


def _counts(trace: Trace, moves: Ints) -> Counts:
    size = len(trace.stations)
    pairs = trace.station[moves] * size + trace.station[trace.after[moves]]
    return np.bincount(pairs, minlength=size * size).reshape(size, size)


def _usual(counts: Counts, clear: Counts) -> list[Edge]:
    counts = np.where(clear.sum(axis=1, keepdims=True) >= FEWEST_MOVES, clear, counts)
    np.fill_diagonal(counts, 0)
    flow = np.minimum.outer(counts.sum(axis=1), counts.sum(axis=0))
    once_may_be_an_error = flow >= FEWEST_MOVES / 2
    usual = (counts >= RARE * flow) & (counts >= 1 + once_may_be_an_error)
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


def _follow_no_one_route(paths: Paths) -> bool:
    return paths.share_following(paths.whole, paths.steps(paths.whole)) < ONE_ROUTE


def _re_entrant(routing: ObservedRouting, paths: Paths) -> None:
    routing.steps = steps = paths.steps(paths.whole)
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
        if counts[station, target] >= max(FEWEST_REWORKED, LEAST_REWORK * counts[station].sum()):
            routing.rework[station] = target


def _benches(routing: ObservedRouting, counts: Counts) -> None:
    """A station that some parts are sent to, and that sends them all back, is a repair bench."""
    arrivals = counts.sum(axis=0)
    for bench, target in list(routing.rework.items()):
        touching = [edge for edge in routing.edges if bench in edge]
        source = touching[0][0] if len(touching) == 1 else bench
        aside = source != bench != target and counts[source, bench] < arrivals[source] / 2
        if aside and counts[bench, target] > MOST * arrivals[bench]:
            routing.edges[routing.edges.index((source, bench))] = (bench, target)
            routing.rework[source] = bench
            del routing.rework[bench]
            routing.benches.append(bench)
            routing.order.sort(key=routing.benches.__contains__)


def _by_product(paths: Paths, routing: ObservedRouting) -> dict[int, Steps]:
    """Each product's steps, if products go different ways and each keeps to its own."""
    products = np.unique(paths.product[paths.whole]).tolist()
    if len(products) < 2:
        return {}
    steps = {product: paths.steps(paths.whole & (paths.product == product)) for product in products}
    common = [p for p in products if np.count_nonzero(paths.whole & (paths.product == p)) >= FEWEST_MOVES]
    if -1 in common or len({steps[product] for product in common}) < 2:
        return {}
    kept = (paths.share_following(paths.whole & (paths.product == p), steps[p]) for p in common)
    if min(kept) < MOST:
        return {}
    possible = {p: own for p, own in steps.items() if p >= 0 and set(_edges_along(own)) <= set(routing.edges)}
    return possible if set(common) <= set(possible) else {}


def _objection(routing: ObservedRouting, counts: Counts, paths: Paths) -> str | None:
    counts = counts - np.diag(np.diag(counts))
    if counts.sum() < FEWEST_TO_OBJECT:
        return None
    to_benches = [edge for edge in routing.rework.items() if edge[1] in routing.benches]
    onward = sum(counts[edge] for edge in (*routing.edges, *to_benches))
    explained = sum(counts[edge] for edge in (*routing.edges, *routing.rework.items()))
    if explained < EXPLAINED * counts.sum() or onward < MOST * counts.sum():
        return f"{1 - onward / counts.sum():.0%} of the moves between stations follow no common order"
    if len(routing.edges) > MOST_WAYS_A_STATION * len(routing.order):
        return f"its {len(routing.order)} stations pass parts along {len(routing.edges)} different ways"
    if routing.steps or routing.steps_by_product or paths.whole.all():
        return None
    fed = [target for _, target in routing.edges]
    midway = share_of(np.isin(paths.station[paths.first[paths.whole]], fed))
    if midway > MOST_ENTERING_MIDWAY:
        return f"{midway:.0%} of the parts enter in the middle of the flow"
    return None
