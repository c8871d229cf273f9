"""Finds uncounted operations from running times alone: a count that took two cycles."""

import numpy as np

from twin.events import RUNNING
from twin.learning.flow.counters.counts import StationCounts
from twin.learning.observed import Observed
from twin.schema import Floats

TWICE = 0.55
"""In cycles: work beyond the counted parts that is nearer to one more operation than to none."""
ON_THE_DOT = 0.3
"""In cycles: where repairs hide in the work too, a further operation must be this close to a whole one."""
SEEN_SHARE, SEEN_SHARE_WITHOUT_STATES = 0.6, 0.25
"""The share of a loss that must show as double work. Without states, waits hide much of it."""
ALL_SEEN = 0.2
"""Double work that comes this close to the loss, which is itself an estimate, is all taken for scrap."""
FEWEST_CYCLES = 20


def double_work(observed: Observed, station: str, counts: StationCounts, missing: float) -> dict[int, Floats]:
    """By machine, the counts before which it worked once more than it counted; nothing if too few did."""
    timed = observed.feeds[station].shows_waits
    extra = {machine: _extra_work(observed, machine, counts) for machine in counts.machines}
    cycles = np.concatenate(list(extra.values()))
    whole = np.rint(cycles)
    fits = cycles > TWICE if timed else (whole == 1) & (np.abs(cycles - whole) < ON_THE_DOT)
    # Late readings and slow cycles also make some steps long, but they make as many short.
    seen = np.count_nonzero(fits) - np.count_nonzero(cycles < -TWICE)
    if seen < (SEEN_SHARE if timed else SEEN_SHARE_WITHOUT_STATES) * missing:
        return {}
    likeliness = np.where(fits, cycles if timed else -np.abs(cycles - 1), -np.inf)
    ranked = np.argsort(-likeliness, kind="stable")[: np.count_nonzero(fits)]
    plain = abs(whole[ranked].sum() - missing) < ALL_SEEN * missing
    chosen = ranked if plain else ranked[np.cumsum(whole[ranked]) <= missing + 1]
    added = np.zeros(len(cycles), np.int64)
    added[chosen] = whole[chosen]
    each = np.split(added, np.cumsum([len(own) for own in extra.values()])[:-1])
    return {m: np.repeat(counts.machines[m].time, own) for m, own in zip(extra, each, strict=True)}


def _extra_work(observed: Observed, machine: int, counts: StationCounts) -> Floats:
    """For each reading, the running time since the one before beyond what it counted, in cycles."""
    own = counts.machines[machine]
    worked = np.diff(observed.spans(machine, RUNNING).until(own.time), prepend=0.0)
    known = observed.doubtful(machine).within(np.append(-np.inf, own.time[:-1]), own.time) <= 0
    known[:1] = False
    extra = np.zeros(len(worked))
    for product in np.unique(own.product):
        rows = known & (own.product == product)
        if rows.sum() >= FEWEST_CYCLES and (cycle := np.median(worked[rows] / own.operations[rows])) > 0:
            extra[rows] = worked[rows] / cycle - own.operations[rows]
    return extra
