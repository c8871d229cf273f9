from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pydantic import ValidationError

from twin.model.calendar import Calendar
from twin.simulation.inputs.working_time import WorkingTime

WEEKDAYS = ["mon", "tue", "wed", "thu", "fri"]
DAY_SHIFT = {"name": "day", "start": "06:00", "end": "14:00", "days": WEEKDAYS}
NIGHT_SHIFT = {"name": "night", "start": "22:00", "end": "06:00"}


def at(text, zone="UTC"):
    return datetime.fromisoformat(f"2026-{text}").replace(tzinfo=ZoneInfo(zone)).timestamp()


def hours(calendar, start, end):
    spans = calendar.working(at(start, calendar.timezone), at(end, calendar.timezone))
    return sum(span.end - span.start for span in spans) / 3600


def test_a_holiday_has_no_hours_and_the_next_shift_comes_after_the_weekend():
    calendar = Calendar(shifts=[DAY_SHIFT], holidays=["2026-05-01"])
    assert hours(calendar, "05-01", "05-02") == 0
    assert calendar.shift_at_or_after(at("04-30 14:00")).start == at("05-04 06:00")


@pytest.mark.parametrize(
    ("start", "end", "lost"),
    [
        ("2026-08-03", "2026-08-04", 16),
        ("2026-08-03 23:00", "2026-08-04", 15),
        ("2026-08-04", "2026-08-05 02:00", 4),
    ],
)
def test_a_shutdown_takes_whole_shifts_by_date_and_cuts_them_by_time(start, end, lost):
    calendar = Calendar(shifts=[NIGHT_SHIFT], shutdowns=[{"start": start, "end": end}])
    assert hours(calendar, "08-01 12:00", "08-08 12:00") == 56 - lost


def test_work_goes_on_after_a_shutdown_of_months():
    calendar = Calendar(shifts=[DAY_SHIFT], shutdowns=[{"start": "2026-01-01", "end": "2026-05-31"}])
    start = at("01-02")
    assert calendar.shift_at_or_after(start).start == at("06-01 06:00")
    assert WorkingTime(calendar, start).clock(np.array([3600.0])) + start == at("06-01 07:00")


def test_an_extra_shift_is_worked_even_on_a_holiday():
    extra = {"date": "2026-05-01", "start": "08:00", "end": "12:00"}
    assert (
        hours(Calendar(shifts=[DAY_SHIFT], holidays=["2026-05-01"], extra_shifts=[extra]), "05-01", "05-04")
        == 4
    )


def test_a_rotation_runs_through_the_weeks_both_ways():
    shift = {"start": "06:00", "end": "18:00", "rotation": {"first_day": "2026-03-09", "pattern": [4, 4]}}
    calendar = Calendar(shifts=[shift])
    days = [
        (shift.start - at("03-01 06:00")) / 86400 + 1
        for shift in calendar.shifts_between(at("03-01"), at("03-19"))
    ]
    assert days == [1, 2, 3, 4, 9, 10, 11, 12, 17, 18]
    assert WorkingTime(calendar).working(1000) == pytest.approx(250)


def test_a_change_holds_from_its_date():
    calendar = Calendar(
        shifts=[DAY_SHIFT], changes=[{"from": "2026-03-04", "shifts": [DAY_SHIFT, NIGHT_SHIFT]}]
    )
    assert [hours(calendar, f"03-0{day} 06:00", f"03-0{day + 1} 06:00") for day in (3, 4)] == [8, 16]
    assert Calendar.model_validate(calendar.document()) == calendar


@pytest.mark.parametrize("owner", [0, 1])
def test_a_break_over_a_change_of_shift_is_taken_from_both(owner):
    shifts = [{"start": "06:00", "end": "14:00"}, {"start": "14:00", "end": "22:00"}]
    shifts[owner]["breaks"] = [{"start": "13:46", "end": "14:16"}]
    calendar = Calendar(shifts=shifts)
    assert hours(calendar, "11-02 06:00", "11-02 14:00") * 60 == pytest.approx(466)
    assert hours(calendar, "11-02 14:05", "11-02 22:00") * 60 == pytest.approx(464)


def test_nights_are_shorter_and_longer_when_the_clocks_change():
    calendar = Calendar(timezone="Europe/Berlin", shifts=[NIGHT_SHIFT])
    assert (hours(calendar, "03-28 12:00", "03-29 12:00"), hours(calendar, "10-24 12:00", "10-25 12:00")) == (
        7,
        9,
    )


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"holidays": ["1 May"]}, "not a date such as"),
        ({"shutdowns": [{"start": "2026-08-14", "end": "2026-08-03"}]}, "before it starts"),
        (
            {"shifts": [NIGHT_SHIFT | {"rotation": {"first_day": "2026-01-01", "pattern": [2, 2, 3]}}]},
            "in pairs",
        ),
    ],
)
def test_mistakes_are_named(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        Calendar(**{"shifts": [DAY_SHIFT]} | keys)
