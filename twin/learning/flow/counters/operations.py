"""A station's operations: when each took its load, finished and left, as far as its states show."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from twin.events import BLOCKED, CHANGEOVER, DOWN, RUNNING, STARVED
from twin.history.timeline import Spans
from twin.learning.flow.counters.counts import MachineCounts, StationCounts
from twin.learning.flow.counters.finishes import ROUNDING, finish_times
from twin.learning.observed import Observed
from twin.schema import Flags, Floats, Ints

POLLING_ERROR = 0.4
"""The error of an interpolated finish, as a share of the polling period. With several cycles to a poll, it is
less: a cycle where states show the waits, and else the geometric mean of the two."""


@dataclass(frozen=True)
class Steps:
    """A running total of units that rises at known times."""

    time: Floats
    total: Floats

    @classmethod
    def of(cls, time: Floats, units: Floats) -> "Steps":
        rows = np.flatnonzero(np.isfinite(time) & (units > 0))
        rows = rows[np.argsort(time[rows], kind="stable")]
        return cls(time[rows], np.cumsum(units[rows]))

    def at(self, times: Floats) -> Floats:
        """The total up to and including each time."""
        return np.append(0.0, self.total)[np.searchsorted(self.time, times, "right")]

    def when(self, totals: Floats) -> Floats:
        """When each total was reached: infinitely long ago for none, and never if it is too many."""
        times = np.append(self.time, np.inf)[np.searchsorted(self.total, totals - ROUNDING)]
        return np.where(totals > 0, times, -np.inf)

    @cached_property
    def unit_times(self) -> Floats:
        """`when` for 0, 1, 2 and so on, up to the first total that was never reached."""
        rises = np.diff(np.floor(self.total + ROUNDING), prepend=0.0).astype(np.int64)
        return np.concatenate([[-np.inf], np.repeat(self.time, rises), [np.inf]])

    def nearest(self, times: Floats) -> Ints:
        """The index of the rise that is nearest to each time."""
        return np.searchsorted((self.time[1:] + self.time[:-1]) / 2, times)

    def before(self, rises: Ints) -> Floats:
        """The total before each of those rises."""
        return np.append(0.0, self.total)[rises]


@dataclass(frozen=True)
class Operations:
    """By finish. Each machine's last is the one that it has yet to finish, at an infinite time."""

    machine: Ints
    product: Ints
    load: Floats
    given: Floats
    """The good units that it gave."""
    finish: Floats
    counted: Floats
    """When its counter showed it."""
    last_finish: Floats
    """That of the machine's operation before; minus infinity for its first."""
    free: Floats
    """When the last of that operation's units left."""
    fed: Floats
    """When the machine was no longer starved, and `free` if it was not."""
    start: Floats
    left: Floats
    heard: Flags
    """Whether the machine's states are known from the finish before until it left."""
    guessed: Flags
    """Whether it was not counted, but inferred from the work before a later count."""
    error: Floats
    """Of the finish, in seconds."""

    def __len__(self) -> int:
        return len(self.finish)

    @cached_property
    def deliveries(self) -> Steps:
        """The good units, as they are finished."""
        return Steps.of(self.finish, self.given)

    @cached_property
    def used(self) -> Steps:
        """The units taken, as the work on them is finished."""
        return Steps.of(self.finish, self.load)

    @cached_property
    def loaded_through(self) -> Floats:
        """For each operation, the units taken up to and including its load, first come first served."""
        order = np.argsort(self.free, kind="stable")
        total = np.empty(len(order))
        total[order] = np.cumsum(self.load[order])
        return total

    @cached_property
    def previous(self) -> Ints:
        """The row of the same machine's operation before, or -1."""
        order = np.argsort(self.machine, kind="stable")
        previous = np.full(len(order), -1)
        previous[order[1:]] = np.where(np.diff(self.machine[order]) == 0, order[:-1], -1)
        return previous

    @cached_property
    def skipped(self) -> Spans:
        """When its total is not known, because a count was lost."""
        rows = (self.counted > self.finish) & (self.error == 0)
        return Spans.union(Spans(self.last_finish[rows], self.counted[rows]))

    @property
    def machine_count(self) -> int:
        return int(np.count_nonzero(np.isinf(self.finish)))


def operations_of(observed: Observed, station: str, counts: StationCounts) -> Operations:
    """By the states as they are painted now."""
    shows_waits = observed.feeds[station].shows_waits
    return merged([_of_machine(observed, m, own, counts, shows_waits) for m, own in counts.machines.items()])


def merged(several: Sequence[Operations]) -> Operations:
    """As if they were the machines of one station."""
    if len(several) == 1:
        return several[0]
    order = np.argsort(np.concatenate([own.finish for own in several]), kind="stable")
    columns = (
        np.concatenate([getattr(own, column.name) for own in several]) for column in fields(Operations)
    )
    return Operations(*(column[order] for column in columns))


def _of_machine(
    observed: Observed, machine: int, own: MachineCounts, counts: StationCounts, shows_waits: bool
) -> Operations:
    timeline, tolerance = observed.timelines[machine], observed.tolerance
    if not shows_waits:
        own = own.as_counted(counts.gives)
    finish = np.append(finish_times(own, timeline, shows_waits, tolerance), np.inf)
    last_finish = np.append(-np.inf, finish[:-1])
    free = _end_of_wait(timeline.spans(BLOCKED), last_finish, finish - tolerance, timeline.end)
    fed = _end_of_wait(timeline.spans(STARVED), free, finish - tolerance, timeline.end)
    work = timeline.spans(RUNNING, DOWN, CHANGEOVER)
    next_work = np.append(work.start, np.inf)[np.searchsorted(work.start, fed)]
    at_once = work.cover(np.minimum(fed + tolerance, np.maximum(timeline.end - ROUNDING, fed)))
    left = np.append(free[1:], np.inf)
    row = np.searchsorted(np.cumsum(own.operations), np.arange(1, len(finish)) - ROUNDING)
    given, product = _yield(own, counts, row), own.product[row]
    cycle = observed.working_seconds / len(finish)
    return Operations(
        machine=np.full(len(finish), machine),
        product=np.append(product, product[-1:] if len(product) else -1),
        load=np.append(given if counts.partial_loads else np.full(len(given), counts.takes), counts.takes),
        given=np.append(given, 0.0),
        finish=finish,
        counted=np.append(own.time[row], np.inf) if not shows_waits else finish,
        last_finish=last_finish,
        free=free,
        fed=fed,
        start=np.minimum(np.where(at_once, fed, next_work), finish),
        left=left,
        heard=np.isfinite(last_finish) & (observed.doubtful(machine).within(last_finish, left) <= 0),
        guessed=np.append((given == 0) & (own.operations * counts.gives > own.units)[row], False),
        error=np.full(
            len(finish),
            POLLING_ERROR * min(own.period, cycle if shows_waits else math.sqrt(own.period * cycle)),
        ),
    )


def _end_of_wait(waits: Spans, since: Floats, until: Floats, end: float) -> Floats:
    """The end of the last wait between each pair of times, or else the first. One under way never ends."""
    ends = np.append(-np.inf, np.where(waits.end >= end, np.inf, waits.end))
    last = ends[np.searchsorted(waits.start, until)]
    ended: Floats = np.maximum(np.minimum(last, until), since)
    return ended


def _yield(own: MachineCounts, counts: StationCounts, row: Ints) -> Floats:
    """The good units of each operation, from the row of its reading. Those that were rejected came first."""
    rejected_through = np.cumsum(own.operations) - own.operations + own.rejected
    good = np.arange(1, len(row) + 1) > rejected_through[row] + ROUNDING
    units = own.units / np.maximum(own.operations - own.rejected, 1)
    return np.where(good, units[row] if counts.partial_loads else counts.gives, 0.0)
