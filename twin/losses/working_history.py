"""A history on the clock of working time, in which breaks and nights take no time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from twin.events import BLOCKED, CHANGEOVER, DOWN, IDLE, PLANNED_STOP, RUNNING, STARVED
from twin.history.tables import History
from twin.history.timeline import Spans, Timeline, is_any, timelines_of
from twin.losses.results import Stop, StopKind
from twin.model.line import Line
from twin.schema import Floats

INSTANT = 1e-4
"""Seconds. Less than the tick of any timestamp, and more than the rounding of sums of them."""
SHORTEST_BREAK = 300.0
_KINDS: dict[int, StopKind] = {
    DOWN: "down",
    CHANGEOVER: "changeover",
    PLANNED_STOP: "planned_stop",
    STARVED: "no_material",
    BLOCKED: "exit_blocked",
}


class RecordedStop(NamedTuple):
    """A stop that has no price yet, with its machine's index and its start in working time."""

    machine: int
    start: float
    stop: Stop


def with_breaks(history: History, paused: Spans) -> Spans:
    """The known pauses, and those that no calendar has yet: every machine was idle at once for minutes."""
    idle = [own.spans(IDLE, PLANNED_STOP) for own in timelines_of(history) if own.has(RUNNING)]
    shared = Spans.shared(idle, max(len(idle), 2))
    return Spans.union(paused, shared.where(shared.seconds >= SHORTEST_BREAK))


@dataclass(frozen=True)
class WorkingHistory:
    """The part of a history from `start` on. Working time is 0 there."""

    history: History
    line: Line
    paused: Spans
    start: float

    def clock(self, times: Floats) -> Floats:
        """Epoch seconds as working seconds."""
        unpaused = times - self.start - self.paused.within(np.full(len(times), self.start), times)
        return np.maximum(unpaused, 0.0).round(5)

    @cached_property
    def seconds(self) -> float:
        """All the working time."""
        return float(self.clock(np.array([self.history.end]))[0])

    @cached_property
    def tolerance(self) -> float:
        """Two events this many seconds apart may have happened at once."""
        return max(1.5 * self.history.resolution, 0.005)

    @cached_property
    def timelines(self) -> list[Timeline]:
        """By machine, in epoch seconds."""
        return timelines_of(self.history)

    def spans(self, machine: int, *states: int) -> Spans:
        """The working time that a machine spent in any of the states."""
        return Spans.union(Spans(*map(self.clock, self.timelines[machine].spans(*states))))

    def stops(self, machine: int) -> Iterator[RecordedStop]:
        """A machine's stops. One that a break divides is one stop."""
        timeline, key = self.timelines[machine], self.history.machines[machine]
        start, end = self.clock(timeline.time), self.clock(timeline.ends)
        rows = np.flatnonzero(end - start > INSTANT)
        state, reason = timeline.state[rows], timeline.reason[rows]
        opens = np.ones(len(rows), dtype=bool)
        opens[1:] = (np.diff(state) != 0) | (np.diff(reason) != 0)
        firsts, lasts = rows[opens], rows[np.roll(opens, -1)]
        stopped = is_any(timeline.state[firsts], self._stop_states(key.station))
        for first, last in zip(firsts[stopped].tolist(), lasts[stopped].tolist(), strict=True):
            code = timeline.reason[first]
            stop = Stop(
                station=key.station,
                machine=key.machine,
                start=timeline.time[first],
                end=timeline.time[last + 1] if last + 1 < len(start) else timeline.end,
                kind=_KINDS[timeline.state[first]],
                reason=self.history.reasons[code] if code >= 0 else None,
                seconds=round(end[last] - start[first], 3),
                parts_lost=0.0,
                ongoing=last + 1 == len(start),
            )
            yield RecordedStop(machine, float(start[first]), stop)

    def _stop_states(self, station: str) -> list[int]:
        """At the ends of the line a wait is a stop too, unless it is the usual wait for the next arrival."""
        states = [DOWN, CHANGEOVER, PLANNED_STOP]
        if station not in {buffer.source for buffer in self.line.buffers}:
            states.append(BLOCKED)
        paced = {own.name for own in self.line.stations if own.arrivals}
        if station not in {buffer.target for buffer in self.line.buffers} | paced:
            states.append(STARVED)
        return states
