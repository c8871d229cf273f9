import numpy as np
import pytest
from pydantic import TypeAdapter
from scipy import stats

from twin.model.distributions import Distribution
from twin.simulation.inputs.streams import Draws, in_turn

read = TypeAdapter(Distribution).validate_python
REFERENCES = [
    ({"dist": "exponential", "mean": 7, "shift": 2}, stats.expon(2, 7)),
    ({"dist": "uniform", "low": 3, "high": 8}, stats.uniform(3, 5)),
    ({"dist": "triangular", "low": 1, "mode": 2, "high": 5}, stats.triang(0.25, 1, 4)),
    ({"dist": "normal", "mean": 2, "sd": 4}, stats.truncnorm(-0.5, np.inf, 2, 4)),
    ({"dist": "lognormal", "mean": 10, "cv": 1}, stats.lognorm(np.log(2) ** 0.5, scale=10 / 2**0.5)),
    ({"dist": "gamma", "mean": 6, "cv": 0.5}, stats.gamma(4, scale=1.5)),
    ({"dist": "gamma", "mean": 6, "cv": 2}, stats.gamma(0.25, scale=24)),
    ({"dist": "weibull", "shape": 1.7, "scale": 90}, stats.weibull_min(1.7, scale=90)),
]


@pytest.mark.parametrize(("spelling", "reference"), REFERENCES)
def test_draws_follow_their_distribution_into_the_tail(spelling, reference):
    time = read(spelling)
    values = Draws(1).times(time, "test").take(400_000)
    assert stats.kstest(values[:100_000], reference.cdf).pvalue > 0.001
    assert abs(values.mean() - time.expected) < 4 * reference.std() / len(values) ** 0.5
    assert 15 < (values > reference.isf(1e-4)).sum() < 70
    assert abs(np.corrcoef(values[:-1], values[1:])[0, 1]) < 0.007


@pytest.mark.parametrize("spelling", [spelling for spelling, _ in REFERENCES])
def test_numbers_do_not_depend_on_the_size_of_blocks(spelling):
    whole, pieces, single = (Draws(3).times(read(spelling), "test") for _ in range(3))
    expected = whole.take(300).tolist()
    assert np.concatenate([pieces.take(n) for n in (1, 0, 37, 262)]).tolist() == expected
    assert [single.draw() for _ in range(300)] == expected


def test_every_seed_replication_and_machine_has_its_own_numbers():
    time = read({"dist": "uniform", "low": 0, "high": 1})
    streams = [
        Draws(s, r).cycle(name, m, time) for s in (0, 1) for r in (0, 1) for name in "ab" for m in (0, 1)
    ]
    correlations = np.corrcoef([stream.take(20_000) for stream in streams])
    assert np.abs(correlations - np.eye(16)).max() < 0.03


def test_discrete_streams():
    values = Draws(0).times(read({"dist": "empirical", "values": [1, 5, 5, 9], "shift": 1})).take(40_000)
    assert [np.mean(values == v) for v in (2, 6, 10)] == pytest.approx([0.25, 0.5, 0.25], abs=0.01)
    chosen = Draws(0).choices([3, 0, 1, 0]).take(40_000).astype(int)
    assert np.bincount(chosen) / 40_000 == pytest.approx([0.75, 0, 0.25], abs=0.01)
    assert in_turn([2, 0, 1]).take(5).tolist() == [2, 0, 1, 2, 0]


@pytest.mark.parametrize(("passed", "mean"), [(0, 50), (60, 20), (None, 100 / 3), (500, 0)])
def test_what_remains_of_a_time_that_has_begun(passed, mean):
    time = read({"dist": "uniform", "low": 0, "high": 100})
    assert np.mean([Draws(seed).remaining(time, passed) for seed in range(2000)]) == pytest.approx(
        mean, abs=2
    )
