"""Tells the time that a part travels from the time that a machine needs between two parts.

A machine starts at the later of its part's arrival and the end of its own handover. So transit shows only
where the machine was ready first, and handover only where the part was there first.
"""

import numpy as np

from twin.schema import Flags, Floats, Ints

FEW = 10


def shortest_waits(gap: Floats, wait: Floats, received: list[Ints]) -> Floats:
    """For each visit, about the least that any part took to come by the same buffer; NaN if by none.

    A busy station's parts nearly all queue, but not those that end its longest spells without one.
    """
    shortest = np.full(len(wait), np.nan)
    for rows in received:
        known = rows[np.isfinite(wait[rows])]
        awaited = known[np.argsort(-gap[known], kind="stable")[:FEW]]
        if len(known):
            least = min(np.quantile(wait[known], 0.02, method="lower"), np.sort(wait[awaited])[:2].max())
            shortest[rows] = max(least, 0.0)
    return shortest


def least_handover(gap: Floats, wait: Floats, transit: Floats, cycle: float) -> float:
    """`gap` is the machine's time without a part before each visit."""
    queued = wait - gap >= transit
    if np.count_nonzero(queued) >= 3:
        return max(float(np.quantile(gap[queued], 0.25)), 0.0)
    known = np.isfinite(gap + wait)
    # Where both are steady, either could be the cause. A short gap is more likely a handover.
    if known.sum() >= 3 and gap[known].std() <= wait[known].std() and np.median(gap[known]) < cycle:
        return max(float(np.median(gap[known])), 0.0)
    return 0.0


def transit_times(gap: Floats, wait: Floats, shortest: Floats, handover: float, tolerance: float) -> Floats:
    """The waits of parts that found the machine ready, however fast they might have come."""
    ready = gap - handover - np.maximum(wait - shortest, 0) > tolerance
    if np.count_nonzero(ready) >= FEW:
        return wait[ready]
    awaited = (gap > 1.5 * handover + tolerance) & np.isfinite(wait)
    return np.minimum(wait, shortest)[awaited]


def queued(gap: Floats, wait: Floats, transit: Floats, handover: float, tolerance: float) -> Flags:
    """The visits before which the gap was all handover, since the part was there already."""
    there: Flags = wait - gap >= transit
    return there if np.count_nonzero(there) >= 3 else gap <= handover + tolerance
