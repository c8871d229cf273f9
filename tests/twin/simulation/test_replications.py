import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.lines import random_line, serial_line
from tests.twin.simulation.random_lines import featured_line
from twin.errors import InputError
from twin.model.line import Line
from twin.model.snapshot import Snapshot
from twin.simulation import Deadlock, compare, departures, simulate, throughputs
from twin.simulation.simulated_plant import MONDAY, record

RANDOM = {"dist": "exponential", "mean": 60}
DAY_SHIFT = {"shifts": [{"start": "08:00", "end": "09:00"}]}


def loop(pallets, **station):
    buffers = [
        {"name": "out", "from": "s1", "to": "s2", "capacity": 1},
        {"name": "back", "from": "s2", "to": "s1", "capacity": 1, "pallets": pallets},
    ]
    return serial_line({"cycle": RANDOM, **station}, RANDOM, buffers=buffers)


def test_one_seed_gives_one_result_however_many_workers_run_it():
    line = featured_line(1)
    with ThreadPoolExecutor(3) as workers:
        shared = simulate(line, hours=20, precision=0.01, seed=5, executor=workers)
    assert shared == simulate(line, hours=20, precision=0.01, seed=5)
    assert shared.throughput_per_hour != simulate(line, hours=20, precision=0.01, seed=6).throughput_per_hour


def test_replications_are_added_until_the_precision_is_reached():
    result = simulate(random_line(0, 3), hours=20, precision=0.004)
    assert result.replications > 10
    assert result.throughput_per_hour.high / result.throughput_per_hour.mean - 1 <= 0.004


def test_intervals_cover_the_truth_on_short_runs():
    line = serial_line(RANDOM, RANDOM, capacity=3)
    intervals = [simulate(line, hours=2, seed=seed).throughput_per_hour for seed in range(60)]
    assert sum(each.low <= 50 <= each.high for each in intervals) >= 52


def test_the_warm_up_lets_a_large_buffer_fill():
    result = simulate(serial_line({"dist": "exponential", "mean": 54}, RANDOM, capacity=400), hours=1)
    assert result.buffers["b1"].mean_level > 380
    assert not result.notes


def test_a_buffer_that_fills_for_ever_is_named():
    result = simulate(serial_line(30, RANDOM, capacity=None), hours=100)
    assert result.throughput_per_hour.mean == pytest.approx(60, rel=0.02)
    assert "'b1' keeps filling" in result.notes[0]


def test_a_line_that_makes_nothing_says_where_it_stops():
    (note,) = simulate(serial_line({"cycle": 60, "scrap": 1}, 60), hours=5).notes
    assert note == "No good part left the line in these hours; 's2' completed none."


@pytest.mark.parametrize("cycle", [0.05, 60, 86_400])
def test_default_hours_suit_the_pace_of_the_line(cycle):
    time = {"dist": "exponential", "mean": cycle}
    result = simulate(serial_line(time, time, capacity=0))
    assert result.throughput_per_hour.mean == pytest.approx(2400 / cycle, rel=0.01)
    assert 100_000 < result.operations < 1_000_000


def test_rare_failures_show_in_short_runs():
    life = {"dist": "weibull", "shape": 4, "scale": "500 h"}
    line = serial_line({"cycle": 600, "time_to_failure": life, "time_to_repair": "2 h"})
    failures = simulate(line, hours=50, replications=400).stations["s1"].failures_per_hour
    assert failures == pytest.approx(1 / 455, rel=0.3)


def test_pairing_narrows_the_interval_of_a_difference():
    line = random_line(2, capacities=(1, 1))
    result = compare(line, line.with_buffers({line.buffers[1].name: 2}), hours=50)
    gain, first = result.gain_per_hour, result.first.throughput_per_hour
    assert gain.mean == pytest.approx(result.second.throughput_per_hour.mean - first.mean)
    assert 0 < gain.low < gain.high < gain.low + (first.high - first.low) / 3
    assert compare(line, line, hours=5).gain_per_hour.high == 0


@pytest.mark.parametrize("clock", [[], [{"counts": "clock", "time_to_failure": 500, "time_to_repair": 5}]])
@pytest.mark.parametrize(
    "attempt",
    [
        lambda line: simulate(line),
        lambda line: simulate(line, engine="simpy", start=Snapshot(), replications=1),
        lambda line: throughputs([line], hours=10, seed=0),
        lambda line: departures(line, seed=0, parts=50),
        lambda line: record(line, hours=10),
    ],
)
def test_too_many_pallets_are_reported_as_a_deadlock(attempt, clock):
    with pytest.raises(Deadlock, match="'s1', 's2' wait on each other") as raised:
        attempt(loop(4, failures=clock))
    assert pickle.loads(pickle.dumps(raised.value)).buffers == ("out", "back")


def test_a_deadlock_is_found_while_another_branch_runs_on():
    stations = [{"name": name, "cycle": 10, "assembly": name == "d"} for name in "abcdxy"]
    shares = {"ab": 0.5, "ac": 0.5, "bd": None, "cd": None, "xy": None}
    buffers = [{"name": k, "from": k[0], "to": k[1], "capacity": 1, "share": v} for k, v in shares.items()]
    with pytest.raises(Deadlock) as raised:
        simulate(Line(stations=stations, buffers=buffers))
    assert {"a", "d"} < set(raised.value.stations) < set("abcd")


def test_throughputs_marks_a_deadlock_and_scores_the_rest():
    lines = [loop(4), loop(3), loop(1), serial_line(60, calendar=DAY_SHIFT)]
    assert throughputs(lines, hours=2400, seed=0) == pytest.approx(
        [np.nan, 45, 30, 2.5], rel=0.02, nan_ok=True
    )


@pytest.mark.parametrize("seed", range(8))
def test_a_candidate_scores_the_same_in_a_batch_as_alone(seed):
    line = featured_line(seed)
    finite = [name for name, capacity in line.capacities.items() if capacity is not None]
    lines = [line.with_buffers(dict.fromkeys(finite, capacity)) for capacity in (3, 0, 1, None)]
    alone = [throughputs([each], hours=20, seed=1)[0] for each in lines]
    assert throughputs(lines, hours=20, seed=1).tolist() == alone


def test_a_snapshot_may_name_the_product_in_a_buffer():
    line = serial_line(1000, 1, capacity=9, sequence=["x", "y"])
    left = departures(line, seed=0, parts=0, start=Snapshot(levels={"b1": 9}, products={"b1": "y"}))
    assert left.product.tolist() == [1] * 9


def test_a_run_goes_on_from_a_snapshot():
    line = serial_line(100, {"cycle": 10, "time_to_failure": 1e6, "time_to_repair": 50})
    machines = {
        "s1": [{"holds_part": True, "worked": 30}],
        "s2": [{"holds_part": True, "worked": 4, "down_for": 20}],
    }
    left = departures(
        line, seed=0, seconds=200, start=Snapshot(levels={"b1": 99, "gone": 1}, machines=machines)
    )
    assert left.time.tolist() == [36, 46, 56, 80, 180]
    assert left.number.tolist() == [-1, -1, -1, -1, 0]


def test_a_snapshot_brings_no_more_pallets_than_the_line_has():
    start = Snapshot(
        levels={"out": 1, "back": 1}, machines={"s1": [{"holds_part": True}], "s2": [{"holds_part": True}]}
    )
    assert simulate(loop(1), start=start, hours=500).throughput_per_hour.mean == pytest.approx(30, rel=0.01)


def test_departures_follow_the_sequence_and_the_shifts():
    line = serial_line(1500, sequence=["x", "y"], calendar=DAY_SHIFT)
    left = departures(line, seed=0, parts=3, start=Snapshot(time=MONDAY))
    assert left.time.tolist() == [8 * 3600 + 1500, 8 * 3600 + 3000, 32 * 3600 + 900]
    assert [left.products[p] for p in left.product] == ["x", "y", "x"]
    assert simulate(line, hours=2, start=Snapshot(time=MONDAY)).stations["s1"].planned_stop == pytest.approx(
        1
    )


def test_a_long_run_loses_no_departure():
    left = departures(serial_line(1, 2, capacity=None), seed=0, parts=10_000)
    assert (left.time == 3 + 2 * np.arange(10_000)).all()


@pytest.mark.parametrize("bad", [{"hours": 0}, {"hours": float("nan")}, {"precision": 5}, {"engine": "simp"}])
def test_bad_settings_are_refused(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        simulate(serial_line(1), **bad)
