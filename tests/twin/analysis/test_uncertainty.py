import numpy as np
import pytest

from tests.lines import serial_line
from twin.analysis.uncertainty import estimate, interval_over, is_uncertain, plausible_lines
from twin.fitting import fit
from twin.model.campaigns import Campaigns
from twin.model.elements import Product


def measured_line(seed=0, repairs=40):
    rng = np.random.default_rng(seed)
    station = {
        "cycle": fit(rng.uniform(40, 60, 2000), quantity="cycle"),
        "time_to_failure": fit(3600 * rng.weibull(1.5, repairs), quantity="time_to_failure"),
        "time_to_repair": fit(rng.gamma(3, 100, repairs), quantity="time_to_repair"),
        "scrap": 0.1,
        "evidence": {"scrap": {"source": "measured", "samples": 900}},
    }
    return serial_line(station, 30)


def test_a_typed_line_is_certain():
    line = serial_line(50, 60)
    assert not is_uncertain(line)
    assert plausible_lines(line, 3, 0) == [line] * 3


def test_draws_spread_as_the_evidence_says_and_carry_no_doubt():
    line = measured_line()
    drawn = plausible_lines(line, 200, 1)
    for name in ("cycle", "time_to_failure", "time_to_repair"):
        known = getattr(line.stations[0], name).evidence
        means = [getattr(one.stations[0], name).expected for one in drawn]
        assert np.quantile(means, [0.025, 0.975]) == pytest.approx([known.low, known.high], rel=0.02)
    assert np.std([one.stations[0].scrap for one in drawn]) == pytest.approx(0.01, rel=0.02)
    assert is_uncertain(line)
    assert not is_uncertain(drawn[0])


def test_variants_of_a_line_get_the_same_draws():
    line = measured_line()
    pairs = zip(plausible_lines(line, 5, 2), plausible_lines(line.with_buffers({"b1": 9}), 5, 2), strict=True)
    assert all(one.stations == other.stations for one, other in pairs)


def test_a_station_that_never_failed_may_fail_less_or_more():
    never = fit([], [1e5], quantity="time_to_failure")
    line = serial_line({"cycle": 1, "time_to_failure": never, "time_to_repair": 60})
    rates = [1e5 / one.stations[0].time_to_failure.expected for one in plausible_lines(line, 100, 0)]
    assert np.mean(rates) == pytest.approx(0.5, rel=0.05)


@pytest.mark.parametrize(("draws", "noise"), [(200, 0), (3000, 0), (3000, 1.5)])
def test_the_interval_neither_shrinks_with_draws_nor_grows_with_noise(draws, noise):
    rng = np.random.default_rng(0)
    found = interval_over(rng.normal(10, 1, (draws, 1)) + rng.normal(0, noise, (draws, 2)))
    assert found.high - found.low == pytest.approx(2 * 1.96, rel=0.1)


def test_the_interval_holds_the_truth_when_few_noisy_runs_hide_the_spread():
    rng, held = np.random.default_rng(0), []
    for _ in range(400):
        found = interval_over(rng.normal(10, 1, (8, 1)) + rng.normal(0, 2.5, (8, 2)))
        held.append(found.low <= rng.normal(10, 1) <= found.high)
    assert np.mean(held) >= 0.93


def test_intervals_hold_the_true_availability():
    rng = np.random.default_rng(5)

    def availability(line, _):
        up, down = line.stations[0].time_to_failure.expected, line.stations[0].time_to_repair.expected
        return up / (up + down) + rng.normal(0, 0.005)

    truth = 3249.9 / (3249.9 + 300)
    found = [estimate(measured_line(seed), availability, seed=seed)[0] for seed in range(100)]
    assert 0.9 <= np.mean([one.low <= truth <= one.high for one in found]) <= 0.99


@pytest.mark.parametrize("runs", [15, 200])
def test_plausible_mixes_spread_as_the_mixes_of_so_many_campaigns_do(runs):
    rng, made = np.random.default_rng(0), "ABCD"
    product = rng.integers(1, 4, (2000, runs)).cumsum(axis=1) % 4
    parts = rng.gamma(4, 25, product.shape)
    seen = (parts * (product == 0)).sum(axis=1) / parts.sum(axis=1)
    known = {"source": "measured", "samples": runs}
    line = serial_line(50, 60).replace(
        products=(*(Product(name=name) for name in made), Product(name="gone", share=0)),
        campaigns=Campaigns(length={"dist": "gamma", "mean": 100, "cv": 0.5}, evidence=known),
    )
    drawn = plausible_lines(line, 300, 0)
    mixes = np.array([[product.share for product in one.products] for one in drawn])
    assert mixes.mean(axis=0) == pytest.approx([0.25, 0.25, 0.25, 0.25, 0], abs=0.01)
    assert mixes[:, :4].std() == pytest.approx(seen.std(), rel=0.1)
    assert is_uncertain(line)
    assert not is_uncertain(drawn[0])
    assert not is_uncertain(line.replace(campaigns=line.campaigns.replace(order=tuple(made))))
