from itertools import groupby

import numpy as np
import pytest
from pydantic import ValidationError

from twin.model.line import Line
from twin.model.snapshot import Snapshot
from twin.simulation import departures, simulate


def line_of(campaigns, shares=None, **station):
    return Line.model_validate(
        {
            "stations": [{"name": "press", "cycle": 10, **station}],
            "products": [{"name": n, "share": s} for n, s in (shares or dict.fromkeys("ABC", 1)).items()],
            "campaigns": campaigns,
        }
    )


def runs_of(line, parts, replication=0, **campaign):
    start = Snapshot(campaign=campaign or None)
    made = departures(line, seed=1, replication=replication, parts=parts, start=start)
    return [(made.products[code], len(list(run))) for code, run in groupby(made.product.tolist())]


def test_runs_follow_the_order_from_where_the_snapshot_stands():
    line = line_of({"length": 3, "length_by_product": {"B": 5}, "order": list("ABAC")})
    runs = runs_of(line, 15, product="A", launched=1, previous="B")
    assert runs == [("A", 2), ("C", 3), ("A", 3), ("B", 5), ("A", 2)]
    assert runs_of(line, 4, product="B", launched=9) == [("A", 3), ("C", 1)]


def test_a_run_that_is_under_way_lasts_as_long_as_such_runs_do():
    line = line_of({"length": {"dist": "uniform", "low": 10, "high": 50}})
    left = [runs_of(line, 30, n, product="A", launched=40)[0] for n in range(60)]
    assert np.mean([parts * (name == "A") for name, parts in left]) == pytest.approx(5, abs=1.2)


def test_runs_by_chance_keep_their_lengths_and_the_products_their_shares():
    campaigns = {"length": {"dist": "gamma", "mean": 10, "cv": 0.3}, "length_by_product": {"A": 20}}
    runs = runs_of(line_of(campaigns, {"A": 0.6, "B": 0.3, "C": 0.1, "D": 0}), 60_000)[1:-1]
    lengths = {name: [parts for product, parts in runs if product == name] for name in "ABCD"}
    assert set(lengths["A"]) == {20}
    assert (np.mean(lengths["B"]), np.std(lengths["B"])) == pytest.approx((10, 3), abs=0.25)
    assert [sum(own) / 60_000 for own in lengths.values()] == pytest.approx([0.6, 0.3, 0.1, 0], abs=0.012)


@pytest.mark.parametrize("engine", ["fast", "simpy"])
def test_the_rate_is_that_of_the_markov_chain(engine):
    # The chain makes 4/9, 3/9 and 2/9 of its runs of A, B and C. A mean run has 4 parts, and takes
    # (4 * 4 * 10 + 3 * 4 * 20 + 2 * 4 * 10) / 9 s of work and (7 * 30 + 2 * 90) / 9 s of changeover.
    line = line_of(
        {"length": 4, "followed_by": {"A": {"B": 3, "C": 1}, "B": {"A": 2, "C": 1}, "C": {"A": 1}}},
        cycle_by_product={"B": 20},
        changeovers=[{"time": 30}, {"to": "C", "time": 90}],
    )
    result = simulate(line, hours=20, replications=4, seed=2, engine=engine)
    assert result.throughput_per_hour.mean == pytest.approx(3600 * 4 * 9 / (480 + 390), rel=0.01)


def test_a_sequence_wins_over_campaigns():
    line = line_of({"length": 50}).replace(sequence=("B", "C"))
    assert runs_of(line, 3) == [("B", 1), ("C", 1), ("B", 1)]


@pytest.mark.parametrize(
    ("campaigns", "message"),
    [
        ({"length": 5, "order": ["A", "X"]}, "campaigns: .*'X'"),
        ({"length": 5, "order": ["A"], "followed_by": {"A": {"B": 1}}}, "not both"),
        ({"length": 5, "followed_by": {"A": {"B": 0}}}, "nothing can follow 'A'"),
    ],
)
def test_campaigns_that_cannot_run_are_refused(campaigns, message):
    with pytest.raises(ValidationError, match=message):
        line_of(campaigns)
