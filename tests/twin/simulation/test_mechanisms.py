"""Batches, packs, restart levels, early exits and several pallet loops."""

from dataclasses import astuple

import numpy as np
import pytest

from tests.lines import serial_line
from tests.twin.simulation.random_lines import (
    MECHANISMS,
    any_snapshot,
    featured_line,
    tangled_line,
    with_mechanisms,
)
from twin.events import BLOCKED, RUNNING
from twin.model.line import Line
from twin.model.routing import Routing
from twin.model.snapshot import Snapshot
from twin.model.units import Units
from twin.simulation import Deadlock, departures, record_run, simulate, throughputs
from twin.simulation.inputs.start_state import opened
from twin.simulation.inputs.streams import Draws
from twin.simulation.kernel.floor import Floor
from twin.simulation.recursion.scoring import can_score
from twin.simulation.reference.floor import Floor as Reference
from twin.simulation.simulated_plant import Plant

ENGINES = pytest.mark.parametrize("engine", [Floor, Reference])


def tally(engine, line, seconds, start=None, warm_up=0):
    floor = engine(opened(Routing(line), Draws(1), start))
    if warm_up:
        floor.run(warm_up)
    before = floor.tally()
    floor.run(warm_up + seconds)
    floor.check_moving()
    return floor.tally().since(before)


def outcome(engine, line, seconds, start):
    try:
        return np.hstack([np.ravel(total) for total in astuple(tally(engine, line, seconds, start))]).tolist()
    except Deadlock as deadlock:
        return list(deadlock.stations)


def with_buffer_keys(line, **keys):
    return Line(**line.document() | {"buffers": [buffer.document() | keys for buffer in line.buffers]})


def exponential(mean):
    return {"dist": "exponential", "mean": mean}


def stationary(rates):
    """The steady state of a Markov chain, from its rates by pair of states."""
    states = list(dict.fromkeys(state for pair in rates for state in pair))
    generator = np.zeros((len(states), len(states)))
    for (source, target), rate in rates.items():
        generator[states.index(source), states.index(target)] += rate
        generator[states.index(source), states.index(source)] -= rate
    system = np.vstack([generator.T, np.ones(len(states))])
    chances = np.linalg.lstsq(system, np.eye(len(system))[-1])[0]
    return dict(zip(states, chances, strict=True))


@pytest.mark.parametrize("mechanisms", [*([name] for name in MECHANISMS), MECHANISMS], ids="+".join)
def test_both_engines_give_the_very_same_run(mechanisms):
    for seed in range(16):
        line = with_mechanisms(featured_line(seed), seed, mechanisms)
        start = any_snapshot(line, seed) if seed % 3 == 0 else None
        expected = outcome(Reference, line, 3000, start)
        assert outcome(Floor, line, 3000, start) == pytest.approx(expected, abs=1e-5), seed


def test_the_engines_agree_on_tangled_lines_where_much_happens_at_once():
    for seed in range(120):
        if line := tangled_line(seed):
            line = with_mechanisms(line, seed, wait=2.0)
            start = any_snapshot(line, seed) if seed % 3 == 0 else None
            expected = outcome(Reference, line, 80, start)
            assert outcome(Floor, line, 80, start) == pytest.approx(expected), seed


@pytest.mark.parametrize("mechanism", ["batches", "restarts", "exits", "loops"])
def test_every_part_launched_is_finished_once_or_scrapped(mechanism):
    """None is stranded behind a restart level or in a load that never fills."""
    for seed in range(32):
        line = with_mechanisms(featured_line(seed), seed, [mechanism])
        if any(station.assembly for station in line.stations):
            continue
        floor = Floor(opened(Routing(line), Draws(seed), None), parts=101, logs=True)
        floor.run(1e6)
        try:
            floor.check_moving()
        except Deadlock:
            assert mechanism == "loops", "pallets at random may lock a line by themselves"
            continue
        numbers, counts = floor.departures()[:, 2], floor.tally()
        assert floor.emptied, seed
        assert len(set(numbers)) == len(numbers) == 101 - counts.scrapped.sum(), seed


@pytest.mark.parametrize("seed", [0, 1, 2, 8, 9, 10, 16, 18])
def test_packs_conserve_units(seed):
    """What each station takes is what those before it gave, less what lies between them."""
    plain = featured_line(seed)
    plain = plain.replace(stations=tuple(each.replace(rework=0.0, rework_to=None) for each in plain.stations))
    line = with_mechanisms(plain, seed, ["packs", "restarts"])
    counts, index = tally(Floor, line, 300_000), Routing(line).index
    good = counts.units - counts.scrapped
    assert (counts.units == counts.operations * [station.gives for station in line.stations]).all()
    for s, station in enumerate(line.stations):
        sources = [buffer.source for buffer in line.buffers if buffer.target == station.name]
        if sources and all(sum(b.source == source for b in line.buffers) == 1 for source in sources):
            between = sum(good[index[source]] for source in sources) - counts.operations[s] * station.takes
            unlimited = any(b.capacity is None for b in line.buffers if b.target == station.name)
            assert 0 <= between <= (np.inf if unlimited else 60)


@pytest.mark.parametrize("seed", [3, 5, 11, 12, 13, 21])
def test_restart_levels_and_batches_never_lock_a_loop_or_an_assembly(seed):
    line = with_mechanisms(featured_line(seed), seed, ["restarts", "batches"])
    line = with_buffer_keys(line, restart_fill=1.0, restart_clear=1.0)
    assert tally(Floor, line, 50_000, warm_up=500_000).finished > 0


def test_littles_law_holds_in_units_of_the_output():
    cutter = {"cycle": exponential(20), "gives": 5}
    line = serial_line(cutter, exponential(3), {"cycle": exponential(9), "takes": 3, "gives": 2}, capacity=4)
    counts = tally(Floor, line, 2e6)
    assert counts.lead_seconds == pytest.approx(counts.work_in_process, rel=0.002)


@ENGINES
def test_an_oven_with_no_buffers_loads_bakes_and_unloads_in_turn(engine):
    """Unloading 4 parts takes 3 x 5 s. The first of the next 4 is then ready, and the rest take 3 x 2 s."""
    line = serial_line(2, {"cycle": 30, "takes": 4, "gives": 4}, 5, capacity=0)
    counts = tally(engine, line, 51 * 10, warm_up=100)
    assert counts.finished == 40
    assert counts.states[1, [RUNNING, BLOCKED]].tolist() == [300, 150]


@ENGINES
@pytest.mark.parametrize(
    ("rule", "load"),
    [({}, 8), ({"least_load": 3}, 3), ({"longest_wait": 45}, 5), ({"least_load": 6, "longest_wait": 15}, 6)],
)
def test_a_partial_load_starts_by_its_rule(engine, rule, load):
    """A part comes every 10 s, so a load has 5 when its first has waited 45 s."""
    counts = tally(engine, serial_line(10, {"cycle": 1, "takes": 8, "gives": 8, **rule}), 2405)
    assert counts.units[1] / counts.operations[1] == load


@ENGINES
def test_a_partial_load_waits_for_parts_that_are_handed_over_at_once(engine):
    line = serial_line(
        {"cycle": 9, "gives": 4}, {"cycle": 1, "takes": 8, "gives": 8, "least_load": 1}, capacity=0
    )
    counts = tally(engine, line, 100)
    assert counts.units[1] / counts.operations[1] == 4


def test_a_packer_matches_its_markov_chain():
    """Two into one, with no buffer. A state is the units gathered, or that the packer works."""
    fill, pack = 1 / 10, 1 / 15
    chances = stationary(
        {
            (0, 1): fill,
            (1, "packs"): fill,
            ("packs", 0): pack,
            ("packs", "packs, filler blocked"): fill,
            ("packs, filler blocked", 1): pack,
        }
    )
    line = serial_line(exponential(10), {"cycle": exponential(15), "takes": 2, "unit": "pairs"}, capacity=0)
    result = simulate(line, hours=1000, replications=4)
    exact = 3600 * pack * (chances["packs"] + chances["packs, filler blocked"])
    assert (result.unit, result.method) == ("pairs", "kernel")
    assert result.throughput_per_hour.mean == pytest.approx(exact, rel=0.005)
    assert result.stations["s1"].units_per_hour == pytest.approx(2 * exact, rel=0.005)


def test_restart_levels_match_their_markov_chain():
    """Four slots. The target restarts at 3 parts, and the source at 2 free slots."""
    first, second, rates = 1 / 10, 1 / 9, {}
    for level in range(3):
        rates[("starved", level), ("starved", level + 1) if level < 2 else ("both", 2)] = first
    for level in range(5):
        rates[("both", level), ("both", level + 1) if level < 4 else ("blocked", 4)] = first
        rates[("both", level), ("both", level - 1) if level else ("starved", 0)] = second
    rates[("blocked", 4), ("blocked", 3)] = rates[("blocked", 3), ("both", 3)] = second
    working = sum(chance for (state, _), chance in stationary(rates).items() if state != "starved")
    line = serial_line(exponential(10), exponential(9), capacity=4)
    line = with_buffer_keys(line, restart_fill=0.75, restart_clear=0.5)
    result = simulate(line, hours=1000, replications=4)
    assert not can_score(line)
    assert result.throughput_per_hour.mean == pytest.approx(3600 * second * working, rel=0.003)


def test_restart_levels_follow_a_resize():
    line = with_buffer_keys(serial_line(exponential(10), exponential(9), capacity=4), restart_fill=0.75)
    larger = line.with_buffers({"b1": 12})
    assert larger.buffers[0].restart_level == 9
    assert throughputs([line, larger], hours=20, seed=1)[1] == throughputs([larger], hours=20, seed=1)[0]


@ENGINES
def test_a_loop_restarts_once_all_its_pallets_have_come(engine):
    """The level of 5 is out of reach. A round is 3 x 10 s at one station, then 3 x 4 s at the other."""
    buffers = [
        {"name": "out", "from": "s1", "to": "s2", "capacity": 5, "restart_fill": 1.0},
        {"name": "back", "from": "s2", "to": "s1", "capacity": 3, "pallets": 3, "restart_fill": 1.0},
    ]
    assert tally(engine, serial_line(10, 4, buffers=buffers), 42 * 10, warm_up=50).finished == 30


def test_a_finite_run_ends_with_a_short_pack():
    line = serial_line(1, {"cycle": 5, "takes": 12}, {"cycle": 50, "takes": 2, "gives": 2}, capacity=20)
    left = departures(with_buffer_keys(line, restart_fill=0.5), seed=1, parts=30)
    assert left.number.tolist() == [0, 12, 24]


def test_a_machine_seen_waiting_at_the_start_waits_for_its_restart_level():
    line = with_buffer_keys(serial_line(10, 1, capacity=10), restart_fill=0.5)
    waiting = Snapshot(levels={"b1": 3}, machines={"s2": [{}]})
    assert departures(line, seed=1, seconds=60, start=waiting).time[0] == 21
    assert departures(line, seed=1, seconds=60, start=Snapshot(levels={"b1": 3})).time[0] == 1


def test_a_start_state_says_how_much_of_a_pack_is_gathered():
    line = serial_line(10, {"cycle": 5, "takes": 12})
    assert departures(line, seed=1, seconds=60, start=Snapshot(machines={"s2": [{"units": 9}]})).time[0] == 35


def test_parts_that_exit_early_are_good_output():
    """Only 60% of the parts go on to the slow station, which takes one in 20 s."""
    result = simulate(serial_line({"cycle": 1, "exits": 0.4}, 20, capacity=50), hours=300, replications=3)
    assert result.throughput_per_hour.mean == pytest.approx(180 / 0.6, rel=0.005)
    assert result.scrap_per_hour.mean == 0


def test_scrap_befalls_each_unit_of_a_load():
    line = serial_line({"cycle": 10, "takes": 8, "gives": 8, "scrap": 0.25})
    good = record_run(line, seconds=100_000).ends.good
    assert (good.mean(), good.var()) == pytest.approx((8 * 0.75, 8 * 0.75 * 0.25), rel=0.05)


@ENGINES
@pytest.mark.parametrize(("pallets", "seconds_a_part"), [((1, 3), 20), ((2, 1), 15), ((2, 2), 10)])
def test_each_of_two_loops_limits_the_line(engine, pallets, seconds_a_part):
    """A pallet goes round in 10 + 10 s in the first loop, and in 7 + 8 s in the second."""
    line = serial_line(10, 10, 7, 8)
    backs = [
        {"name": "first", "from": "s2", "to": "s1", "capacity": 3, "pallets": pallets[0]},
        {"name": "second", "from": "s4", "to": "s3", "capacity": 3, "pallets": pallets[1]},
    ]
    line = Line(**line.document() | {"buffers": [*line.document()["buffers"], *backs]})
    counts = tally(engine, line, 600, warm_up=1000)
    assert counts.finished == 600 / seconds_a_part


def test_a_loop_may_pass_its_parts_on_to_a_packer():
    line = serial_line(10, 10, {"cycle": 1, "takes": 6})
    back = {"name": "back", "from": "s2", "to": "s1", "capacity": 1, "pallets": 1, "passes_on": True}
    line = Line(**line.document() | {"buffers": [*line.document()["buffers"], back]})
    assert tally(Floor, line, 3600, warm_up=500).finished == 30


@ENGINES
@pytest.mark.parametrize(("stays", "seconds_a_part"), [(False, 20), (True, 25)])
def test_an_operator_who_stays_through_a_repair_holds_up_the_other_station(engine, stays, seconds_a_part):
    """Each part takes 2 x 10 s of the operator, and every second one meets a repair of 10 s."""
    failing = {"cycle": 10, "time_to_failure": 20, "time_to_repair": 10, "operator_stays": stays}
    stations = ({**keys, "operator": "hand"} for keys in (failing, {"cycle": 10}))
    line = serial_line(*stations, capacity=3, operators={"hand": 1})
    assert tally(engine, line, 10_000, warm_up=500).finished == pytest.approx(10_000 / seconds_a_part, abs=1)


@ENGINES
@pytest.mark.parametrize(("split", "levels"), [("first_free", [8, 0]), ("shortest_queue", [4, 4])])
def test_a_diverter_may_choose_the_shortest_queue(engine, split, levels):
    """Of the first ten parts, two are on the slow machines."""
    stations = [{"name": "a", "cycle": 1, "split": split}, *({"name": name, "cycle": 99} for name in "bc")]
    buffers = [{"name": name, "from": "a", "to": name, "capacity": 9} for name in "bc"]
    counts = tally(engine, Line(stations=stations, buffers=buffers), 0.5, warm_up=10.25)
    assert (counts.levels / 0.5).tolist() == levels


@ENGINES
@pytest.mark.parametrize(("needs", "seconds_a_part"), [(True, 26), (False, 20)])
def test_a_machine_may_change_over_without_its_operator(engine, needs, seconds_a_part):
    """Each part takes 2 x 10 s of the operator, after a changeover of 6 s."""
    changing = {"cycle": 10, "changeovers": [{"time": 6}], "changeover_needs_operator": needs}
    stations = ({**keys, "operator": "hand"} for keys in (changing, {"cycle": 10}))
    line = serial_line(*stations, capacity=3, operators={"hand": 1}, sequence=["a", "b"])
    assert tally(engine, line, 5200, warm_up=500).finished == pytest.approx(5200 / seconds_a_part, abs=1)


def test_the_plant_counts_in_each_stations_own_units():
    line = serial_line({"cycle": 8, "gives": 4}, 1, {"cycle": 1, "takes": 10}, capacity=9)
    counts = {event.station: event.count for event in Plant(line, kinds=["count"]).advance(87)}
    assert counts == {"s1": 40, "s2": 40, "s3": 4}


def test_a_unit_keeps_its_name_until_it_is_packed():
    packers = {"cycle": 1, "takes": 12}, {"cycle": 1, "takes": 20, "unit": "pallets"}
    units = Units.of(serial_line(1, {"cycle": 1, "unit": "bottles"}, 1, *packers, 1))
    assert list(units.names.values()) == [*["bottles"] * 3, "packs of 12", "pallets", "pallets"]
    assert list(units.given.values()) == pytest.approx([*[1 / 240] * 3, 1 / 20, 1, 1])
    assert units.output == "pallets"


@pytest.mark.parametrize(
    ("stations", "message"),
    [
        ([{"takes": 4, "least_load": 2}, {}], "are for a batch"),
        ([{"takes": 4, "gives": 4, "least_load": 5}, {}], r"least_load \(5\) is above takes"),
        ([{"exits": 0.1}, {"takes": 6}], "counted in another unit"),
        ([{"gives": 2}, {"rework": 0.1, "rework_to": "s1"}], "cannot come back to it"),
    ],
)
def test_a_mistake_is_named(stations, message):
    with pytest.raises(ValueError, match=message):
        serial_line(*({"cycle": 1, **keys} for keys in stations))
