from functools import cache

import numpy as np
import pytest

from tests.lines import serial_line
from twin.forecast import backtest, parts_made
from twin.learning import learn
from twin.simulation.simulated_plant import MONDAY, record

HOUR = 3600.0
CYCLE = {"dist": "lognormal", "mean": 60, "cv": 0.05}


@cache
def day():
    return record(serial_line(40, CYCLE, 45), hours=24, seed=1)


def without(log, first, last):
    return log.take((log.time < MONDAY + first * HOUR) | (log.time > MONDAY + last * HOUR))


def finishes(log, start, end):
    last = log.texts["event"].equals("finish") & log.texts["station"].equals("s3")
    return np.count_nonzero(last & (log.time > start) & (log.time <= end))


def test_parts_are_counted_as_they_leave_and_only_where_there_is_data():
    learned, span = learn(day()), (MONDAY + HOUR, MONDAY + 9 * HOUR)
    assert parts_made(learned, *span) == finishes(day(), *span)
    assert parts_made(learned, MONDAY + 20 * HOUR, MONDAY + 25 * HOUR) is None


def test_a_short_gap_is_filled_and_a_long_one_is_not():
    learned = learn(without(day(), 12, 13))
    assert parts_made(learned, MONDAY + 8 * HOUR, MONDAY + 16 * HOUR) is None
    span = (MONDAY + HOUR, MONDAY + 23 * HOUR)
    assert parts_made(learned, *span) == pytest.approx(finishes(day(), *span), abs=6)


def test_a_backtest_leaves_a_gap_out_of_both_sides():
    log = without(day(), 15, 19)
    result = backtest(log)
    assert result.hours_left_out == pytest.approx(4, abs=0.1)
    assert result.actual == finishes(log, result.start, result.end)
    assert abs(result.error) < 0.01


def test_a_backtest_knows_of_nights_and_breaks():
    shifts = [{"start": "06:00", "end": "10:00", "breaks": [{"start": "08:00", "end": "08:30"}]}]
    log = record(serial_line(40, CYCLE, calendar={"shifts": shifts}), hours=6 * 24, kinds=("start", "finish"))
    result = backtest(log)
    assert result.actual == pytest.approx(3 * 210, rel=0.02)
    assert abs(result.error) < 0.015
