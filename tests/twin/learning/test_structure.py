"""Lines beyond the plain serial one, recorded by the SimPy plant."""

import random

import numpy as np
import pytest

from tests.lines import random_line, serial_line
from tests.twin.learning.plain_plant import START, only
from twin.eventlog import EventLog
from twin.events import Event
from twin.learning import learn
from twin.model.line import Line
from twin.simulation import throughputs
from twin.simulation.simulated_plant import Plant, record

PARTS, COUNTS = ("start", "finish"), ("state", "count")
TRACED = [(*PARTS, "state", "quality"), PARTS]


def about(mean, cv=0.15):
    return {"dist": "lognormal", "mean": mean, "cv": cv}


def failing(mean, **keys):
    life = {"dist": "weibull", "shape": 1.4, "scale": 2500}
    return {"cycle": about(mean), "time_to_failure": life, "time_to_repair": about(200, 0.6), **keys}


def network(stations, *buffers, **keys):
    return Line(
        stations=[{"name": name, **station} for name, station in stations.items()],
        buffers=[
            {"name": f"{a}-{b}", "from": a, "to": b, "capacity": c, **more} for (a, b), c, more in buffers
        ],
        **keys,
    )


def twins(line, feeds, hours=12):
    log = record(line, hours=hours, seed=3)
    return [learn(only(log, *kinds)).line for kinds in feeds]


def ways(line):
    return {(buffer.source, buffer.target): buffer.capacity for buffer in line.buffers}


def test_the_twin_predicts_doubled_buffers():
    true = random_line(4, 5)
    lines = [true, *twins(true, [*TRACED, COUNTS], hours=48)]
    doubled = [line.with_buffers({b.name: 2 * b.capacity for b in line.buffers}) for line in lines]
    truth, *predicted = throughputs(doubled, hours=1000, seed=0)
    assert predicted == pytest.approx([truth] * 3, rel=0.025)


def test_parallel_machines_alike_and_unlike():
    unlike = [{"name": "old", "cycle": about(130)}, {"name": "new", "cycle": about(80)}]
    true = serial_line(failing(50), failing(150, machines=3), failing(100, machines=unlike), failing(48))
    for line in twins(true, [*TRACED, COUNTS]):
        assert ways(line) == ways(true)
        assert line.station("s2").machines == 3
        cycles = {machine.name: machine.cycle.expected for machine in line.station("s3").machines}
        assert cycles == pytest.approx({"new": 80, "old": 130}, rel=0.04)


def test_handover_is_told_from_transit():
    stations = {"a": failing(40, handover=5), "b": failing(50, handover=about(6)), "c": failing(30)}
    true = network(stations, ("ab", 4, {"transit": about(20, 0.1)}), ("bc", 3, {"transit": 12}))
    for line in twins(true, [*TRACED, COUNTS]):
        assert ways(line) == ways(true)
        assert [s.handover.expected if s.handover else 0 for s in line.stations] == pytest.approx(
            [5, 6, 0], rel=0.03
        )
        assert [b.transit.expected for b in line.buffers] == pytest.approx([20, 12], rel=0.1)


def test_scrap_and_rework():
    true = serial_line(
        failing(40, scrap=0.1), failing(40, rework=0.1), failing(40, rework=0.1, rework_to="s2"), 40
    )
    for line in twins(true, TRACED):
        assert ways(line) == ways(true)
        shares = np.array([(station.scrap, station.rework) for station in line.stations])
        assert shares == pytest.approx(np.array([(0.1, 0), (0, 0.1), (0, 0.1), (0, 0)]), abs=0.03)
        assert [station.rework_to for station in line.stations] == [None, None, "s2", None]


def test_scrap_shows_in_counters_that_drift_apart():
    (line,) = twins(serial_line(failing(40, scrap=0.1), failing(42), failing(42)), [COUNTS])
    assert [station.scrap for station in line.stations] == pytest.approx([0.1, 0, 0], abs=0.03)


def test_a_repair_bench():
    stations = {
        "a": failing(45),
        "b": failing(35, rework=0.1, rework_to="r"),
        "c": failing(40),
        "r": {"cycle": 200},
    }
    for line in twins(network(stations, ("ab", 3, {}), ("bc", 2, {}), ("rb", 20, {})), TRACED):
        assert ways(line) == {("a", "b"): 3, ("b", "c"): 2, ("r", "b"): None}
        assert (line.station("b").rework_to, line.station("r").arrivals) == ("r", None)


@pytest.mark.parametrize(("split", "share"), [("first_free", None), ("rotate", None), ("share", 0.3)])
def test_branches(split, share):
    stations = {"a": failing(40, split=split), "b": failing(85), "c": failing(70), "d": failing(38)}
    true = network(stations, ("ab", 2, {"share": share}), ("ac", 3, {}), ("bd", 2, {}), ("cd", 1, {}))
    for line in twins(true, TRACED):
        assert ways(line) == ways(true)
        assert line.station("a").split == split
        assert line.buffers[0].share == pytest.approx(share, abs=0.04)


def test_re_entry():
    twice = failing(30, cycle_by_visit=[about(20), about(40)])
    stations = {"a": failing(70), "b": twice, "c": failing(30), "d": failing(60)}
    true = network(
        stations, ("ab", 3, {}), ("bc", 40, {}), ("cb", 40, {}), ("bd", 2, {}), route=list("abcbd")
    )
    for line in twins(true, TRACED):
        assert line.route == true.route
        assert [time.expected for time in line.station("b").cycle_by_visit] == pytest.approx(
            [20, 40], rel=0.03
        )


def test_a_pallet_loop_shows_without_reused_ids():
    stations = {"a": failing(40), "b": failing(45), "c": failing(42)}
    true = network(stations, ("ab", 3, {}), ("bc", 3, {}), ("ca", 8, {"pallets": 5, "transit": 25}))
    for line in twins(true, [*TRACED, COUNTS]):
        assert (line.pallets, line.buffers[-1].target, line.stations[0].arrivals) == (5, "a", None)
        assert line.buffers[-1].transit.expected == pytest.approx(25, rel=0.05)


def test_products_and_changeovers():
    first = failing(40, cycle_by_product={"A": about(30), "B": about(55)})
    true = serial_line(
        first, failing(45, changeovers=[{"time": about(120)}]), failing(45), sequence=list("AAAAAABBBC")
    )
    for line in twins(true, TRACED):
        assert ways(line) == ways(true)
        cycles = {name: time.expected for name, time in line.stations[0].cycle_by_product.items()}
        assert cycles == pytest.approx({"A": 30, "B": 55, "C": 40}, rel=0.05)
        assert [[c.time.expected for c in s.changeovers] for s in line.stations] == [
            [],
            [pytest.approx(120, rel=0.05)],
            [],
        ]
        assert "".join(line.sequence) in "AAAAAABBBC" * 2
        assert len(line.sequence) == 10


def test_products_with_routes_of_their_own():
    products = [{"name": "A", "route": list("abd")}, {"name": "B", "route": list("acd")}]
    stations = {name: failing(40) for name in "abcd"}
    true = network(stations, *((ends, 2, {}) for ends in ("ab", "ac", "bd", "cd")), products=products)
    for line in twins(true, TRACED, hours=4):
        assert [product.route for product in line.products] == [product.route for product in true.products]


def test_a_line_short_of_material_has_arrivals():
    true = serial_line(failing(40, arrivals={"dist": "exponential", "mean": 80}), failing(45), capacity=5)
    for line in twins(true, [*TRACED, COUNTS], hours=36):
        arrivals = line.stations[0].arrivals
        assert (arrivals.dist, arrivals.expected) == ("exponential", pytest.approx(80, rel=0.1))


def test_micro_stops_are_told_from_breakdowns():
    jams = {
        "name": "jam",
        "time_to_failure": {"dist": "exponential", "mean": 400},
        "time_to_repair": about(8, 0.3),
    }
    (line,) = twins(serial_line(failing(40, failures=[jams]), 30), [COUNTS], hours=24)
    repairs = {mode.name: mode.time_to_repair.expected for mode in line.stations[0].failure_modes}
    assert repairs == pytest.approx({"breakdown": 200, "micro-stop": 8}, rel=0.25)


def test_buffers_take_the_plants_names():
    true = serial_line(*(failing(cycle) for cycle in (40, 45, 42, 44)), capacity=3)
    for line in twins(true, [(*PARTS, "level"), (*COUNTS, "level")], hours=6):
        assert line.capacities == true.capacities


@pytest.mark.parametrize("kinds", [(*PARTS, "state"), PARTS, COUNTS])
def test_the_snapshot_is_the_plant_at_the_end_of_the_log(kinds):
    events = Plant(serial_line(failing(40), failing(45), failing(48), capacity=4), seed=1).advance(6 * 3600)
    learned = learn(only(EventLog.of(events), *kinds))
    levels = {event.buffer: event.level for event in events if event.event == "level"}
    states = {event.station: event.state for event in events if event.event == "state"}
    assert list(learned.snapshot.levels.values()) == [levels["b1"], levels["b2"]]
    holding = {name: machines[0].holds_part for name, machines in learned.snapshot.machines.items()}
    assert holding == {name: state != "starved" for name, state in states.items()}


def test_an_assembly_is_learned_and_may_be_declared():
    stations = {"a": failing(45), "b": failing(40), "c": failing(42, assembly=True)}
    true = network(stations, ("ac", 3, {}), ("bc", 2, {}))
    log = only(record(true, hours=8, seed=0), "state", *PARTS)
    unaided = learn(log).line
    assert (ways(unaided), unaided.station("c").assembly) == (ways(true), True)
    declared = {
        "stations": [{"name": "c", "assembly": True}],
        "buffers": [{"from": "b", "to": "c", "capacity": 2}],
    }
    learned = learn(log, declared=declared)
    assert ways(learned.line) == ways(true)
    assert learned.observed_per_hour == pytest.approx(throughputs([true], hours=200, seed=0)[0], rel=0.1)


def test_a_job_shop_is_not_a_line():
    rng, events = random.Random(0), []
    for order in range(100):
        for step, machine in enumerate(rng.sample("abcdefgh", 4)):
            time = START + 600 * order + 100 * step
            events += [
                Event(time + at, machine, kind, part=str(order))
                for at, kind in ((0, "start"), (90, "finish"))
            ]
    learned = learn(EventLog.of(events))
    assert (learned.is_line, learned.line) == (False, None)
    assert "optimize cells" in learned.missing[0]
