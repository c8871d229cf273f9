import pytest

from optimizers.schedule import Problem, solve
from optimizers.schedule.methods.published import flow_ratios
from optimizers.schedule.shop import encode
from tests.schedules import check, classic_problem, rich_problem


def published(problem, rule="ecallm"):
    result = solve(Problem.model_validate(problem), method="published", machine_rule=rule, time_limit=300)
    check(problem, result.document())
    return result


def test_the_flow_ratio_is_as_printed():
    problem = classic_problem(0, 2, [1, 2])
    for job in problem["jobs"]:
        job["times"] = {"s0": 5, "s1m0": 4, "s1m1": 8}
    assert flow_ratios(encode(Problem.model_validate(problem)).shop).tolist() == [10, 12]


@pytest.mark.parametrize(
    ("rule", "machines"),
    [("eaam", ["slow", "fast"]), ("ecam", ["fast", "slow"]), ("ecallm", ["fast", "fast"])],
)
def test_machine_rules(rule, machines):
    jobs = [{"name": name, "times": {"slow": 10, "fast": 2}} for name in "ab"]
    problem = {"stages": [{"name": "s", "machines": ["slow", "fast"]}], "jobs": jobs, "fixed": ["a", "b"]}
    chosen = {operation.job: operation.machine for operation in published(problem, rule).operations}
    assert [chosen["a"], chosen["b"]] == machines


def test_insertion_follows_the_bottleneck_order():
    problem = classic_problem(3, 8, [1, 1, 1], same_order=True)
    times = {job["name"]: list(job["times"].values()) for job in problem["jobs"]}
    neck = max(range(3), key=lambda stage: sum(own[stage] for own in times.values()))

    def makespan(order):
        ends = [0] * 4
        for name in order:
            for stage, time in enumerate(times[name], 1):
                ends[stage] = max(ends[stage], ends[stage - 1]) + time
        return ends[-1]

    order = []
    for name in sorted(times, key=lambda name: (sum(times[name][:neck]), -times[name][neck])):
        order = min(([*order[:k], name, *order[k:]] for k in range(len(order), -1, -1)), key=makespan)
    assert list(published(problem).order) == order


@pytest.mark.parametrize("rule", ["eaam", "ecam", "ecallm"])
@pytest.mark.parametrize("seed", range(4))
def test_every_rule_obeys_every_feature(rule, seed):
    result = published(rich_problem(seed, 9, [2, 3, 1], "total_tardiness", same_order=seed == 3), rule)
    assert (result.method, result.warnings) == ("published", ())
