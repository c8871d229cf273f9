"""Rewrites one machine's state events within a span, and leaves what it said before and after."""

from typing import NamedTuple

import numpy as np

from twin.eventlog import EventLog
from twin.events import BLOCKED, CHANGEOVER, DOWN, PLANNED_STOP, RUNNING, STARVED, STATES, UNKNOWN, Event
from twin.history.corrections import Amendment
from twin.history.states import AFTER_A_PART, JITTER
from twin.history.timeline import WAITING, is_any
from twin.schema import Flags, Floats, Ints

STOPS = (DOWN, CHANGEOVER, PLANNED_STOP)
SNAP = 1.0
"""A time that was typed to the second means the report within that second."""
TYPED_TO_THE_MINUTE = 60.0
"""A stop that begins this soon after the time that was given is the one that was meant."""
_NEW = -1


class _Report(NamedTuple):
    time: float
    state: int
    reason: str | None
    source: int
    """The row of the log that it stands for, whose order and product it keeps; or -1."""


def rows_of(log: EventLog, station: str | None, machine: str | None) -> Flags:
    """Which events are of that station and machine. None stands for any."""
    rows = np.ones(len(log), dtype=bool) if station is None else log.texts["station"].equals(station)
    return rows if machine is None else rows & log.texts["machine"].equals(machine)


def reports_no_breakdowns(log: EventLog, rows: Flags) -> bool:
    """Whether the machine of these rows leaves its breakdowns to be inferred from its parts."""
    states = log.texts["state"].coded_by(STATES)[rows]
    return not is_any(states, (DOWN, STARVED, BLOCKED)).any()


class StateReports:
    """One machine's state events in order. Each is a row of the log, or an index into those that are new."""

    def __init__(self, log: EventLog, rows: Flags) -> None:
        self._log, self._states = log, log.texts["state"].coded_by(STATES)
        self._own, self._reports_no_breakdowns = rows, reports_no_breakdowns(log, rows)
        self._heard_from, self._last = log.time[rows].min(), log.time.max()
        found = np.flatnonzero(rows & (self._states >= 0))
        self._entries: Ints = found[
            np.lexsort((np.argsort(AFTER_A_PART)[self._states[found]], log.time[found]))
        ]
        self._time: Floats = log.time[self._entries]
        self._new: list[_Report] = []

    @property
    def unchanged_rows(self) -> Ints:
        """The rows of the log that still stand."""
        return self._entries[self._entries >= 0]

    def new_events(self, station: str, machine: str | None) -> list[Event]:
        """The events that take the place of the other rows."""
        return [
            Event(time, station, "state", machine, STATES[state], reason)._replace(
                product=self._text("product", source), order=self._text("order", source)
            )
            for time, state, reason, source in map(self._report, np.flatnonzero(self._entries < 0).tolist())
        ]

    def restate(self, correction: Amendment) -> None:
        """Give the span the correction's state, or the stops within it its reason."""
        start, end = self._span(correction)
        if start >= end or end <= self._heard_from or start > self._last:
            return
        first, after = np.searchsorted(self._time, [start, end]).tolist()
        inside = list(map(self._report, range(first, after)))
        if start >= self._heard_from and not (inside and inside[0].time == start):
            inside.insert(0, self._standing_at(start, first))
        if self._reports_no_breakdowns and correction.state in (None, "down"):
            # Its breakdowns are kept beside the log (see `naming`), so only its other stops change here.
            if not any(report.state in STOPS for report in inside):
                return
            if correction.state and correction.end is not None:
                correction = correction.replace(state="running", reason=None)
        changed = _changed(inside, correction)
        if end <= self._last and end not in self._time[after : after + 1]:
            changed.append(self._standing_at(end, after))
        entries = _NEW - len(self._new) - np.arange(len(changed))
        self._new += changed
        self._entries = np.concatenate([self._entries[:first], entries, self._entries[after:]])
        self._time = np.concatenate([self._time[:first], [new.time for new in changed], self._time[after:]])

    def _span(self, correction: Amendment) -> tuple[float, float]:
        start, end = map(self._snapped, correction.span)
        if correction.kind != "restate" or correction.end is not None:
            return start, end
        after = int(np.searchsorted(self._time, start, "right"))
        if self._standing_at(start, after).state not in STOPS:
            soon = range(after, int(np.searchsorted(self._time, start + TYPED_TO_THE_MINUTE)))
            start = next((each.time for each in map(self._report, soon) if each.state in STOPS), start)
            after = int(np.searchsorted(self._time, start, "right"))
        if not after:
            return start, start
        tied = range(int(np.searchsorted(self._time, self._time[after - 1])), after)
        said = [self._report(index) for index in tied]
        same = {report[1:3] for report in said if report.state in STOPS} or {said[-1][1:3]}
        later = map(self._report, range(after, len(self._time)))
        return start, next((report.time for report in later if report[1:3] not in same), np.inf)

    def _snapped(self, time: float) -> float:
        near = self._time[slice(*np.searchsorted(self._time, [time - SNAP, time + SNAP]))]
        return float(near[np.abs(near - time).argmin()]) if len(near) else time

    def _standing_at(self, time: float, following: int) -> _Report:
        """A report of the state that held at that time, before the report with that index."""
        if not following:
            return _Report(time, UNKNOWN, None, _NEW)
        last = self._report(following - 1)
        if last.state in STOPS and self._worked_between(last.time + JITTER, time):
            return _Report(time, RUNNING, None, last.source)
        return last._replace(time=time)

    def _worked_between(self, start: float, end: float) -> bool:
        """Some machines never say that a stop is over. Their parts do."""
        log = self._log
        rows = self._own & (log.time > start) & (log.time <= end)
        readings = log.numbers["count"][rows]
        return bool(
            log.texts["event"].equals("finish")[rows].any() or len(np.unique(readings[readings >= 0])) > 1
        )

    def _report(self, index: int) -> _Report:
        row = int(self._entries[index])
        if row < 0:
            return self._new[_NEW - row]
        return _Report(float(self._log.time[row]), int(self._states[row]), self._text("reason", row), row)

    def _text(self, field: str, row: int) -> str | None:
        text = self._log.texts[field]
        return text.names[text.codes[row]] if row >= 0 and text.codes[row] >= 0 else None


def _changed(reports: list[_Report], correction: Amendment) -> list[_Report]:
    """A stop that is given another state keeps its reason, unless it is given that too."""
    states = np.array([report.state for report in reports], np.int64)
    stopped = is_any(states, STOPS)
    if correction.state is None:
        named = stopped if stopped.any() else is_any(states, WAITING)
        return [
            old._replace(reason=correction.reason) if own else old
            for old, own in zip(reports, named, strict=True)
        ]
    state = STATES.index(correction.state)
    kept_reason = next((old.reason for old in reports if old.state in STOPS and state in STOPS), None)
    return [old._replace(state=state, reason=correction.reason or kept_reason) for old in reports]
