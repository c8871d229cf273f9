import numpy as np
import pytest

from tests.twin.monitoring.scripted import MONDAY, history
from twin.fitting.shift_calendar import propose_calendar
from twin.model.calendar import Calendar

DAY = 86400
WORKDAYS = ["mon", "tue", "wed", "thu", "fri"]
LUNCH = [{"start": "10:00", "end": "10:30"}]
EARLY = {"start": "06:00", "end": "14:00", "days": WORKDAYS, "breaks": LUNCH}
LATE = {"start": "14:00", "end": "22:00", "days": WORKDAYS}
NIGHT = {"start": "22:00", "end": "06:00", "days": WORKDAYS}
PATTERNS = {
    "two shifts": [EARLY, LATE],
    "three shifts": [EARLY, LATE, NIGHT],
    "nights alone": [{**NIGHT, "days": ["sun", "mon", "tue", "wed", "thu"]}],
    "never closed": [{"start": "06:00", "end": "06:00", "breaks": LUNCH}],
    "short friday": [
        {**EARLY, "days": WORKDAYS[:4], "end": "16:00"},
        {**EARLY, "days": ["fri"], "end": "12:00"},
    ],
}


def finishes(days, seed=0, longest_stop=400):
    rng = np.random.default_rng(seed)
    count = days * DAY // 30
    return np.cumsum(
        rng.uniform(20, 40, count) + (rng.random(count) < 0.01) * rng.uniform(0, longest_stop, count)
    )


def worked(calendar, days):
    times = finishes(days)
    edges = np.ravel(calendar.working(MONDAY, MONDAY + days * DAY)) - MONDAY
    return history(finishes={"saw": times[np.searchsorted(edges, times) % 2 == 1]})


@pytest.mark.parametrize("pattern", PATTERNS)
def test_the_working_time_is_recovered_across_a_change_to_summer_time(pattern):
    calendar = Calendar(timezone="Europe/Berlin", shifts=PATTERNS[pattern])
    proposed = propose_calendar(worked(calendar, 35), "Europe/Berlin")
    assert proposed.working(MONDAY, MONDAY + 14 * DAY) == calendar.working(MONDAY, MONDAY + 14 * DAY)


def test_one_weekend_is_enough():
    proposed = propose_calendar(worked(Calendar(shifts=[EARLY, LATE]), 9), "UTC")
    assert [(s.name, s.start, s.end, list(s.days)) for s in proposed.shifts] == [
        ("early", "06:00", "14:00", WORKDAYS),
        ("late", "14:00", "22:00", WORKDAYS),
    ]


@pytest.mark.parametrize("seed", range(10))
def test_breakdowns_are_not_breaks(seed):
    assert propose_calendar(history(finishes={"saw": finishes(3, seed, longest_stop=2400)}), "UTC") is None


def test_one_outage_is_not_a_day_off():
    times = finishes(6)
    assert propose_calendar(history(finishes={"saw": times[(times < DAY) | (times > 2.5 * DAY)]})) is None


def test_states_alone_suffice():
    day = [("idle", 6 * 3600), *[("running", 1700), ("starved", 100)] * 16, ("idle", 10 * 3600)]
    (shift,) = propose_calendar(history({"saw": day * 5})).shifts
    assert (shift.start, shift.end, shift.breaks) == ("06:00", "14:00", ())
