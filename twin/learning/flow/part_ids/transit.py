"""Tells the time that a part travels from the time that a machine needs between two parts.

A machine starts at the later of its part's arrival and the end of its own handover. So transit shows only
where the machine was ready first, and handover only where the part was there first.
"""

import numpy as np

from twin.schema import Flags, Floats, Ints

FEW = 10
FEWEST_QUEUED = 3
QUICKEST = 0.02
"""The quantile of the waits that stands for a part that did not queue. The very least may be an error."""
PROMPT = 0.1
"""The quantile of a machine's gaps that stands for nothing having held it up."""
LATE = 1.5
"""A gap of this many handovers has another cause."""


def prompt_gap(gap: Floats) -> float:
    return max(float(np.quantile(gap, PROMPT)), 0.0) if len(gap) else 0.0


def is_late(gap: Floats, handover: float, tolerance: float) -> Flags:
    return gap > LATE * handover + tolerance


def shortest_waits(gap: Floats, wait: Floats, received: list[Ints]) -> Floats:
    """For each visit, about the least that any part took to come by the same buffer; NaN if by none.

    A busy station's parts nearly all queue, but not those that end its longest spells without one.
    """
    shortest = np.full(len(wait), np.nan)
    for rows in received:
        known = rows[np.isfinite(wait[rows])]
        awaited = known[np.argsort(-gap[known], kind="stable")[:FEW]]
        if len(known):
            second_quickest = np.sort(wait[awaited])[:2].max()
            least = min(np.quantile(wait[known], QUICKEST, method="lower"), second_quickest)
            if np.count_nonzero(wait[known] < least / 2) >= FEW / 2:
                # Those queued too, and only seemed awaited because an event was lost.
                least = wait[known].min()
            shortest[rows] = max(least, 0.0)
    return shortest


def least_handover(gap: Floats, wait: Floats, transit: Floats, cycle: float) -> float:
    """`gap` is the machine's time without a part before each visit."""
    queued = wait - gap >= transit
    if np.count_nonzero(queued) >= FEWEST_QUEUED:
        return max(float(np.quantile(gap[queued], 0.25)), 0.0)
    known = np.isfinite(gap + wait)
    # Where both are steady, either could be the cause. A short gap is more likely a handover.
    if (
        known.sum() >= FEWEST_QUEUED
        and gap[known].std() <= wait[known].std()
        and np.median(gap[known]) < cycle
    ):
        return max(float(np.median(gap[known])), 0.0)
    return 0.0


def transit_times(gap: Floats, wait: Floats, shortest: Floats, handover: float, tolerance: float) -> Floats:
    """The waits of parts that found the machine ready, however fast they might have come."""
    ready = gap - handover - np.maximum(wait - shortest, 0) > tolerance
    if np.count_nonzero(ready) >= FEW:
        return wait[ready]
    awaited = is_late(gap, handover, tolerance) & np.isfinite(wait)
    return np.minimum(wait, shortest)[awaited]


def queued(gap: Floats, wait: Floats, transit: Floats, handover: float, tolerance: float) -> Flags:
    """The visits before which the gap was all handover, since the part was there already."""
    there: Flags = wait - gap >= transit
    return there if np.count_nonzero(there) >= FEWEST_QUEUED else gap <= handover + tolerance
