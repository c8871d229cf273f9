import random
from itertools import permutations, product

import pytest

from optimizers.schedule import Problem, solve

HOUR = 3600
SHIFTS = [(4, 4.5), (8, 24), (28, 28.5), (32, 48)]


def mill(hours, **keys):
    return Problem.model_validate(
        {
            "stages": [{"name": "mill"}],
            "jobs": [{"name": "frame", "times": {"mill": hours * HOUR}}],
            "unavailable": [{"machine": "mill", "start": a * HOUR, "end": b * HOUR} for a, b in SHIFTS],
            **keys,
        }
    )


@pytest.mark.parametrize(
    ("hours", "keys", "end", "warned"),
    [
        (5, {}, 5.5, True),
        (5, {"pauses": False}, 53, False),
        (9, {"pauses": True}, 25.5, False),
        (4, {}, 4, False),
    ],
)
def test_a_job_that_no_shift_holds_pauses_over_the_break(hours, keys, end, warned):
    result = solve(mill(hours, **keys), time_limit=60)
    assert (result.objective / HOUR, result.status, bool(result.warnings)) == (end, "optimal", warned)


def ending(job, stage, free, ready, stops, change):
    """Second by second."""
    stopped, length = {t for a, b in stops for t in range(a, b)}, job["times"][stage]
    if job["pauses"]:
        working = [t for t in range(free, 500) if t not in stopped][change:]
        return [t for t in working if t >= ready][length - 1] + 1
    starts = range(max(free + change, ready), 500)
    return next(t for t in starts if stopped.isdisjoint(range(t - change, t + length))) + length


@pytest.mark.parametrize("seed", range(6))
def test_the_best_schedule_with_pauses_is_that_of_enumeration(seed):
    rng = random.Random(seed)
    changes = {"a": 3, "b": 0}
    stops = {s: [(t, t + rng.randint(2, 6)) for t in range(rng.randint(3, 9), 60, 13)] for s in changes}
    jobs = [
        {"name": f"j{j}", "times": {s: rng.randint(2, 11) for s in changes}, "pauses": rng.random() < 0.7}
        for j in range(4)
    ]

    def flow_time(orders):
        ready = [0] * len(jobs)
        for stage, order in zip(changes, orders, strict=True):
            free = 0
            for j in order:
                free = ready[j] = ending(
                    jobs[j], stage, free, ready[j], stops[stage], changes[stage] * (free > 0)
                )
        return sum(ready)

    problem = {
        "stages": [{"name": s, "changeovers": [{"time": time}]} for s, time in changes.items()],
        "jobs": jobs,
        "unavailable": [{"machine": s, "start": a, "end": b} for s in stops for a, b in stops[s]],
        "objective": "total_flow_time",
    }
    result = solve(Problem.model_validate(problem), time_limit=60)
    best = min(map(flow_time, product(permutations(range(4)), repeat=2)))
    assert (result.objective, result.status) == (best, "optimal")
