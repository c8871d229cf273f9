import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import TypeAdapter
from scipy import stats

from tests.twin.fitting.reliability import PUBLISHED, reliability_fit
from twin.errors import NotEnoughData
from twin.fitting import fit, picture, split_stops
from twin.fitting.survival import survival
from twin.model.distributions import Distribution

TRUTHS = {
    "exponential": stats.expon(scale=60),
    "lognormal": stats.lognorm(0.5, scale=60),
    "weibull": stats.weibull_min(1.8, scale=60),
    "gamma": stats.gamma(4, scale=15),
    "normal": stats.norm(60, 10),
}
read = TypeAdapter(Distribution).validate_python


def censored(lives, rng, mean_watch):
    watched = rng.exponential(mean_watch, len(lives))
    return lives[lives <= watched], watched[lives > watched]


def stamped(times, rng):
    starts = rng.uniform(0, 1000, len(times))
    return np.floor(starts + times) - np.floor(starts)


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_fits_are_reproduced(shared_data, name):
    found = reliability_fit(shared_data, name)
    assert {key: getattr(found, key) for key in PUBLISHED[name][1]} == pytest.approx(
        PUBLISHED[name][1], rel=0.005
    )


def test_a_large_censored_fit_agrees_with_scipy():
    rng = np.random.default_rng(1)
    ended, cut = censored(3600 * rng.weibull(1.5, 3000), rng, 4000)
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData(uncensored=ended, right=cut), floc=0)
    found = fit(ended, cut, quantity="time_to_failure")
    assert (found.shape, found.scale) == pytest.approx((shape, scale), rel=0.001)
    assert (found.evidence.samples, found.evidence.censored) == (len(ended), len(cut))


@pytest.mark.parametrize("family", TRUTHS)
def test_the_true_family_is_chosen_and_the_mean_is_kept(family):
    times = TRUTHS[family].rvs(20_000, random_state=2)
    found = fit(times, quantity="cycle")
    assert (found.dist, found.expected) == (family, pytest.approx(times.mean()))


def test_the_test_of_fit_and_the_interval_are_calibrated_under_censoring():
    rng = np.random.default_rng(3)
    truth = TRUTHS["weibull"]
    samples = (censored(truth.rvs(150, random_state=rng), rng, 120) for _ in range(200))
    known = [fit(*sample, quantity="time_to_failure").evidence for sample in samples]
    assert 0.9 <= np.mean([k.low <= truth.mean() <= k.high for k in known]) <= 0.99
    assert 0.03 <= np.mean([k.fit_p < 0.1 for k in known]) <= 0.16


def test_where_no_family_fits_a_small_table_keeps_mean_and_variance():
    rng = np.random.default_rng(4)
    times = rng.normal(50, 2, 50_000) + (rng.random(50_000) < 0.02) * rng.exponential(200, 50_000)
    found = fit(times, quantity="cycle")
    assert found.dist == "empirical"
    assert len(found.values) <= 500
    assert found.expected == pytest.approx(times.mean())
    assert np.std(found.values) == pytest.approx(times.std(), rel=0.03)


def test_a_table_allows_for_censoring():
    rng = np.random.default_rng(5)
    lives = rng.choice([100, 1000], 5000) * rng.uniform(0.9, 1.1, 5000)
    found = fit(*censored(lives, rng, 1000), quantity="time_to_failure")
    assert (found.dist, found.expected) == ("empirical", pytest.approx(550, rel=0.03))


def test_two_failures_give_no_confident_weibull():
    found = fit([3500, 3600], [900], quantity="time_to_failure")
    assert (found.dist, found.expected) == ("exponential", 4000)
    assert [found.evidence.low, found.evidence.high] == pytest.approx(
        16_000 / stats.chi2.ppf([0.975, 0.025], 4)
    )


def test_no_failure_gives_a_lower_bound_and_no_data_gives_nothing():
    known = fit([], [5000, 5000], quantity="time_to_failure").evidence
    assert (known.samples, known.lower_bound) == (0, True)
    assert known.low < 10_000 < known.high / 100
    with pytest.raises(NotEnoughData, match="time to repair"):
        fit([np.nan], quantity="time_to_repair")


def test_rounded_stamps_add_no_variance():
    rng = np.random.default_rng(6)
    steady = fit(stamped(np.full(500, 7.3), rng), quantity="cycle", resolution=1)
    assert (steady.dist, steady.expected) == ("constant", pytest.approx(7.3, abs=0.06))
    varying = fit(stamped(rng.normal(8, 0.7, 5000), rng), quantity="cycle", resolution=1)
    spread = np.diff(-survival(varying, grid := np.linspace(0, 16, 1601))) @ (grid[1:] - 8) ** 2
    assert spread**0.5 == pytest.approx(0.7, rel=0.04)


def test_wandering_times_get_a_wider_interval():
    rng = np.random.default_rng(7)
    times = rng.normal(60, 3, 4000) + np.repeat(rng.normal(0, 2, 20), 200)
    wandering, shuffled = (fit(t, quantity="cycle").evidence for t in (times, rng.permutation(times)))
    assert wandering.high - wandering.low > 4 * (shuffled.high - shuffled.low)


TIMES = st.lists(st.sampled_from([0.0, 1.0, 2.0, 60.0]) | st.floats(1e-3, 1e7), max_size=60)


@given(
    TIMES.filter(len),
    TIMES,
    st.sampled_from(["cycle", "time_to_failure", "time_to_repair"]),
    st.sampled_from([0, 1]),
)
def test_any_times_give_a_distribution_that_a_line_file_can_hold(times, cut, quantity, resolution):
    found = fit(times, cut, quantity=quantity, resolution=resolution)
    assert read(found.document()) == found
    assert found.evidence.low <= found.expected <= found.evidence.high
    drawn = picture(found, times, cut, station="saw", quantity=quantity, resolution=resolution)
    assert np.isfinite([*drawn.observed, *drawn.fitted]).all()
    assert (split_stops(times, resolution=resolution) or 0) <= max(times) + 1


@pytest.mark.parametrize(
    ("spelled", "peer"),
    [
        ({"dist": "uniform", "low": 2, "high": 8}, stats.uniform(2, 6)),
        ({"dist": "triangular", "low": 2, "mode": 2, "high": 8}, stats.triang(0, 2, 6)),
        ({"dist": "triangular", "low": 2, "mode": 5, "high": 8}, stats.triang(0.5, 2, 6)),
        ({"dist": "triangular", "low": 2, "mode": 8, "high": 8}, stats.triang(1, 2, 6)),
        ({"dist": "normal", "mean": 2, "sd": 2}, stats.truncnorm(-1, np.inf, 2, 2)),
        ({"dist": "gamma", "mean": 4, "cv": 0.5, "shift": 1}, stats.gamma(4, 1)),
    ],
)
def test_survival_agrees_with_scipy(spelled, peer):
    times = np.linspace(0, 10, 41)
    assert survival(read(spelled), times) == pytest.approx(peer.sf(times))


def test_the_bars_of_censored_data_follow_the_true_curve():
    rng = np.random.default_rng(8)
    ended, cut = censored(rng.exponential(100, 40_000), rng, 100)
    truth = read({"dist": "exponential", "mean": 100})
    drawn = picture(truth, ended, cut, station="saw", quantity="time_to_failure")
    assert drawn.observed == pytest.approx(drawn.fitted, abs=4e-4)


def test_micro_stops_are_told_from_breakdowns():
    rng = np.random.default_rng(9)
    short, long = rng.exponential(12, 400), rng.lognormal(6.3, 0.5, 40)
    threshold = split_stops(np.r_[short, long].round(), resolution=1)
    assert (short > threshold).sum() + (long < threshold).sum() <= 2


@pytest.mark.parametrize("family", TRUTHS)
@pytest.mark.parametrize("count", [10, 100, 5000])
def test_stops_of_one_kind_are_not_split(family, count):
    assert split_stops(TRUTHS[family].rvs(count, random_state=count).round(), resolution=1) is None
