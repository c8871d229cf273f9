import numpy as np
import pytest
from scipy import stats

from tests.lines import serial_line
from twin.fitting import fit
from twin.forecast import forecast_shift, predict
from twin.model.snapshot import Snapshot
from twin.simulation.simulated_plant import MONDAY

HOUR = 3600.0
POISSON = serial_line({"dist": "exponential", "mean": 60})
DAY_SHIFT = {"shifts": [{"start": "06:00", "end": "14:00", "breaks": [{"start": "10:00", "end": "11:00"}]}]}
NOTHING = (np.empty(0), np.empty(0))


@pytest.mark.parametrize("hours", [1, 168])
def test_the_interval_is_that_of_a_poisson_count(hours):
    found, exact = predict(POISSON, Snapshot(), 0, hours * HOUR), stats.poisson(60 * hours)
    assert found.mean == pytest.approx(exact.mean(), abs=0.3 * exact.std())
    assert (found.low, found.high) == pytest.approx(exact.interval(0.95), abs=0.7 * exact.std())


def test_few_samples_widen_a_long_forecast():
    unsure = serial_line({"cycle": fit(np.random.default_rng(0).exponential(60, 100), quantity="cycle")})
    found = predict(unsure, Snapshot(), 0, 168 * HOUR)
    assert (found.high - found.low) / found.mean == pytest.approx(0.4, abs=0.08)


def test_only_working_time_counts_and_a_line_of_unknown_state_is_filled_first():
    line = serial_line(60, 50, 40, calendar=DAY_SHIFT)
    assert predict(line, None, MONDAY, MONDAY + 48 * HOUR).mean == 2 * 420
    assert predict(line, None, MONDAY, MONDAY + 5 * HOUR).high == 0


def test_a_machine_that_is_down_now_costs_the_rest_of_its_repair():
    line = serial_line({"cycle": 60, "time_to_failure": "100 h", "time_to_repair": "30 min"})
    down = Snapshot(machines={"s1": [{"holds_part": True, "down_for": 600}]})
    assert predict(line, down, 0, HOUR + 1).mean == 40


def test_the_shift_forecast_adds_what_is_to_come_to_what_was_made():
    finished = (MONDAY + 5 * HOUR + 60 * np.arange(1.0, 301), np.ones(300))
    found = forecast_shift(POISSON, Snapshot(), MONDAY + 10 * HOUR, finished, target=490)
    assert (found.start, found.end, found.made) == (MONDAY + 6 * HOUR, MONDAY + 14 * HOUR, 240)
    assert found.chance_of_target == pytest.approx(stats.poisson(240).sf(249), abs=0.1)
    assert found.so_far[-1] == (found.time, 240)
    assert (found.fan[0].parts.low, found.fan[0].parts.high, found.fan[-1].parts) == (240, 240, found.parts)


def test_between_shifts_the_next_is_forecast():
    line = serial_line(59.9, calendar=DAY_SHIFT)
    found = forecast_shift(line, Snapshot(), MONDAY + 20 * HOUR, NOTHING, target=421)
    assert (found.start, found.parts.mean, found.chance_of_target) == (MONDAY + 30 * HOUR, 420, 0)
