"""Cuts one machine's history into operations, whatever its feed.

Parts are placed on the machine's running clock, which stands still while it waits or is down. A counter that
is read late then still puts a part before the wait that followed it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from twin.events import BLOCKED, CHANGEOVER, DOWN, IDLE, PLANNED_STOP, RESULTS, RUNNING, STARVED, UNKNOWN
from twin.history.timeline import Spans
from twin.losses.replay.fitting import nearest
from twin.losses.working_history import INSTANT, WorkingHistory
from twin.schema import Flags, Floats, Ints

HALF = 0.5
"""Of a cycle. Two marks that are closer than this belong to the end of one operation."""
DOUBLE = 1.5
"""Cycles. At a station that scraps without saying so, a longer operation holds a scrapped part."""
POLLED_SHARE = 0.3
"""A counter is read on a timer if this share of the waits begin with no reading."""


class Source(NamedTuple):
    """Where a machine's operations are read from."""

    machine: int
    counters: tuple[int, ...]
    """The history's machines whose output is this one's. The places of an oven each look like a machine."""
    batch: int
    """The parts that one operation gives."""
    hides_scrap: bool


@dataclass(frozen=True)
class Operations:
    """One machine's operations in order, in working time. The last is under way when the data ends."""

    begin: Floats
    finish: Floats
    leave: Floats
    earliest: Floats
    """When the machine's own stops allowed the operation to begin."""
    released: Floats
    """When they allowed its part to leave."""
    running: Floats
    """The seconds of work, without stops."""
    worked: Floats
    """The parts that were worked on."""
    good: Floats
    starved: Flags
    """It waited for its part, as `blocked` is for room."""
    blocked: Flags
    lateness: float
    """How long after a finish its count may have come."""

    def ending_near(self, times: Floats) -> Ints:
        """For each time, the operation that ended closest to it."""
        after = np.minimum(np.searchsorted(self.leave, times), len(self.leave) - 1)
        before = np.maximum(after - 1, 0)
        return np.where(times - self.leave[before] < self.finish[after] - times, before, after)


def operations_of(recorded: WorkingHistory, source: Source, lot: float) -> Operations | None:
    """None if the machine made fewer than two parts. `lot` parts are taken as one where they come fast."""
    machine = source.machine
    running = _running(recorded, machine)
    position, good = _counted(recorded, source, running, max(source.batch, lot))
    if len(position) < 2 or position[-1] <= position[0]:
        return None
    cycle = float(np.median(np.diff(position)))
    waits = np.unique(running.until(recorded.spans(machine, STARVED, BLOCKED, IDLE).start).round(5))
    position, lateness = _snapped(position, waits, cycle, recorded.tolerance)
    size, worked = float(np.median(good)), good.copy()
    marks = np.union1d(waits, running.until(_other_marks(recorded, machine)).round(5))
    if not (marks[marks > 0] < position[0] - HALF * cycle).any() and position[0] > DOUBLE * cycle:
        # A counter's first reading adds no part, though it marks the end of one.
        marks = np.union1d(marks, position[:1] - cycle)
    extra = _uncounted(position, marks, cycle, source.hides_scrap)
    order = np.argsort(np.append(position, extra), kind="stable")
    position = np.append(position, extra)[order]
    worked = np.append(worked, np.full(len(extra), size))[order]
    good = np.append(good, np.full(len(extra), 0.0 if source.hides_scrap else size))[order]
    polled = lateness > recorded.tolerance
    finish, resume = _times_at(running, position, recorded.seconds)
    finish, resume = np.append(finish, recorded.seconds + cycle), np.append(running.start[0], resume)
    stopped = recorded.spans(machine, DOWN, CHANGEOVER, PLANNED_STOP)
    last_finish = np.append(0.0, finish[:-1])
    last_leave = _last_end(recorded.spans(machine, BLOCKED), last_finish, resume)
    begin = _begin(recorded, machine, last_leave, resume, polled)
    leave = np.append(last_leave[1:], finish[-1])
    ready = _last_end(recorded.spans(machine, STARVED), last_leave, begin)
    starved = (ready > last_leave) & (ready >= begin - INSTANT) & (begin < recorded.seconds)
    starved[0] |= begin[0] > 0
    return Operations(
        begin=begin,
        finish=finish,
        leave=leave,
        earliest=_last_end(stopped, last_leave, begin),
        released=_last_end(stopped, finish, leave),
        running=np.append(np.diff(position, prepend=0.0), cycle),
        worked=np.append(worked, size),
        good=np.append(good, size),
        starved=starved,
        blocked=(leave > finish + INSTANT) & (leave < recorded.seconds),
        lateness=lateness,
    )


def _running(recorded: WorkingHistory, machine: int) -> Spans:
    """A gap in the data counts as running, but not the time before the machine was first heard."""
    timeline = recorded.timelines[machine]
    heard = recorded.clock(timeline.ends[:1] if timeline.state[0] == UNKNOWN else timeline.time[:1])
    return recorded.spans(machine, RUNNING, UNKNOWN).without(Spans(np.array([-1.0]), heard))


def _counted(recorded: WorkingHistory, source: Source, running: Spans, size: float) -> tuple[Floats, Floats]:
    """Each counted operation's end on the running clock, and its parts."""
    output = recorded.history.output
    rows = np.isin(output.machine, source.counters) & (output.time > recorded.start) & (output.parts > 0)
    read, reading = np.unique(running.until(recorded.clock(output.time[rows])).round(4), return_inverse=True)
    parts = np.bincount(reading, output.parts[rows])
    shares = np.maximum(np.round(parts / size), 1).astype(np.int64)
    reading = np.repeat(np.arange(len(read)), shares)
    still_to_come = np.cumsum(shares)[reading] - np.arange(len(reading)) - 1
    position = read[reading] - still_to_come * (np.diff(read, prepend=0.0) / shares)[reading]
    return position, (parts / shares)[reading]


def _snapped(position: Floats, waits: Floats, cycle: float, tolerance: float) -> tuple[Floats, float]:
    """A wait begins as an operation ends, which dates that end better than a late count does."""
    closest = nearest(position, waits)
    off = position[closest] - waits
    close = np.abs(off) < HALF * cycle
    lateness = 0.0
    if close.any() and np.mean(np.abs(off[close]) > tolerance) > POLLED_SHARE:
        lateness = float(np.quantile(np.abs(off[close]), 0.95))
    closest_last = np.flatnonzero(close)[np.argsort(-np.abs(off[close]), kind="stable")]
    snapped = position.copy()
    snapped[closest[closest_last]] = waits[closest_last]
    return snapped, lateness


def _other_marks(recorded: WorkingHistory, machine: int) -> Floats:
    """A start, or a scrap verdict, also shows that an operation has ended."""
    visits, verdicts = recorded.history.visits, recorded.history.verdicts
    starts = visits.start[(visits.machine == machine) & (visits.start > recorded.start)]
    scrapped = (verdicts.machine == machine) & (verdicts.result == RESULTS.index("scrap"))
    return recorded.clock(np.append(starts, verdicts.time[scrapped]))


def _uncounted(position: Floats, marks: Floats, cycle: float, hides_scrap: bool) -> Floats:
    """The ends of the operations that no count tells of: a message was lost, or the part was scrapped."""
    known = np.append(0.0, position)
    found = marks[np.abs(known[nearest(known, marks)] - marks) >= HALF * cycle]
    found = found[np.diff(found, prepend=-np.inf) >= HALF * cycle]
    if not hides_scrap:
        return found
    ends = np.union1d(position, found)
    seconds = np.diff(ends)
    inner = [
        np.linspace(ends[row], ends[row + 1], round(seconds[row] / cycle), endpoint=False)[1:]
        for row in np.flatnonzero(seconds > DOUBLE * cycle).tolist()
    ]
    return np.concatenate([found, *inner])


def _times_at(running: Spans, position: Floats, end: float) -> tuple[Floats, Floats]:
    """The first and the last moment at which the running clock shows each position."""
    reached = np.cumsum(running.seconds)
    first = np.minimum(np.searchsorted(reached, position - INSTANT), len(reached) - 1)
    finish = running.end[first] - np.maximum(reached[first] - position, 0.0)
    at_a_halt = position > reached[first] - INSTANT
    finish = np.where(at_a_halt, running.end[first], finish)
    return finish, np.where(at_a_halt, np.append(running.start[1:], end)[first], finish)


def _last_end(spans: Spans, start: Floats, end: Floats) -> Floats:
    """The end of the last span between each start and its end; the start if there is none."""
    ends = np.append(-np.inf, spans.end)
    last: Floats = ends[np.searchsorted(ends, end + INSTANT) - 1]
    return last.clip(start, end)


def _begin(recorded: WorkingHistory, machine: int, free: Floats, resume: Floats, polled: bool) -> Floats:
    """A machine takes its part before it changes over. So it did before a stop, if the count was late."""
    with_part = recorded.spans(machine, CHANGEOVER, *([DOWN] if polled else []))
    if not len(with_part.start):
        return resume
    last = np.maximum(np.searchsorted(with_part.end, resume + INSTANT) - 1, 0)
    leads_in = np.abs(with_part.end[last] - resume) < INSTANT
    return np.where(leads_in, np.maximum(with_part.start[last], free), resume)
