"""The ways in which stations without ids may be joined, the likeliest first."""

from collections import Counter
from collections.abc import Iterator
from itertools import combinations, pairwise

import numpy as np

from twin.learning.flow.counters.buffer_level import Side
from twin.learning.flow.counters.counts import StationCounts
from twin.learning.flow.counters.neighbours import (
    began_together,
    by_lead,
    closest_pairs,
    count_distances,
    counted_from_empty,
)
from twin.learning.flow.counters.station_order import feeding_scores, waits_for_pallets
from twin.learning.flow.part_ids.routing import groups_of
from twin.learning.flow.structure import Edge, Known
from twin.learning.hypotheses import Layout
from twin.learning.mechanisms.batches import in_one_unit
from twin.learning.observed import Observed
from twin.wording import listed

NEVER_STARVED = 0.001
"""A station that is starved before fewer of its operations than this has a supply of its own."""
SURE_FEEDER = 10.0
"""The score of one perfect sign."""
CLEAR_LEAD = 2.0
"""The waits give the direction once it scores this much more than any other: a fifth of a perfect sign."""
FAR_BEHIND = 0.4
"""A layout that scores this share less than the best contradicts the waits, and is not tried."""
JOINS_TRIED = 2
"""The closest counters are not always the assembly, so the next closest are tried too."""
FEWEST_SHARED_IDS = 10


def layouts_of(
    observed: Observed, counts: dict[str, StationCounts], sides: dict[str, Side], known: Known
) -> list[Layout]:
    """None, if the data cannot tell. A station may have several feeders."""
    stations = list(counts)
    if min(own.units for own in counts.values()) == 0 and not set(stations) <= set(known.order):
        return []
    found: list[list[Edge]] = []
    merging: list[Edge] = []
    scores = feeding_scores(observed, sides)
    if set(stations) <= set(known.order):
        order = [station for station in known.order if station in counts]
        found.append(list(pairwise(order)))
    elif all(observed.feeds[station].names_waits or not len(sides[station].starved) for station in stations):
        heads = {s for s in stations if len(sides[s].starved) <= NEVER_STARVED * len(sides[s].operations)}
        # A few waits that all point to one feeder outweigh their being few.
        heads -= {t for (_, t), score in scores.items() if score > SURE_FEEDER and len(sides[t].starved) > 1}
        merging = _joined(stations, scores, heads) if len(heads) > 1 else []
        joined = [_joined(stations, scores, set()), merging, *_joined_next_door(merging, scores, heads)]
        found += sorted(joined, key=lambda edges: -sum(scores[edge] for edge in edges))
    if distances := count_distances(counts):
        found += _completed(observed, counts, distances, known)
        leading = list(pairwise(by_lead(observed, counts)))
        found += [leading] if began_together(observed, counts, leading) else []
        for most_neighbours in (2, len(stations)):
            found += [_directed(observed, counts, closest_pairs(distances, most_neighbours), scores, known)]
    if not known.order and found:
        best = max(sum(scores.get(edge, 0.0) for edge in edges) for edges in found)
        found = [
            edges
            for edges in found
            if sum(scores.get(edge, 0.0) for edge in edges) >= best - abs(best) * FAR_BEHIND
            or edges == merging
        ]
    distinct = {frozenset(edges): edges for edges in reversed(found) if edges}
    return [_closed(edges, sides, known.entry) for edges in found if distinct.pop(frozenset(edges), None)]


def why_unknown(observed: Observed, counts: dict[str, StationCounts]) -> str:
    """What to do when there is no layout."""
    if all(observed.feeds[station].names_waits for station in counts):
        return "The stations have not starved or blocked each other often enough to show their order."
    tree = closest_pairs(count_distances(counts), 2)
    ends = [station for station, ways in Counter(s for edge in tree for s in edge).items() if ways == 1]
    hint = ""
    if len(ends) == 2:
        order = Layout(_towards(tree, ends[1])).in_order(list(counts))
        hint = f" The counts suggest {', '.join(order)}, or the reverse."
    return (
        f"The order of the stations cannot be told from counts alone. List {listed(list(counts))} from the "
        f"first to the last, with --order or as `order` in what is declared.{hint}"
    )


def _joined(stations: list[str], scores: dict[Edge, float], heads: set[str]) -> list[Edge]:
    """Joins the surest neighbours first. Nothing feeds a head, and each head but one adds a merge."""
    group = {station: {station} for station in stations}
    edges: list[Edge] = []
    merges = max(len(heads) - 1, 0)
    for source, target in sorted(scores, key=lambda edge: -scores[edge]):
        fed = any(target == other for _, other in edges)
        taken = any(source == other for other, _ in edges) or (fed and not merges)
        if not taken and target not in heads and target not in group[source]:
            edges.append((source, target))
            merges -= fed
            group.update(dict.fromkeys(group[source] | group[target], group[source] | group[target]))
    return edges if len(edges) == len(stations) - 1 else []


def _joined_next_door(edges: list[Edge], scores: dict[Edge, float], heads: set[str]) -> Iterator[list[Edge]]:
    """With the less certain feeder of a merge joining one station earlier or later.

    Most of an assembly's waits are for one feeder, so they say little about where the other joins.
    """
    for merge in (station for station, ways in Counter(edge[1] for edge in edges).items() if ways > 1):
        weakest = min((edge for edge in edges if edge[1] == merge), key=scores.__getitem__)
        others = [edge for edge in edges if edge != weakest]
        for neighbour in (edge[edge[0] == merge] for edge in others if merge in edge):
            if neighbour not in heads and (weakest[0], neighbour) in scores:
                yield [*others, (weakest[0], neighbour)]


def _completed(
    observed: Observed, counts: dict[str, StationCounts], distances: dict[Edge, float], known: Known
) -> list[list[Edge]]:
    """Where ids join some stations, the ways to join those groups, the closest counters first.

    A group ends at an assembly, which counts as many, or at a packer or cutter, which gives new ids.
    """
    given = [edge for edge in known.edges if set(edge) <= set(counts)]
    if not given or not all(own.named for own in counts.values()):
        return []

    def joins(edges: list[Edge]) -> list[Edge]:
        group = {name: n for n, own in enumerate(groups_of(list(counts), edges)) for name in own}
        feeding, fed = ({edge[side] for edge in edges} for side in (0, 1))
        possible = [
            (source, target)
            for source, target in distances
            if source not in feeding
            and group[source] != group[target]
            and (target in fed) == in_one_unit(counts, source, target)
        ]
        return sorted(possible, key=lambda e: (counted_from_empty(observed, counts, e) is None, distances[e]))

    found = []
    for choice in range(JOINS_TRIED):
        edges = list(given)
        while options := joins(edges):
            assembles = any(target == options[0][1] for _, target in edges)
            edges.append(options[min(choice * assembles, len(options) - 1)])
        found += [edges] if len(edges) == len(counts) - 1 else []
    return found


def _directed(
    observed: Observed,
    counts: dict[str, StationCounts],
    tree: list[Edge],
    scores: dict[Edge, float],
    known: Known,
) -> list[Edge]:
    """The tree, flowing to the end that the user, the ids, the counters or the waits name; or nothing."""
    ways = [_towards(tree, last) for last in counts]
    by_ids = set(_earlier_by_ids(observed, list(counts)))
    earlier = {
        *combinations([station for station in known.order if station in counts], 2),
        *known.edges,
        *by_ids,
    }
    tests = (
        lambda edges: all(not _leads(edges, target, source) for source, target in earlier),
        lambda edges: all(_keeps_ids(edges, target, by_ids, counts) for _, target in edges),
        lambda edges: began_together(observed, counts, edges),
        # Feeder lines that end in the last station cannot be told from a line that goes on past it.
        lambda edges: sum(target == edges[-1][1] for _, target in edges) == 1,
    )
    for test in tests:
        ways = list(filter(test, ways)) or ways
    ways.sort(key=lambda edges: -sum(scores.get(edge, 0.0) for edge in edges))
    best = [sum(scores.get(edge, 0.0) for edge in edges) for edges in ways]
    if len(ways) == 1 or best[0] > best[1] + CLEAR_LEAD:
        return ways[0]
    # Stations that are merely listed count as an order only where they are neighbours in that order.
    listed_pairs = set(pairwise(station for station in known.listed if station in counts))
    return next((edges for edges in ways if set(edges) == listed_pairs), [])


def _keeps_ids(edges: list[Edge], station: str, by_ids: set[Edge], counts: dict[str, StationCounts]) -> bool:
    """Whether the parts that a station names are those of a feeder, unless it packs or cuts them."""
    feeders = [source for source, target in edges if target == station]
    if any((feeder, station) in by_ids for feeder in feeders) or not counts[station].named:
        return True
    as_many = [in_one_unit(counts, feeder, station) for feeder in feeders]
    return not all(as_many) or not all(counts[feeder].named for feeder in feeders)


def _towards(tree: list[Edge], last: str) -> list[Edge]:
    reached, edges = [last], []
    for station in reached:  # The list grows on the way.
        for pair in tree:
            if station in pair and (other := pair[pair[0] == station]) not in reached:
                reached.append(other)
                edges.append((other, station))
    return edges[::-1]


def _leads(edges: list[Edge], source: str, target: str) -> bool:
    following = dict(edges)
    while source in following and source != target:
        source = following[source]
    return source == target


def _earlier_by_ids(observed: Observed, stations: list[str]) -> Iterator[Edge]:
    """Pairs of stations of which the first saw the same parts earlier."""
    visits, seen = observed.history.visits, {}
    for station in stations:
        rows = np.isin(visits.machine, observed.machines[station]) & (visits.part >= 0)
        if rows.any():
            seen[station] = visits.part[rows], np.fmax(visits.start, visits.finish)[rows]
    for one, (parts, times) in seen.items():
        for other, (other_parts, other_times) in seen.items():
            _, first, second = np.intersect1d(parts, other_parts, return_indices=True)
            if len(first) >= FEWEST_SHARED_IDS and np.median(other_times[second] - times[first]) > 0:
                yield one, other


def _closed(edges: list[Edge], sides: dict[str, Side], entry: str | None) -> Layout:
    """A ring has no first station, unless one is declared; the first by name is taken."""
    order = Layout(edges).in_order(list(sides))
    if set(edges) != set(pairwise(order)) or not waits_for_pallets(sides[order[0]], sides[order[-1]]):
        return Layout(edges)
    first = order.index(entry if entry in order else next(iter(sides)))
    order = order[first:] + order[:first]
    return Layout(list(pairwise(order)), (order[-1], order[0]))
