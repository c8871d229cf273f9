"""The working time that a plan's dates rest on."""

from datetime import datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from optimizers.advice import Situation
from twin.model.calendar import WEEKDAYS, Calendar
from twin.wording import listed

WEEKEND = {"sat": "Saturday", "sun": "Sunday"}


class PlanningCalendar(NamedTuple):
    """`warnings` say what is assumed."""

    calendar: Calendar | None
    warnings: tuple[str, ...] = ()


def planning_calendar(situation: Situation) -> PlanningCalendar:
    """The declared one, or else the proposed one. No order is promised on a weekend that was never seen."""
    declared, proposed = situation.line.calendar if situation.line else None, situation.proposed_calendar
    if declared or not proposed:
        return PlanningCalendar(declared)
    history, zone = situation.history, ZoneInfo(proposed.timezone)
    first, last = (datetime.fromtimestamp(time, zone).date() for time in (history.start, history.end))
    days = range(min((last - first).days + 1, len(WEEKDAYS)))
    unseen = WEEKEND.keys() - {WEEKDAYS[(first + timedelta(days=day)).weekday()] for day in days}
    shifts = (
        shift.replace(days=tuple(d for d in shift.days if d not in unseen)) for shift in proposed.shifts
    )
    calendar = proposed.replace(shifts=tuple(shift for shift in shifts if shift.days) or proposed.shifts)
    hours = listed([f"{shift.start} to {shift.end}" for shift in calendar.shifts])
    worked = ", ".join(day for day in WEEKDAYS if any(day in shift.days for shift in calendar.shifts))
    free = " or ".join(name for day, name in WEEKEND.items() if day in unseen)
    warning = (
        f"No calendar is declared, so the plan uses the shifts that the line's events suggest: {hours} "
        f"({calendar.timezone}) on {worked}. "
        + (f"No {free} has been seen yet, so none is counted on. " if unseen else "")
        + "Declare the calendar if that is wrong."
    )
    return PlanningCalendar(calendar, (warning,))
