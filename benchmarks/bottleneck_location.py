"""The experiment of Nahavandi and others: does it matter where along the line the bottleneck is?"""

from itertools import product

import numpy as np

from benchmarks.figures import publish, table
from optimizers.schedule import Problem, solve
from optimizers.schedule.methods.published import warm
from tests.schedules import check
from twin.interval import Interval

JOBS, STAGES = (10, 20, 50), (3, 6, 12)
MACHINES = {"few": ((2, 4), 1), "many": ((4, 6), 3)}
"""The range at an ordinary stage, and the number at the bottleneck."""
THIRDS = ("first", "middle", "last")
DRAWS = 10
PAIRS = ((0, 1), (1, 2), (0, 2))
MOVES_IN_THE_PAPER = {
    "makespan": False,
    "mean_time_between_departures": False,
    "mean_waiting": True,
    "mean_lead_time": True,
    "mean_work_in_process": True,
}


def problem(jobs, stages, machines, third, draw):
    """A draw has the same stages in all three thirds; only the bottleneck's place among them differs."""
    (fewest, most), at_bottleneck = MACHINES[machines]
    rng = np.random.default_rng([jobs, stages, at_bottleneck, draw])
    times = [rng.integers(1, 6, (jobs, rng.integers(fewest, most + 1))) for _ in range(stages - 1)]
    bottleneck = rng.integers(11, 16, (jobs, at_bottleneck))
    times.insert(third * stages // 3 + rng.integers(stages // 3), bottleneck)
    names = [[f"s{s}m{m}" for m in range(own.shape[1])] for s, own in enumerate(times)]
    machines = [name for own in names for name in own]
    return {
        "stages": [{"name": f"s{s}", "machines": own} for s, own in enumerate(names)],
        "jobs": [
            {"name": f"j{j}", "times": dict(zip(machines, row, strict=True))}
            for j, row in enumerate(np.hstack(times).tolist())
        ],
    }


def measures(*scenario):
    data = problem(*scenario)
    result = solve(Problem.model_validate(data), method="published", time_limit=3600)
    check(data, result.document())
    return [getattr(result.measures, name) for name in MOVES_IN_THE_PAPER]


def row(name, values):
    """`values` is by setting, third and draw."""
    intervals = [Interval.of_mean(setting[a] - setting[b]) for setting in values for a, b in PAIRS]
    differ = sum(interval.low > 0 or interval.high < 0 for interval in intervals)
    change = Interval.of_mean((values[:, 2].mean(axis=1) / values[:, 0].mean(axis=1) - 1).ravel())
    return [
        name.replace("_", " ").capitalize(),
        "moves" if MOVES_IN_THE_PAPER[name] else "does not move",
        *(f"{mean:.2f}" for mean in values.mean(axis=(0, 2))),
        f"{change.mean:+.1%} ({change.low:+.1%} to {change.high:+.1%})",
        f"{differ} of {len(intervals)}",
    ]


def main():
    warm()
    settings = list(product(JOBS, STAGES, MACHINES))
    results = np.array(
        [
            [[measures(*setting, third, draw) for draw in range(DRAWS)] for third in range(3)]
            for setting in settings
        ]
    )
    columns = ["Measure", "In the paper", *(f"{third.capitalize()} third" for third in THIRDS)]
    rows = [row(name, results[..., index]) for index, name in enumerate(MOVES_IN_THE_PAPER)]
    text = (
        f"The published heuristic on {3 * len(settings)} scenarios, {DRAWS} draws each: {len(settings)} "
        "settings, with the bottleneck in each third of the line. A pair of thirds differs when the 95% "
        "interval of its paired difference leaves out zero; by chance alone about 3 of 54 would. There is "
        "no target.\n\n"
    )
    text += table([*columns, "Last against first", "Pairs that differ"], rows)
    publish("Where the bottleneck lies", "python -m benchmarks.bottleneck_location", text)


if __name__ == "__main__":
    main()
