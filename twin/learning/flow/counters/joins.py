"""Where a feeder line joins, at stations that do not say what they wait for.

Two feeders of one assembly keep in step, so by their counts one may seem to feed the other. But a station is
released by the takings of its own target, and by no other's.
"""

import numpy as np

from twin.learning.flow.counters.counts import StationCounts
from twin.learning.flow.counters.junctions import assemblies_of, junctions_of
from twin.learning.flow.counters.operations import operations_of
from twin.learning.flow.counters.waits.inference import WaitPainter, blocking_explained
from twin.learning.flow.counters.waits.station_waits import FEWEST_SAMPLES
from twin.learning.hypotheses import Hypotheses, Layout, Mechanism
from twin.learning.mechanisms.batches import in_one_unit
from twin.learning.mechanisms.scrap.losses import find_losses
from twin.learning.observed import Observed

BETTER, FEWEST_MORE = 1.5, 20
"""Another target must explain this many times as many of a station's late starts, and so many more."""


def with_other_joins(
    layouts: list[Layout], observed: Observed, counts: dict[str, StationCounts], allowed: frozenset[Mechanism]
) -> list[Layout]:
    """In second place, the likeliest one with a station moved to the neighbour that blocks it."""
    thin = [name for name in counts if not observed.feeds[name].names_waits]
    if not (thin and layouts) or layouts[0].closing or layouts[0].mechanism == "branches":
        return layouts
    restarts = "restart levels" in allowed
    edges, following = layouts[0].edges, dict(layouts[0].edges)
    # A station is held up for as long as its target is, so the target's waits and scrap must be known.
    alike = [edge for edge in edges if in_one_unit(counts, *edge)]
    counts = {name: counts[name].copy() for name in layouts[0].in_order(list(counts))}
    junctions = junctions_of(alike, assemblies_of(alike, counts))
    scratch = observed.copy()
    painter = WaitPainter(scratch, counts, junctions, (), restarts)
    find_losses(scratch, counts, junctions, Hypotheses(allowed), painter)
    painted = painter.operations
    moves = []
    for source, target in (
        edge for edge in alike if edge[0] in thin and len(painted[edge[0]]) > FEWEST_SAMPLES
    ):
        beside = [other for other, its in edges if its == target and other != source]
        others = [
            name for name in (following.get(target), *beside) if name and in_one_unit(counts, source, name)
        ]
        operations = painted | {source: operations_of(observed, source, counts[source])}
        usual, *explained = blocking_explained(observed, operations, source, [target, *others], restarts)
        if others and max(explained) > max(BETTER * usual, usual + FEWEST_MORE):
            moves.append((max(explained) - usual, source, others[int(np.argmax(explained))]))
    if not moves:
        return layouts
    _, source, target = max(moves)
    moved = Layout(list((following | {source: target}).items()))
    kept = [layout for layout in layouts if set(layout.edges) != set(moved.edges)]
    return [kept[0], moved, *kept[1:]]
