"""Finds from which buffer a station took each part, where several lead to it.

The part that has waited longest goes first. The waits put that right where counts were lost: all buffers are
empty while the station starves, and a blocked machine lets its part go as one is taken from its full buffer.
"""

from typing import NamedTuple

import numpy as np

from twin.jit.compile import compiled
from twin.losses.replay.fitting import SEARCHED_PARTS, UNKNOWN_WAY, best_capacities, nearest, scatter
from twin.losses.replay.pools import Gives, Takes
from twin.schema import Flags, Floats, Ints

TRIES = 700
"""Of capacities at a time. All wrong ones fit about as badly, so the search must be wide."""


class Merge(NamedTuple):
    """The slots of each way, infinite if it was never full, and the way by which each take's part came."""

    capacities: Floats
    way: Ints


class _Arrivals(NamedTuple):
    """Rows are ways. Columns are their parts in order, padded with infinity."""

    finish: Floats
    leave: Floats


class _Moments(NamedTuple):
    """What the events show as each part is taken, in order."""

    time: Floats
    starved: Flags
    released_way: Ints
    released_part: Ints
    """The blocked part that then moved on, by its place among those of its way."""


def merge_of(gives: Gives, way: Ints, takes: Takes, capacities: Floats, tolerance: float) -> Merge:
    """`way` is that of each part that was given, and `capacities` are a first guess."""
    in_turn = np.argsort(takes.begin, kind="stable")
    time = takes.begin[in_turn]
    reach = scatter(gives.leave[gives.blocked], time, tolerance)
    finish, leave = np.full((2, len(capacities), np.bincount(way).max() + 1), np.inf)
    released_way, released_part = np.full((2, len(time)), UNKNOWN_WAY)
    for own in range(len(capacities)):
        rows = np.flatnonzero(way == own)
        rows = rows[np.argsort(gives.leave[rows], kind="stable")]
        finish[own, : len(rows)], leave[own, : len(rows)] = gives.finish[rows], gives.leave[rows]
        take = nearest(time, gives.leave[rows])
        released = np.flatnonzero(gives.blocked[rows] & (np.abs(time[take] - gives.leave[rows]) <= reach))
        released_way[take[released]], released_part[take[released]] = own, released
    arrivals = _Arrivals(finish, leave)
    moments = _Moments(time, takes.starved[in_turn], released_way, released_part)
    first = _Moments(*(column[:SEARCHED_PARTS] for column in moments))  # type: ignore[arg-type]
    capacities = best_capacities(capacities, lambda slots: _followed(slots, arrivals, first, reach)[0], TRIES)
    capacities = np.where(np.isin(range(len(capacities)), released_way), capacities, np.inf)
    return Merge(capacities, _followed(capacities, arrivals, moments, reach)[1][np.argsort(in_turn)])


@compiled
def _followed(capacities: Floats, arrivals: _Arrivals, moments: _Moments, reach: float) -> tuple[float, Ints]:
    """The parts by which the order had to be put right, and each take's way."""
    ways, last = arrivals.leave.shape[0], arrivals.leave.shape[1] - 1
    head, known = np.zeros(ways, np.int64), np.zeros(ways, np.bool_)
    misfit, taken = 0.0, np.zeros(len(moments.time), np.int64)
    for take, time in enumerate(moments.time):
        earliest, released = np.inf, moments.released_way[take]
        for way in range(ways):
            expected = head[way]
            if released == way:
                head[way] = moments.released_part[take] - int(capacities[way])
            elif moments.starved[take]:
                head[way] = np.searchsorted(arrivals.leave[way], time - reach)
            # What a buffer held when the log began is not known until it is first seen empty or full.
            misfit += abs(head[way] - expected) * known[way]
            known[way] |= released == way or moments.starved[take]
            entered = arrivals.leave if capacities[way] else arrivals.finish
            since = entered[way, min(head[way], last)] if head[way] >= 0 else -np.inf
            if since < earliest:
                taken[take], earliest = way, since
        if released not in (UNKNOWN_WAY, taken[take]):
            taken[take] = released
            misfit += 1
        head[taken[take]] += 1
    return misfit, taken
