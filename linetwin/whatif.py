"""Trying a change on the twin."""

import math

from dashboards.views import Weekly, WhatIf, WhatIfAnswer
from twin.errors import InputError
from twin.interval import Interval
from twin.model.calendar import DAY, Calendar
from twin.model.line import Line
from twin.model.snapshot import Snapshot

_PARTS = 3000
_SHIFT = 8 * 3600.0
_WEEK = 7 * DAY
_WEEKS = 48
"""Over which working hours are averaged. The usual rotations come round a whole number of times in it."""


def try_out(line: Line, changes: WhatIf, snapshot: Snapshot | None = None) -> WhatIfAnswer:
    """Parts a working hour before and after, on common random numbers and across the twin's uncertainty.

    Where the line or the changes have a calendar, also the parts in a week of its regular shifts. With the
    line's present state, also the gain in the next eight working hours.
    """
    from linetwin.line_changes import changed, check_names
    from twin.analysis.uncertainty import estimate
    from twin.simulation import throughputs
    from twin.simulation.short_runs import rough_part_rate

    check_names(line, changes)
    calendar = changes.calendar or changed(line, line, changes).calendar
    weekly = _weekly_hours(line.calendar), _weekly_hours(calendar)
    hours = _PARTS / rough_part_rate(line)

    def measure(drawn: Line, replication: int) -> list[float]:
        lines = [drawn, changed(drawn, line, changes).while_working()]
        before, after = throughputs(lines, hours=hours, seed=0, replication=replication, in_lots=True)
        if math.isnan(after):
            raise InputError(
                "with these changes the line comes to a standstill: its stations wait for each other"
            )
        return [before, after, after - before, after * weekly[1] - before * weekly[0]]

    before, after, gain, gain_per_week = estimate(line.while_working(), measure)
    week = Weekly(
        hours_before=weekly[0],
        hours_after=weekly[1],
        before=_times(before, weekly[0]),
        after=_times(after, weekly[1]),
        gain=gain_per_week,
    )
    has_shifts = line.calendar or calendar
    return WhatIfAnswer(
        before=before,
        after=after,
        gain_per_hour=gain,
        per_week=week if has_shifts else None,
        gain_next_8_hours=snapshot and _gain_from_now(line, changes, snapshot),
    )


def _gain_from_now(line: Line, changes: WhatIf, snapshot: Snapshot) -> Interval:
    """Parts gained in the next working hours, from the line's present state."""
    from linetwin.line_changes import changed
    from twin.analysis.uncertainty import estimate
    from twin.simulation import departures

    start = snapshot.replace(time=None)

    def measure(drawn: Line, replication: int) -> int:
        before, after = (
            departures(each, seed=0, replication=replication, seconds=_SHIFT, start=start)
            for each in (drawn, changed(drawn, line, changes).while_working())
        )
        return len(after.time) - len(before.time)

    return estimate(line.while_working(), measure)[0]


def _weekly_hours(calendar: Calendar | None) -> float:
    """Of the last shifts that it has, without holidays."""
    if calendar is None:
        return _WEEK / 3600
    latest = max(calendar.changes, key=lambda change: change.first_day, default=calendar)
    spans = Calendar(shifts=latest.shifts).working(_WEEK, _WEEK * (1 + _WEEKS))
    return sum(end - start for start, end in spans) / _WEEKS / 3600


def _times(rate: Interval, hours: float) -> Interval:
    return Interval(mean=rate.mean * hours, low=rate.low * hours, high=rate.high * hours)
