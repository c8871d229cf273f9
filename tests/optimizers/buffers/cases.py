"""Lines for the buffer optimizer's tests and benchmarks, and their throughput from runs it never saw."""

import itertools
import json

import numpy as np

from optimizers.buffers.methods.published_surface import Surface
from tests.lines import random_line
from twin.model.line import Line
from twin.simulation import throughputs

PAPERS_POINT = np.array([0.6561, 0.9899, 0.9326, -0.985, -0.947, 0.9869, -0.184, 0.9951, 0.2961, 0.9946])


def branching_line(seed):
    """Eight stations: a pair of machines, a split by share into two branches, a merge, and three machines."""
    stations = [station.document() for station in random_line(seed, 8).stations]
    for index, machines, slower in ((1, 2, 2), (2, 1, 1.6), (3, 1, 1.6), (4, 2, 4.5), (6, 3, 3)):
        stations[index]["machines"] = machines
        stations[index]["cycle"]["mean"] *= slower
    names = [station["name"] for station in stations]
    sizes = np.random.default_rng(seed).integers(0, 7, 8).tolist()
    links = [(0, 1), (1, 2), (2, 3), (1, 4), (3, 5), (4, 5), (5, 6), (6, 7)]
    shares = {(1, 2): {"share": 0.6}, (1, 4): {"share": 0.4}}
    buffers = [
        {"name": f"{names[a]}-{names[b]}", "from": names[a], "to": names[b], "capacity": size}
        | shares.get((a, b), {})
        for (a, b), size in zip(links, sizes, strict=True)
    ]
    return Line(name=f"branching-{seed}", stations=stations, buffers=buffers)


def closed_loop(line, *, pallets, capacity):
    first, last = line.stations[0].name, line.stations[-1].name
    back = {"name": "return", "from": last, "to": first, "capacity": capacity, "pallets": pallets}
    return Line(name=line.name, stations=line.stations, buffers=[*line.buffers, back])


def every_split(line, total):
    names = list(line.capacities)
    for sizes in itertools.product(range(total + 1), repeat=len(names) - 1):
        if sum(sizes) <= total:
            yield dict(zip(names, (*sizes, total - sum(sizes)), strict=True))


def even_split(line):
    share, more = divmod(sum(line.capacities.values()), len(line.buffers))
    middle = sorted(range(len(line.buffers)), key=lambda index: abs(2 * index + 1 - len(line.buffers)))
    return {name: share + (index in middle[:more]) for index, name in enumerate(line.capacities)}


def true_rates(lines, hours, seed=987_654):
    """By line and replication, on common random numbers. A line that jams gives 0."""
    runs = [throughputs(lines, hours=hours / 10, warm_up=50, seed=seed, replication=n) for n in range(10)]
    return np.nan_to_num(np.transpose(runs))


def papers_surface(shared_data):
    """Amiri and Mohtashami's fitted surface, and their (slots, output) points."""
    paper = json.loads((shared_data / "exact" / "amiri-response-surface.json").read_text())
    high, linear, quadratic = np.array(paper["upper_bounds"]), np.zeros(10), np.zeros((10, 10))
    for term, coefficient in paper["coefficients"].items():
        if term != "1":
            factors = tuple(int(factor[1:]) - 1 for factor in term.split("*"))
            (linear if len(factors) == 1 else quadratic)[factors] = coefficient
    surface = Surface(0 * high, high, 10, paper["coefficients"]["1"], linear, quadratic)
    return surface, paper["published_total_and_output"]
