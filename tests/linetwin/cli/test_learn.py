import pytest

from connectors.files.documents import read_document
from connectors.files.logs import write_log
from tests.twin.learning.plain_plant import Stage, only, run
from twin.model.line import Line


@pytest.fixture
def events():
    return run([Stage("saw [bold]", 50, capacity=3), Stage("mill", 55)], parts=300)


@pytest.fixture
def log(events, tmp_path):
    write_log(tmp_path / "log.csv", events)
    return tmp_path / "log.csv"


def test_the_file_holds_the_line_that_json_prints(cli, log, tmp_path):
    printed = cli("learn", log, "-o", tmp_path / "line.yaml", "--line", "gearbox", "--json").json
    line = read_document(tmp_path / "line.yaml", Line)
    assert line == Line.model_validate(printed["line"])
    assert (line.name, list(line.capacities.values()), printed["missing"]) == ("gearbox", [3], [])


def test_tables_show_names_as_they_are_and_what_was_declared(cli, log, tmp_path):
    (tmp_path / "known.yaml").write_text("stations:\n  - {name: mill, cycle: 1 min}\n")
    shown = cli("learn", log, "--declared", tmp_path / "known.yaml")
    assert shown.code == 0
    assert "saw [bold]" in shown.out
    assert "60 s (declared)" in shown.out


def test_a_typo_in_the_declared_file_is_placed(cli, log, tmp_path):
    (tmp_path / "known.yaml").write_text("stations:\n  - name: mill\n    cycel: 60\n")
    refused = cli("learn", log, "--declared", tmp_path / "known.yaml")
    assert refused.code == 2
    assert "line 3" in refused.err
    assert "'cycle'" in refused.err


def test_without_a_line_figures_are_shown_but_no_file_is_written(cli, events, log, tmp_path):
    write_log(log, only(events, "state"))
    assert "to failure" in cli("learn", log).out
    refused = cli("learn", log, "-o", tmp_path / "line.yaml")
    assert (refused.code, (tmp_path / "line.yaml").exists()) == (2, False)
    assert "no cycle time is known" in refused.err


def test_a_log_is_never_overwritten(cli, log):
    before = log.read_bytes()
    assert cli("learn", log, "-o", log).code == 2
    assert log.read_bytes() == before


@pytest.mark.parametrize(
    ("order", "code", "told"),
    [
        ("saw [bold],mil", 2, "unknown station 'mil'; did you mean 'mill'?"),
        ("saw [bold],mill,mill", 2, "'mill' is listed twice"),
        ("saw [bold],oven,mill", 0, "No event has come from oven"),
    ],
)
def test_an_order_is_held_against_the_logs_stations(cli, log, order, code, told):
    ran = cli("learn", log, "--order", order, "--json")
    assert ran.code == code
    assert told in " ".join(ran.err.split())
