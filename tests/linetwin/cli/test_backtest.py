import pytest

from connectors.files.logs import write_log
from linetwin.cli.reading import read_events
from tests.lines import random_line
from twin.analysis.analyse import analyse
from twin.learning import learn
from twin.simulation.simulated_plant import record

STEADY = [
    ("two-station/random-times.txt", "two-station", 154, 0.03),
    ("five-station/steady.csv", "five-station", 49, 0.06),
]


@pytest.fixture
def log(tmp_path):
    write_log(tmp_path / "log.csv", record(random_line(3, 3), hours=24, seed=1, kinds=("start", "finish")))
    return tmp_path / "log.csv"


def test_it_tells_a_person_how_the_prediction_fared(cli, log):
    run = cli("backtest", log, "--train", 0.75)
    assert "first 75% of the log, and predicted 6.0 working hours" in run.out
    assert "inside the 95% interval" in run.out
    assert "6 stretches of about 1.0 h each" in run.out


@pytest.mark.parametrize(
    ("train", "message"), [(50, "--train: 50 is not a share"), (1e-4, "No line can be learned")]
)
def test_a_share_that_leaves_nothing_is_refused(cli, log, train, message):
    run = cli("backtest", log, "--train", train, "--json")
    assert (run.code, run.out) == (2, "")
    assert message in run.err


@pytest.mark.parametrize("command", ["learn", "backtest"])
def test_a_mistyped_time_zone_is_refused(cli, log, command):
    run = cli(command, log, "--timezone", "Europe/Berlim")
    assert (run.code, "did you mean 'Europe/Berlin'" in run.err) == (2, True)


@pytest.mark.parametrize(("name", "mapping", "actual", "within"), STEADY)
def test_steady_real_logs_are_predicted_and_trusted(
    cli, shared_data, examples, name, mapping, actual, within
):
    path, rules = shared_data / "logs" / name, examples / "mappings" / f"{mapping}.yaml"
    result = cli("backtest", path, "--mapping", rules, "--json").json
    assert result["actual"] == actual
    assert result["predicted"]["mean"] == pytest.approx(actual, rel=within)
    assert analyse(learn(read_events([path], str(rules)))).check.disagreement is None
