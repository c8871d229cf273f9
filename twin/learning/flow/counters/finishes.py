"""When each operation ended, from a counter that may be read late or may skip readings."""

import numpy as np

from twin.events import BLOCKED, RUNNING
from twin.history.timeline import WAITING, Spans, Timeline
from twin.learning.flow.counters.counts import MachineCounts
from twin.learning.observed import Observed
from twin.schema import Flags, Floats

ROUNDING = 1e-6
UNRELATED_LAG = 17.3
"""In tolerances: a lag at which events meet only by chance. It is no multiple of a round tick."""
FULL_SPEED = 0.8
"""A poll that shows less than this share of the most parts was not all running."""
SURE_SHARE = 0.8
"""For this share of a cycle after a wait, the next part is hardly ever finished."""
NEARLY_ALWAYS = 0.9
FEWEST_WAITS, LATE_SHARE = 5, 0.1
"""Counts in fewer waits than these are put down to lost states."""


def finish_times(counts: MachineCounts, timeline: Timeline, shows_waits: bool, tolerance: float) -> Floats:
    """One time for each operation, in order."""
    total = np.cumsum(counts.operations)
    numbers = np.arange(1, int(total[-1] + ROUNDING) + 1 if len(total) else 0, dtype=float)
    time = _at_finishing(counts.time, timeline.spans(BLOCKED), tolerance)
    running = timeline.spans(RUNNING)
    waits = timeline.spans(*WAITING)
    after_work = waits.start[running.cover(waits.start - ROUNDING)]
    polled = counts.period > 0 or _lags_behind_waits(time, waits, tolerance)
    if not polled and (counts.operations == 1).all():
        return time
    if not (shows_waits and len(running.start) and len(numbers) > 2):
        return _spread_over_readings(counts, total, numbers)
    if counts.period:
        # A standstill that the next poll shows no part for began in the middle of one.
        after_work = after_work[near(time, after_work + counts.period / 2, counts.period / 2 + tolerance)]
    worked = running.until(time)
    progress = total + (_in_hand(counts, running, after_work) if polled else 0)
    ends = np.interp(numbers, np.append(0, progress), np.append(worked[0] - _cycle(counts, worked), worked))
    # A machine begins to wait just as it finishes a part.
    at_waits = running.until(after_work)
    number = np.rint(np.interp(at_waits, worked, progress, left=0, right=0)).astype(int)
    inside = (number >= 1) & (number <= len(numbers))
    if not polled:
        inside &= ~np.isin(number, np.rint(total))
    ends[number[inside] - 1] = at_waits[inside]
    return _clock_times(np.sort(ends), running)


def counts_each_part(observed: Observed, machine: int) -> bool:
    """Whether the counter goes up by one operation just as the machine finishes it or gets rid of it."""
    timeline, (time, operations, _) = observed.timelines[machine], observed.operations(machine)
    time = _at_finishing(time, timeline.spans(BLOCKED), observed.tolerance)
    waits = timeline.spans(*WAITING).start
    prompt = near(time, waits, observed.tolerance)
    uncounted = operations.sum() - len(operations)
    single = len(operations) > 0 and np.mean(operations == 1) > NEARLY_ALWAYS
    return bool(single and prompt.sum() + uncounted >= NEARLY_ALWAYS * len(waits) - FEWEST_WAITS)


def near(times: Floats, moments: Floats, tolerance: float) -> Flags:
    """For each moment, whether one of the times, which are in order, lies within the tolerance."""
    first = np.searchsorted(times, moments - tolerance)
    return np.less(first, np.searchsorted(times, moments + tolerance, "right"))


def _at_finishing(time: Floats, blocked: Spans, tolerance: float) -> Floats:
    """A sensor at the exit counts a blocked part only as it leaves."""
    blocked = blocked.where(blocked.seconds > 2 * tolerance)
    at_start, at_end = (near(time, moments, tolerance) for moments in blocked)
    if at_end.sum() <= max(at_start.sum(), len(at_end) / 2):
        return time
    moved = time.copy()
    moved[np.searchsorted(time, blocked.end[at_end] - tolerance)] = blocked.start[at_end]
    return np.sort(moved)


def _lags_behind_waits(time: Floats, waits: Spans, tolerance: float) -> bool:
    """Whether parts are often counted well into a wait, as by a counter that is read unevenly."""
    long = waits.where(waits.seconds > 2 * tolerance)
    inside = Spans(long.start + tolerance, long.end - tolerance)
    return bool(np.count_nonzero(inside.cover(time)) > max(FEWEST_WAITS, LATE_SHARE * len(long.start)))


def _spread_over_readings(counts: MachineCounts, total: Floats, numbers: Floats) -> Floats:
    """Evenly since the reading before, but at full speed where a poll caught a stop or a restart."""
    row = np.searchsorted(total, numbers - ROUNDING)
    since = np.diff(counts.time, prepend=counts.time[:1] - counts.period)
    later = (total[row] - numbers + (0.5 if counts.period else 0.0)) / counts.operations[row]
    if not counts.period:
        return counts.time[row] - since[row] * later
    most = np.quantile(counts.operations, NEARLY_ALWAYS)
    slow = counts.operations < FULL_SPEED * most - 1
    restarted = slow & (since > 1.5 * counts.period)
    stopped = slow & ~restarted & (np.append(since[1:], 0) > 1.5 * counts.period)
    running = np.where(restarted | stopped, counts.operations / most, 1.0) * counts.period
    end = np.where(stopped, counts.time - counts.period + running, counts.time)
    return end[row] - running[row] * later


def _cycle(counts: MachineCounts, worked: Floats) -> float:
    return max(float(np.ptp(worked)) / max(float(counts.operations[1:].sum()), 1.0), ROUNDING)


def _in_hand(counts: MachineCounts, running: Spans, waits: Floats) -> Floats:
    """The likely share of the next operation that was done at each reading."""
    time, worked = counts.time, running.until(counts.time)
    cycle = _cycle(counts, worked)
    period = counts.period or float(np.quantile(np.diff(time), 0.02)) if len(time) > 1 else 0.0
    at_waits = np.append(-np.inf, running.until(waits))
    since_wait = worked - at_waits[np.searchsorted(waits, time, "right")]
    unknown = np.minimum(running.within(time - period, time) / cycle, 1) / 2
    return np.where(since_wait < SURE_SHARE * cycle, since_wait / cycle, unknown)


def _clock_times(worked: Floats, running: Spans) -> Floats:
    """The first moment at which the machine had run for so long."""
    done = np.cumsum(running.seconds)
    span = np.minimum(np.searchsorted(done, worked - ROUNDING), len(done) - 1)
    return running.end[span] - (done[span] - worked)
