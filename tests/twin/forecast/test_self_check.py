import numpy as np
import pytest

from twin.analysis.results import Score
from twin.forecast import self_check
from twin.forecast.self_check import Pace
from twin.interval import Interval


def scores(*actuals, half=40):
    predicted = Interval(mean=400, low=400 - half, high=400 + half)
    return [Score(start=n, end=n + 1, predicted=predicted, actual=made) for n, made in enumerate(actuals)]


def test_error_and_coverage():
    check = self_check(scores(400, 440, 300, 360))
    assert (check.error, check.coverage, check.disagreement) == (pytest.approx(180 / 1500), 0.75, None)


def test_repeated_misses_hold_advice_back_until_the_twin_agrees_again():
    missed = (400, 300, 300, 300)
    assert "19% fewer parts" in self_check(scores(*missed)).disagreement
    assert self_check(scores(*missed, 400, 400, 400)).disagreement is None
    assert self_check(scores(*missed), since=3).disagreement is None


def test_a_bias_within_each_interval_is_found_in_the_long_run():
    assert self_check(scores(*[350] * 4, half=60)).disagreement is None
    assert "12% fewer" in self_check(scores(*[350] * 16, half=60)).disagreement


def test_one_bad_shift_or_a_trifling_bias_holds_nothing_back():
    assert self_check(scores(400, 410, 390, 400, 0)).disagreement is None
    assert self_check(scores(*[395] * 24, half=1)).disagreement is None


def test_chance_alone_seldom_holds_advice_back():
    steady = scores(*(400 + 60 * (1 - np.random.default_rng(0).gamma(3, 1 / 3, 1000))), half=68)
    assert sum(bool(self_check(steady[n - 24 : n]).disagreement) for n in range(24, 1000)) <= 3


@pytest.mark.parametrize(
    ("pace", "held"),
    [
        (Pace(per_hour=80, leeway=3, lately=80, hours=40), True),
        (Pace(per_hour=80, leeway=20, lately=80, hours=1), False),
        (Pace(per_hour=80, leeway=3, lately=99, hours=40), False),
        (Pace(per_hour=96, leeway=0, lately=96, hours=40), False),
    ],
)
def test_the_first_look_compares_rates(pace, held):
    check = self_check((), simulated_per_hour=Interval(mean=100, low=99, high=101), pace=pace)
    assert bool(check.disagreement) == held
