"""The recursion against the event kernel, which shares its random numbers and nothing else."""

import random
from dataclasses import fields

import numpy as np
import pytest

from tests.lines import random_line, serial_line
from twin.model.line import Line
from twin.simulation import Deadlock, departures
from twin.simulation.engine_choice import Experiment
from twin.simulation.inputs.streams import Draws
from twin.simulation.recursion import engine as recursion
from twin.simulation.recursion.scoring import Scorer, can_score


def rich_line(seed, loop=None):
    """Listed out of order, with all that the recursion holds. `loop` is the pallets and their room."""
    rng = random.Random(seed)
    line = random_line(seed, rng.randint(2 if loop else 1, 6), capacities=(0, 3)).document()
    stations, buffers = line["stations"], line["buffers"]
    if loop:
        ends = {"from": stations[-1]["name"], "to": stations[0]["name"]}
        buffers.append({"name": "return", **ends, "pallets": loop[0], "capacity": loop[1]})
    elif rng.random() < 0.4:
        stations[0]["arrivals"] = {"dist": "exponential", "mean": 85}
    jam = {"name": "jam", "time_to_failure": {"dist": "exponential", "mean": 90}, "time_to_repair": 7}
    for station in stations:
        station["handover"] = rng.choice([None, 3, {"dist": "uniform", "low": 1, "high": 20}])
        station["failures"] = rng.choice([[], [jam]])
    for buffer in buffers:
        buffer["transit"] = rng.choice([None, 12, {"dist": "exponential", "mean": 70}])
        if not loop and rng.random() < 0.15:
            buffer["capacity"] = None
    rng.shuffle(stations)
    rng.shuffle(buffers)
    return Line(**line)


@pytest.mark.parametrize("loop", [None, (1, 1), (4, 4), (5, None)])
@pytest.mark.parametrize("seed", range(8))
def test_every_total_equals_the_kernels(seed, loop, monkeypatch):
    monkeypatch.setattr(recursion, "BLOCK", 97)
    line = rich_line(seed, loop)
    assert recursion.supports(line)
    ours = recursion.tally(line, Draws(seed), 5000.5, 60_000)
    kernel = Experiment(line, "kernel", seed, 5000.5, 60_000).run(range(1))[0].tally
    for field in fields(ours):
        assert getattr(ours, field.name) == pytest.approx(getattr(kernel, field.name), abs=1e-3), field.name
    assert recursion.finished([line], Draws(seed), 5000.5, 60_000) == [kernel.finished]
    both = recursion.finished_and_held([line], Draws(seed), 5000.5, 60_000)
    assert both[:, 0] == pytest.approx([kernel.finished, kernel.work_in_process])


def test_a_failure_that_falls_on_the_end_of_a_part_stops_the_next():
    line = serial_line({"cycle": 10, "time_to_failure": 20, "time_to_repair": 5})
    assert recursion.finished([line], Draws(0), 0, 21) == [2]
    assert recursion.finished([line], Draws(0), 21, 13) == [0]


def test_lines_run_together_give_what_each_gives_alone():
    line = random_line(3, 5)
    lines = [line, line.with_buffers(dict.fromkeys(line.capacities, 9)), random_line(4, 3)]
    alone = [recursion.finished([each], Draws(1), 1000, 900_000)[0] for each in lines]
    assert recursion.finished(lines, Draws(1), 1000, 900_000).tolist() == alone
    assert alone[1] > alone[0]


@pytest.mark.parametrize(
    "station",
    [
        {"machines": 2},
        {"scrap": 0.1},
        {"rework": 0.1},
        {"failures": [{"time_to_failure": 900, "time_to_repair": 60, "counts": "clock"}]},
    ],
)
def test_it_declines_what_it_cannot_hold(station):
    line = serial_line(50, {"cycle": 60, **station}, 50)
    assert not recursion.supports(line)
    assert not can_score(line)


@pytest.mark.parametrize("loop", [None, (3, 5), (3, 1), (2, 0)])
@pytest.mark.parametrize("seed", range(6))
def test_a_score_is_the_rate_of_the_kernels_run(seed, loop):
    line = rich_line(seed, loop)
    line = line.with_buffers({name: 2 for name, size in line.capacities.items() if size is None})
    line = line.replace(stations=tuple(station.replace(arrivals=None) for station in line.stations))
    scorer = Scorer([line], Draws(seed), parts=8192, warm_up_parts=512)
    changes = [{}, {name: size + 2 for name, size in line.capacities.items()}]
    for change, score in zip(changes, scorer.score([(change, None) for change in changes]), strict=True):
        left = departures(line.with_buffers(change), seed=seed, seconds=3600 * 9500 / score.mean()).time
        # Pallets that start spread along a loop meet other random numbers than the kernel's do.
        exact = not loop or loop[0] <= line.with_buffers(change).capacities["return"]
        expected = 3600 * scorer.parts / (left[511 + scorer.parts] - left[511])
        assert score.mean() == pytest.approx(expected, rel=1e-4 if exact else 0.015)


@pytest.mark.parametrize("capacity", [0, 1, 2])
def test_a_loop_of_two_has_its_exact_rate_for_every_number_of_pallets(capacity):
    """With equal exponential times, the chain's states are equally likely and one idles each station."""
    line = serial_line(*[{"dist": "exponential", "mean": 60}] * 2, capacity=capacity)
    back = {"name": "back", "from": "s2", "to": "s1", "capacity": 3, "pallets": 1}
    line = Line(stations=line.stations, buffers=[*line.buffers, back])
    places = capacity + 3 + 2
    scorer = Scorer([line], Draws(0), parts=200_000, warm_up_parts=64)
    rates = scorer.score([({}, pallets) for pallets in range(1, places + 3)]).mean(axis=1)
    states = [min(pallets, capacity + 2) - max(0, pallets - 5) + 1 for pallets in range(1, places)]
    assert rates[: places - 1] == pytest.approx([60 * (1 - 1 / n) for n in states], rel=0.01)
    assert not rates[places - 1 :].any()
    with pytest.raises(Deadlock):
        departures(line.with_buffers({}, places), seed=0, seconds=1e5)


def test_constant_times_keep_their_precision_over_a_long_run():
    scorer = Scorer([serial_line(50.3, 41.7, 12.9)], Draws(0), parts=1_000_000, warm_up_parts=64)
    assert np.allclose(scorer.score_lines(), 3600 / 50.3, rtol=1e-5)
