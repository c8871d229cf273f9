"""The sequences of stations that the parts passed."""

import numpy as np

from twin.learning.flow.part_ids.journeys import Trace
from twin.schema import Flags

LONG_LEAD_TIME = 0.9
"""The quantile of the lead time within which the log's start or end may have cut a journey short."""
FEWEST_WHOLE = 10
ON_THE_ROUTE = 0.06
"""A station at which fewer of the parts make a step is there through lost events."""

Steps = tuple[tuple[int, ...], ...]


class Paths:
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
        # Time is counted in finishes, so that parts which wait out a weekend do not seem to be done.
        began, ended = np.searchsorted(
            np.sort(trace.ended), [trace.began[order[self.first]], trace.ended[last]]
        )
        lead_time = np.quantile(ended - began, LONG_LEAD_TIME)
        inside = (began >= began.min() + lead_time) & (ended <= ended.max() - lead_time)
        self.whole: Flags = (inside if inside.sum() >= FEWEST_WHOLE else self.length > 0) & ~trace.scrapped[
            last
        ]
        """Those that neither the log's start nor its end cut short."""

    def share_returning(self) -> float:
        journey = np.repeat(np.arange(len(self.first)), self.length)
        distinct = np.unique(journey * (self.station.max() + 1) + self.station) // (self.station.max() + 1)
        return share_of((np.bincount(distinct) < self.length)[self.whole])

    def steps(self, chosen: Flags) -> Steps:
        """The stations at each place in the journeys of the commonest length."""
        if not chosen.any():
            return ()
        length = int(np.bincount(self.length[chosen], self.length[chosen]).argmax())
        first = self.first[chosen & (self.length == length)]
        shares = [np.bincount(self.station[first + place]) / len(first) for place in range(length)]
        return tuple(tuple(np.flatnonzero(share > ON_THE_ROUTE).tolist()) for share in shares)

    def share_following(self, chosen: Flags, steps: Steps) -> float:
        follows = self.length[chosen] == len(steps)
        for place, stations in enumerate(steps):
            follows &= np.isin(self.station.take(self.first[chosen] + place, mode="clip"), stations)
        return share_of(follows)


def share_of(flags: Flags) -> float:
    return float(flags.mean()) if len(flags) else 0.0
