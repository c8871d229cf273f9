import json
import os
import subprocess
import sys
import time
from itertools import count, permutations, product

import pytest

from optimizers.schedule import Problem, solve
from optimizers.schedule.methods import search
from optimizers.schedule.warm import warm
from tests import schedules
from tests.schedules import check, classic_problem, rich_problem

OBJECTIVES = ("makespan", "total_tardiness", "total_flow_time")


def solved(problem, seconds=30, **settings):
    """On the CPU clock, so that a busy machine changes nothing."""
    result = solve(Problem.model_validate(problem), time_limit=seconds, clock=time.process_time, **settings)
    check(problem, result.document())
    return result


def enumerated(problem):
    """The optimum over every order at every stage and every choice of machines."""
    fixed = problem.get("fixed", [])
    jobs = {job["name"]: job for job in problem["jobs"]}
    orders = [(*fixed, *rest) for rest in permutations(jobs.keys() - set(fixed))]
    groups = [[order] for order in orders] if problem["same_order"] else [orders]
    best = float("inf")
    for group in groups:
        states = {tuple(job.get("release", 0) for job in jobs.values())}
        for stage in problem["stages"]:
            states = {
                end for ready in states for order in group for end in ends(problem, stage, order, ready)
            }
        best = min(best, *(schedules.objective(problem, dict(zip(jobs, s, strict=True))) for s in states))
    return best


def ends(problem, stage, order, ready):
    jobs = {job["name"]: job for job in problem["jobs"]}
    able = [[m for m in stage["machines"] if schedules.time_on(jobs[j], stage, m)] or [None] for j in order]
    for machines in product(*able):
        done = dict(zip(jobs, ready, strict=True))
        state = {machine: (0, schedules.set_up_for(problem, stage, machine)) for machine in stage["machines"]}
        for name, machine in zip(order, machines, strict=True):
            if machine:
                job, (free, last) = jobs[name], state[machine]
                made, takes = job.get("product", name), schedules.time_on(job, stage, machine)
                change = schedules.changeover(stage, machine, last, made)
                start = max(free + change, done[name] - job.get("overlap", {}).get(stage["name"], 0))
                for begins, over in schedules.stops(problem, stage, machine):
                    start = over + change if start + takes > begins and start - change < over else start
                done[name], state[machine] = start + takes, (start + takes, made)
        yield tuple(done.values())


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("seed", range(6))
def test_small_cases_equal_enumeration(seed, objective):
    problem = rich_problem(seed, 4, [2, 1] if seed % 2 else [1, 2, 1], objective, same_order=seed >= 4)
    result = solved(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(enumerated(problem)))


@pytest.mark.parametrize(
    ("jobs", "machines", "same_order"),
    [(6, [1] * 6, True), (7, [1, 1, 1], True), (3, [1] * 5, False), (4, [1, 2], False), (4, [2, 2], True)],
)
def test_textbook_shops_equal_enumeration(jobs, machines, same_order):
    problem = classic_problem(jobs, jobs, machines, same_order)
    result = solved(problem)
    assert (result.status, result.objective) == ("optimal", enumerated(problem))


@pytest.mark.parametrize(
    "problem",
    [
        *(rich_problem(1, 6, [2, 1, 2], objective) for objective in OBJECTIVES),
        classic_problem(0, 7, [2, 3, 2]),
    ],
)
def test_the_search_alone_finds_what_cp_sat_proves(problem, monkeypatch):
    proved = solved(problem)
    assert proved.status == "optimal"
    warm()
    monkeypatch.setattr(search, "SMALL", 0)
    assert solved(problem, 0.4).objective == proved.objective


@pytest.mark.parametrize(
    "problem",
    [
        *(rich_problem(2, 35, [3, 2, 3], objective) for objective in OBJECTIVES),
        rich_problem(3, 35, [2, 2, 2], same_order=True),
        classic_problem(0, 35, [3, 3, 3, 3, 3]),
        classic_problem(0, 35, [1] * 12, same_order=True),
        classic_problem(0, 35, [1] * 8),
    ],
)
def test_the_default_beats_the_published_heuristic(problem):
    warm()
    assert solved(problem, 0.5).objective < solved(problem, method="published").objective


def test_the_assignment_bound_sees_that_jobs_share_one_fast_machine():
    jobs = [{"name": f"j{j}", "times": {"fast": 10, "slow": 30}} for j in range(40)]
    result = solved({"stages": [{"name": "s", "machines": ["fast", "slow"]}], "jobs": jobs}, 15)
    assert (result.status, result.objective) == ("optimal", 300)


@pytest.mark.parametrize(("name", "optimum"), [("ta001", 1278), ("j10c5c1", 68), ("hfsp0361_100x5", 1869)])
def test_published_optima(shared_data, name, optimum):
    warm()
    result = solved(json.loads((shared_data / "problems/schedule" / f"{name}.json").read_text()), 10)
    assert (result.status, result.objective) == ("optimal", optimum)


@pytest.mark.parametrize("method", ["default", "published"])
def test_a_thousand_jobs_get_a_feasible_plan_even_with_no_time(method):
    ticks = count()
    problem = rich_problem(1, 1000, [2] * 12)
    result = solve(Problem.model_validate(problem), time_limit=1, method=method, clock=lambda: next(ticks))
    check(problem, result.document())
    assert result.status == "feasible"
    assert bool(result.warnings) == (method == "published")


def test_a_first_run_does_not_wait_for_the_compiler(tmp_path):
    problem = rich_problem(1, 40, [2, 2, 2])
    (tmp_path / "problem.json").write_text(json.dumps(problem))
    command = [sys.executable, "-m", "linetwin", "optimize", "schedule", "problem.json", "--json"]
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    run = subprocess.run([*command, "--time-limit", "0.5"], cwd=tmp_path, env=cold, capture_output=True)
    assert (run.returncode, run.stderr) == (0, b"")
    check(problem, json.loads(run.stdout))
    assert not list(tmp_path.rglob("anneal._steps*"))


@pytest.mark.parametrize("times", [(1 / 3, 2 / 7, 0.1), (0, 0, 5), (0, 0, 0), (1e9, 1e-3, 7)])
@pytest.mark.parametrize("method", ["default", "published"])
def test_awkward_times(times, method):
    problem = classic_problem(0, 3, [1, 2, 1])
    for shift, job in enumerate(problem["jobs"]):
        job["times"] = {f"s{s}": times[(s + shift) % 3] for s in range(3)}
    assert solved(problem, method=method).objective >= sum(times) - 1e-6


def test_measures_and_the_current_plan_by_hand():
    problem = classic_problem(0, 2, [1, 1])
    problem["jobs"][0] |= {"times": {"s0": 4, "s1": 1}, "due": 5}
    problem["jobs"][1] |= {"times": {"s0": 1, "s1": 4}}
    result = solved(problem | {"current": ["j0", "j1"]})
    assert result.order == ("j1", "j0")
    assert result.measures.document() == {
        "makespan": 6,
        "mean_waiting": 0.5,
        "mean_time_between_departures": 1,
        "mean_lead_time": 5,
        "mean_work_in_process": 10 / 6,
        "total_flow_time": 11,
        "total_tardiness": 1,
        "late_jobs": 1,
    }
    assert result.current.objective == 9


def test_a_result_can_be_given_back_as_the_current_plan():
    problem = rich_problem(2, 5, [2, 2])
    first = solved(problem).document()
    again = solved(problem | {"current": {"operations": first["operations"]}})
    assert (again.current.objective, again.warnings) == (first["objective"], ())
    at_once = [operation | {"start": 0, "end": 1} for operation in first["operations"]]
    assert "break a rule" in solved(problem | {"current": at_once}).warnings[0]
