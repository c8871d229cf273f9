"""How much earlier the parts would have left without a stop, or without all of one cause."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from twin.losses.replay.engine import run
from twin.losses.replay.passes import Graph
from twin.losses.replay.reruns import Shortenings, seconds_saved
from twin.losses.replay.state import (
    BEGIN,
    CLAIM,
    EVENTS,
    FINISH,
    HANDOVER,
    HOLD,
    LEAVE,
    ORIGIN,
    WORK,
    State,
    Trace,
    event,
)
from twin.losses.replay.tracing import Traced
from twin.losses.working_history import RecordedStop
from twin.schema import Flags, Floats, Ints

_ENDS = np.array([CLAIM, FINISH, LEAVE])
"""The event at which each of a machine's own durations ends."""


@dataclass(frozen=True)
class Savings:
    """Seconds to take off durations of a trace, and when they were spent."""

    operation: Ints
    duration: Ints
    seconds: Floats
    time: Floats

    def where(self, rows: Flags | Ints) -> "Savings":
        """Some of them."""
        return Savings(self.operation[rows], self.duration[rows], self.seconds[rows], self.time[rows])


class Period(NamedTuple):
    """A stretch of working time, and the parts that had left the line by its end."""

    start: float
    end: float
    parts: float


class Replay:
    """A history that can be run again with changes. Times are working seconds."""

    def __init__(self, traced: Traced, seconds: float) -> None:
        self.trace, self.workers, self.unexplained, self.miscounted = traced
        finish = np.full(len(self.trace.own), np.inf)
        for worker in self.workers:
            finish[worker.rows] = worker.operations.finish
        self._finish, self.whole = finish, Period(0.0, seconds, 0.0)
        self.whole = self.period(0.0, seconds)
        left = finish[(self.trace.finishes > 0) & (finish <= seconds)]
        self.last_left = float(left.max(initial=0.0))
        """When the last part left in the history."""
        self.rate = self.whole.parts / max(self.last_left, 1e-9)
        """Parts a second."""
        state = State.at_start(self.trace, with_edges=True)
        self.replayed = run(self.trace, state, np.inf, self.whole.parts)
        """When it leaves in the unchanged replay."""
        self.graph = Graph.of(*state.graph(), events=1 + EVENTS * len(self.trace.own))

    def of(self, trace: Trace) -> "Replay":
        """The same history, under other rules."""
        trace = trace._replace(chooses=trace.chooses.copy(), source=trace.source.copy())
        return Replay(Traced(trace, self.workers, self.unexplained, self.miscounted), self.whole.end)

    def period(self, start: float, end: float) -> Period:
        """With its parts counted."""
        return Period(start, end, float(self.trace.finishes[self._finish <= min(end, self.whole.end)].sum()))

    def savings_of(self, stops: Sequence[RecordedStop]) -> Savings:
        """Where each stop lies in the trace. A stop of a machine that is not in it saves nothing."""
        machine, start = np.array([s.machine for s in stops]), np.array([s.start for s in stops])
        seconds = np.array([s.stop.seconds for s in stops])
        operation, duration = np.zeros((2, len(stops)), np.int64)
        for worker in self.workers:
            own, rows = worker.operations, np.flatnonzero(machine == worker.source.machine)
            middle = start[rows] + seconds[rows] / 2
            k = np.minimum(np.searchsorted(own.leave, middle), len(own.leave) - 1)
            operation[rows] = worker.rows[k]
            duration[rows] = np.select(
                [middle < own.begin[k], middle > own.finish[k]], [HANDOVER, HOLD], WORK
            )
        known = np.isin(machine, [worker.source.machine for worker in self.workers])
        return Savings(
            operation, duration, np.minimum(seconds, self.trace.own[operation, duration]) * known, start
        )

    def ends_of(self, savings: Savings) -> Ints:
        """The events that the savings bring forward first."""
        return event(savings.operation, _ENDS[savings.duration])

    def each_alone(self, savings: Savings, budget: float) -> Floats:
        """The parts that each saving gains. `budget` bounds the operations that are run again."""
        trace = self.trace
        in_fixed_order = (
            max(trace.takers.shape[1], trace.givers.shape[1]) == 1
            and not (trace.chooses.any() or trace.merges.any())
            and sum(trace.finishes[worker.rows].any() for worker in self.workers) == 1
        )
        if in_fixed_order:
            return self.rate * np.minimum(savings.seconds, self.graph.most_saved(self.ends_of(savings)))
        time = self.graph.time
        # A handover is read as soon as the operation before it may leave.
        left_before = self.graph.waited_for[event(savings.operation, CLAIM)]
        unread_until = time[np.maximum(left_before - LEAVE + BEGIN, ORIGIN)].clip(min=0.0)
        begun = np.isfinite(time[event(savings.operation, BEGIN)])
        over_at = np.nan_to_num(time[self.ends_of(savings)], neginf=np.inf)
        changes = Shortenings(
            savings.operation, savings.duration, savings.seconds * begun, unread_until, over_at
        )
        return self.rate * seconds_saved(trace, changes, self.whole.parts, budget)

    def together(
        self, causes: Sequence[tuple[Savings, bool]], periods: Sequence[Period]
    ) -> Iterator[list[float]]:
        """For each period in order, the parts gained in it without each cause's share of it.

        A cause that is marked is scrap: its operations keep their time and give their parts.
        """
        state = State.at_start(self.trace)
        for period in periods:
            run(self.trace, state, period.start, period.parts)
            if state.finished >= period.parts:
                yield [0.0] * len(causes)
                continue
            unchanged = run(self.trace, state.branch(), np.inf, period.parts)
            gains = []
            for savings, is_scrap in causes:
                own = savings.where((savings.time >= period.start) & (savings.time < period.end))
                changed = self._run_without(own, is_scrap, state, period) if len(own.time) else unchanged
                gains.append(self.rate * (unchanged - changed))
            yield gains

    def _run_without(self, savings: Savings, is_scrap: bool, state: State, period: Period) -> float:
        trace = self.trace
        if not is_scrap:
            place = savings.operation, savings.duration
            recorded = trace.own[place]
            np.subtract.at(trace.own, place, savings.seconds)
            trace.own[place] = trace.own[place].clip(min=0.0)
            time = run(trace, state.branch(), np.inf, period.parts)
            trace.own[place] = recorded
            return time
        fate = {name: getattr(trace, name).copy() for name in ("gives", "finishes", "room", "chooses")}
        for worker in self.workers:
            rows = np.intersect1d(savings.operation, worker.rows)
            good = worker.rows[trace.gives[worker.rows] > 0]
            like = good[np.searchsorted(good[:-1], rows)]
            for column in fate.values():
                column[rows] = column[like]
        return run(trace._replace(**fate), state.branch(), np.inf, period.parts)
