"""Short lines with batches, packs, restart levels and shared people, and their best plans by enumeration."""

import itertools

import numpy as np

from tests.lines import random_line
from tests.optimizers.buffers.cases import every_split, true_rates
from twin.model.line import Line

KINDS = ("oven", "partial oven", "packs", "cutter", "restart levels", "one fitter", "one operator")


def mechanism_line(kind, seed):
    """Four stations that are about as fast as each other; five if they pack."""
    sizes = (6, 20) if kind == "packs" else (1, 9)
    keys = random_line(seed, 4 + (kind == "packs"), capacities=sizes).document()
    stations, buffers = keys["stations"], keys["buffers"]

    def slowed(station, factor, **more):
        station["cycle"]["mean"] *= factor
        station |= more

    if "oven" in kind:
        rule = {"least_load": 3, "longest_wait": 200} if kind == "partial oven" else {}
        slowed(stations[1 + seed % 2], 5, takes=6, gives=6, **rule)
    elif kind == "packs":
        for station, factor in zip(stations, (1 / 6, 1 / 6, 5 / 6, 1, 1), strict=True):
            slowed(station, factor)
        stations[0]["unit"] = "bottles"
        stations[2] |= {"takes": 6, "unit": "cases"}
        for buffer in buffers[2:]:
            buffer["capacity"] //= 4
    elif kind == "cutter":
        slowed(stations[0], 4, gives=4)
    elif kind == "restart levels":
        for buffer in buffers:
            buffer |= {"restart_fill": 0.6, "restart_clear": 0.6, "capacity": buffer["capacity"] + 2}
    elif kind == "one fitter":
        keys["repair_crew"] = 1
    else:
        keys["operators"] = {"hand": 1}
        for station in stations[1:3]:
            slowed(station, 0.5, operator="hand")
    return Line(**keys)


def every_plan(line):
    """With today's slots, where those for bottles stay apart from those for cases."""
    packs = any(station.unit for station in line.stations)
    groups = [line.buffers[:2], line.buffers[2:]] if packs else [line.buffers]
    splits = [
        list(every_split(line.replace(buffers=group), sum(buffer.capacity for buffer in group)))
        for group in groups
    ]
    return [
        {name: size for split in both for name, size in split.items()} for both in itertools.product(*splits)
    ]


def rates_against_the_best(line, capacities, hours):
    """The true rates of today's plan, of this one and of the best. Short runs pick those worth long ones."""
    rivals = [line.with_buffers(plan) for plan in every_plan(line)]
    rough = true_rates(rivals, hours / 20, seed=1).mean(axis=1)
    leading = [rivals[index] for index in np.argsort(-rough)[:12]]
    rates = true_rates([line, line.with_buffers(capacities), *leading], hours).mean(axis=1)
    return rates[0], rates[1], rates.max()
