import os
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

import linetwin


@pytest.fixture
def line_file(examples):
    return examples / "lines" / "gearbox.yaml"


@pytest.mark.parametrize("name", linetwin.__all__)
def test_every_public_name_has_a_docstring_of_its_own(name):
    text = getattr(linetwin, name).__doc__
    assert text and not text.startswith(f"{name}(")


def test_a_ranking_is_a_tuple_whose_document_is_what_the_command_prints(cli, line_file):
    ranking = linetwin.rank_stations(linetwin.read_line(line_file))
    assert ranking == tuple(ranking)
    assert ranking.document() == cli("bottlenecks", line_file, "--json").json
    assert pickle.loads(pickle.dumps(ranking)).document() == ranking.document()


def test_the_document_of_learning_is_what_the_command_prints(cli, examples):
    log = examples / "logs" / "gearbox.csv"
    assert linetwin.learn(linetwin.read_log(log)).document() == cli("learn", log, "--json").json


def test_simulations_report_their_processor_time(line_file):
    line = linetwin.read_line(line_file)
    assert linetwin.simulate(line, hours=100).cpu_seconds > 0
    assert linetwin.compare(line, line, hours=100).second.cpu_seconds > 0


@pytest.mark.parametrize(
    ("own", "arguments"),
    [
        ("twin.py", ["-m", "linetwin", "--help"]),
        ("twin.py", ["twin.py"]),
        ("optimizers.py", ["-c", "from linetwin import learn"]),
        ("connectors/__init__.py", ["-c", "import linetwin; linetwin.Line"]),
    ],
)
def test_a_file_that_hides_a_package_is_named(tmp_path, own, arguments):
    (tmp_path / own).parent.mkdir(exist_ok=True)
    (tmp_path / own).write_text("import linetwin\nlinetwin.simulate\n")
    ran = run_python(tmp_path, arguments)
    assert ran.returncode
    assert f"{Path(own).parts[0]} hides Linetwin's own package" in ran.stderr.splitlines()[-1]


def test_a_folder_of_data_with_such_a_name_is_no_obstacle(tmp_path):
    (tmp_path / "dashboards").mkdir()
    assert run_python(tmp_path, ["-m", "linetwin", "--help"]).returncode == 0


def run_python(folder, arguments):
    environment = os.environ | {"PYTHONPATH": str(Path(linetwin.__file__).parents[1])}
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
