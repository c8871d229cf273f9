"""How many parts lie between two stations, from their counters and states alone."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from twin.events import BLOCKED, CHANGEOVER, DOWN, RUNNING, STARVED
from twin.history.timeline import WAITING, Spans
from twin.learning.observed import Observed
from twin.schema import Flags, Floats


@dataclass(frozen=True)
class _Counter:
    """One machine's finished parts at any moment."""

    time: Floats
    total: Floats
    """If the counter is not exact, with the likely share of the part in hand."""
    running: Spans
    working: Spans
    """While it holds a part that is not finished."""
    blocked: Spans
    exact: bool
    """Each part is counted as it happens. Otherwise the counter is read now and then."""
    on_leaving: bool

    @property
    def sendings(self) -> Floats:
        """The known moments at which a part left the machine without having been held."""
        ends = self.time if self.exact else self.running.end[~self.working.cover(self.running.end)]
        return ends[~self.blocked.cover(ends)]

    @property
    def takings(self) -> Floats:
        """The known moments at which it took a part."""
        return np.append(self.working.start, self.time[self.running.cover(self.time)] if self.exact else [])

    def interpolation_error(self, times: Floats) -> Floats:
        """The parts' worth of running between each time and the nearest reading."""
        read, worked = self.running.until(self.time), self.running.until(times)
        if self.exact or read[-1] <= read[0]:
            return np.zeros(len(times))
        nearest = np.rint(np.interp(worked, read, np.arange(len(read)))).astype(int)
        interpolation_error: Floats = np.abs(worked - read[nearest]) * np.ptp(self.total) / np.ptp(read)
        return interpolation_error

    def finished(self, times: Floats, ahead: float) -> Floats:
        """Between readings this is only the likely number, and so not whole."""
        if self.exact:
            counted = np.append(0.0, self.total)[np.searchsorted(self.time, times, "right")]
            return counted + (self.blocked.cover(times) if self.on_leaving else 0)
        progress = np.interp(self.running.until(times + ahead), self.running.until(self.time), self.total)
        return progress - 0.5 * self.working.cover(times)


class StationCounts:
    """The parts that a station has taken in and sent on, each up to a constant.

    `finishing` says that it is known to finish a part within the tolerance, as when a neighbour's wait ends.
    """

    def __init__(self, observed: Observed, station: str) -> None:
        machines = observed.machines[station]
        self.tolerance = observed.tolerance
        self.counters = [_counter(observed, machine) for machine in machines]
        self.exact = all(counter.exact for counter in self.counters)
        self.total = max(observed.made(station), 1.0)
        self.starved, self.blocked, self.down = (
            _spells(observed, machines, s) for s in (STARVED, BLOCKED, DOWN)
        )
        self.counts = np.sort(np.concatenate([counter.time for counter in self.counters]))
        self.sendings = np.sort(np.concatenate([counter.sendings for counter in self.counters]))
        self.takings = np.sort(np.concatenate([counter.takings for counter in self.counters]))

    def sent(self, times: Floats, finishing: bool = False) -> Floats:
        held: Floats = np.sum([counter.blocked.cover(times) for counter in self.counters], axis=0)
        return self._finished(times, finishing) - held

    def taken(self, times: Floats, finishing: bool = False) -> Floats:
        in_hand: Floats = np.sum([counter.working.cover(times) for counter in self.counters], axis=0)
        return self._finished(times, finishing) + in_hand

    def _finished(self, times: Floats, finishing: bool) -> Floats:
        ahead = self.tolerance if finishing else 0.0
        finished: Floats = np.sum([counter.finished(times, ahead) for counter in self.counters], axis=0)
        if finishing and not self.exact:
            finished -= 0.5 * np.any([counter.working.cover(times) for counter in self.counters], axis=0)
        return finished


class BufferLevel:
    """The level of the buffer between two stations.

    Counters have unknown offsets, and drift apart with scrap and resets. So they are zeroed whenever the
    buffer is known to be empty.
    """

    def __init__(self, source: StationCounts, target: StationCounts, empty: Floats) -> None:
        self.source, self.target = source, target
        self.exact = source.exact and target.exact
        self.lost = 0.0
        """The share of parts that go missing on the way; negative if some are counted twice."""
        if not len(empty):
            self._zeroed = target.counts[:1]
            self._offsets = (source.sent(target.counts) - target.taken(target.counts)).min(keepdims=True)
            return
        sent = source.sent(empty, finishing=True)
        reach = 3 if self.exact else 15
        offsets = np.pad(sent - target.taken(empty), reach, "reflect" if len(empty) > reach else "edge")
        self._zeroed, self._offsets = empty, np.median(sliding_window_view(offsets, 2 * reach + 1), axis=1)
        steps, made = np.diff(self._offsets), np.diff(sent)
        lost = steps[np.abs(steps) <= 3 + 0.5 * made].sum()
        if made.sum() > abs(lost) >= max(5, 0.002 * made.sum()):
            self.lost = float(lost / made.sum())

    def level_at(self, times: Floats, full: bool = False) -> Floats:
        distance = self.source.sent(times) - self.target.taken(times, finishing=full)
        level: Floats = distance - np.interp(times, self._zeroed, self._offsets)
        return np.round(level) if self.exact else level


def readings(spells: Spans, source: StationCounts, target: StationCounts) -> Floats:
    """When to compare two counters during waits.

    If they are only read now and then, the neighbour's progress is known only as a wait ends, and only
    near a reading: between readings, quick rises and falls of the level are smoothed away.
    """
    if (source.exact and target.exact) or not len(spells.start):
        return middles(spells)
    times = spells.end - source.tolerance
    interpolation_error: Floats = np.max(
        [counter.interpolation_error(times) for counter in (*source.counters, *target.counters)], axis=0
    )
    sharp: Flags = interpolation_error <= max(1.2, np.sort(interpolation_error)[:20].max())
    return times[sharp]


def middles(spells: Spans) -> Floats:
    return (spells.start + spells.end) / 2


def counts_each_part(observed: Observed, machine: int) -> bool:
    """Whether the counter goes up by one just as the machine finishes a part or gets rid of it."""
    timeline, (time, parts) = observed.timelines[machine], observed.output(machine)
    waits = timeline.spans(*WAITING).start
    prompt = _near(time, waits, observed.tolerance)
    if _counts_on_leaving(observed, machine):
        prompt |= timeline.at(waits) == BLOCKED
    return bool(len(parts) and np.mean(parts == 1) > 0.95 and (len(prompt) < 5 or prompt.mean() > 0.9))


def _counts_on_leaving(observed: Observed, machine: int) -> bool:
    time, blocked = observed.output(machine)[0], _spells(observed, [machine], BLOCKED)
    at_start, at_end = (_near(time, moments, observed.tolerance).sum() for moments in blocked)
    return bool(at_end > max(at_start, len(blocked.end) / 2))


def _counter(observed: Observed, machine: int) -> _Counter:
    timeline, (time, parts) = observed.timelines[machine], observed.output(machine)
    if not len(time):
        time, parts = np.array([timeline.end]), np.zeros(1)
    running, exact = timeline.spans(RUNNING), counts_each_part(observed, machine)
    return _Counter(
        time=time,
        total=np.cumsum(parts) + (0 if exact else _in_hand(time, parts, running, timeline.spans(*WAITING))),
        running=running,
        working=timeline.spans(RUNNING, DOWN, CHANGEOVER),
        blocked=timeline.spans(BLOCKED),
        exact=exact,
        on_leaving=_counts_on_leaving(observed, machine),
    )


def _in_hand(time: Floats, parts: Floats, running: Spans, waits: Spans) -> Floats:
    """The likely share of the next part that was done at each reading that shows a new count."""
    worked = running.until(time)
    if len(time) < 3 or worked[-1] <= worked[0]:
        return np.zeros(len(time))
    cycle = (worked[-1] - worked[0]) / parts[1:].sum()
    lags = time.take(np.searchsorted(time, waits.start), mode="clip") - waits.start
    period = min(np.quantile(np.diff(time), 0.02), np.quantile(lags, 0.95) if len(lags) >= 20 else np.inf)
    at_waits = np.append(-np.inf, running.until(waits.start))
    since_wait = worked - at_waits[np.searchsorted(waits.start, time, "right")]
    unknown = np.minimum(running.within(time - period, time) / cycle, 1) / 2
    shares: Floats = np.where(since_wait < 0.8 * cycle, since_wait / cycle, unknown)
    return shares


def _near(times: Floats, moments: Floats, tolerance: float) -> Flags:
    first = np.searchsorted(times, moments - tolerance)
    return np.less(first, np.searchsorted(times, moments + tolerance, "right"))


def _spells(observed: Observed, machines: list[int], state: int) -> Spans:
    """When any machine was in the state, for long enough to take a reading."""
    spells = Spans.union(*(observed.spans(machine, state) for machine in machines))
    return spells.where(spells.seconds > 2 * observed.tolerance)
