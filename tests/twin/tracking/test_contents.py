"""The start state against what an independent plant really holds."""

from functools import cache

import numpy as np
import pytest

from tests.campaign_plants import campaign_plant
from tests.plants import engine
from tests.plants.feeds import PRODUCTS, record_run
from tests.plants.launch_list import by_the_clock
from tests.plants.running import run
from tests.twins import event_log
from twin.learning import glance, learn
from twin.model.line import Line
from twin.model.snapshot import Lot, MachineSnapshot, Snapshot
from twin.simulation import departures


@cache
def recorded(seed):
    plant = campaign_plant(seed)
    plant = plant.but(stations=plant.stations[:4], buffers=plant.buffers[:3])
    happened = run(plant, 3000 * plant.stations[0].cycle / 3600, seed)
    log = event_log(record_run(plant, happened))
    return plant, happened, log, learn(log)


@pytest.mark.parametrize("seed", [0, 1], ids=["counters", "part events"])
def test_the_twin_finishes_the_products_that_are_in_the_plant_in_their_order(seed):
    plant, happened, log, known = recorded(seed)
    ends = happened.rows[happened.rows["kind"] == engine.FINISH]
    first, last = (ends[ends["machine"] == machine] for machine in (0, 3))
    for working in happened.seconds * np.array([0.55, 0.63, 0.71, 0.8, 0.88]):
        now = by_the_clock(plant, [working])[0]
        snapshot = glance(log.between(0, now), known.line, None, proposed=known.proposed_calendar).snapshot
        launched, gone = (np.count_nonzero(rows["time"] < working) for rows in (first, last))
        inside = [PRODUCTS[value % engine.MOST_PRODUCTS] for value in first["value"][gone:launched]]
        left = departures(known.line.while_working(), seed=0, parts=5, start=snapshot.replace(time=None))
        simulated = [left.products[code] for code in left.product[: len(inside)]]
        assert sum(a != b for a, b in zip(inside, simulated, strict=True)) <= 3
        run_so_far = np.argmax(np.diff(first["value"][:launched][::-1] % engine.MOST_PRODUCTS) != 0) + 1
        if snapshot.campaign.launched > 1:
            assert snapshot.campaign.launched == pytest.approx(run_so_far, abs=1)


def two_stations(**keys):
    stations = [{"name": name, "cycle": 10, "changeovers": [{"time": 100}]} for name in "ab"]
    buffers = [{"name": "rack", "from": "a", "to": "b", "capacity": 9}]
    products = [{"name": name} for name in "XYZ"]
    return Line.model_validate({"stations": stations, "buffers": buffers, "products": products, **keys})


@pytest.mark.parametrize(
    ("keys", "then"),
    [
        ({"sequence": list("XXY")}, "XXYX"),
        ({"campaigns": {"length": 3, "order": list("XZY")}}, "YYYX"),
        ({"products": [{"name": "X", "share": 0}, {"name": "Y"}, {"name": "Z", "share": 0}]}, "YYYY"),
    ],
)
def test_the_queue_is_launched_first_and_then_the_line_goes_its_own_way(keys, then):
    queue = (Lot(product="X", parts=1), Lot(product="Z", parts=2))
    left = departures(two_stations(**keys), seed=0, parts=7, start=Snapshot(queue=queue))
    assert "".join(left.products[code] for code in left.product) == f"XZZ{then}"


def test_only_the_rest_of_a_changeover_is_waited_for():
    start = Snapshot(
        levels={"rack": 3},
        contents={"rack": (Lot(product="Y", parts=2), Lot(product="Z", parts=1))},
        machines={"b": (MachineSnapshot(product="X", changing_for=70),)},
    )
    assert departures(two_stations(), seed=0, parts=0, start=start).time.tolist() == [40, 50, 160]
