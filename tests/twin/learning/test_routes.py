"""Lines whose parts do not all go the same way, or do not go alone."""

import numpy as np
import pytest

from tests import plants
from tests.campaign_plants import HOURS_A_DAY, campaign_plant, morning
from tests.twin.learning.cases import case, rate, ways
from tests.twins import events_of, judge
from twin.eventlog import EventLog
from twin.events import Event
from twin.learning import learn

BOOKED = {"time": "from", "end": "to", "station": "st", "part": "job", "product": "sku"}


def shares(line, key):
    return {station.name: getattr(station, key) for station in line.stations if getattr(station, key)}


def test_parts_that_end_early_by_design_are_no_scrap():
    learned = learn(case("early-exit", **BOOKED))
    assert learned.finished.parts.sum() == pytest.approx(600, abs=6)
    assert shares(learned.line, "scrap") == {}
    assert shares(learned.line, "exits") == pytest.approx({"print": 0.4, "cut": 1 / 3}, abs=0.02)
    assert rate(learned.line) == pytest.approx(learned.observed_per_hour, rel=0.04)


def test_a_declaration_says_whether_parts_that_vanish_are_scrap():
    declared = {"stations": [{"name": "print", "exits": 0}]}
    line = learn(case("early-exit", **BOOKED), declared=declared).line
    assert (list(shares(line, "scrap")), list(shares(line, "exits"))) == (["print"], ["cut"])


@pytest.mark.parametrize(("products", "short"), [(2, 1), (60, 4)])
def test_a_product_that_always_ends_early_is_no_scrap(products, short):
    made = np.random.default_rng(0).integers(products, size=600)
    events = [
        Event(1.7e9 + 100 * part + 90 * step + at, station, kind, part=str(part), product=f"p{product}")
        for part, product in enumerate(made.tolist())
        for step, station in enumerate("ab" if product < short else "abc")
        for at, kind in ((0, "start"), (80, "finish"))
    ]
    learned = learn(EventLog.of(events))
    assert learned.finished.parts.sum() == pytest.approx(600, abs=2)
    assert shares(learned.line, "scrap") == {}


def test_a_little_silent_scrap_stays_scrap():
    plant = plants.draw("scrap+ids-no-quality", 1)
    line = learn(events_of(plant, hours=24)).line
    spoiling = {station.name: station.scrap for station in plant.stations[:-1] if station.scrap}
    assert (shares(line, "scrap"), shares(line, "exits")) == (pytest.approx(spoiling, abs=0.02), {})


@pytest.mark.parametrize(
    "kind", ["early-exits", "optional-station", "branches+states-ids", "assembly-ids", "two-pallet-loops"]
)
def test_the_twin_comes_true(kind):
    plant = plants.draw(kind, 2)
    verdict = judge(learn(events_of(plant)).line, plant, plan=False)
    assert verdict.comes_true, verdict


@pytest.mark.parametrize("feed", ["states-ids", "ids-only", "states-ids+already-running"])
def test_each_pallet_loop_has_its_pallets(feed):
    plant = plants.draw(f"two-pallet-loops+{feed}", 2)
    line = learn(events_of(plant, hours=48)).line
    found = {(buffer.source, buffer.target): buffer.pallets for buffer in line.buffers if buffer.pallets}
    assert found == {buffer.ends: buffer.pallets for buffer in plant.buffers if buffer.pallets}


@pytest.mark.parametrize("feed", ["states-ids", "ids-only"])
def test_an_assembly_is_told_from_the_station_that_it_hands_over_to(feed):
    plant = plants.draw(f"feeder-lines+{feed}", 4)
    assert ways(learn(events_of(plant, hours=24)).line) == set(plant.capacities)


@pytest.mark.parametrize("feed", ["states-ids", "ids-only"])
def test_lost_messages_leave_long_queues_as_they_are(feed):
    plant = plants.draw(f"{feed}+lossy", 0)
    line = learn(events_of(plant, hours=48)).line
    assert {(buffer.source, buffer.target): buffer.capacity for buffer in line.buffers} == plant.capacities
    assert not any(buffer.transit or buffer.evidence["capacity"].since for buffer in line.buffers)


def test_a_split_is_learned_as_it_is_since_a_slowdown():
    assert rate(learn(case("stale-split")).line) == pytest.approx(161, rel=0.03)


def test_shares_that_shift_are_taken_from_the_shift_on():
    plant = plants.draw("optional-station", 2)
    first, second = (buffer.ends for buffer in plant.buffers if buffer.share)
    before = plant.with_buffer(first, share=0.2).with_buffer(second, share=0.8)
    after = plant.with_buffer(first, share=0.5).with_buffer(second, share=0.5)
    line = learn(events_of(before, hours=72, changes=[(48, after)])).line
    assert [buffer.share for buffer in line.buffers if buffer.share] == pytest.approx([0.5, 0.5], abs=0.05)


def test_waiting_for_a_repair_is_no_transit():
    line = learn(case("repair-as-transit")).line
    assert line.buffers[0].transit is None
    assert rate(line, hours=20_000) == pytest.approx(3.77, rel=0.04)


def test_a_robot_that_serves_a_shelf_does_not_lock_the_twin_up():
    line = learn(case("twin-deadlocks")).line
    assert {("feed", "robot"), ("shelf", "robot"), ("robot", "mill")} <= ways(line)
    assert rate(line) == pytest.approx(52, rel=0.05)


def test_a_line_that_is_emptied_and_restarted_keeps_its_pace_and_its_pallets():
    plant = plants.draw("pallet-loop+ids-only", 2)
    first, second = (events_of(plant, hours=6, seed=seed) for seed in (0, 1))
    again = [event._replace(time=event.time + 6.4 * 3600, part=f"n{event.part}") for event in second]
    learned = learn(EventLog.joined([first, EventLog.of(again)]))
    assert (learned.line.pallets, shares(learned.line, "scrap")) == (plant.buffers[-1].pallets, {})
    assert learned.paused.seconds.sum() == pytest.approx(0.4 * 3600, rel=0.3)


def test_parts_that_wait_out_a_weekend_in_a_buffer_get_no_route_of_their_own():
    log = events_of(campaign_plant(1019), hours=6 * HOURS_A_DAY).between(0, morning(5) + 600)
    assert not any(product.route for product in learn(log, mechanisms=False).line.products)
