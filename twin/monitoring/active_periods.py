"""The shifting bottleneck (Roser, Nakano and Tanaka): the station that goes longest without waiting."""

import numpy as np

from twin.events import CHANGEOVER, DOWN, IDLE, PLANNED_STOP, RUNNING
from twin.history.tables import History
from twin.history.timeline import Spans
from twin.model.line import Line
from twin.schema import Floats

LOOKS = 1000
"""The moments at which a span is looked at, which gives each share to about a point."""
GOLDEN_STEP = 0.618034
"""Steps of the golden ratio cannot fall in step with a line's cycle."""
JUST_BEFORE = 1e-3
"""Seconds before the last event, since no state is known to last beyond it."""
LONGEST_HANDOVER = 3.0
"""Idle time of up to this many mean handovers is part of the work; few handovers take longer."""


class ActivePeriods:
    """A break does not end an active period. A station is active while all of its machines are."""

    def __init__(self, history: History, working: Spans, line: Line | None = None) -> None:
        self._history, self._working = history, working
        self._rows = np.searchsorted(history.states.machine, np.arange(len(history.machines) + 1))
        self._lengths = _period_lengths(history, working, line)

    def shares(self, start: float, end: float) -> dict[str, float]:
        """Each station's share of the time at which there was a bottleneck; empty if there was none."""
        first, last = self._working.until(np.array([start, end]))
        if last <= first or len(self._history.stations) < 2:
            return {}
        worked = first + (last - first) * np.sort(np.arange(LOOKS) * GOLDEN_STEP % 1)
        edges = np.column_stack(self._working).ravel()
        lengths = self._at(np.interp(worked, self._working.until(edges), edges))
        longest = (lengths == lengths.max(axis=0)) & (lengths > 0)
        if not longest.any():
            return {}
        looks = (longest / np.maximum(longest.sum(axis=0), 1)).sum(axis=1)
        return dict(zip(self._history.stations, (looks / looks.sum()).tolist(), strict=True))

    def now(self) -> str | None:
        lengths = self._at(np.array([self._history.end - JUST_BEFORE]))[:, 0]
        return self._history.stations[lengths.argmax()] if len(lengths) > 1 and lengths.any() else None

    def _at(self, times: Floats) -> Floats:
        """By station and time, the length of the active period under way."""
        states, stations = self._history.states, self._history.stations
        lengths = np.full((len(stations), len(times)), np.inf)
        for key, first, last in zip(self._history.machines, self._rows, self._rows[1:], strict=False):
            if last > first:
                rows = np.minimum(first + np.searchsorted(states.end[first:last], times, "right"), last - 1)
                known = (states.start[rows] <= times) & (times < states.end[rows])
                station = stations.index(key.station)
                lengths[station] = np.minimum(lengths[station], self._lengths[rows] * known)
        return np.where(np.isinf(lengths), 0.0, lengths)


def _period_lengths(history: History, working: Spans, line: Line | None) -> Floats:
    """For each row of the states, the working seconds of the active period that it is part of, or 0."""
    states = history.states
    seconds = working.within(states.start, states.end)
    handovers = {s.name: s.handover.expected for s in line.stations if s.handover} if line else {}
    allowed = LONGEST_HANDOVER * np.array([handovers.get(key.station, 0.0) for key in history.machines])
    handing_over = (states.state == IDLE) & (seconds <= allowed[states.machine])
    active = np.isin(states.state, (RUNNING, DOWN, CHANGEOVER)) | handing_over
    waits = ~active & (states.state != PLANNED_STOP) & (seconds > 0)
    period = np.cumsum(waits | (np.diff(states.machine, prepend=-1) != 0))
    lengths: Floats = np.bincount(period, seconds * active)[period] * active
    return lengths
