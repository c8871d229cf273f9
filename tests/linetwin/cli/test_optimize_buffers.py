"""`optimize buffers` and `bottlenecks`, as a user runs them."""

import json

import pytest

from connectors.files.documents import write_document
from connectors.files.logs import write_log
from tests.lines import random_line, serial_line
from twin.simulation.simulated_plant import record

PATIENT = ("--time-limit", 300)
"""These searches end by themselves within a second or two of processor time."""


@pytest.fixture
def gearbox(examples):
    return examples / "lines" / "gearbox.yaml"


@pytest.fixture
def pair(tmp_path):
    line = serial_line(*[{"dist": "exponential", "mean": 60}] * 2, capacity=1).document()
    line["buffers"][0]["name"] = "<b>rack</b>"
    write_document(tmp_path / "pair.json", line)
    return tmp_path / "pair.json"


def test_todays_slots_are_moved(cli, gearbox):
    result = cli("optimize", "buffers", gearbox, *PATIENT, "--json").json
    assert sum(result["capacities"].values()) == sum(result["current"]["capacities"].values()) == 18
    assert result["capacities"]["chute"] > 9
    assert result["gain_per_hour"]["low"] > 2
    assert (result["status"], result["objective"]) == ("feasible", result["throughput_per_hour"]["mean"])


def test_a_target_in_words(cli, pair):
    assert (
        "Enlarge <b>rack</b> from 1 to 5 slots."
        in cli("optimize", "buffers", pair, "--target", 52, *PATIENT).out
    )


def test_the_curve_and_its_chart(cli, pair, tmp_path):
    chart = tmp_path / "curve.html"
    run = cli("optimize", "buffers", pair, "--weight", 0.6, "--total", 6, "--chart", chart, *PATIENT)
    assert run.code == 0
    assert run.out.count("chosen") == 1
    assert "Best plan" in chart.read_text() and "<b>rack" not in chart.read_text()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--total", 5, "--target", 50], "no total"),
        (["--total", -1], "--total: "),
        (["--target", "nan"], "target"),
        (["--target", 50, "--curve"], "not both"),
        (["--slot-cost", 1], "margin"),
        (["--margin", 1], "slot cost"),
        (["--weight", 1.5], "weight"),
        (["--power", 3], "power"),
        (["--weight", 0.5, "--margin", 2, "--slot-cost", 1], "choose one"),
    ],
)
def test_a_muddled_question_is_refused(cli, gearbox, flags, cause):
    run = cli("optimize", "buffers", gearbox, *flags)
    assert (run.code, run.out) == (2, "")
    assert cause in run.err


def test_bottlenecks_of_a_line_file(cli, gearbox, pair):
    ranking = cli("bottlenecks", gearbox, "--json").json["ranking"]
    assert [rank["station"] for rank in ranking] == ["hobber", "lathe", "saw", "washer"]
    assert "cannot be told from" in cli("bottlenecks", pair).out


def test_bottlenecks_of_a_log(cli, tmp_path):
    line = random_line(1, 3)
    slow = line.stations[1].replace(cycle=line.stations[1].cycle.scaled(1.5))
    write_log(tmp_path / "log.jsonl", record(line.with_station(slow), hours=30, seed=0))
    first = cli("bottlenecks", tmp_path / "log.jsonl", "--json").json["ranking"][0]
    assert first["station"] == slow.name
    assert first["bottleneck_share"] > 0.6


def test_a_broken_line_file_is_not_mistaken_for_a_log(cli, pair, gearbox):
    pair.write_text(json.dumps({"stations": [{"name": "saw"}]})[:-1])
    assert cli("bottlenecks", pair).code == 2
    assert "give it alone" in cli("bottlenecks", gearbox, gearbox).err
