"""Between time by the clock and the working time that the engines count."""

import math

import numpy as np

from twin.errors import InputError
from twin.model.calendar import Calendar
from twin.schema import Floats

_WEEK = 7 * 86400.0
_PLAIN_WEEK = 1_768_176_000.0
"""From 12 January 2026, when no time zone changes its clocks."""
_MOST_DOUBLINGS = 8
"""Of the span that is searched for working time: from two weeks, this reaches past any shutdown."""


class WorkingTime:
    """Without a start time, the calendar's working hours count as spread evenly over the week."""

    def __init__(self, calendar: Calendar | None, start: float | None = None) -> None:
        self._calendar, self._start = calendar, start
        self._share = _working_share(calendar) if calendar else 1.0
        if not self._share:
            raise InputError("the calendar has no working time: its breaks fill its shifts")

    def working(self, seconds: float) -> float:
        """The working time within so many seconds from the start."""
        if self._calendar is None or self._start is None:
            return seconds * self._share
        return _working(self._calendar, self._start, seconds)

    def clock(self, working: Floats) -> Floats:
        """The seconds from the start at which so much working time has passed."""
        if self._calendar is None or self._start is None or not len(working):
            return working / self._share
        enough = self._start + working.max() / self._share * 1.1 + 2 * _WEEK
        for _ in range(_MOST_DOUBLINGS):
            if _working(self._calendar, self._start, enough - self._start) > working.max():
                break
            enough += enough - self._start
        starts, ends = np.array(self._calendar.working(self._start, enough)).T - self._start
        worked = np.cumsum(ends - starts)
        span = worked.searchsorted(working - 1e-6)
        times: Floats = ends[span] - (worked[span] - working)
        return times


def _working_share(calendar: Calendar) -> float:
    """Over as many weeks as its rotations take to repeat, up to a year."""
    plain = calendar.plain_weeks()
    cycles = (sum(shift.rotation.pattern) for shift in plain.shifts if shift.rotation)
    seconds = min(math.lcm(7, *cycles) // 7, 52) * _WEEK
    return _working(plain, _PLAIN_WEEK, seconds) / seconds


def _working(calendar: Calendar, start: float, seconds: float) -> float:
    return sum(span.end - span.start for span in calendar.working(start, start + seconds))
