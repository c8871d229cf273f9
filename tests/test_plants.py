"""The independent plants are right by other measures than Linetwin's, and reach it intact."""

import ast
import json
from pathlib import Path

import numpy as np
import pytest

from connectors.files.logs import read_log
from tests import plants
from tests.plants import Buffer, Plant, Station, engine
from tests.twins import event_log, judge
from twin.model.line import Line

PRODUCT = {"linetwin", "dashboards", "connectors", "optimizers", "twin"}
UNLIKE_PLAIN = (
    "oven bottling one-fitter one-operator restart-levels conveyors campaigns assembly parallel scrap"
)


def test_the_plants_import_nothing_of_the_product():
    for path in Path(plants.__file__).parent.glob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text())))
        modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
        modules += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
        for module in modules:
            top = module.split(".")[0]
            assert top not in PRODUCT and (top != "tests" or module.startswith("tests.plants")), path


@pytest.mark.parametrize("kind", ["plain", *UNLIKE_PLAIN.split()])
@pytest.mark.slow
def test_the_shared_plants_have_their_known_rates(shared_data, kind):
    plant, per_hour, doubled = plants.shared_plants(shared_data)[kind]
    assert plants.rate(plant) == pytest.approx(per_hour, rel=0.01)
    assert plants.rate(plant.doubled()) == pytest.approx(doubled, rel=0.01)


@pytest.mark.parametrize("capacity", [0, 3])
def test_two_exponential_machines_have_the_textbook_rate(capacity):
    stations = tuple(Station(name, 36, cv=1, family="gamma") for name in "ab")
    expected = 100 * (capacity + 2) / (capacity + 3)
    assert plants.rate(Plant(stations, (Buffer("a", "b", capacity),))) == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("kind", [*plants.KINDS, "parallel+oven+packs+feeder-lines"])
def test_every_kind_keeps_running(kind):
    for seed in range(3):
        plant = plants.draw(kind, seed)
        rows = plants.run(plant, hours=12).rows
        last = rows[(rows["kind"] == engine.FINISH) & (rows["machine"] == rows["machine"].max())]
        assert last["time"][-1] > 10 * 3600


def test_a_removed_station_falls_silent_and_an_added_one_is_heard():
    plant = plants.draw("plain-ids", 1)
    name = plant.order[2]
    for before, after, heard in (
        (plant, plant.without(name), (0, 10)),
        (plant.without(name), plant, (10, 20)),
    ):
        log = event_log(plants.record(before, hours=20, changes=[(10, after)]))
        hours = (log.time[log.texts["station"].equals(name)] - log.time[0]) / 3600
        assert (hours.min(), hours.max()) == pytest.approx(heard, abs=1)


def test_a_log_is_the_same_in_memory_and_as_a_file(tmp_path):
    log = plants.record(plants.draw("campaigns+parallel+scrap+shifts+states-ids+mixed-feeds", 0), hours=18)
    read = read_log([log.write_csv(tmp_path / "log.csv")]).log.tidy()
    direct = event_log(log).tidy()
    assert np.allclose(read.time, direct.time, rtol=0, atol=1e-4)
    assert sorted(json.dumps(event[1:]) for event in read) == sorted(json.dumps(e[1:]) for e in direct)


def test_the_true_line_comes_true_and_one_with_too_much_room_does_not():
    plant = Plant(
        tuple(Station(name, 60, cv=0.3) for name in "abc"), (Buffer("a", "b", 0), Buffer("b", "c", 1))
    )
    line = Line.model_validate(
        {
            "stations": [{"name": n, "cycle": {"dist": "lognormal", "mean": 60, "cv": 0.3}} for n in "abc"],
            "buffers": [
                {"name": b.source, "from": b.source, "to": b.target, "capacity": b.capacity}
                for b in plant.buffers
            ],
        }
    )
    assert judge(line, plant, plan=False).comes_true
    assert not judge(line.with_buffers({"a": 2}), plant, plan=False).comes_true
