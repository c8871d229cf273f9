"""The fit of waits and the placing of scrap, against cases worked out by hand and independent plants."""

import numpy as np
import pytest

from tests import plants
from tests.twins import RATE_TOLERANCE, events_of, judge
from twin.learning import learn
from twin.learning.flow.counters.operations import Steps
from twin.learning.flow.counters.waits.causes import Cause
from twin.learning.flow.counters.waits.explanations import Explanation, go_ahead

EVERY_TEN_SECONDS = Steps.of(10.0 * np.arange(1, 21), np.ones(20))


@pytest.mark.parametrize(
    ("how", "needed", "load", "free", "ready"),
    [
        (Explanation(), 3, 1, 35.0, 35.0),
        (Explanation(), 4, 1, 35.0, 40.0),
        (Explanation(lag=7.0), 3, 1, 35.0, 37.0),
        (Explanation(level=5), 3, 1, 35.0, 35.0),
        (Explanation(level=5), 4, 1, 35.0, 80.0),
        # It has units 1 to 3 of a load of 8, and gets 4 to 7, and then 8 to 11.
        (Explanation(level=4), 8, 8, 35.0, 110.0),
        (Explanation(level=5), 8, 8, 35.0, 80.0),
    ],
)
def test_when_a_machine_can_go_on(how, needed, load, free, ready):
    cause = Cause(EVERY_TEN_SECONDS, np.array([float(needed)]), np.array([float(load)]), shared=False)
    assert go_ahead(cause, how, np.array([free])).tolist() == [ready]


def test_parallel_machines_restart_together():
    cause = Cause(EVERY_TEN_SECONDS, np.array([4.0, 5.0]), np.ones(2), shared=True)
    assert go_ahead(cause, Explanation(level=4), np.array([35.0, 55.0])).tolist() == [70.0, 70.0]


def learned_from(kind, seed, **options):
    plant = plants.draw(kind, seed)
    return plant, learn(events_of(plant), **options)


def capacities(line):
    return {(buffer.source, buffer.target): buffer.capacity for buffer in line.buffers}


def test_restart_levels_on_both_sides_of_an_oven():
    plant, learned = learned_from("restart-levels+crew+oven+counts-only", 120)
    levels = {buffer.ends: int(buffer.restart_fill * buffer.capacity) for buffer in plant.buffers}
    assert (capacities(learned.line), learned.disagreement) == (plant.capacities, None)
    assert {(b.source, b.target): b.restart_level for b in learned.line.buffers} == levels


@pytest.mark.parametrize("feed", ["counts-only", "totals-only"])
def test_scrap_between_bare_counters_goes_to_the_station_that_made_it(feed):
    plant, learned = learned_from(f"scrap+{feed}", 3)
    assert (capacities(learned.line), learned.disagreement) == (plant.capacities, None)
    for station in learned.line.stations:
        assert station.scrap == pytest.approx(plant.station(station.name).scrap, abs=0.012)
    assert abs(judge(learned.line, plant, plan=False).errors["rate"]) < RATE_TOLERANCE


def test_an_uneven_cycle_is_not_taken_for_transit():
    _, learned = learned_from("counts-only", 3005)
    assert not any(buffer.transit for buffer in learned.line.buffers)


def test_a_packer_is_never_taken_for_scrap():
    _, learned = learned_from("packs", 1, mechanisms=False)
    assert max(station.scrap for station in learned.line.stations) == 0
    assert learned.disagreement


def test_a_twin_does_not_pass_by_seeming_to_have_changed_as_the_log_ends():
    _, learned = learned_from("oven", 3006, mechanisms=False)
    assert "an hour in the plant" in learned.disagreement


def test_a_silent_station_that_hardly_changes_the_rate_is_noticed():
    _, learned = learned_from("silent-station", 5, mechanisms=False)
    assert "although" in learned.disagreement


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "seed"),
    [("assembly", 2001), ("assembly+counts-only", 2), ("packs+scrap+transit+counts-only", 2016)],
)
def test_the_likeliest_layout_gives_way_to_the_right_one(kind, seed):
    plant, learned = learned_from(kind, seed)
    assert capacities(learned.line).keys() == plant.capacities.keys()
