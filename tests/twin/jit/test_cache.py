import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
KERNEL = """
import helpers
from rate import FACTOR, OFFSETS
from twin.jit.compile import compiled, inlined

@compiled
def scaled(x):
    return helpers.shifted(FACTOR * x) + _offset()

@inlined
def _offset():
    return OFFSETS[1]

print(scaled(7), sum(scaled.stats.cache_hits.values()))
"""
HELPERS = """
from twin.jit.compile import inlined

@inlined
def shifted(x):
    return x + 0
"""
RATE = "FACTOR = 2; OFFSETS = (0, 0)"


@pytest.fixture
def run(tmp_path):
    """Runs a kernel in a new process, and gives its result and whether it came from the cache."""
    (tmp_path / "kernel.py").write_text(KERNEL)
    (tmp_path / "rate.py").write_text(RATE)
    (tmp_path / "helpers.py").write_text(HELPERS)
    (tmp_path / "temp").mkdir()
    env = {"PYTHONPATH": str(ROOT), "PYTHONDONTWRITEBYTECODE": "1", "TMPDIR": str(tmp_path / "temp")}
    # Nobody, root included, can make a folder under a file.
    env["HOME"] = str(tmp_path / "kernel.py")
    return lambda: subprocess.check_output(
        [sys.executable, tmp_path / "kernel.py"], env=env, text=True
    ).split()


def test_the_cache_needs_neither_the_packages_folder_nor_a_home(run, tmp_path):
    (tmp_path / "__pycache__").touch()
    assert [run(), run()] == [["14", "0"], ["14", "1"]]


def test_a_cache_folder_that_others_can_write_is_not_used(run, tmp_path):
    (tmp_path / "__pycache__").touch()
    folder = tmp_path / "temp" / f"linetwin-kernels-{os.getuid()}"
    folder.mkdir()
    folder.chmod(0o777)
    assert run() == ["14", "0"]
    assert not any(folder.iterdir())


@pytest.mark.parametrize(
    ("file", "old", "new", "result"),
    [
        ("rate.py", "FACTOR = 2", "FACTOR = 3", "21"),
        ("rate.py", "(0, 0)", "(0, 5)", "19"),
        ("helpers.py", "x + 0", "x + 1", "15"),
    ],
    ids=["a number", "a tuple used further down the file", "a helper called through its module"],
)
def test_the_kernel_follows_a_change_in_another_file(run, tmp_path, file, old, new, result):
    run()
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    assert run() == [result, "0"]
