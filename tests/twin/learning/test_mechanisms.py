"""Each mechanism is learned from an independent plant, with nothing declared."""

import pytest

from tests import plants
from tests.twins import events_of, judge, mechanisms_of_plant, mechanisms_of_twin
from twin.learning import learn


def learned_from(kind, seed=0, **options):
    plant = plants.draw(kind, seed)
    return plant, learn(events_of(plant), **options)


def capacities(line):
    return {(buffer.source, buffer.target): buffer.capacity for buffer in line.buffers}


@pytest.mark.parametrize(
    "kind",
    [
        "oven",
        "packs",
        "cutting",
        "one-fitter",
        "two-fitters",
        "one-operator",
        "restart-levels",
        "assembly",
        "scrap",
        "oven+counts-only",
        "crew+run-signal",
        "operators+stack-lights",
        "restart-levels+scans-only",
        "assembly+counts-only",
    ],
)
def test_the_twin_has_the_plants_mechanisms_and_buffers(kind):
    plant, learned = learned_from(kind, 1)
    line = learned.line
    assert (mechanisms_of_twin(line), learned.disagreement) == (mechanisms_of_plant(plant), None)
    assert line.repair_crew == (plant.crew or None)
    for buffer in line.buffers:
        true = plant.capacities[buffer.source, buffer.target]
        assert buffer.capacity == true or buffer.evidence["capacity"].lower_bound
    for station in line.stations:
        true = plant.station(station.name)
        assert (station.takes, station.gives, bool(station.operator)) == (
            true.takes,
            true.gives,
            bool(true.operator),
        )
        assert station.cycle.expected == pytest.approx(true.cycle, rel=0.02)
        assert station.scrap == pytest.approx(true.scrap, abs=0.012)


def test_restart_levels_are_the_plants():
    plant, learned = learned_from("restart-levels")
    levels = {buffer.ends: int(buffer.restart_fill * buffer.capacity) for buffer in plant.buffers}
    assert {(b.source, b.target): b.restart_level for b in learned.line.buffers} == levels
    assert {(b.source, b.target): b.restart_room for b in learned.line.buffers} == levels


def test_the_wait_for_the_fitter_is_not_repair_time():
    plant, learned = learned_from("one-fitter")
    waiting_included = learn(events_of(plant), mechanisms=False).line

    def mean_ratio(line):
        ratios = [s.time_to_repair.expected / plant.station(s.name).mttr for s in line.stations]
        return sum(ratios) / len(ratios)

    assert mean_ratio(learned.line) == pytest.approx(1, abs=0.06)
    assert mean_ratio(waiting_included) > 1.2


@pytest.mark.parametrize("seed", [1, 3])
def test_an_oven_that_starts_on_part_loads(seed):
    plant, learned = learned_from("partial-oven", seed)
    (true,) = (station for station in plant.stations if station.takes > 1)
    oven = learned.line.station(true.name)
    assert oven.takes == true.takes
    assert oven.partial_load[1] == pytest.approx(true.longest_wait, rel=0.05)
    assert true.longest_wait or oven.least_load == true.least_load


@pytest.mark.slow
def test_parallel_branches_without_ids():
    plant, learned = learned_from("branches")
    assert capacities(learned.line).keys() == plant.capacities.keys()
    assert sum(capacities(learned.line).values()) == pytest.approx(sum(plant.capacities.values()), abs=1)


def test_a_station_that_sends_nothing_is_modelled():
    plant, learned = learned_from("silent-station", 2)
    (unseen,) = (station for station in learned.line.stations if station.unseen)
    assert unseen.cycle.expected == pytest.approx(plant.station(plant.silent[0]).cycle, rel=0.03)
    assert judge(learned.line, plant, plan=False).comes_true


@pytest.mark.parametrize("kind", ["plain", "lost-messages", "conveyors", "counts-only"])
def test_no_mechanism_is_invented(kind):
    _, learned = learned_from(kind, 3)
    assert mechanisms_of_twin(learned.line) <= {"transit", "handover"}


@pytest.mark.parametrize("seed", [65, 76])
def test_a_feeder_that_never_runs_dry_gets_no_transit_from_the_waits_for_another(seed):
    plant, learned = learned_from("assembly", seed)
    assert capacities(learned.line) == plant.capacities
    assert not any(buffer.transit for buffer in learned.line.buffers)


def test_the_products_of_an_assembly_come_from_the_feeder_that_names_them():
    _, learned = learned_from("mixed", 65)
    assert [b.source for b in learned.line.buffers if b.target == "op69"] == ["op85", "op57"]
