import time
from collections import Counter

import numpy as np
import pytest
from pydantic import ValidationError

from optimizers.budget import Budget
from optimizers.sequence import Problem, solve
from optimizers.sequence.evaluate import Conveyor
from optimizers.sequence.methods import annealing, exact, published
from tests.sequences import every_sequence, objective, random_problem

PARTS = [{"bolt": 2, "seat": 1}, {"bolt": 3}, {"seat": 0.5}]
FEATURES = {
    "plain": {},
    "speeds": {"conveyor_speed": 0.4, "walking_speed": 3, "launch_interval": 63},
    "lengths": {"conveyor_speed": 0.5, "station_lengths": [33, 36, 31, 40]},
    "changeovers": {"changeovers": [{"station": "2", "time": 9}], "set_up_for": "m1"},
    "parts": {},
}


def solved(problem, seconds=60, **settings):
    result = solve(Problem.model_validate(problem), time_limit=seconds, clock=time.process_time, **settings)
    assert result.objective == pytest.approx(objective(problem, result.sequence))
    return result


def small(feature, beta):
    problem = random_problem(len(feature), [3, 3, 2], 4, beta) | FEATURES[feature]
    if feature == "parts":
        problem["models"] = [
            model | {"parts": parts} for model, parts in zip(problem["models"], PARTS, strict=True)
        ]
    demands = {model["name"]: model["demand"] for model in problem["models"]}
    return problem, min(objective(problem, sequence) for sequence in every_sequence(demands))


@pytest.mark.parametrize("beta", [0, 0.03, 0.3, 0.7, 1])
@pytest.mark.parametrize("feature", FEATURES)
def test_small_cases_equal_enumeration(feature, beta):
    problem, optimum = small(feature, beta)
    result = solved(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))


@pytest.mark.parametrize("feature", FEATURES)
def test_annealing_alone_equals_enumeration(feature):
    problem, optimum = small(feature, 0.2)
    conveyor, batches = Conveyor.of(Problem.model_validate(problem)), np.repeat([0, 1, 2], [3, 3, 2])
    annealing.warm()
    start = exact.Found(conveyor.cost(batches), batches, optimum)
    found = annealing.improve(conveyor, start, np.random.default_rng(0), Budget(3, clock=time.process_time))
    assert found.cost == pytest.approx(optimum)


@pytest.mark.parametrize(
    ("demands", "optimum"), [([15, 10, 10, 5], 4.9142), ([7, 16, 20, 2], 4.5865), ([12, 10], 2.1303)]
)
@pytest.mark.parametrize("by_parts", [False, True])
def test_the_three_shops(demands, optimum, by_parts):
    """With two parts of its own for each model, the branch and bound must find twice the optimum."""
    models = [{"name": f"m{m}", "demand": demand} for m, demand in enumerate(demands)]
    models = [model | {"parts": {model["name"]: 2}} if by_parts else model for model in models]
    result = solved({"beta": 0, "models": models})
    assert (result.status, round(result.objective / (1 + by_parts), 4)) == ("optimal", optimum)


def test_the_default_beats_the_published_method_at_its_size():
    problem = random_problem(0, [15, 10, 10, 5], 64, 0.5)
    annealing.warm()
    genetic = solved(problem, 1, method="published")
    assert solved(problem, 1).objective < genetic.objective
    batches = sorted(genetic.sequence)
    assert genetic.objective < objective(problem, batches) / 2


@pytest.mark.parametrize("demands", [[25] * 20, [6 + 2 * model for model in range(20)]])
def test_five_hundred_units(demands):
    problem = random_problem(0, demands, 16, 0.5)
    annealing.warm()
    result = solved(problem, 0.5)
    assert result.bound <= result.objective < objective(problem, sorted(result.sequence)) / 2


def test_the_trade_off_runs_from_the_most_even_to_the_shortest():
    problem, _ = small("plain", 0.5)
    front = solved(problem).trade_off
    assert front[0].unevenness == pytest.approx(small("plain", 0)[1])
    assert front[-1].length == pytest.approx(small("plain", 1)[1])
    assert len(front) > 1
    assert [point.length for point in front] == sorted({point.length for point in front}, reverse=True)


def test_crossover_keeps_every_demand():
    rng, units = np.random.default_rng(0), np.repeat([0, 1, 2], [4, 3, 2])
    parents = [(rng.permutation(units), rng.permutation(units)) for _ in range(50)]
    children = [published.cross(*pair, rng) for pair in parents]
    assert all(Counter(child) == Counter(units) for pair in children for child in pair)
    assert any((born[0] != pair[0]).any() for born, pair in zip(children, parents, strict=True))


@pytest.mark.parametrize("method", ["default", "published"])
def test_one_unit_and_a_model_without_demand(method):
    problem = random_problem(0, [1, 0], 2, 0.5) | {"current": {"sequence": ["m0"]}}
    result = solved(problem, method=method)
    assert (result.sequence, result.current.objective) == (("m0",), result.objective)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"models": [{"name": "a", "demand": 0}]}, "add up to 0"),
        ({"models": [{"name": "a", "demand": 1}] * 2}, "more than one model"),
        ({"stations": ["one"]}, "has 2 times, but `stations` has 1"),
        ({"station_lengths": [5]}, "has 1 lengths"),
        ({"current": ["m0", "m1"]}, "current has 1 of 'm0', whose demand is 2"),
        ({"changeovers": [{"to": "m7", "time": 1}]}, "unknown model 'm7'"),
    ],
)
def test_mistakes_are_named(change, message):
    with pytest.raises(ValidationError, match=message):
        Problem.model_validate(random_problem(0, [2, 1], 2, 0.5) | change)
