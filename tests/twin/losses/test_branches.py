"""Prices where a stop changes which machine gets which part."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests import plants
from tests.plants.stop_prices import priced_stops
from tests.stop_errors import summed_errors
from tests.true_line import random_plant
from tests.twins import event_log
from twin.eventlog import EventLog
from twin.events import Event
from twin.learning import learn
from twin.losses.pricing import price_losses

HOURS, PARTS = 8, 250
WITH_IDS = "states starts finishes quality"


@cache
def true_prices(kind, seed):
    return priced_stops(plants.draw(kind, seed), HOURS, seed)[1]


def share_of_error(losses, truth):
    assert losses.method == "replay"
    error, lost = summed_errors(losses, truth)
    assert lost > 10
    return error / lost


def priced(plant, log):
    events = EventLog.of([Event(**event) for event in plant.events(log, ids=True)])
    return price_losses(learn(events, mechanisms=False))


@pytest.mark.parametrize(
    ("feed", "allowed"),
    [({}, 0.02), ({"sends": WITH_IDS}, 0.02), ({"resolution": 1.0}, 0.2), ({"jitter": 0.5}, 0.2)],
)
def test_parts_choose_the_way_with_most_room_anew_and_merge_in_their_order(feed, allowed):
    log = plants.record(plants.draw("branches", 1).with_feed(**feed), HOURS, 1)
    assert share_of_error(price_losses(learn(event_log(log))), true_prices("branches", 1)) < allowed


def test_a_stop_that_happened_to_help_has_a_price_below_zero():
    log, truth = priced_stops(plants.draw("branches", 3).with_feed(sends=WITH_IDS), 12, 3)
    losses = price_losses(learn(event_log(log)))
    luckiest = min(parts for _, _, parts in truth)
    assert min(stop.parts_lost for stop in losses.stops) == pytest.approx(luckiest, abs=0.05)
    assert luckiest < -0.5


def test_parts_that_prefer_one_way_go_on_preferring_it():
    plant = random_plant(2, "split", size=5)
    log, truth = plant.stop_prices(plant.draw(2, PARTS), PARTS)
    assert share_of_error(priced(plant, log), truth) < 0.1


def test_parts_that_still_wait_before_the_slower_way_are_not_taken_for_scrap():
    plant = random_plant(3005, "split")
    losses = priced(plant, plant.run(plant.draw(3005, 720), 720, logs=True)[1])
    assert losses.method == "replay"
    assert "scrap" not in {cause.kind for cause in losses.causes}


def test_parts_that_go_by_chance_keep_their_ways():
    log, truth = priced_stops(plants.draw("optional-station", 1), 3, 1)
    assert share_of_error(price_losses(learn(event_log(log))), truth) < 0.1


def parallel_bottleneck():
    plant = random_plant(1, "parallel", size=4)
    return plant.changed(1, cycle=54.0 * plant.stations[1].machines)


@pytest.mark.parametrize("by_machine", [False, True])
def test_parallel_machines_are_priced_fairly_whether_times_go_with_the_part_or_the_machine(by_machine):
    plant = parallel_bottleneck()
    log, truth = plant.stop_prices(plant.draw(1, PARTS, by_machine), PARTS)
    assert share_of_error(priced(plant, log), truth) < 0.15


def test_and_where_only_the_failures_stay_with_the_machine():
    log = plants.record(plants.draw("parallel", 1), HOURS, 1)
    assert share_of_error(price_losses(learn(event_log(log))), true_prices("parallel", 1)) < 0.15


def test_machines_of_unlike_speed_keep_their_own_times():
    plant = parallel_bottleneck()
    times = plant.draw(1, PARTS, by_machine=True)
    speeds = np.ones(len(times.cycles))
    speeds[1:3] = 0.7, 1.6
    log, truth = plant.stop_prices(replace(times, cycles=times.cycles * speeds[:, None]), PARTS)
    assert share_of_error(priced(plant, log), truth) < 0.05
