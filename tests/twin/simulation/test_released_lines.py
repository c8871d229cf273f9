"""Line files of release 9731a51 give the results that it gave. The values were written by that release."""

import json
from pathlib import Path

import pytest

from twin.model.line import Line
from twin.simulation import departures, simulate

CASES = list(map(json.loads, Path(__file__).with_name("released-results.jsonl").read_text().splitlines()))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["line"]["name"])
def test_a_released_line_file_gives_the_same_results(case):
    line = Line(**case["line"])
    result = simulate(line, hours=40, replications=2, seed=3)
    found = {
        "operations": result.operations,
        "warm_up_hours": result.warm_up_hours,
        "throughput": result.throughput_per_hour.mean,
        "lead_time": result.lead_time.mean,
        "work_in_process": result.work_in_process.mean,
        "scrap": result.scrap_per_hour.mean,
        "blocked": [station.blocked for station in result.stations.values()],
        "levels": [buffer.mean_level for buffer in result.buffers.values()],
        "last_of_fifty": departures(line, seed=3, parts=50).time[-1],
    }
    assert result.method == case["method"]
    for key, value in found.items():
        assert value == pytest.approx(case[key], rel=1e-8), key
    assert line.document() == case["line"]
