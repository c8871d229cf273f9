from itertools import cycle, islice

import numpy as np
import pytest

import linetwin
from tests import plants, twins
from tests.bookings import write_bookings
from twin.eventlog import EventLog, Text
from twin.events import STATES
from twin.learning import learn
from twin.learning.products.runs import Runs, campaigns_of, come_in_runs

NAMES = tuple("ABCD")


def without_products(log):
    return EventLog(log.numbers, {**log.texts, "product": Text(np.full(len(log), -1, np.int32), ())})


def changeover_called(log, state):
    text = log.texts["state"]
    names = [state if name == "changeover" else name for name in text.names]
    codes = np.array([*(STATES.index(name) for name in names), -1], np.int32)[text.codes]
    return EventLog(log.numbers, {**log.texts, "state": Text(codes, STATES)})


@pytest.mark.parametrize("state", ["changeover", "down", "running"])
def test_changeovers_are_found_whatever_the_feed_calls_them(state):
    plant = plants.draw("campaigns", 6)
    line = learn(changeover_called(twins.events_of(plant), state)).line
    assert line.campaigns.length.expected == pytest.approx(plant.campaign, rel=0.1)
    for station in line.stations:
        true = plant.station(station.name)
        assert [rule.time.expected for rule in station.changeovers] == pytest.approx([true.changeover], 0.12)
        (mode,) = station.failure_modes
        assert mode.time_to_failure.expected == pytest.approx(true.mttf, rel=0.3)
        times = [station.cycle_by_product[product.name].expected for product in line.products]
        assert times == pytest.approx(true.cycle * np.array(true.factors), rel=0.02)


def test_products_without_changeovers_get_none():
    plant = plants.draw("campaigns", 6)
    for name in plant.order:
        plant = plant.with_station(name, changeover=0.0)
    log = twins.events_of(plant)
    assert not any(station.changeovers for station in learn(log).line.stations)
    assert learn(log, mechanisms=False).line.campaigns is None


def test_products_that_no_event_names_are_found_in_the_cycle_times():
    plant = plants.draw("campaigns", 6)
    log = without_products(twins.events_of(plant))
    learned = learn(log)
    assert len(learned.line.products) == len(plant.stations[0].factors)
    assert learned.line.campaigns.length.expected == pytest.approx(plant.campaign, rel=0.15)
    for station in learned.line.stations:
        true = plant.station(station.name)
        times = sorted(station.cycle_of(0, product.name)[1].expected for product in learned.line.products)
        assert times == pytest.approx(true.cycle * np.sort(true.factors), rel=0.03)
    assert learned.history.products == ()
    assert learn(log).line == learned.line


def test_a_lasting_slowdown_is_not_a_product():
    plant = plants.draw("plain", 3)
    log = twins.events_of(plant, hours=60, changes=[(30, plant.faster(plant.order[1], -0.25))])
    assert learn(log).line.products == ()


def test_an_order_of_runs_is_found_in_spite_of_an_exception():
    product = np.array(list(islice(cycle([0, 1, 0, 2]), 60)))
    product[21] = 3
    parts = np.where(product == 0, 40.0, 100.0)
    found = campaigns_of(Runs(product, parts), NAMES)
    assert found.order == tuple("ABAC")
    assert [found.length_of(name).expected for name in "ABC"] == [40, 100, 100]


def test_successors_are_learned_only_where_they_depend_on_the_product():
    rng = np.random.default_rng(1)
    parts = rng.integers(50, 150, 200).astype(float)
    any_other, mostly_next = (np.cumsum(rng.choice([1, 2, 3], 200, p=p)) % 4 for p in (None, [0.7, 0.3, 0]))
    by_chance = campaigns_of(Runs(any_other, parts), NAMES)
    assert not (by_chance.order or by_chance.followed_by or by_chance.length_by_product)
    learned = campaigns_of(Runs(mostly_next, parts), NAMES)
    assert learned.followed_by["A"] == pytest.approx({"B": 0.7, "C": 0.3}, abs=0.15)


def test_a_random_mix_does_not_come_in_runs():
    launched = np.random.default_rng(2).choice(3, 5000, p=[0.7, 0.2, 0.1])
    firsts = np.flatnonzero(np.diff(launched, prepend=-1))
    assert not come_in_runs(Runs(launched[firsts], np.diff(firsts, append=5000).astype(float)))


def test_hundreds_of_products_are_pooled_and_slow_ones_are_no_failures(tmp_path):
    path, _, mapping = write_bookings(tmp_path, bookings=6000, products=300, stations=3)
    learned = linetwin.learn(linetwin.read_log(path, mapping=mapping))
    line = learned.line
    assert len(line.products) < 40
    assert sum(len(product.includes) or 1 for product in line.products) == 300
    for station in line.stations:
        assert station.failure_modes == ()
        assert station.changeovers[0].time.expected == pytest.approx(400, rel=0.03)
    rate = linetwin.simulate(line, hours=2000).throughput_per_hour.mean
    assert rate == pytest.approx(learned.observed_per_hour, rel=0.03)
