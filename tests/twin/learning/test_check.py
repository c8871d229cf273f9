"""A twin that is wrong says so, and where."""

import pytest

from tests import plants
from tests.twin.learning.cases import case
from tests.twins import events_of
from twin.learning import learn
from twin.model.line import Line


@pytest.mark.parametrize("kind", ["oven", "one-fitter", "one-operator", "restart-levels", "assembly"])
def test_a_twin_without_the_plants_mechanism_disagrees(kind):
    learned = learn(events_of(plants.draw(kind, 1)), mechanisms=False)
    assert learned.disagreement.startswith("The twin does not match its log")
    assert Line.model_validate(learned.line.document()).disagreement == learned.disagreement


def test_a_wrong_declaration_is_found_at_its_buffer():
    plant = plants.draw("plain", 5)
    small = min(plant.buffers[:-1], key=lambda buffer: buffer.capacity)
    declared = {"buffers": [{"name": "rack", "from": small.source, "to": small.target, "capacity": 30}]}
    learned = learn(events_of(plant), declared=declared)
    assert max(learned.differences, key=lambda difference: difference.excess).place == "rack"
    assert "rack" in learned.disagreement


def test_a_twin_that_locks_up_disagrees():
    plant = plants.draw("plain-ids", 5)
    closing = {"name": "back", "from": plant.order[-1], "to": plant.order[1], "capacity": 0}
    declared = {"buffers": [closing], "route": [*plant.order, *plant.order[1:]]}
    assert "locks up" in learn(events_of(plant, hours=12), declared=declared).disagreement


def test_what_came_before_a_known_change_is_not_held_against_the_twin():
    plant = plants.draw("plain", 5)
    log = events_of(plant, hours=48, changes=[(24, plant.doubled())])
    learned = learn(log, changed_at=log.time[0] + 24 * 3600)
    assert (learned.disagreement, bool(learned.differences)) == (None, True)


def test_a_wait_for_a_neighbours_repair_is_compared_as_working_time():
    learned = learn(case("repair-as-transit"))
    assert learned.disagreement is None
    rate = next(d for d in learned.differences if d.figure == "rate")
    assert rate.plant == pytest.approx(3.77, rel=0.02)
