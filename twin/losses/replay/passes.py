"""Forward and backward passes over a replay's graph, which price every edge at once.

The last part leaves at the length of the longest path. Shorten one edge of that path, and the part leaves
earlier by as much, until the longest path around the edge takes over. Every such path crosses the cut that
the edge's first event makes in the order of events, so the least slack across the cut is the limit.
"""

from typing import NamedTuple

import numpy as np

from twin.jit.compile import compiled
from twin.schema import Floats, Ints


class Graph(NamedTuple):
    """Edges in the order of their targets, and the event at which the last part leaves."""

    source: Ints
    target: Ints
    seconds: Floats
    sink: int
    time: Floats
    """By event."""
    waited_for: Ints
    """By event, the earlier one that decided its time."""

    @classmethod
    def of(cls, edges: Floats, sink: int, events: int) -> "Graph":
        """Makes the forward pass."""
        source, target = edges[:, 0].astype(np.int64), edges[:, 1].astype(np.int64)
        seconds = edges[:, 2].copy()
        return cls(source, target, seconds, sink, *_forward(source, target, seconds, events))

    def most_saved(self, targets: Ints) -> Floats:
        """For the edges into these events from the events before them: what no shortening can exceed."""
        to_sink = _backward(self.source, self.target, self.seconds, self.sink, len(self.time))
        slack = self.time[self.sink] - (self.time[self.source] + self.seconds + to_sink[self.target])
        place = np.full(len(self.time), -1)
        place[self.target] = np.arange(len(self.target))
        wanted, back = np.unique(targets, return_inverse=True)
        own = np.where(self.source == self.target - 1, self.target, -1)
        order = np.argsort(place[wanted - 1], kind="stable")
        cuts = place[wanted - 1][order]
        first, last = np.searchsorted(cuts, place[self.source]), np.searchsorted(cuts, place[self.target])
        saved = np.empty(len(wanted))
        saved[order] = _least_across(first, last, own, slack, wanted[order])
        saved[np.isinf(to_sink[wanted])] = 0.0
        return np.maximum(saved, 0.0)[back]


@compiled
def _forward(source: Ints, target: Ints, seconds: Floats, events: int) -> tuple[Floats, Ints]:
    time, waited_for = np.full(events, -np.inf), np.zeros(events, np.int64)
    time[0] = 0.0
    for edge in range(len(source)):
        if time[source[edge]] + seconds[edge] > time[target[edge]]:
            time[target[edge]], waited_for[target[edge]] = time[source[edge]] + seconds[edge], source[edge]
    return time, waited_for


@compiled
def _backward(source: Ints, target: Ints, seconds: Floats, sink: int, events: int) -> Floats:
    to_sink = np.full(events, -np.inf)
    to_sink[sink] = 0.0
    for edge in range(len(source) - 1, -1, -1):
        to_sink[source[edge]] = max(to_sink[source[edge]], seconds[edge] + to_sink[target[edge]])
    return to_sink


@compiled
def _least_across(first: Ints, last: Ints, own: Ints, slack: Floats, wanted: Ints) -> Floats:
    least = np.full(len(wanted), np.inf)
    for edge in range(len(slack)):
        for cut in range(first[edge], last[edge]):
            if own[edge] != wanted[cut]:
                least[cut] = min(least[cut], slack[edge])
    return least
