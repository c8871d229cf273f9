"""Fast lines in lots, against the same lines part by part, on the same failures."""

import time

import numpy as np

from benchmarks.figures import table
from tests.twin.simulation.fast_lines import KINDS, fast_line
from twin.analysis.ranking import faster
from twin.simulation import throughputs
from twin.simulation.lots import Lots

SEEDS = range(200, 203)
HOURS = 50


def variants(line):
    """Today, with the buffers doubled, and with the slowest station 10% faster."""
    slowest = max(line.stations[:3], key=lambda station: station.cycle.expected)
    doubled = line.with_buffers({name: 2 * size for name, size in line.capacities.items()})
    return [line, doubled, line.with_station(faster(slowest))]


def timed(lines, seed, in_lots):
    began = time.process_time()
    rates = throughputs(lines, hours=HOURS, seed=seed, in_lots=in_lots)
    return rates, time.process_time() - began


def row(kind):
    figures = []
    for seed in SEEDS:
        lines = variants(fast_line(kind, seed))
        (exact, slow), (coarse, quick) = (timed(lines, seed, choice) for choice in (False, True))
        gains = coarse[1:] / coarse[0] - exact[1:] / exact[0]
        figures.append([Lots.for_all(lines).size, slow / quick, abs(coarse[0] / exact[0] - 1), *abs(gains)])
    sizes, savings, *errors = np.transpose(figures)
    lots = f"{sizes.min():.0f} to {sizes.max():.0f}"
    return [kind, lots, f"{np.median(savings):.0f}x", *(f"{100 * error.max():.2f}" for error in errors)]


if __name__ == "__main__":
    columns = [
        "Line",
        "Parts in a lot",
        "Faster",
        "Worst error, points: rate",
        "buffers doubled",
        "10% faster",
    ]
    print(table(columns, [row(kind) for kind in KINDS]))
