"""Paints the repairs that hide in long operations, at a station that reports no stops."""

from itertools import pairwise

import numpy as np

from twin.events import DOWN, RUNNING
from twin.fitting.drift import changes
from twin.history.timeline import Spans
from twin.learning.flow.counters.counts import StationCounts
from twin.learning.flow.counters.operations import POLLING_ERROR, Operations
from twin.learning.observed import Observed
from twin.learning.parameters.hidden_stops import holds_a_stop
from twin.schema import Floats, Ints

FEWEST_OF_A_PRODUCT = 5


def paint_repairs(observed: Observed, station: str, counts: StationCounts, operations: Operations) -> None:
    """A repair is the operation's time beyond the usual, so the total is right wherever the limit falls."""
    feed = observed.feeds[station]
    for machine in observed.machines[station]:
        declared = observed.declared_stops.get(machine, Spans.union())
        known = observed.timelines[machine].spans(DOWN).without(declared)
        if feed.names_stops or feed.names_waits or len(known.start):
            observed.tells_stops[machine] = True
            continue
        rows = np.flatnonzero((operations.machine == machine) & operations.heard)
        start, finish = operations.start[rows], np.minimum(operations.finish[rows], observed.history.end)
        work = observed.spans(machine, RUNNING).within(start, finish)
        error = max(float(operations.error.max()) / POLLING_ERROR, observed.history.resolution)
        own = counts.machines[machine]
        uncounted = own.operations - own.as_counted(counts.gives).operations
        times = 1 + np.append(uncounted, 0)[np.searchsorted(own.time, operations.counted[rows])] * (
            not feed.shows_waits
        )
        stopped, usual = _stopped(work / times, operations.product[rows], error, counts.takes > 1)
        usual *= times
        unfinished = np.isinf(operations.finish[rows])
        repairs = Spans(start + usual / np.where(unfinished, 1, 2), finish - usual / 2 * ~unfinished)
        observed.paint(machine, repairs.where(stopped > 0), DOWN, over=RUNNING)
        observed.tells_stops[machine] = True
        observed.inferred_stops.add(machine)


def _stopped(work: Floats, product: Ints, error: float, in_loads: bool) -> tuple[Floats, Floats]:
    """Which operations hold a repair, and the usual time of each, by product and since each change."""
    scale = np.full(len(work), np.median(work) if len(work) else 1.0)
    for code in np.flatnonzero(np.bincount(product + 1) >= FEWEST_OF_A_PRODUCT) - 1:
        scale[product == code] = np.median(work[product == code])
    scale = np.where(scale > 0, scale / max(float(scale.mean()), 1e-9), 1.0) if len(work) else scale
    comparable = work / scale
    stopped, usual = np.zeros((2, len(work)))
    cuts = changes(comparable, quantity="cycle", resolution=error) if len(work) else []
    for rows in (slice(*bounds) for bounds in pairwise([0, *cuts, len(work)]) if bounds[1]):
        stopped[rows] = holds_a_stop(comparable[rows], error, in_loads)
        usual[rows] = comparable[rows][stopped[rows] == 0].mean() * scale[rows]
    return stopped, usual
