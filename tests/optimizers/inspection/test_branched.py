import random
from itertools import combinations

import numpy as np
import pytest
from pydantic import ValidationError

from optimizers.advice import Situation
from optimizers.inspection import solve
from optimizers.inspection.advise import advise
from optimizers.inspection.evaluate import evaluate
from optimizers.inspection.flows import profits_of
from optimizers.inspection.options import Options
from optimizers.inspection.problem import Problem
from tests.optimizers.inspection.oracles import expected_profit, random_problem
from twin.eventlog import EventLog
from twin.events import Event
from twin.history.build import history_of
from twin.model.line import Line

SHAPE = [
    {},
    {"after": {"s0": 1}},
    {"after": {"s0": 3}},
    {"after": ["s1", "s2"]},
    {"after": []},
    {},
    {"after": ["s3", "s5"], "assembly": True},
    {"exits": 0.3},
    {},
]


def branched(seed, scope, **options):
    problem = random_problem(seed, len(SHAPE), scope, **options)
    problem["stations"] = [station | shape for station, shape in zip(problem["stations"], SHAPE, strict=True)]
    return problem


def profit_of_one_unit(problem, plan, rng):
    """Follows a unit through `SHAPE`. A unit is the set of its kinds of defect, or None once scrapped."""
    stations, spent = problem["stations"], [0.0]

    def work(s, unit):
        spent[0] += stations[s]["process_cost"]
        return unit | {"visible"} if rng.random() < stations[s]["defect_rate"] else unit

    def through(s, unit, way_back=()):
        if unit is None:
            return None
        own, unit = stations[s], work(s, unit)
        while s in plan:
            spent[0] += own["inspection_cost"]
            bad = "visible" in unit
            if rng.random() >= (1 - own["false_accept"] if bad else own["false_reject"]):
                return {"hidden"} if unit and problem["scope"] == "block" else unit
            (fate,) = rng.choices(fates := ["repair", "rework", "scrap"], [own[fate] for fate in fates])
            spent[0] += own[f"repair_cost_{'bad' if bad else 'good'}" if fate == "repair" else f"{fate}_cost"]
            unit = unit - {"visible"}
            if fate != "rework":
                return unit if fate == "repair" else None
            for again in (s, *way_back) if problem["scope"] == "block" else (s,):
                if again != s and again in plan:
                    break
                unit = work(again, unit)
        return unit

    unit = through(3, through(1 if rng.random() < 0.25 else 2, through(0, set())))
    component = None
    while unit is not None and component is None:
        component = through(5, through(4, set()), [4])
    unit = through(7, through(6, None if unit is None else unit | component), [6])
    unit = unit if rng.random() < 0.3 else through(8, unit, [7, 6])
    return (0 if unit is None else problem["revenue"] - problem["penalty"] * bool(unit)) - spent[0]


@pytest.mark.parametrize("scope", ["block", "cumulative"])
@pytest.mark.parametrize("plan", [(), (1, 5, 8), (0, 3, 4, 7)])
def test_the_profit_is_that_of_units_followed_one_by_one(scope, plan):
    problem, rng = branched(len(plan), scope), random.Random(0)
    profits = [profit_of_one_unit(problem, plan, rng) for _ in range(20_000)]
    expected = evaluate(Problem.model_validate(problem), plan).objective
    assert np.mean(profits) == pytest.approx(expected, abs=3.5 * np.std(profits) / len(profits) ** 0.5)


@pytest.mark.parametrize("scope", ["block", "cumulative"])
def test_on_a_serial_line_the_flows_give_the_serial_profit(scope):
    problem, plans = random_problem(1, 7, scope), np.random.default_rng(0).random((7, 20)) < 0.4
    expected = [expected_profit(problem, [f"s{s}" for s in np.flatnonzero(plan)]) for plan in plans.T]
    assert profits_of(Problem.model_validate(problem), plans) == pytest.approx(expected)


def test_a_cheap_component_is_inspected_before_it_spoils_a_dear_assembly():
    # Each assembly needs 1.25 seals, made and inspected at 2 each: 100 - 50 - 2.5 - 5 = 42.5.
    stations = [
        {"name": "motor", "process_cost": 50, "inspection_cost": 1},
        {"name": "seal", "after": [], "process_cost": 1, "defect_rate": 0.2, "inspection_cost": 1},
        {"name": "join", "after": ["motor", "seal"], "assembly": True, "process_cost": 5},
    ]
    result = solve(Problem(revenue=100, penalty=150, stations=stations, current=["join"]))
    assert (result.inspect_after, result.objective) == (("seal",), pytest.approx(42.5))
    assert result.current.objective == pytest.approx(0.8 * 100 - 56)


def test_a_case_is_defective_if_one_of_its_bottles_is():
    stations = [{"name": "fill", "defect_rate": 0.1}, {"name": "pack", "packs": 4, "process_cost": 2}]
    found = evaluate(Problem(revenue=10, stations=stations), (1,))
    assert (found.shipped, found.objective) == pytest.approx((0.9**4 / 4, (10 * 0.9**4 - 2) / 4))


@pytest.mark.parametrize("seed", range(4))
def test_the_plan_is_the_best_of_all(seed):
    problem = Problem.model_validate(branched(seed, ("block", "cumulative")[seed % 2], limits=seed > 1))
    plans = filter(problem.allows, (plan for size in range(10) for plan in combinations(range(9), size)))
    best = max(evaluate(problem, plan).objective for plan in plans)
    result = solve(problem, time_limit=60)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))


def test_a_supply_must_be_listed_first():
    with pytest.raises(ValidationError, match="station 'a', after: list 'b' before it"):
        Problem(revenue=1, stations=[{"name": "a", "after": "b"}, {"name": "b"}])


WAYS = {"cast": ["old", "new"], "old": ["wash"], "new": ["wash"], "wash": ["join"], "seal": ["join"]}
LINE = Line.model_validate(
    {
        "stations": [
            {"name": "cast", "cycle": 20},
            {"name": "old", "cycle": 60},
            {"name": "new", "cycle": 50, "machines": 2},
            {"name": "wash", "cycle": 20, "rework": 0.01, "rework_to": "bench"},
            {"name": "bench", "cycle": 20},
            {"name": "seal", "cycle": 10},
            {"name": "join", "cycle": 40, "assembly": True},
        ],
        "buffers": [
            {"name": f"{a}-{b}", "from": a, "to": b, "capacity": 5, "share": 0.25 if b == "old" else None}
            for a, targets in (WAYS | {"bench": ["wash"]}).items()
            for b in targets
        ],
    }
)
RATES = {"cast": 0.0, "old": 0.3, "new": 0.002, "wash": 0.0, "seal": 0.08, "join": 0.0}


def test_advice_traces_the_final_rejects_to_a_branch_and_a_feeder():
    rng, events = random.Random(1), [Event(0.0, name, "state", state="running") for name in RATES]
    for number in range(6000):
        route = ["cast", "old" if rng.random() < 0.25 else "new", "wash", "seal", "join"]
        origin = next((name for name in route if rng.random() < RATES[name]), None)
        events.append(
            Event(40.0 * number, "join", "quality", result="scrap" if origin else "good", origin=origin)
        )
    history = history_of(EventLog.of(events))
    options = Options(
        revenue=100, penalty=300, process_cost=5, inspection_cost=1, stations={"join": {"required": True}}
    )
    situation = Situation(history, LINE, bottleneck="join", time_limit=300)
    advice = advise(situation, options)
    assert set(advice.changes) == {"Start inspecting after old", "Start inspecting after seal"}
    # The assembly makes 90 an hour. Today 85% of them are good, at a cost of 26 each. With the plan
    # nearly all are, at 6 + 6 / 0.92 + 5 + (5 + 0.75 * 5 + 0.25 * 6) / 0.925 = 28.6.
    assert advice.gain.mean == pytest.approx(90 * ((99.8 - 28.6) - (85.0 - 26)), rel=0.12)
    for station in advice.picture["stations"]:
        assert station["low"] - 0.01 <= RATES[station["name"]] <= station["high"] + 0.01
