import csv
import random

import pytest

from connectors.files.documents import read_data
from optimizers.cells import solve
from optimizers.cells.problem.efficacy import EfficacyProblem
from tests.optimizers.cells.oracles import best_efficacy, check_efficacy


def random_routes(seed, machines, parts):
    rng, names = random.Random(seed), [f"m{index}" for index in range(machines)]
    routes = [{*rng.sample(names, 2), *names[index::parts]} for index in range(parts)]
    return {"parts": [{"name": f"p{index}", "route": sorted(route)} for index, route in enumerate(routes)]}


def solved(data, **settings):
    result = solve(EfficacyProblem.model_validate(data), **{"time_limit": 300} | settings).document()
    assert check_efficacy(data, result["cells"]) == pytest.approx(result["objective"])
    return result


@pytest.mark.parametrize(
    ("seed", "machines", "parts", "limits"),
    [
        (0, 4, 5, {}),
        (1, 5, 4, {"max_cells": 2}),
        (2, 8, 3, {}),
        (3, 8, 3, {"max_machines": 3}),
        (4, 1, 1, {}),
    ],
)
def test_equals_enumeration(seed, machines, parts, limits):
    data = (
        random_routes(seed, machines, parts) | limits
        if machines > 1
        else {"parts": [{"name": "p", "route": ["m"]}]}
    )
    assert solved(data)["objective"] == pytest.approx(best_efficacy(data))


@pytest.mark.parametrize("name", ["8x12-seifoddini-wolfe-1986", "14x24-stanfel-1985"])
def test_finds_the_published_optimum(shared_data, name):
    with (shared_data / "problems/best-known.csv").open() as file:
        best = {row["problem"]: float(row["objective"]) for row in csv.DictReader(file)}
    result = solved(read_data(shared_data / f"problems/cells/{name}.json"))
    assert round(result["objective"], 4) == best[f"cells/{name}.json"]


@pytest.mark.parametrize("method", ["default", "published"])
def test_without_time_the_cells_still_keep_the_limits(method):
    result = solved(
        random_routes(5, 20, 30) | {"max_cells": 4, "max_machines": 5}, method=method, time_limit=0
    )
    assert result["status"] == "feasible"


def test_todays_parts_go_where_they_fit_best_unless_they_are_given():
    parts = [{"name": "p", "route": ["a", "b"]}, {"name": "q", "route": ["c"]}]
    free = [{"machines": ["a", "b"]}, {"machines": ["c"]}]
    crossed = [{"machines": ["a", "b"], "parts": ["q"]}, {"machines": ["c"], "parts": ["p"]}]
    assert solved({"parts": parts, "current": free})["current"]["objective"] == 1
    assert solved({"parts": parts, "current": crossed})["current"]["objective"] == 0


def test_a_machine_parked_where_it_does_no_work_is_named():
    parts = [{"name": f"p{index}", "route": ["a", "b", "c"] + ["oven"] * (index == 0)} for index in range(9)]
    result = solved({"parts": [*parts, {"name": "odd", "route": ["a"]}]})
    assert {"machines": ["oven"], "parts": ["odd"]} in result["cells"]
    assert "no work for the parts of their cell: oven." in result["warnings"][0]


def test_limits_that_nothing_fits_are_infeasible():
    result = solve(
        EfficacyProblem.model_validate(random_routes(0, 9, 5) | {"max_cells": 2, "max_machines": 4})
    )
    assert (result.status, result.cells) == ("infeasible", ())


def test_todays_cells_must_hold_every_machine():
    with pytest.raises(ValueError, match="no cell holds b"):
        EfficacyProblem(parts=[{"name": "p", "route": ["a", "b"]}], current=[{"machines": ["a"]}])
