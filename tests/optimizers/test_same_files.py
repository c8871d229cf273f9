"""Whoever knows one optimizer finds their way in the other five."""

from importlib import import_module
from importlib.util import find_spec
from inspect import signature

import pytest

from dashboards.charts.by_kind import FIGURES
from linetwin.cli import OPTIMIZERS
from linetwin.warm import WARM_UPS
from optimizers.advice import KINDS
from optimizers.by_kind import SOLVERS, adviser

MODULES = ("problem", "evaluate", "result", "options", "from_twin", "advise", "chart_data", "methods", "warm")


@pytest.mark.parametrize("kind", KINDS)
def test_every_optimizer_has_the_same_modules(kind):
    assert [name for name in MODULES if find_spec(f"optimizers.{kind}.{name}") is None] == []


@pytest.mark.parametrize("kind", KINDS)
def test_every_optimizer_is_called_in_the_same_way(kind):
    assert SOLVERS[kind] is import_module(f"optimizers.{kind}").solve
    assert {"problem", "time_limit", "seed", "method", "progress"} <= set(signature(SOLVERS[kind]).parameters)
    assert adviser(kind) is import_module(f"optimizers.{kind}.advise").advise


def test_every_table_lists_every_kind():
    assert set(FIGURES) == set(WARM_UPS) == set(OPTIMIZERS) == set(KINDS)
