"""Buffer plans on lines with batches, packs, restart levels and shared people, against enumeration."""

import time

import numpy as np

from benchmarks.figures import table
from optimizers.buffers import solve
from optimizers.buffers.problem import Problem
from optimizers.buffers.warm import warm
from tests.optimizers.buffers.mechanism_lines import KINDS, mechanism_line, rates_against_the_best

SEEDS = range(100, 102)
CPU_SECONDS = 2.0
TRUTH_HOURS = 4000


def row(kind):
    figures = []
    for seed in SEEDS:
        line = mechanism_line(kind, seed)
        result = solve(Problem(line=line), time_limit=CPU_SECONDS, clock=time.process_time)
        today, found, best = rates_against_the_best(line, result.capacities, TRUTH_HOURS)
        promised = result.gain_per_hour.mean
        figures.append([best / today - 1, 1 - found / best, abs(promised - (found - today)) / today])
    possible, short, off = np.transpose(figures)
    return [kind, f"{possible.mean():.2%}", f"{short.mean():.2%}", f"{short.max():.2%}", f"{off.max():.2%}"]


if __name__ == "__main__":
    warm()
    columns = ["Line", "Gain of the best plan", "Short of it", "At worst", "Worst error in the promised gain"]
    print(table(columns, [row(kind) for kind in KINDS]))
