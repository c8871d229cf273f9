import gc
from collections import Counter

import pytest

from tests.lines import random_line, serial_line
from tests.twin.simulation.random_lines import featured_line
from twin.errors import InputError
from twin.simulation import departures
from twin.simulation.simulated_plant import MONDAY, Defects, Plant, record


def story(events, kind, *keys):
    return [(e.time, *(getattr(e, key) for key in keys)) for e in events if e.event == kind]


def finishes(events, station):
    return sum(e.event == "finish" and e.station == station for e in events)


def test_a_finished_part_waits_and_the_next_starts_after_the_handover():
    events = Plant(serial_line({"cycle": 10, "handover": 2}, 30, capacity=0), start_time=0).advance(45)
    first = [e for e in events if e.station == "s1"]
    assert story(first, "start", "part") == [(0, "P000001"), (12, "P000002"), (42, "P000003")]
    assert story(first, "finish") == [(10,), (22,)]
    assert story(first, "count", "count") == [(10, 1), (22, 2)]
    assert story(first, "state", "state") == [
        (0, "running"), (10, "idle"), (12, "running"), (22, "blocked"), (40, "idle"), (42, "running"),
    ]  # fmt: skip


def test_a_failure_interrupts_the_work_and_names_its_mode():
    line = serial_line(
        {"cycle": 10, "failures": [{"name": "jam", "time_to_failure": 14, "time_to_repair": 5}]}
    )
    events = Plant(line, start_time=0).advance(26)
    assert story(events, "state", "state", "reason") == [
        (0, "running", None),
        (14, "down", "jam"),
        (19, "running", None),
    ]
    assert story(events, "finish") == [(10,), (25,)]


def test_the_plant_stands_still_outside_its_shifts():
    shift = {"start": "01:00", "end": "03:00", "breaks": [{"start": "02:00", "end": "02:30"}]}
    events = Plant(serial_line(4000, calendar={"shifts": [shift]}), start_time=0).advance(4 * 3600)
    assert story(events, "state", "state") == [
        (0, "planned_stop"),
        (3600, "running"),
        (7200, "planned_stop"),
        (9000, "running"),
        (10_800, "planned_stop"),
    ]
    assert story(events, "finish") == [(9400,)]


@pytest.mark.parametrize("seed", range(8))
def test_the_log_does_not_depend_on_how_time_is_cut(seed):
    line = featured_line(seed)
    whole, plant = Plant(line, start_time=0).advance(3000), Plant(line, start_time=0)
    assert [event for _ in range(12) for event in plant.advance(250)] == whole
    assert [e.time for e in whole] == sorted(e.time for e in whole)


def test_the_log_is_the_kernels_run():
    line = random_line(3)
    log = record(line, hours=5, seed=2, kinds=["finish"])
    last = log.time[log.texts["station"].equals(line.stations[-1].name)]
    assert last - MONDAY == pytest.approx(departures(line, seed=2, seconds=5 * 3600).time, abs=1e-5)
    assert log.texts["event"].names == ("finish",)


def test_parallel_machines_are_told_apart():
    line = serial_line(
        1, {"cycle": 5, "machines": 2}, {"cycle": 5, "machines": [{"name": "x"}, {"name": "y"}]}
    )
    assert {e.machine for e in Plant(line).advance(60)} == {None, "s2-1", "s2-2", "x", "y"}


def test_a_running_plant_takes_new_capacities_and_times():
    line = serial_line(10, 60)
    plant = Plant(line)
    plant.advance(600)
    plant.change(line.with_buffers({"b1": 7}))
    assert story(plant.advance(600), "level", "level")[-1][1] == 7
    plant.change(serial_line(10, 30))
    events = plant.advance(3000)
    assert (finishes(events, "s2"), story(events, "level", "level")[-1][1]) == (100, 2)
    with pytest.raises(InputError, match="must keep its stations"):
        plant.change(serial_line(10, 30, 5))


def test_pallets_can_be_added_and_taken_off():
    buffers = [{"name": "back", "from": "s1", "to": "s1", "capacity": None, "transit": 99, "pallets": 2}]
    line = serial_line(1, buffers=buffers)
    plant = Plant(line)
    for pallets in (2, 5, 1):
        plant.change(line.with_buffers({}, pallets))
        plant.advance(500)
        assert finishes(plant.advance(1000), "s1") == 10 * pallets


def test_hidden_defects_are_found_where_parts_are_inspected():
    plant = Plant(serial_line(1, 1, 1), defects=Defects({"s1": 0.2}, {"s2": "scrap"}))
    events = plant.advance(2000)
    verdicts = Counter(verdict[1:] for verdict in story(events, "quality", "station", "result", "origin"))
    assert verdicts == pytest.approx({("s2", "good", None): 1600, ("s2", "scrap", "s1"): 400}, abs=60)
    assert finishes(events, "s3") == pytest.approx(verdicts["s2", "good", None], abs=1)
    plant.change(defects=Defects({"s1": 0.2}, {"s3": "repair"}))
    assert {e.result for e in plant.advance(100) if e.event == "quality"} == {"good", "repair"}


def test_memory_is_flat():
    plant, counts = Plant(featured_line(5), defects=Defects({"A": 0.5})), []
    for _ in range(2):
        plant.advance(30 * 3600)
        gc.collect()
        counts.append(len(gc.get_objects()))
    assert counts[1] - counts[0] < 200
