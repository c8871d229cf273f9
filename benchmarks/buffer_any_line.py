"""Buffer plans on lines with scrap, parallel machines, products and branches, against the best plan.

The best comes from enumeration, or from the recursion's search on a serial line that has the same best plan.
"""

import argparse
import json
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.buffer_search import long_search
from benchmarks.figures import publish, table
from optimizers.budget import Budget
from optimizers.buffers import solve
from optimizers.buffers.methods.trials import Trials, Workers
from optimizers.buffers.problem import Problem
from optimizers.buffers.space import Space
from optimizers.buffers.warm import warm
from tests.lines import random_line
from tests.optimizers.buffers.cases import every_split
from tests.optimizers.buffers.long_lines import BRANCHINGS, SIDES, disguised, long_line, side_by_side
from twin.interval import Interval
from twin.model.line import Line
from twin.simulation.short_runs import Runs, rough_part_rate, warm_up_parts

WORKERS = 2
OPERATIONS_IN_A_ROUND = 40_000_000
"""Of an enumeration, in which the best third of the plans go on to the next round."""
FRESH_SEED = 987_654


class Case(NamedTuple):
    kind: str
    line: Line
    best: Callable[[], dict]
    rates: Callable[[list[dict]], np.ndarray]
    """Of each plan, by replication, on random numbers that no search has seen."""

    @property
    def name(self):
        return f"{self.kind}, {len(self.line.stations)} stations, {self.line.name}"

    @property
    def seconds(self):
        return 10 if len(self.line.stations) <= 30 else 60


def by_recursion(serial, plans):
    space = Space(serial)
    trials = Trials(space, space.total(space.today), rough_part_rate(serial), FRESH_SEED, Workers())
    sizes = [tuple(plan[name] for name in serial.capacities) for plan in plans]
    return trials.rates(sizes, range(24), Budget(np.inf))


def by_kernel(line, plans, operations, seed):
    """So many operations for each plan."""
    parts = min(operations // len(line.stations), 10_000)
    runs = Runs.of(rough_part_rate(line), parts=parts, warm_up_parts=warm_up_parts(line), seed=seed)
    distinct = list(dict.fromkeys(tuple(plan.items()) for plan in plans))
    lines = [line.with_buffers(dict(plan)) for plan in distinct]
    count = operations // (parts * len(line.stations))
    rates = np.transpose([runs.rates(lines, replication) for replication in range(count)])
    return rates[[distinct.index(tuple(plan.items())) for plan in plans]]


def in_disguise(seed, stations):
    serial = random_line(seed, stations - 2)
    return Case(
        "serial in disguise",
        disguised(serial),
        lambda: long_search(serial, seconds=stations),
        lambda plans: by_recursion(serial, plans),
    )


def two_branches(seed, stations):
    """The two are alike, so each is best off with half of the slots."""
    serial = random_line(seed, stations // 2 - 1)

    def best():
        plan = long_search(serial, seconds=stations / 2)
        return {name + side: size for name, size in plan.items() for side in SIDES}

    def rates(plans):
        halves = [{name: plan[name + side] for name in serial.capacities} for plan in plans for side in SIDES]
        return by_recursion(serial, halves).reshape(len(plans), len(SIDES), -1).sum(axis=1)

    return Case("two serial branches", side_by_side(serial), best, rates)


def enumerated(seed, stations, branching):
    """Ten stations share four slots among all buffers. On a longer line, five buffers share ten."""
    line = long_line(seed, stations, branching)
    if stations <= 10:
        sizes = {name: int(place < 4) for place, name in enumerate(line.capacities)}
    else:
        sizes = dict.fromkeys([buffer.name for buffer in _at_junctions_first(line)[:5]], 2)
    line = line.with_buffers(sizes)
    line = line.replace(buffers=tuple(b.replace(fixed=b.name not in sizes) for b in line.buffers))

    def best():
        movable = line.replace(buffers=tuple(buffer for buffer in line.buffers if not buffer.fixed))
        plans = [line.capacities | plan for plan in every_split(movable, sum(sizes.values()))]
        while len(plans) > 1:
            rates = by_kernel(line, plans, OPERATIONS_IN_A_ROUND // len(plans), seed=len(plans)).mean(axis=1)
            plans = [plans[index] for index in np.argsort(-rates)[: -(-len(plans) // 3)]]
        return plans[0]

    def rates(plans):
        return by_kernel(line, plans, OPERATIONS_IN_A_ROUND // 2, FRESH_SEED)

    return Case(f"enumerated, branches by {branching}", line, best, rates)


def _at_junctions_first(line):
    def company(buffer):
        return sum(buffer.source == other.source or buffer.target == other.target for other in line.buffers)

    def machines(buffer):
        return line.station(buffer.source).machine_count + line.station(buffer.target).machine_count

    return sorted(line.buffers, key=lambda buffer: (-company(buffer), -machines(buffer)))


def cases(seed):
    return [
        *(in_disguise(seed + n, stations) for n, stations in enumerate((12, 20, 30, 30, 50))),
        *(two_branches(seed + 10 + n, stations) for n, stations in enumerate((12, 20, 30))),
        *(enumerated(seed + 20 + n, 10, branching) for n, branching in enumerate(BRANCHINGS)),
        *(enumerated(seed + 30 + n, 20 + n % 2 * 10, branching) for n, branching in enumerate(BRANCHINGS)),
    ]


def best_of(case, folder):
    kept = folder and folder / f"{case.name}.json"
    if kept and kept.exists():
        return json.loads(kept.read_text())
    plan = case.best()
    if kept:
        kept.write_text(json.dumps(plan))
    return plan


def row(case, best):
    with ThreadPoolExecutor(WORKERS) as executor:
        began = time.perf_counter()
        found = solve(Problem(line=case.line), time_limit=case.seconds, executor=executor, workers=WORKERS)
        taken = time.perf_counter() - began
    short = Interval(mean=0, low=0, high=0)
    if any(found.capacities[name] != size for name, size in best.items()):
        ours, theirs = case.rates([found.capacities, best])
        short = Interval.of_mean((theirs - ours) / theirs.mean())
    gain = found.gain_per_hour.mean / found.current.throughput_per_hour.mean
    figures = [
        case.name,
        f"{taken:.1f}",
        f"{gain:.2%}",
        f"{short.mean:z.3%}",
        f"{short.high - short.mean:.3%}",
    ]
    print(*figures, flush=True)
    return figures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, help="a folder that keeps the best plans for the next run")
    parser.add_argument("--seed", type=int, default=700)
    parser.add_argument("--only", default="", help="the cases whose names have this text")
    arguments = parser.parse_args()
    warm()
    chosen = [case for case in cases(arguments.seed) if arguments.only in case.name]
    rows = [row(case, best_of(case, arguments.keep)) for case in chosen]
    method = (
        f"Each line gets 10 s on {WORKERS} cores to place today's slots, and 60 s at 50 stations. "
        "The target is a plan at most 0.1% short of the best, and 0.3% at 50 stations."
    )
    result = table(["Line", "Seconds", "Gain", "Short of the best", "Plus or minus"], rows)
    publish("Buffer plans on any line", "python -m benchmarks.buffer_any_line", f"{method}\n\n{result}")


if __name__ == "__main__":
    main()
