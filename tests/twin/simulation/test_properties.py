"""What holds for every line."""

from dataclasses import astuple

import numpy as np
import pytest

from tests.lines import random_line
from tests.twin.simulation.random_lines import any_snapshot, featured_line, tangled_line, with_mechanisms
from twin.events import RUNNING
from twin.model.line import Line
from twin.model.routing import Routing
from twin.simulation import Deadlock, departures, simulate
from twin.simulation.inputs.start_state import opened
from twin.simulation.inputs.streams import Draws
from twin.simulation.kernel.floor import Floor
from twin.simulation.reference.floor import Floor as Reference

SEEDS = range(48)


def tally(engine, line, seconds, start=None):
    floor = engine(opened(Routing(line), Draws(1), start))
    floor.run(seconds)
    floor.check_moving()
    return floor.tally()


def makes_components(line):
    return any(station.assembly for station in line.stations)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("from_snapshot", [False, True])
def test_both_engines_give_the_very_same_run(seed, from_snapshot):
    line = featured_line(seed)
    start = any_snapshot(line, seed) if from_snapshot else None
    fast, reference = (tally(engine, line, 4000 if start else 12_000, start) for engine in (Floor, Reference))
    assert fast.finished > 0
    for ours, theirs in zip(astuple(fast), astuple(reference), strict=True):
        assert ours == pytest.approx(theirs, abs=1e-5)


@pytest.mark.parametrize("seed", range(16))
def test_the_kernels_short_way_for_plain_machines_gives_the_very_same_run(seed):
    keys = with_mechanisms(featured_line(seed), seed, ["restarts", "exits"]).document()
    for station in keys["stations"]:
        for extra in ("handover", "changeovers", "operator", "arrivals"):
            station.pop(extra, None)
        station["failures"] = [mode | {"counts": "running"} for mode in station.get("failures", ())]
    line = Line(**keys | {"buffers": [buffer | {"transit": None} for buffer in keys["buffers"]]})
    start = any_snapshot(line, seed) if seed % 3 == 0 else None
    fast, reference = (tally(engine, line, 6000, start) for engine in (Floor, Reference))
    for ours, theirs in zip(astuple(fast), astuple(reference), strict=True):
        assert ours == pytest.approx(theirs, abs=1e-5)


def outcome(engine, line, start):
    try:
        return np.hstack([np.ravel(total) for total in astuple(tally(engine, line, 150, start))]).tolist()
    except Deadlock as deadlock:
        return deadlock.stations


def test_the_engines_agree_on_tangled_lines_and_on_their_deadlocks():
    lines = {seed: line for seed in range(250) if (line := tangled_line(seed))}
    assert len(lines) > 100
    for seed, line in lines.items():
        start = any_snapshot(line, seed) if seed % 4 == 0 else None
        assert outcome(Floor, line, start) == outcome(Reference, line, start), seed


@pytest.mark.parametrize("seed", range(4))
def test_a_serial_line_gets_the_recursion_and_the_kernels_result(seed):
    line = random_line(seed, 4)
    fast, kernel = (simulate(line, hours=30, replications=2, engine=engine) for engine in ("fast", "kernel"))
    assert (fast.method, fast.operations) == ("recursion", kernel.operations)
    assert fast.throughput_per_hour == kernel.throughput_per_hour
    assert fast.lead_time.mean == pytest.approx(kernel.lead_time.mean)


@pytest.mark.parametrize("seed", SEEDS)
def test_shares_sum_to_one_and_buffers_hold_no_more_than_they_can(seed):
    line = featured_line(seed)
    if seed % 2:
        line = Line(**line.document(), calendar={"shifts": [{"start": "22:00", "end": "06:00"}]})
    result = simulate(line, hours=30, replications=2)
    for station in result.stations.values():
        assert sum(list(station.document().values())[:7]) == pytest.approx(1)
    for buffer in line.buffers:
        most = np.inf if buffer.capacity is None else max(buffer.capacity, buffer.pallets or 0)
        assert 0 <= result.buffers[buffer.name].mean_level <= most + 1e-9


@pytest.mark.parametrize("seed", SEEDS)
def test_every_part_launched_is_finished_once_or_scrapped(seed):
    line = featured_line(seed)
    floor = Floor(opened(Routing(line), Draws(seed), None), parts=300, logs=True)
    floor.run(1e6)
    numbers, counts = floor.departures()[:, 2], floor.tally()
    feeder = [station.name for station in line.stations].index("D" if line.pallets else "C")
    lost = counts.scrapped.sum() - counts.scrapped[feeder] * makes_components(line)
    assert floor.emptied
    assert len(set(numbers)) == len(numbers) == counts.finished == 300 - lost
    assert set(numbers) <= set(range(300))


@pytest.mark.parametrize("seed", [seed for seed in SEEDS if seed % 3 == 0])
def test_littles_law(seed):
    """These lines scrap nothing. Components are in process too, but have no lead time of their own."""
    line = featured_line(seed)
    counts = tally(Floor, line, 3e6)
    if makes_components(line):
        assert counts.lead_seconds < counts.work_in_process
    else:
        assert counts.lead_seconds == pytest.approx(counts.work_in_process, rel=0.002)


@pytest.mark.parametrize("seed", range(4))
def test_running_time_is_the_work_done(seed):
    line = random_line(seed)
    counts = tally(Floor, line, 3e6)
    cycles = counts.states[:, RUNNING] / counts.operations
    assert cycles == pytest.approx([station.cycle.expected for station in line.stations], rel=0.005)


@pytest.mark.parametrize("seed", range(8))
def test_a_line_survives_its_own_file(seed):
    line = featured_line(seed)
    again = Line(**line.document())
    assert (departures(again, seed=1, parts=20).time == departures(line, seed=1, parts=20).time).all()
