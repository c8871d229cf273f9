import pytest

from tests import plants

SENTENCE = "The twin does not match its log"


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    """A forklift brings parts only now and then, which no twin has a key for."""
    path = tmp_path_factory.mktemp("plant") / "log.csv"
    plants.record(plants.draw("forklift", 1), hours=16).write_csv(path)
    return path


def test_every_command_that_learns_says_so(cli, log, tmp_path):
    page = tmp_path / "report.html"
    assert SENTENCE in cli("learn", log).out
    assert SENTENCE in cli("bottlenecks", log, "--json").json["disagreement"]
    assert SENTENCE in cli("backtest", log, "--json").json["disagreement"]
    reported = cli("report", log, "-o", page, "--json").json
    assert SENTENCE in reported["disagreement"]
    assert reported["recommendation"] is None
    assert "advice is held back" in page.read_text()
    assert '<span class="differs"><b>' in page.read_text()


def test_the_line_file_keeps_it_and_its_readers_repeat_it(cli, log, tmp_path):
    file = tmp_path / "line.yaml"
    learned = cli("learn", log, "-o", file, "--json").json
    assert any(difference["differs"] for difference in learned["differences"])
    for command in (
        ("simulate", file, "--hours", "5"),
        ("compare", file, file, "--hours", "5"),
        ("bottlenecks", file),
        ("optimize", "buffers", file, "--time-limit", "0.3"),
    ):
        result = cli(*command, "--json")
        assert result.json["disagreement"] == learned["disagreement"]
        assert result.err.count(SENTENCE) == 1


def test_a_list_of_names_gives_the_order(cli, tmp_path):
    plant, path = plants.draw("counts-only+already-running", 1), tmp_path / "log.csv"
    plants.record(plant, hours=20).write_csv(path)
    line = cli("learn", path, "--order", ", ".join(plant.order), "--json").json["line"]
    assert [(buffer["from"], buffer["to"]) for buffer in line["buffers"]] == list(plant.capacities)
    refused = cli("learn", path, "--order", "a,,b")
    assert refused.code == 2
    assert "--order" in refused.err
