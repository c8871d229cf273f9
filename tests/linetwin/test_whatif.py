import pytest

from dashboards.views import WhatIf
from linetwin.whatif import try_out
from tests.lines import serial_line
from twin.errors import InputError
from twin.model.line import Line
from twin.model.snapshot import Snapshot

FAILING = {"cycle": 60, "time_to_failure": 900, "time_to_repair": 300}


@pytest.mark.parametrize(
    ("changes", "after"),
    [({"cycles": {"s2": 30}}, 90), ({"repairs": {"s2": 100}}, 54), ({"machines": {"s2": 2}}, 90), ({}, 45)],
)
def test_the_answer_is_the_bottlenecks_own_rate(changes, after):
    answer = try_out(serial_line(5, FAILING, capacity=5), WhatIf(**changes))
    assert (answer.before.mean, answer.after.mean) == pytest.approx((45, after), rel=0.005)
    assert answer.gain_per_hour.mean == pytest.approx(after - 45, abs=0.3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"capacities": {"b2": 1}}, "did you mean 'b1'"), ({"repairs": {"s1": 5}}, "not been seen")],
)
def test_a_change_that_makes_no_sense_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        try_out(serial_line(5, FAILING), WhatIf(**changes))


MIXED = {
    "stations": [{"name": "press", "cycle": 30, "cycle_by_product": {"b": 90}}],
    "products": [{"name": "a", "share": 0.5}, {"name": "b", "share": 0.5}],
}
IN_RUNS = {**MIXED, "campaigns": {"length": 10, "order": ["a", "b"]}}
EARLY = {"start": "06:00", "end": "14:00", "days": ["mon", "tue", "wed", "thu", "fri"]}


@pytest.mark.parametrize(
    ("keys", "changes", "before", "after"),
    [
        ({"stations": [{"name": "press", **FAILING}]}, {"failures": {"press": 2700}}, 45, 54),
        ({"stations": [{"name": "press", "cycle": 60, "scrap": 0.2}]}, {"scrap": {"press": 0.1}}, 48, 54),
        ({"stations": [{"name": "press", "cycle": 60}]}, {"scrap": {"press": 0.1}}, 60, 54),
        (MIXED, {"mix": {"a": 0.75, "b": 0.25}}, 60, 80),
        (IN_RUNS, {"mix": {"a": 0.9, "b": 0.1}}, 60, 100),
        ({**MIXED, "sequence": ["a", "b"]}, {"mix": {"a": 0.75, "b": 0.25}}, 60, 80),
        (IN_RUNS, {"mix": {"b": 0}}, 60, 120),
        (IN_RUNS, {"changeovers": {"press": 300}}, 60, 40),
        (
            {**IN_RUNS, "stations": [MIXED["stations"][0] | {"changeovers": [{"time": 300}]}]},
            {"changeovers": {"press": 120}},
            40,
            50,
        ),
        # Each of three machines runs for 60 s and then needs the crew for as long.
        (
            {
                "stations": [
                    {"name": "m", "machines": 3, "cycle": 60, "time_to_failure": 60, "time_to_repair": 60}
                ]
            },
            {"repair_crew": 1},
            90,
            60,
        ),
        (
            {
                "stations": [{"name": "m", "machines": 2, "cycle": 60, "operator": "op"}],
                "operators": {"op": 1},
            },
            {"operators": {"op": 2}},
            60,
            120,
        ),
        (MIXED, {"line": "stations: [{name: press, cycle: 40, handover: 5}]"}, 60, 80),
        (
            {"stations": [{"name": "press", "cycle": 60}]},
            {
                "line": {
                    "stations": [{"name": "oven", "cycle": 120}],
                    "buffers": [{"name": "rack", "from": "press", "to": "oven", "capacity": 2}],
                }
            },
            60,
            30,
        ),
    ],
)
def test_each_kind_of_change_gives_the_rate_worked_out_by_hand(keys, changes, before, after):
    answer = try_out(Line.model_validate(keys), WhatIf(**changes))
    assert (answer.before.mean, answer.after.mean) == pytest.approx((before, after), rel=0.01)


def test_other_shifts_change_the_week_and_not_the_hour():
    line = Line.model_validate(
        {"stations": [{"name": "press", "cycle": 60}], "calendar": {"shifts": [EARLY]}}
    )
    saturday = {
        "start": "06:00",
        "end": "12:00",
        "days": ["sat"],
        "breaks": [{"start": "09:00", "end": "10:00"}],
    }
    answer = try_out(line, WhatIf(calendar={"shifts": [EARLY, saturday]}))
    week = answer.per_week
    assert (answer.gain_per_hour.mean, week.hours_before, week.hours_after) == (0, 40, 45)
    assert (week.before.mean, week.gain.mean) == pytest.approx((2400, 300), rel=0.001)


@pytest.mark.parametrize("edits", ["- 1", "stations: 3", "stations: [{name: s9}]", "{", "repair_crew: 0"])
def test_edits_that_make_no_line_are_refused(edits):
    with pytest.raises(InputError, match=r"^line"):
        try_out(serial_line(5, FAILING), WhatIf(line=edits))


def test_the_next_hours_start_from_the_parts_that_are_in_the_line():
    line, faster = serial_line(60, 120, capacity=500), WhatIf(cycles={"s2": 30})
    empty, full = (Snapshot(levels={"b1": level}) for level in (0, 300))
    assert try_out(line, faster, empty).gain_next_8_hours.mean == pytest.approx(240, abs=2)
    assert try_out(line, faster, full).gain_next_8_hours.mean == pytest.approx(540, abs=2)
