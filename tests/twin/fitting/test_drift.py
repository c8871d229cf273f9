import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from twin.fitting.drift import changes


def cycles(*stretches, cv=0.1, seed=0):
    rng = np.random.default_rng(seed)
    return np.concatenate([mean * rng.lognormal(0, cv, count) for mean, count in stretches])


def test_each_change_is_found_where_it_is():
    times = cycles((60, 5000), (72, 300), (60, 2000), (50, 100))
    assert changes(times, quantity="cycle") == pytest.approx([5000, 5300, 7300], abs=4)


def test_a_change_is_soon_found_and_then_stays_put():
    times = cycles((60, 3000), (75, 3000))
    looks = [changes(times[:count], quantity="cycle") for count in (3020, 3050, 3500, 6000)]
    assert looks == [pytest.approx([3000], abs=3)] * 4


def test_failures_that_come_three_times_as_often_are_found():
    lives = np.random.default_rng(1).weibull(1.5, 140) * np.repeat([3600, 1200], [100, 40])
    assert changes(lives, quantity="time_to_failure") == pytest.approx([100], abs=8)


def test_repeated_looks_at_steady_series_raise_few_alarms():
    rng = np.random.default_rng(2)
    series = [rng.weibull(1.5, 600) for _ in range(40)]
    alarmed = [any(changes(s[:n], quantity="time_to_failure") for n in range(10, 601, 10)) for s in series]
    assert np.mean(alarmed) <= 0.3


def test_outliers_hiccups_and_trifles_are_no_change():
    times = cycles((60, 2000), (200, 9), (60, 2000))
    times[[50, 900, -2]] = 2650
    assert changes(times, quantity="cycle") == []
    assert changes(cycles((60, 5000), (60.5, 5000), cv=0.01), quantity="cycle") == []


def test_rare_values_of_a_coarse_clock_are_no_change():
    times = 8.0 + (np.random.default_rng(3).random(40_000) < 0.02)
    assert changes(times, quantity="cycle", resolution=1) == []


def test_a_series_that_wanders_by_nature_is_no_change():
    noise = np.convolve(np.random.default_rng(4).normal(size=20_000), 0.8 ** np.arange(60), "valid")
    assert changes(60 + 3 * noise, quantity="cycle") == []
    assert changes(np.r_[60 + 3 * noise, 75 + 3 * noise[:500]], quantity="cycle") == pytest.approx(
        [len(noise)], abs=10
    )


def test_indices_count_the_unknown_times():
    assert changes([np.nan] * 5 + [8] * 50 + [15] * 50, quantity="cycle") == [55]


@given(st.lists(st.tuples(st.sampled_from([0, 1, 2, 50, 1e6]), st.integers(1, 60)), max_size=12))
def test_changes_are_in_order_and_leave_enough_to_fit(stretches):
    times = [time for time, count in stretches for _ in range(count)]
    found = changes(times, quantity="time_to_repair", resolution=1)
    assert not found or np.diff([0, *found, len(times)]).min() >= 6
