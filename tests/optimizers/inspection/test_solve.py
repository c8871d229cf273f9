import pytest

from connectors.files.documents import read_document
from optimizers.inspection import solve
from optimizers.inspection.evaluate import evaluate
from optimizers.inspection.problem import Problem
from tests.optimizers.inspection.oracles import (
    best_by_enumeration,
    expected_profit,
    monte_carlo,
    random_problem,
)

SCOPES = pytest.mark.parametrize("scope", ["block", "cumulative"])


@pytest.mark.parametrize(("scope", "published"), [("cumulative", 0.843329), ("block", 0.883571)])
def test_the_published_yields_are_reproduced(shared_data, scope, published):
    problem = read_document(shared_data / f"problems/inspection/ten-station-{scope}.json", Problem)
    assert solve(problem).document()["current"]["yield"] == pytest.approx(published, abs=5e-7)


@SCOPES
@pytest.mark.parametrize("plan", [(), ("s2", "s3", "s6"), ("s0", "s4", "s7")])
def test_profit_and_yield_match_single_units(scope, plan):
    data = random_problem(5, 8, scope)
    problem = Problem.model_validate(data)
    exact = evaluate(problem, problem.places(plan))
    profit, shipped = monte_carlo(data, plan, 200_000, seed=1)
    assert exact.objective == pytest.approx(profit.mean(), abs=4 * profit.std() / len(profit) ** 0.5)
    assert exact.shipped == pytest.approx(shipped.mean(), abs=0.004)
    assert exact.objective == pytest.approx(expected_profit(data, plan))


@SCOPES
@pytest.mark.parametrize("limits", [False, True])
@pytest.mark.parametrize(("seed", "size"), [(0, 2), (1, 5), (2, 8), (3, 9), (4, 11)])
def test_the_plan_equals_enumeration(scope, limits, seed, size):
    data = random_problem(seed, size, scope, limits=limits)
    profit, plan = best_by_enumeration(data)
    result = solve(Problem.model_validate(data), time_limit=600)
    assert (result.status, result.inspect_after) == ("optimal", plan)
    assert result.objective == result.bound == pytest.approx(profit)


@SCOPES
def test_fixed_costs_and_a_limit_on_a_long_line_equal_enumeration(scope):
    data = random_problem(7, 30, scope, limits=True) | {"max_inspections": 3}
    assert solve(Problem.model_validate(data), time_limit=600).inspect_after == best_by_enumeration(data)[1]


@SCOPES
def test_the_genetic_algorithm_keeps_the_limits_and_is_no_better(scope):
    problem = Problem.model_validate(random_problem(3, 20, scope, limits=True))
    genetic = solve(problem, method="published", time_limit=600)
    assert genetic.status == "feasible"
    assert problem.allows(problem.places(genetic.inspect_after))
    assert genetic.objective <= solve(problem, time_limit=600).objective + 1e-9


def test_without_time_a_plan_is_allowed_but_not_called_optimal():
    problem = Problem.model_validate(random_problem(1, 40, "block", limits=True))
    result = solve(problem, time_limit=0)
    assert (result.status, result.bound) == ("feasible", None)
    assert problem.allows(problem.places(result.inspect_after))


@pytest.mark.parametrize("method", ["default", "published"])
def test_more_required_places_than_the_limit_is_infeasible(method):
    stations = [{"name": name, "required": True} for name in "ab"]
    result = solve(Problem(revenue=1, stations=stations, max_inspections=1), method=method)
    assert result.status == "infeasible"
    assert "max_inspections is 1" in result.warnings[0]


@SCOPES
def test_rework_that_never_ends_is_no_plan(scope):
    hopeless = {"name": "a", "defect_rate": 1, "rework": 1, "process_cost": 1}
    result = solve(Problem(revenue=5, penalty=9, scope=scope, stations=[hopeless], current=["a"]))
    assert (result.inspect_after, result.objective, result.current) == ((), -5, None)
    assert (
        solve(Problem(revenue=5, scope=scope, stations=[hopeless | {"required": True}])).status
        == "infeasible"
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stations": [{"name": "a", "repair": 0.5, "scrap": 0.2}]}, "must sum to 1, not 0.7"),
        ({"stations": [{"name": "a", "repair": 0.8, "rework": 0.4}]}, "must sum to 1, not 1.2"),
        ({"stations": [{"name": "a"}, {"name": "a"}]}, "'a' is named 2 times"),
        ({"current": ["lath"]}, "did you mean 'lathe'"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        Problem.model_validate({"revenue": 1, "stations": [{"name": "lathe"}]} | changes)
