import math

import numpy as np
import pytest

from tests.true_line import Plant, Station, random_plant
from twin.maintenance.outlook import outlook
from twin.maintenance.preventive import preventive_intervals
from twin.model.line import Line
from twin.model.snapshot import Snapshot


def line_of(plant):
    return Line.model_validate(plant.line_file())


def state_of(plant, levels, **machines):
    return Snapshot.model_validate(
        {
            "levels": {f"b{b}": level for b, level in enumerate(levels)},
            "machines": {
                own.name: [{"holds_part": True} | machines.get(own.name, {})] for own in plant.stations
            },
        }
    )


def true_loss(plant, levels, station, seconds, seed=0, parts=300):
    times = plant.draw(seed, parts)
    times.levels, times.loaded = np.array(levels), times.held == 0
    left = plant.run(times, parts)[0]
    times.held = seconds * (np.arange(len(plant.stations)) == station)
    return (plant.run(times, parts)[0][-1] - left[-1]) * parts / left[-1]


def steady(*cycles, slots=6):
    stations = tuple(Station(name, cycle) for name, cycle in zip("abcd", cycles, strict=False))
    return Plant(stations, tuple((s, s + 1, slots) for s in range(len(cycles) - 1)))


def test_on_constant_times_a_window_is_where_the_loss_begins():
    plant, levels = steady(40.0, 45.0, 60.0, 50.0), [4, 5, 1]
    windows = outlook(line_of(plant), state_of(plant, levels)).windows
    for s, station in enumerate(plant.stations):
        seconds = windows[station.name].seconds
        assert true_loss(plant, levels, s, seconds) < 0.5 < true_loss(plant, levels, s, seconds + 10)
    assert windows["c"].seconds < 30 < windows["b"].seconds < windows["a"].seconds


def test_on_random_times_the_window_loses_about_half_a_part_and_twice_it_more():
    plant, levels = random_plant(5), [1, 1]
    plant = Plant(plant.stations[:3], ((0, 1, 8), (1, 2, 8)))
    seconds = outlook(line_of(plant), state_of(plant, levels)).windows[plant.stations[2].name].seconds
    once, twice = (
        np.mean([true_loss(plant, levels, 2, times * seconds, seed, 150) for seed in range(25)])
        for times in (1, 2)
    )
    assert once < 1 < twice


def test_the_repair_that_holds_the_line_up_comes_first_and_costs_the_rate():
    plant = (
        steady(40.0, 60.0, 40.0, slots=30).changed(0, mttf=1e7, mttr=300.0).changed(1, mttf=1e7, mttr=300.0)
    )
    state = state_of(plant, [25, 0], a={"down_for": 100}, b={"down_for": 10})
    found = outlook(line_of(plant), state, quick=True)
    assert [repair.station for repair in found.repairs] == ["b", "a"]
    assert [repair.parts_per_minute for repair in found.repairs] == pytest.approx([1, 0], abs=0.1)
    assert found.order_saves > 2
    assert found.windows["a"].seconds > 1400


def test_the_chance_of_failure_follows_the_age():
    plant = steady(60.0).changed(0, mttf=100_000.0, shape=3.0, mttr=600.0)
    for age in (0, 90_000):
        (found,) = outlook(line_of(plant), state_of(plant, [], a={"since_failure": age}), quick=True).chances
        hazard = [(time / plant.stations[0].scale) ** 3 for time in (age, age + 8 * 3600)]
        assert found.chance == pytest.approx(1 - math.exp(hazard[0] - hazard[1]), abs=0.002)
        assert found.wears


def test_the_preventive_interval_of_one_machine_is_that_of_renewal_theory():
    plant = steady(60.0).changed(0, mttf=20_000.0, shape=3.0, mttr=3000.0)
    (advice,) = preventive_intervals(line_of(plant), {"*": 400.0})
    ages = np.arange(10.0, 80_000, 10)
    alive = np.exp(-((ages / plant.stations[0].scale) ** 3))
    running = 10 * alive.cumsum()
    rates = 60 * running / (running + 400 * alive + 3000 * (1 - alive))
    reached = np.interp(advice.interval, ages, rates)
    assert reached > 0.995 * rates.max()
    assert advice.gain_per_hour.mean == pytest.approx(reached - rates[-1], rel=0.1)


@pytest.mark.parametrize(
    ("life", "stop", "why"),
    [
        ({"dist": "exponential", "mean": 9000}, 10, "nothing shows"),
        (
            {
                "dist": "weibull",
                "shape": 1.5,
                "scale": 9000,
                "evidence": {"source": "measured", "samples": 12},
            },
            10,
            "nothing shows",
        ),
        ({"dist": "weibull", "shape": 2, "scale": 9000}, 1200, "no sure gain"),
    ],
)
def test_none_is_advised_without_sure_wear_or_gain(life, stop, why):
    station = {"name": "a", "cycle": 60, "time_to_failure": life, "time_to_repair": 900}
    (advice,) = preventive_intervals(Line.model_validate({"stations": [station]}), {"a": stop}, quick=True)
    assert advice.interval is None
    assert why in advice.summary
