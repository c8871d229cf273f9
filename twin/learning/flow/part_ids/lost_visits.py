"""The times at which a buffer held a part that no visit accounts for, since all its events were lost."""

from typing import NamedTuple

import numpy as np

from twin.history.timeline import Spans
from twin.learning.flow.part_ids.journeys import Trace
from twin.learning.flow.part_ids.routing import Edge, ObservedRouting
from twin.schema import Flags

LONG_WAIT = 0.99
"""The quantile of the waits in a buffer for which such a part may have lain there."""
MOST_UNSURE = 0.5
"""If more of the time is in doubt, loose ends are how the line works, and no sign of lost events."""


class LooseEnds(NamedTuple):
    """The visits whose part came from nowhere, and those whose part went nowhere, by the routing."""

    appeared: Flags
    vanished: Flags


def loose_ends(trace: Trace, routing: ObservedRouting, gone: Flags) -> LooseEnds:
    usual = np.eye(len(trace.stations), dtype=bool)
    for edge in (*routing.edges, *routing.rework.items()):
        usual[edge] = True
    came = (trace.before >= 0) & usual[trace.station[trace.before], trace.station]
    went = (trace.after >= 0) & usual[trace.station, trace.station[trace.after]]
    return LooseEnds(~came, ~went & ~gone)


def unsure_times(trace: Trace, ends: LooseEnds, edge: Edge) -> Spans:
    source, target = (trace.station == station for station in edge)
    passed = np.flatnonzero(source & (trace.after >= 0) & target[trace.after])
    if not len(passed):
        return Spans.union()
    stay = np.quantile(trace.ended[trace.after[passed]] - trace.began[passed], LONG_WAIT)
    put_in = trace.began[source & ends.vanished]
    # Those after the last that passed are simply waiting.
    put_in = put_in[put_in < trace.began[passed].max()]
    taken_out = trace.ended[target & ends.appeared]
    unsure = Spans.union(Spans(put_in, put_in + stay), Spans(taken_out - stay, taken_out))
    return unsure if unsure.cover(trace.ended[passed]).mean() <= MOST_UNSURE else Spans.union()
