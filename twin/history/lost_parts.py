"""What part ids show of a silence: whether parts went through the line unheard."""

from collections.abc import Sequence

import numpy as np

from twin.history.timeline import Spans
from twin.history.visits import Work
from twin.schema import Flags, Floats, Ints

FIRST_PARTS = 3
"""Those that a machine takes first after a silence were already on their way, even with small buffers."""
MOST = 0.5
"""Lost messages and scrap spoil a few parts' trails. A dead feed spoils most."""
SHORT_WAY = 0.25
"""The quantile of the stations that parts pass before a machine, so that a shorter route is no loss."""
REUSED = 3
"""Ids that come to a machine this often, on average, are pallets, and leave no trail of their own."""


class Trails:
    """Where each part was seen, for machines whose parts have ids of their own."""

    def __init__(self, works: Sequence[Work]) -> None:
        traced = [_traced(work) for work in works]
        self._times = [time for time, _ in traced]
        self._parts = [part for _, part in traced]
        time, part = np.concatenate(self._times), np.concatenate(self._parts)
        order = np.lexsort((time, part))
        sightings = np.empty(len(part), np.int64)
        time, part = time[order], part[order]
        fresh = (np.diff(time, prepend=np.nan) != 0) | (np.diff(part, prepend=-1) != 0)
        first_of_instant = np.maximum.accumulate(np.where(fresh, np.arange(len(part)), 0))
        sightings[order] = first_of_instant - np.searchsorted(part, part)
        self._earlier_sightings = np.split(sightings, np.cumsum([len(own) for own in self._times])[:-1])

    def broken_by(self, silences: Spans) -> Flags:
        """Whether most parts that turn up after each silence of the line have skipped a station."""
        seen, skipped = np.zeros((2, len(silences.start)))
        for time, earlier in zip(self._times, self._earlier_sightings, strict=True):
            usual = np.quantile(earlier, SHORT_WAY, method="lower") if len(earlier) else 0
            if usual > 0:
                first = np.searchsorted(time, silences.end)
                last = np.minimum(first + FIRST_PARTS, len(time))
                short = np.append(0, np.cumsum(earlier < usual))
                seen += last - first
                skipped += short[last] - short[first]
        return skipped > MOST * seen

    def passed_by(self, machine: int, silences: Spans) -> tuple[Flags, Flags]:
        """Whether most parts seen elsewhere during each silence never came here, and whether most did.

        Both are false if too few parts were seen, or if this machine seldom shares parts with the others.
        """
        seen, came = np.zeros((2, len(silences.start)))
        for other, (time, part) in enumerate(zip(self._times, self._parts, strict=True)):
            shared = np.isin(part, self._parts[machine])
            if other != machine and shared.any():
                first, last = np.searchsorted(time, silences.start), np.searchsorted(time, silences.end)
                total = np.append(0, np.cumsum(shared))
                seen += (last - first) * shared.mean()
                came += total[last] - total[first]
        enough = seen >= FIRST_PARTS
        return enough & (came < MOST * seen), enough & (came >= MOST * seen)


def _traced(work: Work) -> tuple[Floats, Ints]:
    """When each part with an id of its own was first heard of at this machine, in order."""
    named = work.part >= 0
    if named.any() and named.sum() >= REUSED * len(np.unique(work.part[named])):
        named[:] = False
    time = np.fmin(work.start, work.finish)[named]
    order = np.argsort(time, kind="stable")
    return time[order], work.part[named][order]
