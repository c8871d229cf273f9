"""A history as learning sees it: which time counts, and which machines work."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from twin.events import BLOCKED, CHANGEOVER, DOWN, PLANNED_STOP, RUNNING, STARVED, UNKNOWN
from twin.history.clocks import off_shift
from twin.history.data_gaps import LONGEST_UNREPORTED_STOP
from twin.history.tables import History, Output
from twin.history.timeline import Spans, Timeline, rows_by, table_of, timelines_of
from twin.learning.feed import Feed, polling_period
from twin.model.calendar import Calendar
from twin.schema import Floats, Ints

RECURRING = 5
"""Standstills that come back this often are the line's own stops, and no pauses."""
LARGE_STEP = 1.5
"""A counter that rises by this many of its usual steps has lost a reading."""
WAITING_SHARE = 0.3
"""About as much of its time as a machine waits. A lost event spoils at most one wait."""


@dataclass
class Observed:
    """Learning paints what it infers onto `timelines`."""

    history: History
    timelines: list[Timeline]
    machines: dict[str, list[int]]
    """By station, the machines that were seen to work or to stop."""
    paused: Spans
    guessed: Spans
    """The pauses whose exact bounds are not known."""
    tells_stops: list[bool]
    """By machine, whether it says why it is not running, so that no repair hides in an operation."""
    feeds: dict[str, Feed]
    """By station, what it sends."""
    notes: list[str] = field(default_factory=list)
    worked: dict[int, tuple[Floats, Floats]] = field(default_factory=dict)
    """By machine, where its counts were balanced: the time of each reading, and its operations."""
    inferred_stops: set[int] = field(default_factory=set)
    """The machines whose repairs were cut out of their operations, so that those cannot be timed."""
    idle_is_waiting: set[int] = field(default_factory=set)
    """The machines whose idle time is waiting that could not be placed, and no stop of their own."""
    waits_for_crew: dict[int, Spans] = field(default_factory=dict)
    declared_stops: dict[int, Spans] = field(default_factory=dict)
    """By machine that reports no breakdowns, those that a user has named."""
    waits_for_operator: dict[int, Spans] = field(default_factory=dict)
    """By machine, where that was inferred. It is part of the idle time."""
    pieces: Output | None = None
    """What was made in pieces, where the history's output has been turned into lots."""

    def copy(self) -> "Observed":
        """One on which other things can be inferred."""
        return replace(
            self,
            timelines=list(self.timelines),
            tells_stops=list(self.tells_stops),
            notes=list(self.notes),
            worked=dict(self.worked),
            inferred_stops=set(self.inferred_stops),
            idle_is_waiting=set(self.idle_is_waiting),
            waits_for_crew=dict(self.waits_for_crew),
            waits_for_operator=dict(self.waits_for_operator),
        )

    def unseen(self, machine: int) -> Spans:
        """The time that is neither uptime nor failure."""
        return Spans.union(self.paused, self.timelines[machine].spans(UNKNOWN, PLANNED_STOP))

    def doubtful(self, machine: int) -> Spans:
        """The time that spoils any measurement that it touches."""
        return Spans.union(self.guessed, self.timelines[machine].spans(UNKNOWN))

    def spans(self, machine: int, *states: int) -> Spans:
        """The working time spent in the states."""
        return self.timelines[machine].spans(*states).without(self.paused)

    def own_spans(self, machine: int, *states: int) -> Spans:
        """Like `spans`, less the time in which it only waited for its operator."""
        return self.spans(machine, *states).without(self.waits_for_operator.get(machine, Spans.union()))

    def paint(self, machine: int, spans: Spans, state: int, over: int) -> None:
        self.timelines[machine] = self.timelines[machine].painted(Spans.union(spans), state, over=[over])

    def output(self, machine: int) -> tuple[Floats, Floats]:
        rows = self.output_rows[machine]
        return self.history.output.time[rows], self.history.output.parts[rows]

    def operations(self, machine: int) -> tuple[Floats, Floats, Ints]:
        """The time of each count, the operations since the one before, and their product."""
        product = self.history.output.product[self.output_rows[machine]]
        counted, parts = self.output(machine)
        time, operations = self.worked.get(machine, (counted, parts))
        return time, operations, product[np.searchsorted(counted, time, "right") - 1]

    def made(self, station: str) -> float:
        return sum(float(self.output(machine)[1].sum()) for machine in self.history.machines_of(station))

    def completed(self) -> History:
        return replace(
            self.history, states=table_of(self.timelines), output=self.pieces or self.history.output
        )

    @property
    def working_seconds(self) -> float:
        return self.history.end - self.history.start - float(self.paused.seconds.sum())

    @cached_property
    def visit_rows(self) -> list[slice]:
        return rows_by(self.history.visits.machine, len(self.history.machines))

    @cached_property
    def pace(self) -> float:
        """The usual seconds between two parts at the busiest machine; 0 if no parts were made."""
        outputs = [self.output(machine) for machine in range(len(self.timelines))]
        time, parts = max(outputs, key=lambda output: output[1].sum(), default=(np.empty(0), np.empty(0)))
        return float(np.median(np.diff(time) / parts[1:])) if len(time) > 1 else 0.0

    @cached_property
    def tolerance(self) -> float:
        """Two events this many seconds apart may have happened at once."""
        visits = self.history.visits
        overlap = (visits.finish[:-1] - visits.start[1:])[np.diff(visits.machine) == 0]
        early = overlap[overlap > 0]
        jitter = 2.5 * np.quantile(early, 0.75) if len(early) > max(10, 0.05 * len(overlap)) else 0.0
        # Counters that are polled together make a coarse tick, though the polls themselves are on time.
        polls_alone = not any(feed.states or feed.starts for feed in self.feeds.values())
        tick = min(self.history.resolution, 1.0) if polls_alone else self.history.resolution
        return max(1.5 * tick, min(max(0.02 * self.pace, float(jitter)), 2.0), 0.002)

    @cached_property
    def misread_share(self) -> float:
        """The share of a machine's time that may show the wrong wait, because events were lost."""
        lost = [
            float(np.mean(parts > LARGE_STEP * np.median(parts)))
            for time, parts in map(self.output, range(len(self.timelines)))
            if len(time) and not polling_period(time, parts)
        ]
        unfinished = (
            float(np.mean(np.isnan(self.history.visits.finish))) if len(self.history.visits.finish) else 0.0
        )
        return WAITING_SHARE * max(float(np.median(lost)) if lost else 0.0, unfinished)

    @cached_property
    def output_rows(self) -> list[slice]:
        return rows_by(self.history.output.machine, len(self.history.machines))


def observe(
    history: History,
    feeds: dict[str, Feed],
    calendar: Calendar | None,
    proposed: Calendar | None,
    declared_stops: dict[int, Spans] | None = None,
) -> Observed:
    timelines = timelines_of(history)
    nothing = Spans.union()
    tells = [timeline.has(DOWN, STARVED, BLOCKED) for timeline in timelines]
    observed = Observed(
        history, timelines, _working_machines(history, timelines), nothing, nothing, tells, feeds
    )
    observed.declared_stops = declared_stops or {}
    for machine, stops in observed.declared_stops.items():
        timelines[machine] = timelines[machine].painted(stops, DOWN)
    working = [timelines[machine] for machines in observed.machines.values() for machine in machines]
    observed.guessed = Spans.union(
        off_shift(proposed, history.start, history.end),
        _all_down(working, observed.notes),
        _all_waiting(working, history, observed.pace),
    )
    running = Spans.union(*(timeline.spans(RUNNING) for timeline in working))
    absent = Spans.shared([_absent(timeline) for timeline in working], len(working) // 2 + 1)
    observed.paused = Spans.union(
        off_shift(calendar, history.start, history.end), observed.guessed, absent.without(running)
    )
    return observed


def _working_machines(history: History, timelines: list[Timeline]) -> dict[str, list[int]]:
    """A counter for a whole station is not one of its machines, and a checkpoint is not a station."""
    visited = np.bincount(history.visits.machine, minlength=len(timelines)) > 0
    working = {}
    for station in history.stations:
        heard = [m for m in history.machines_of(station) if (timelines[m].state != UNKNOWN).any()]
        named = [m for m in heard if history.machines[m].machine is not None]
        if machines := [m for m in history.machines_of(station) if visited[m]] or named or heard:
            working[station] = machines
    return working


def _absent(timeline: Timeline) -> Spans:
    """Before its first event a machine may just be waiting for the line to fill."""
    spans = timeline.spans(UNKNOWN, PLANNED_STOP)
    return spans.where(slice(int(timeline.state[0] == UNKNOWN), None))


def _all_down(timelines: list[Timeline], notes: list[str]) -> Spans:
    """Most machines stopping and restarting together is a stop of the line, not a failure of each."""
    stops = [spans.where(spans.seconds > 120) for spans in (t.spans(DOWN) for t in timelines)]
    shared = Spans.shared(stops, max(2, round(0.7 * len(timelines))))
    together = np.zeros(len(shared.start))
    for own in stops:
        if len(own.start):
            stop = own.where(np.maximum(np.searchsorted(own.start, shared.start, "right") - 1, 0))
            together += np.abs(stop.start - shared.start) + np.abs(stop.end - shared.end) < 5 * len(stops)
    shared = shared.where(together >= max(2, len(timelines) / 2))
    if len(shared.start):
        notes.append(
            f"The whole line was down at once {len(shared.start):,} times. "
            "That counts as a pause of the line, not as a failure of each station."
        )
    return shared


def _all_waiting(timelines: list[Timeline], history: History, pace: float) -> Spans:
    """For a long time nothing ran and nothing was being mended."""
    if len(timelines) < 2 and not any(timeline.has(STARVED, BLOCKED) for timeline in timelines):
        return Spans.union()
    active = Spans.union(*(t.spans(RUNNING, DOWN, CHANGEOVER, PLANNED_STOP) for t in timelines))
    still = active.gaps(history.start, history.end)
    long = still.where(still.seconds > (max(1800.0, 20 * pace) if pace else 4 * 3600.0))
    stops = long.seconds <= LONGEST_UNREPORTED_STOP
    return long.where(~stops) if np.count_nonzero(stops) >= RECURRING else long
