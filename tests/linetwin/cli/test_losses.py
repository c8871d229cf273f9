import json

import pytest

from tests.true_line import random_plant

PLANT = random_plant(4, size=4)
LINE, STATE = "examples/lines/gearbox.yaml", "examples/states/gearbox.yaml"


@pytest.fixture
def log(tmp_path):
    events = PLANT.events(PLANT.run(PLANT.draw(4, 500), 500, logs=True)[1], ids=True)
    (tmp_path / "log.jsonl").write_text("\n".join(map(json.dumps, events)))
    return tmp_path / "log.jsonl"


def test_losses_lists_stops_causes_and_shifts(cli, log):
    found = json.loads(cli("losses", log, "--json").out)
    assert {"station", "start", "end", "reason", "parts_lost"} <= found["stops"][0].keys()
    told = cli("losses", log, "--target", 480).out
    assert f"{found['causes'][0]['parts_lost']:.1f}" in told
    assert "of 480" in told


def test_windows_names_the_repair_and_the_preventive_stop(cli):
    found = json.loads(cli("windows", LINE, "--start", STATE, "--preventive-stop", "saw=1 min", "--json").out)
    assert found["windows"]["saw"]["seconds"] > found["windows"]["hobber"]["seconds"] > 0
    assert [repair["station"] for repair in found["repairs"]] == ["hobber"]
    assert {each["station"] for each in found["preventive"]} == {"saw"}


def test_plan_gives_money_and_says_what_it_assumed(cli):
    told = cli("plan", LINE, "--steps", 1, "--margin", 12, "--cost", "machine=90000").out
    assert "Add a machine at" in told
    assert "months" in told
    assert "8,760 working hours" in told


def test_a_twin_that_disagrees_gives_no_windows_and_no_plan(cli, tmp_path):
    (tmp_path / "line.json").write_text(json.dumps(PLANT.line_file() | {"disagreement": "It is too fast."}))
    (tmp_path / "state.json").write_text("{}")
    windows = json.loads(
        cli("windows", tmp_path / "line.json", "--start", tmp_path / "state.json", "--json").out
    )
    plan = json.loads(cli("plan", tmp_path / "line.json", "--json").out)
    assert (windows["windows"], windows["chances"], plan["steps"]) == ({}, [], [])
    assert windows["disagreement"] == plan["disagreement"] == "It is too fast."


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("losses", LINE), "is a line file"),
        (("windows", LINE), "--start STATE"),
        (("windows", LINE, "--start", STATE, "--preventive-stop", "lath=5 min"), "did you mean 'lathe'"),
        (("windows", LINE, "--start", STATE, "--preventive-stop", "soon"), "is not a time"),
        (("plan", LINE, "--cost", "machin=5"), "did you mean 'machine'"),
        (("plan", LINE, "--cost", "5"), "such as machine=5"),
        (("plan", LINE, "--faster", 10), "faster"),
    ],
)
def test_bad_input_is_named(cli, arguments, message):
    run = cli(*arguments)
    assert run.code == 2
    assert message in run.err
