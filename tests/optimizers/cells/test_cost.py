import math

import numpy as np
import pytest

from connectors.files.documents import read_data
from optimizers.budget import Budget
from optimizers.cells import solve
from optimizers.cells.evaluate.cost import Shop
from optimizers.cells.methods.cost import search
from optimizers.cells.methods.cost.annealing import Annealing
from optimizers.cells.methods.cost.bound import PeriodBound, simple_bound
from optimizers.cells.methods.cost.construction import completed, first_routing
from optimizers.cells.methods.cost.exact import solve_exactly
from optimizers.cells.problem.cost import CostProblem, Demand
from tests.optimizers.cells.oracles import cheapest, check_costs, random_cost_problem


def solved(data, **settings):
    result = solve(CostProblem.model_validate(data), **{"time_limit": 300} | settings).document()
    for scenario in result["scenarios"]:
        if scenario["status"] != "infeasible":
            assert check_costs(data, scenario) == pytest.approx(scenario["objective"])
            assert sum(scenario["costs"].values()) == pytest.approx(scenario["objective"])
    return result


@pytest.mark.parametrize("seed", range(12))
def test_equals_enumeration(seed):
    data = random_cost_problem(seed)
    best, result = cheapest(data, 2), solved(data)
    if best == math.inf:
        assert result["status"] == "infeasible"
    else:
        assert (result["status"], result["objective"]) == ("optimal", pytest.approx(best))


@pytest.mark.parametrize("seed", range(6))
def test_annealing_comes_close_to_the_optimum_and_its_bound_stays_below(seed, monkeypatch):
    data = random_cost_problem(seed, machines=5, parts=3, steps=3, size=5, scale=20)
    optimum = solved(data)
    assert optimum["status"] == "optimal"
    monkeypatch.setattr(search, "SMALL", 0)
    result = solved(data)
    assert result["bound"] - 1e-6 <= optimum["objective"] <= result["objective"] + 1e-6
    assert result["objective"] <= 1.02 * optimum["objective"]


def test_the_bound_meets_the_optimum_of_one_period_where_the_simple_bound_does_not():
    data = random_cost_problem(6, machines=6, parts=4, steps=3, periods=1, cells=3, size=3)
    for part in data["parts"]:
        part["demand"] = [5]
    shop = Shop.of(CostProblem.model_validate(data), 3)
    plan = solve_exactly(shop, 0, Budget(300)).plan
    relaxation = PeriodBound(shop, 0, np.random.default_rng(0))
    relaxation.tighten(3, plan, Budget(300))
    assert simple_bound(shop)[0] < 0.9 * shop.total(plan) < 0.95 * shop.total(plan) < relaxation.bound(3)
    assert relaxation.bound(3) <= shop.total(plan) + 1e-6


@pytest.mark.parametrize("seed", [2, 4, 8, 10])
def test_the_kernel_keeps_the_true_cost_through_its_moves(seed):
    data = random_cost_problem(seed, machines=6, parts=5, steps=4, periods=3, cells=3, size=9)
    data |= {"cell_size": {"min": 0, "max": 9}, "deviation_cost": 0, "operators": [{"cost": 40}]}
    shop = Shop.of(CostProblem.model_validate(data), 3)
    start, rng = first_routing(shop, shop.most), np.random.default_rng(seed)
    _, best, cost = Annealing(shop, shop.most).run(start, range(3), (60, 10), 100, 20_000, rng)
    assert cost == pytest.approx(shop.total(completed(shop, best)))


@pytest.mark.parametrize("method", ["default", "published"])
def test_without_time_there_is_still_a_plan(method):
    data = random_cost_problem(3, machines=12, parts=8, steps=5, periods=3, cells=4, size=8, scale=20)
    assert solved(data, method=method, time_limit=0)["status"] == "feasible"


def test_the_published_method_pays_for_operators_afterwards_and_is_no_cheaper():
    data = random_cost_problem(1, machines=4, parts=3, size=4, periods=1)
    published = solved(data, method="published", time_limit=0.5)
    assert published["costs"]["operators"] > 0
    assert published["bound"] is None
    assert published["objective"] >= solved(data)["objective"] - 1e-6


def test_scenarios_stand_side_by_side_and_an_impossible_one_is_named():
    data = random_cost_problem(0, machines=4, parts=1, periods=1) | {"cells": [1, 2]}
    data["parts"] = [{"name": "p", "operations": [{f"m{index}": 60} for index in range(4)], "demand": [4]}]
    result = solved(data)
    assert [scenario["status"] for scenario in result["scenarios"]] == ["infeasible", "optimal"]
    assert (result["cell_count"], result["status"]) == (2, "optimal")
    assert "cannot meet the demand" in result["warnings"][0]


def test_todays_cells_are_costed_as_they_stand(examples):
    result = solve(
        CostProblem.model_validate(read_data(examples / "problems/cells-cost.yaml")), time_limit=300
    )
    assert result.current.costs["relocation"] == 0
    assert {cells[0].machines for cells in result.current.cells} == {("saw", "mill", "welder")}
    assert result.objective < result.current.objective


def test_the_papers_case_gives_checked_plans_and_warns_of_its_deviation_cost(shared_data):
    result = solved(read_data(shared_data / "problems/cells/ahmadipanah-25-machines.json"), time_limit=2)
    assert [scenario["cell_count"] for scenario in result["scenarios"]] == [4, 6, 9]
    assert all(scenario["bound"] <= scenario["objective"] for scenario in result["scenarios"])
    assert "always makes the least that is allowed" in result["warnings"][0]


@pytest.mark.parametrize(
    ("demand", "allowed"),
    [
        ({"mean": 100, "sd": 10}, (81, 119)),
        ({"n": 100, "p": 0.5}, (41, 59)),
        ({"low": 70, "mode": 100, "high": 190}, (71, 149)),
        ({"mean": 0, "sd": 49}, (0, 96)),
        (2.5, (3, 3)),
    ],
)
def test_quantities_lie_within_the_demands_range(demand, allowed):
    assert Demand.model_validate(demand).allowed == allowed


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"operators": [{"cost": 1, "skills": ["m0"]}]}, "none has the skill 'm1'"),
        ({"current": [{"machines": ["m9"]}]}, "current: unknown machine 'm9'"),
        (
            {"parts": [{"name": "p", "operations": [{"m0": 1}], "demand": [{"mean": 1, "p": 1}]}]},
            "a demand is",
        ),
        ({"cell_size": {"min": 3, "max": 2}}, "is above max"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        CostProblem.model_validate(random_cost_problem(0) | changes)
