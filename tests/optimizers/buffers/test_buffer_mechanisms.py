"""Buffer plans on lines with batches, packs and restart levels."""

import time

import pytest

from optimizers.buffers import solve
from optimizers.buffers.problem import Problem
from optimizers.buffers.result import changes
from optimizers.buffers.space import Space
from optimizers.buffers.warm import warm
from tests.optimizers.buffers.mechanism_lines import mechanism_line, rates_against_the_best
from twin.model.line import Line


@pytest.fixture(scope="module", autouse=True)
def compiled():
    warm()


def solved(line, seconds=0.6, method="default", **question):
    return solve(Problem(line=line, **question), time_limit=seconds, method=method, clock=time.process_time)


def test_the_plan_around_an_oven_is_about_the_best_of_all():
    line = mechanism_line("oven", 1)
    today, found, best = rates_against_the_best(line, solved(line, 2.0).capacities, 1500)
    assert found > 0.994 * best > today


@pytest.mark.parametrize("method", ["default", "published"])
def test_a_bottles_slot_is_not_traded_for_a_cases(method):
    line = mechanism_line("packs", 2)
    result, today = solved(line, method=method), list(line.capacities.values())
    planned = list(result.capacities.values())
    assert (sum(planned[:2]), sum(planned[2:])) == (sum(today[:2]), sum(today[2:]))
    assert result.unit == "cases"
    assert "Slots for bottles and cases are not traded" in result.notes[0]


def test_another_total_changes_each_kind_of_slot_in_proportion():
    line = mechanism_line("packs", 2)
    space = Space(line.with_buffers(dict(zip(line.capacities, (30, 28, 4, 0), strict=True))))
    assert [space.even(total) for total in (31, 62, 128)] == [(15, 14, 1, 1), (29, 29, 2, 2), (59, 59, 5, 5)]


def test_a_resize_says_where_the_restart_sensors_go():
    line = mechanism_line("restart levels", 1)
    first = line.buffers[0]
    line = line.with_buffers({first.name: 5})
    space = Space(line)
    assert changes(space, (10, *space.today[1:])) == (
        f"Enlarge {first.name} from 5 to 10 slots "
        f"({first.target} restarts at 6 waiting; {first.source} restarts at 6 free)",
    )
    assert "kept as shares of the capacity" in solved(line, 0.2).notes[0]


def test_one_station_with_two_products_has_no_buffer_to_size():
    station = {"name": "press", "cycle": 5, "cycle_by_product": {"b": 9}}
    result = solved(Line(stations=[station], products=[{"name": "a"}, {"name": "b"}]), 0.2)
    assert "The line has no buffer whose size can be chosen." in result.warnings
