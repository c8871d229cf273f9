"""A fast line in lots, against the same line part by part."""

import numpy as np
import pytest

from tests.lines import random_line
from tests.twin.simulation.fast_lines import KINDS, fast_line
from twin.analysis.ranking import faster
from twin.model.elements import Product
from twin.simulation import throughputs
from twin.simulation.lots import Lots
from twin.simulation.short_runs import Runs


@pytest.mark.parametrize("kind", KINDS)
def test_rates_and_gains_are_those_of_the_line_part_by_part(kind):
    line = fast_line(kind, 1)
    doubled = line.with_buffers({name: 2 * size for name, size in line.capacities.items()})
    variants = [line, doubled, line.with_station(faster(line.stations[2]))]
    exact, coarse = (throughputs(variants, hours=25, seed=1, in_lots=choice) for choice in (False, True))
    assert Lots.of(line).size >= 12
    assert coarse[0] == pytest.approx(exact[0], rel=0.003)
    assert coarse[1:] / coarse[0] == pytest.approx(exact[1:] / exact[0], abs=0.003)


@pytest.mark.parametrize("kind", ["plain", "packs"])
def test_a_short_run_in_lots_is_counted_in_parts(kind, monkeypatch):
    line, runs = fast_line(kind, 1), Runs(warm_up=3600, seconds=40_000, seed=1)
    coarse = runs.tally(line, 0)
    monkeypatch.setattr(Lots, "of", lambda line: Lots())
    exact = runs.tally(line, 0)
    for field in ("finished", "operations", "units", "levels", "work_in_process"):
        assert np.array(getattr(coarse, field)) == pytest.approx(getattr(exact, field), rel=0.08), field


def test_other_lines_go_part_by_part():
    line = fast_line("plain", 1)
    slow = random_line(1, capacities=(2000, 2000))
    short = line.with_buffers(dict.fromkeys(line.capacities, 150))
    mixed = line.replace(products=(Product(name="a"), Product(name="b")))
    assert [Lots.of(each).size for each in (slow, short, mixed)] == [1, 1, 1]
