"""The gains that one run's replay shows, against runs with the slots really added."""

import numpy as np
import pytest

from tests.lines import random_line, serial_line
from tests.optimizers.buffers.cases import closed_loop
from tests.optimizers.buffers.long_lines import long_line
from tests.twin.simulation.fast_lines import fast_line
from tests.twin.simulation.random_lines import featured_line
from twin.model.line import Line
from twin.model.routing import Routing
from twin.simulation import departures
from twin.simulation.lots import Lots
from twin.simulation.perturbation import in_doubt
from twin.simulation.short_runs import Runs

EXPONENTIAL = {"dist": "exponential", "mean": 60}


def replayed(line, seconds, more=1):
    return Runs(0.0, seconds, 1).rates_and_gains([line], np.full(len(line.buffers), more), 1, 0)[1][0]


def rerun(line, seconds, more=1):
    """The share of the time that the same parts save, with more slots in each buffer in turn."""
    larger = [line.with_buffers({name: size + more}) for name, size in line.capacities.items()]
    times = [departures(each, seed=1, seconds=seconds).time for each in (line, *larger)]
    last = slice(len(times[0]) - 30, len(times[0]))
    return np.array([1 - own[last].mean() / times[0][last].mean() for own in times[1:]])


def changed(line, stations=(), buffers=()):
    keys = line.document()
    for kind, changes in (("stations", stations), ("buffers", buffers)):
        for index, change in dict(changes).items():
            keys[kind][index] |= change
    return Line(**keys)


FIVE = random_line(3, 5, capacities=(0, 2))
WITHOUT_OVERTAKING = {
    "serial": FIVE,
    "more buffers than lanes": random_line(4, 34, capacities=(0, 1)),
    "scrap and a handover": changed(FIVE, {1: {"scrap": 0.1}, 3: {"handover": 9}}),
    "transit": changed(FIVE, buffers={0: {"transit": 40, "capacity": 0}, 2: {"transit": 90, "capacity": 2}}),
    "assembly": changed(FIVE, {3: {"assembly": True}}, {0: {"to": FIVE.stations[3].name, "capacity": 0}}),
    "oven": changed(FIVE, {2: {"takes": 3, "gives": 3, "cycle": 150}}),
    "pallets": closed_loop(FIVE, pallets=7, capacity=1),
}


@pytest.mark.parametrize("kind", WITHOUT_OVERTAKING)
def test_the_gains_are_those_of_the_same_run_with_more_room(kind):
    line = WITHOUT_OVERTAKING[kind]
    seconds = 5e6 / len(line.stations)
    expected = rerun(line, seconds)
    assert expected.max() > 0.003
    assert replayed(line, seconds) == pytest.approx(expected, abs=300 / seconds)


def test_parallel_machines_give_the_gain_of_the_markov_chain():
    """One machine feeds two that are half as fast. A slot more adds one to the equally likely states."""
    line = serial_line(EXPONENTIAL, {"cycle": EXPONENTIAL | {"mean": 120}, "machines": 2}, capacity=1)
    rates = [1 - 2 / (2 * capacity + 7) for capacity in (1, 3)]
    assert replayed(line, 6e6, more=2)[0] == pytest.approx(1 - rates[0] / rates[1], rel=0.04)


def test_room_brings_nothing_where_arrivals_set_the_pace():
    line = serial_line({"cycle": EXPONENTIAL, "arrivals": 200}, EXPONENTIAL, capacity=0)
    assert replayed(line, 1e6)[0] == pytest.approx(0, abs=1e-4)


def test_a_line_in_lots_has_its_gains_by_the_slot():
    line = fast_line("plain", 1)
    line = line.with_buffers(dict.fromkeys(line.capacities, 300))
    assert Lots.of(line).size > 1
    assert replayed(line, 3e4, more=100) == pytest.approx(rerun(line, 3e4, more=100), rel=0.1)


@pytest.mark.parametrize("seed", range(16))
def test_tracing_leaves_any_run_as_it_is(seed):
    line, runs = featured_line(seed), Runs(1e4, 1e5, seed)
    rates, gains = runs.rates_and_gains([line, line], np.ones(len(line.buffers), int), 1, 0)
    assert rates == pytest.approx(runs.rates([line, line], 0))
    assert np.isnan(gains[1]).all()
    assert rates[0] == 0 or (np.abs(gains[0]) < 0.5).all()


@pytest.mark.parametrize(
    ("branching", "count"), [(None, 0), ("assembly", 0), ("share", 2), ("first_free", 6)]
)
def test_the_buffers_in_doubt_are_those_that_steer_parts(branching, count):
    assert len(in_doubt(Routing(long_line(1, 10, branching)))) == count
