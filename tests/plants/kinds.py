"""Draws a plant of a named kind. Seeds below 100 are for development, and those from 1000 for measuring."""

import zlib
from itertools import pairwise

import numpy as np

from tests.plants import mechanisms as m
from tests.plants.spec import Buffer, Plant, Station

FAMILIES = ("lognormal", "lognormal", "gamma", "normal", "uniform", "triangular")
CYCLES_IN_A_LOG = 9000
"""Five days at 48 s. A log covers about as many cycles, in two to ten whole days."""
WITH_IDS = "states starts finishes quality"


def _sending(sends, **more):
    return lambda plant, rng: plant.with_feed(sends=sends, **more)


def _mixed_feeds(plant, rng):
    half = len(plant.order) // 2
    first = int(rng.integers(0, len(plant.order) - half + 1))
    return plant.with_feed(by_station=dict.fromkeys(plant.order[first : first + half], WITH_IDS))


def _silent_station(plant, rng):
    return plant.with_feed(by_station={plant.order[rng.integers(1, len(plant.order) - 1)]: ""})


def _clocks(most):
    def skewed(plant, rng):
        return plant.with_feed(clocks={name: round(rng.uniform(0, most), 3) for name in plant.order})

    return skewed


def _time_zones(plant, rng):
    hours = rng.choice([0, 0, 1, -1, 2, -5], len(plant.order))
    offsets = hours * 3600 + rng.uniform(-20, 20, len(hours)).round(3)
    return plant.with_feed(clocks=dict(zip(plant.order, offsets.tolist(), strict=True)))


FEEDS = {
    "states-counts": _sending("states counts"),
    "states-ids": _sending(WITH_IDS),
    "ids-only": _sending("starts finishes quality"),
    "ids-no-quality": _sending("states starts finishes"),
    "scans-only": _sending("finishes"),
    "counts-only": _sending("counts"),
    "totals-only": _sending("totals"),
    "states-totals": _sending("states totals"),
    "stack-lights": _sending("lights counts"),
    "run-signal": _sending("run counts"),
    "reject-counters": _sending("states counts rejects"),
    "polled": lambda plant, rng: plant.with_feed(poll=10.0),
    "polled-slowly": lambda plant, rng: plant.with_feed(poll=60.0),
    "mixed-feeds": _mixed_feeds,
    "silent-station": _silent_station,
    "skewed-clocks": _clocks(90.0),
    "time-zones": _time_zones,
    "lossy": lambda plant, rng: plant.with_feed(lost=0.02),
    "whole-seconds": lambda plant, rng: plant.with_feed(resolution=1.0),
    "jitter": lambda plant, rng: plant.with_feed(jitter=0.5),
    "already-running": lambda plant, rng: plant.with_feed(already_running=True),
}
MECHANISMS = {
    "feeder-lines": m.feeder_lines,
    "branches": m.parallel_branches,
    "optional-station": m.optional_station,
    "early-exits": m.early_exits,
    "packs": m.packs,
    "cutting": m.cutting,
    "oven": m.oven,
    "partial-oven": m.partial_oven,
    "parallel": m.parallel_machines,
    "operators": m.operators,
    "campaigns": m.campaigns,
    "scrap": m.scrap,
    "crew": m.crew,
    "crew-of-two": m.crew_of_two,
    "transit": m.transit,
    "restart-levels": m.restart_levels,
    "pallet-loop": m.pallet_loop,
    "two-pallet-loops": m.two_pallet_loops,
    "shifts": m.shifts,
}
"""In the order in which they are applied."""
SURPRISES = {
    "paced-by-level": m.paced_by_level,
    "joint-stops": m.joint_stops,
    "cold-starts": m.cold_starts,
    "forklift": m.forklift,
}
"""What no line file can describe."""

SHARED_KINDS = {
    "plain": "",
    "scans-only": "scans-only",
    "counts-only": "counts-only",
    "stack-lights": "stack-lights",
    "run-signal": "run-signal",
    "silent-station": "silent-station",
    "mixed-feeds": "mixed-feeds",
    "lost-messages": "states-ids lossy",
    "skewed-clocks": "states-ids skewed-clocks",
    "two-shifts": "shifts",
    "oven": "oven states-ids",
    "fast-line": "fast polled",
    "bottling": "fast cases polled",
    "one-fitter": "crew",
    "one-operator": "operators states-ids",
    "restart-levels": "restart-levels",
    "conveyors": "transit polled",
    "campaigns": "campaigns",
    "assembly": "feeder-lines",
    "parallel": "parallel",
    "scrap": "scrap",
}
KINDS = SHARED_KINDS | {
    "mixed": "",
    "plain-ids": "states-ids",
    "partial-oven": "partial-oven states-ids",
    "packs": "packs",
    "cutting": "cutting",
    "two-fitters": "crew-of-two",
    "branches": "branches",
    "reject-counters": "scrap reject-counters",
    "assembly-ids": "feeder-lines states-ids",
    "early-exits": "early-exits states-ids",
    "optional-station": "optional-station states-ids",
    "pallet-loop": "pallet-loop states-ids",
    "two-pallet-loops": "two-pallet-loops states-ids",
    "time-zones": "time-zones",
    "already-running": "already-running whole-seconds",
    **{name: name for name in SURPRISES},
}
"""By kind, its features. Unless one says otherwise, a plant sends states and counts."""

MIXABLE = (
    "feeder-lines",
    "packs",
    "oven",
    "parallel",
    "operators",
    "campaigns",
    "scrap",
    "crew",
    "transit",
    "restart-levels",
)
THIN_FEEDS = ("scans-only", "counts-only", "stack-lights", "run-signal", "silent-station", "polled-slowly")


def draw(kind, seed):
    """A kind may be several joined by "+", with any feature among them: `oven+crew+stack-lights`."""
    return compose(features_of(kind, seed), seed)


def features_of(kind, seed):
    if kind == "mixed":
        rng = np.random.default_rng(seed)
        return [*rng.choice(MIXABLE, 3, replace=False).tolist(), str(rng.choice(THIN_FEEDS))]
    return [feature for word in kind.split("+") for feature in KINDS.get(word, word).split()]


def compose(features, seed):
    """A line with those mechanisms, surprises and feeds. The feed has no bearing on the line."""
    changes = {"cases": _cases, **MECHANISMS, **SURPRISES}
    if unknown := set(features) - {"fast", *changes, *FEEDS}:
        raise ValueError(f"unknown kind or feature: {', '.join(sorted(unknown))}")
    physical = [name for name in changes if name in features]
    rng = np.random.default_rng([seed, zlib.crc32(" ".join(physical).encode())])
    for _ in range(1000):
        plant = (_fast_line if "fast" in features else _plain_line)(rng).but(seed=seed)
        try:
            for name in physical:
                plant = changes[name](plant, rng)
        except m.NoPlace:
            continue
        for name in features:
            plant = FEEDS[name](plant, rng) if name in FEEDS else plant
        return plant
    raise ValueError(f"no line can have all of {', '.join(physical)}")


def _names(rng, count):
    return [f"op{number}" for number in rng.choice(np.arange(10, 100), count, replace=False)]


def _plain_line(rng):
    names = _names(rng, rng.integers(4, 9))
    scale = float(np.exp(rng.uniform(np.log(10), np.log(120))))
    stations = []
    for name in names:
        mttr, available = scale * rng.uniform(2, 7), rng.uniform(0.9, 0.96)
        station = Station(
            name,
            cycle=scale * rng.uniform(0.87, 1.07),
            cv=round(float(np.exp(rng.uniform(np.log(0.02), np.log(0.3)))), 3),
            family=str(rng.choice(FAMILIES)),
            mttf=mttr * available / (1 - available),
            failure_shape=rng.uniform(1.0, 1.8),
            mttr=mttr,
            repair_cv=rng.uniform(0.5, 1.0),
        )
        stations.append(station)
    buffers = [
        Buffer(a, b, int(rng.integers(0, 21 if rng.random() < 0.25 else 9))) for a, b in pairwise(names)
    ]
    days = min(max(round(CYCLES_IN_A_LOG * scale / 86_400), 2), 10)
    return Plant(tuple(stations), tuple(buffers), hours=24.0 * days)


def _fast_line(rng):
    """About a part a second, with its slowest machine near the front, as in bottling."""
    names = _names(rng, rng.integers(4, 7))
    scale, slowest = rng.uniform(0.8, 1.6), rng.integers(1, 3)
    stations = [
        Station(
            name,
            cycle=scale * (1.0 if place == slowest else rng.uniform(0.72, 0.92)),
            cv=0.01,
            mttf=rng.uniform(550, 900),
            mttr=rng.uniform(40, 65),
        )
        for place, name in enumerate(names)
    ]
    buffers = [Buffer(a, b, int(rng.integers(40, 121))) for a, b in pairwise(names)]
    return Plant(tuple(stations), tuple(buffers), hours=24.0)


def _cases(plant, rng):
    """The last two stations pack bottles into cases, and cases onto pallets."""
    packer, palletizer = plant.stations[-2:]
    bottles, cases = int(rng.choice([6, 12, 24])), int(rng.choice([8, 10, 16, 20]))
    plant = plant.with_station(packer.name, takes=bottles, cycle=packer.cycle * bottles)
    plant = plant.with_station(palletizer.name, takes=cases, cycle=palletizer.cycle * bottles * cases)
    slots = round(cases * rng.uniform(0.4, 1.2))
    return plant.with_buffer((packer.name, palletizer.name), capacity=slots).but(hours=48.0)
