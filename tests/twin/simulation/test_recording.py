"""A recording of the kernel, against the events of the SimPy engine on the same random numbers."""

from itertools import groupby

import numpy as np
import pytest

from tests.lines import random_line, serial_line
from tests.twin.simulation.random_lines import featured_line
from twin.events import RUNNING, STATES
from twin.model.line import Line
from twin.simulation import Deadlock, record_run
from twin.simulation.simulated_plant import Plant


def machine_names(line):
    for station in line.stations:
        if not isinstance(station.machines, int):
            yield from ((station.name, machine.name) for machine in station.machines)
        elif station.machines > 1:
            yield from ((station.name, f"{station.name}-{n + 1}") for n in range(station.machines))
        else:
            yield station.name, None


@pytest.mark.parametrize("seed", range(16))
def test_a_recording_tells_what_the_simulated_plant_reports(seed):
    line, warm_up = featured_line(seed), 700.0 * (seed % 2)
    recording = record_run(line, seconds=5000, warm_up=warm_up, seed=seed)
    events = Plant(line, seed=seed, start_time=0.0, warm_up=warm_up).advance(5000)
    states, ends = recording.states, recording.ends
    for rank, (station, machine) in enumerate(machine_names(line)):
        own = [event for event in events if (event.station, event.machine) == (station, machine)]
        reported = (event for event in own if event.event == "state")
        changes = [next(same) for _, same in groupby(reported, key=lambda event: event.state)]
        finishes = [event for event in own if event.event == "finish"]
        bad = [event.time for event in own if event.event == "quality" and event.result != "good"]
        assert line.stations[recording.station[rank]].name == station
        assert [STATES[state] for state in states.state[states.machine == rank]] == [e.state for e in changes]
        assert states.time[states.machine == rank] == pytest.approx([e.time for e in changes], abs=1e-5)
        mine = ends.machine == rank
        assert ends.time[mine] == pytest.approx([e.time for e in finishes], abs=1e-5)
        assert ends.time[mine & (ends.good == 0)] == pytest.approx(bad, abs=1e-5)
        assert [recording.products[p] for p in ends.product[mine]] == [e.product for e in finishes]


def test_a_long_recording_is_whole_and_in_order():
    recording = record_run(random_line(1, 3, cycle=1.0), seconds=400_000, warm_up=100)
    ends, states = recording.ends, recording.states
    for rows in (ends, states):
        assert (np.lexsort((rows.time, rows.machine)) == np.arange(len(rows.time))).all()
    last = ends.number[ends.machine == 2]
    assert len(last) == recording.finished > 200_000
    assert (np.diff(last) == 1).all()


def test_a_machine_that_never_changes_has_one_state():
    states = record_run(serial_line(10), seconds=100, warm_up=55).states
    assert (states.time.tolist(), states.state.tolist()) == ([0.0], [RUNNING])


def test_a_recording_of_a_locked_line_raises():
    buffers = [
        {"name": "out", "from": "a", "to": "b", "capacity": 0},
        {"name": "back", "from": "b", "to": "a", "capacity": 0},
    ]
    line = Line(stations=[{"name": n, "cycle": 1} for n in "ab"], buffers=buffers, route=["a", "b", "a"])
    with pytest.raises(Deadlock):
        record_run(line, seconds=100)
