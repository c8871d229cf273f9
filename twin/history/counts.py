"""One machine's count events: its counters of all, good and rejected parts, in any pair."""

from typing import NamedTuple

import numpy as np

from twin.eventlog import EventLog
from twin.history.counters import parts_between
from twin.history.quality import Count
from twin.history.states import JITTER
from twin.schema import Floats


class Steps(NamedTuple):
    """The times of a counter's readings, and the parts that each adds."""

    time: Floats
    parts: Floats

    def until(self, times: Floats) -> Floats:
        """The parts counted up to and at each time."""
        totals: Floats = np.append(0.0, np.cumsum(self.parts))[np.searchsorted(self.time, times, "right")]
        return totals


class Counts(NamedTuple):
    """What a machine's counters say. One that it does not send has no readings."""

    made: Steps
    """Good or not."""
    rejected: Steps
    cumulative: bool
    """Whether `made` comes from a running total, which shows afterwards what a silent feed has missed."""


NOTHING = Steps(np.empty(0), np.empty(0))
NO_COUNTS = Counts(NOTHING, NOTHING, cumulative=False)


def counts_of(log: EventLog, count: Count) -> Counts:
    """From one machine's count events, in order. A counter of good parts alone stands for all parts."""
    total, total_runs = _steps(log, "count", "made", count)
    good, good_runs = _steps(log, "good", "made_good", count)
    rejected, _ = _steps(log, "rejected", "made_rejected", count)
    if not len(total.time):
        return Counts(_sum(good, rejected) if len(good.time) else NOTHING, rejected, good_runs)
    if len(good.time) and not len(rejected.time):
        rejected = _shortfall(total, good)
    return Counts(total, rejected, total_runs)


def _steps(log: EventLog, running_total: str, by_interval: str, count: Count) -> tuple[Steps, bool]:
    """From whichever of the two fields the machine mostly sends, and whether that is the running total."""
    readings, made = log.numbers[running_total], log.numbers[by_interval]
    cumulative = np.isfinite(readings)
    if cumulative.sum() > (~cumulative & np.isfinite(made)).sum():
        return Steps(*parts_between(log.time[cumulative], readings[cumulative], count)), True
    count("negative_count", np.count_nonzero(made < 0))
    count("counter_fractional", np.count_nonzero(np.abs(made - np.round(made)) > 0))
    return Steps(log.time[made >= 0], made[made >= 0]), False


def _sum(first: Steps, second: Steps) -> Steps:
    if not len(second.time):
        return first
    time, place = np.unique(np.append(first.time, second.time), return_inverse=True)
    return Steps(time, np.bincount(place, np.append(first.parts, second.parts)).astype(float))


def _shortfall(total: Steps, good: Steps) -> Steps:
    """The parts by which the good counter stays behind the total for good.

    The two seldom tick at the same instant, so they are compared once both have settled. A lead that the
    good counter makes up later was a part on its way, and no reject.
    """
    time = np.union1d(total.time, good.time)
    usual = np.median(np.diff(total.time)) if len(total.time) > 1 else np.inf
    both_began = max(total.time[0], good.time[0])
    settled = np.diff(time, append=np.inf) > min(JITTER, usual / 2)
    time = time[settled & (time >= both_began)]
    lead = total.until(time) - good.until(time)
    lead -= total.until(np.array([both_began - JITTER])) - good.until(np.array([both_began - JITTER]))
    lasting = np.maximum(np.minimum.accumulate(lead[::-1])[::-1], 0.0)
    return Steps(time, np.diff(lasting, prepend=0.0))
