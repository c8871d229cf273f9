"""The buffer plan found in 10 s, against a far longer search, the published method and an even split.

Name a folder as the argument to keep the long searches' plans for the next run.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.figures import publish, table
from optimizers.budget import Budget
from optimizers.buffers import solve
from optimizers.buffers.methods.local_search import LocalSearch
from optimizers.buffers.methods.trials import Trials, Workers
from optimizers.buffers.problem import Problem
from optimizers.buffers.space import Space
from optimizers.buffers.warm import warm
from tests.lines import random_line
from tests.optimizers.buffers.cases import branching_line, even_split, true_rates
from twin.interval import Interval

LINES = [random_line(500 + number, 5 + round(15 * number / 19)) for number in range(20)]
LARGER = [(random_line(550, 50), 60), (branching_line(551), 10)]
LONG = 200


def long_search(line, seconds=LONG):
    """Climbs from random plans, until the time is up or twenty have ended on the same one."""
    space, budget = Space(line), Budget(seconds, clock=time.process_time)
    total, rng = space.total(space.today), np.random.default_rng(1)
    trials = Trials(space, total, 60.0, 77_777, Workers())
    if not trials.by_recursion:
        return solve(
            Problem(line=line), time_limit=seconds / 2, seed=77_777, clock=time.process_time
        ).capacities
    ends = []
    while not budget.spent() and max(map(ends.count, ends), default=0) < 20:
        start = space.fitted(rng.uniform(0.3, 1, space.count), total)
        ends.append(LocalSearch(space, trials).best([start], budget))
    ends = list(dict.fromkeys(ends))
    return line.capacities | space.capacities(
        ends[trials.rates(ends, range(32), Budget(np.inf)).mean(axis=1).argmax()]
    )


def reference(line, folder):
    kept = folder and Path(folder) / f"{line.name}.json"
    if kept and kept.exists():
        return json.loads(kept.read_text())
    plan = long_search(line)
    if kept:
        kept.write_text(json.dumps(plan))
    return plan


def compared(line, seconds, folder):
    """The time taken, the four true rates, and the plan's lead over the other three in percent."""
    began = time.process_time()
    found = solve(Problem(line=line), time_limit=seconds, clock=time.process_time)
    taken = time.process_time() - began
    paper = solve(Problem(line=line), time_limit=seconds, method="published", clock=time.process_time)
    plans = [found.capacities, reference(line, folder), paper.capacities, even_split(line)]
    rates = true_rates([line.with_buffers(plan) for plan in plans], 60_000)
    leads = [Interval.of_mean(100 * (rates[0] - other) / other.mean()) for other in rates[1:]]
    print(line.name, f"{taken:.1f} s", [f"{lead.mean:+.3f}%" for lead in leads], flush=True)
    return taken, rates.mean(axis=1), leads


def row(line, taken, rates, leads):
    others = [f"{rate:.3f} ({lead.mean:+z.2f}%)" for rate, lead in zip(rates[1:], leads, strict=True)]
    return [line.name, len(line.stations), f"{taken:.1f}", f"{rates[0]:.3f}", *others]


def main(folder=None):
    warm()
    cases = [*((line, 10) for line in LINES), *LARGER]
    results = [compared(line, seconds, folder) for line, seconds in cases]
    long, paper, even = zip(*(leads for _, _, leads in results[: len(LINES)]), strict=True)
    columns = ["Line", "Stations", "CPU seconds", "Plan", "Long search", "Published", "Even split"]
    text = f"""
Twenty random serial lines with failures get 10 s of one core each, to place today's slots. The last two
rows are a line of 50 stations, given 60 s, and a branching line with parallel machines, given 10 s. Figures
are parts an hour over 60,000 further hours on common random numbers; in brackets is the plan's lead over
that column.

The long search gets {LONG} s, and half of that on the branching line. On serial lines it climbs from random
plans, with no preference for few changes, and stops early once twenty climbs have ended on the same plan; a
climb ends once more runs cannot change its choice.

{table(columns, [row(line, *result) for (line, _), result in zip(cases, results, strict=True)])}

| On the twenty lines | Target | Measured |
| --- | --- | --- |
| Largest shortfall from the long search | 0.1% | {max(0, -min(lead.mean for lead in long)):.3f}% |
| Least lead over the published method | 0% | {min(lead.mean for lead in paper):+z.3f}% |
| Least lead over an even split | 0% | {min(lead.mean for lead in even):+z.3f}% |
"""
    publish("Buffer plans against longer and simpler searches", "python -m benchmarks.buffer_search", text)


if __name__ == "__main__":
    main(*sys.argv[1:2])
