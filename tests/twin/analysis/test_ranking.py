import pytest

from tests.lines import random_line, serial_line
from tests.optimizers.buffers.cases import true_rates
from twin.analysis.ranking import failing_less, faster, rank_stations
from twin.model.evidence import Evidence
from twin.model.line import Line


@pytest.mark.parametrize("machines", [1, 2])
def test_constant_times_give_exact_gains(machines):
    first, *others = rank_stations(
        serial_line(57, {"cycle": 60 * machines, "machines": machines}, 20), quick=True
    )
    assert (first.station, first.if_failing_less) == ("s2", None)
    assert first.if_faster.mean == pytest.approx(3600 / 57 - 60, abs=0.03)
    assert first.utilization == pytest.approx(1)
    assert [(rank.station, round(rank.if_faster.mean, 1)) for rank in others] == [("s1", 0), ("s3", 0)]


def test_half_the_failures_on_one_station_is_worth_its_availability():
    failures = {"time_to_failure": {"dist": "exponential", "mean": 600}, "time_to_repair": 300}
    (rank,) = rank_stations(serial_line({"cycle": 60, **failures}), quick=True)
    assert rank.if_failing_less.mean == pytest.approx(48 - 40, rel=0.03)
    assert rank.if_faster.mean == pytest.approx(40 / 0.9 - 40, rel=0.03)


@pytest.mark.parametrize("seed", range(2))
def test_gains_agree_with_long_runs_of_the_improved_line(seed):
    line = random_line(seed, 6)
    ranking = rank_stations(line, quick=True)
    improved = [line.with_station(faster(line.station(rank.station))) for rank in ranking]
    today, *rates = true_rates([line, *improved], 15_000).mean(axis=1)
    assert [rank.if_faster.mean for rank in ranking] == pytest.approx((rates - today).tolist(), abs=0.12)
    assert rates[0] - today > 0.9 * (max(rates) - today)


def test_thin_evidence_widens_the_gain():
    line = serial_line(*[{"dist": "exponential", "mean": 60}] * 2)
    doubt = Evidence(source="measured", samples=30, low=42, high=86)
    unsure = line.with_station(line.stations[0].replace(cycle=line.stations[0].cycle.replace(evidence=doubt)))
    sure, doubtful = (rank_stations(each, quick=True)[0].if_faster for each in (line, unsure))
    assert doubtful.high - doubtful.low > 10 * (sure.high - sure.low)


def test_every_machine_and_product_is_improved():
    jam = {"time_to_failure": 500, "time_to_repair": 5}
    machines = [
        {"name": "old", "cycle": 100, "cycle_by_product": {"a": 200}, "failures": [jam]},
        {"name": "new"},
    ]
    station = Line(
        products=[{"name": "a"}], stations=[{"name": "s", "cycle": 50, "machines": machines, **jam}]
    ).stations[0]
    assert [faster(station).cycle_of(m, p)[1].expected for m, p in ((0, ""), (0, "a"), (1, ""))] == [
        90,
        180,
        45,
    ]
    modes = [mode for m in (0, 1) for mode in failing_less(station).modes_of(m)]
    assert {(mode.time_to_failure.expected, mode.time_to_repair.expected) for mode in modes} == {(1000, 5)}
