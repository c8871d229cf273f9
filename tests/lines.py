"""Lines for tests and benchmarks."""

import random
from itertools import pairwise

from twin.model.line import Line

NAMES = (
    "anneal bore broach coat crimp deburr drill etch fold glue grind hone knurl label lap lathe mill paint "
    "polish press punch ream rivet roll sand saw seal shear solder stamp tap trim wash weld wind wrap"
)


def random_line(seed, stations=5, *, failures=True, cycle=60.0, spread=0.15, cv=0.15, capacities=(0, 6)):
    """A serial line with small, uneven buffers, whose names give no hint of the order.

    Mean cycles lie within `spread` of `cycle`. Failures are Weibull, and repairs lognormal, of 1 to 7 min.
    """
    rng = random.Random(seed)
    words = NAMES.split()
    rounds = range(1, stations // len(words) + 2)
    names = rng.sample([word if n == 1 else f"{word}{n}" for n in rounds for word in words], stations)
    return Line(
        name=f"random-{seed}",
        stations=[
            {
                "name": name,
                "cycle": {"dist": "lognormal", "mean": _near(rng, cycle, spread), "cv": cv},
                **(_failures(rng) if failures else {}),
            }
            for name in names
        ],
        buffers=[
            {"name": f"{a}-{b}", "from": a, "to": b, "capacity": rng.randint(*capacities)}
            for a, b in pairwise(names)
        ],
    )


def serial_line(*stations, capacity=2, **line):
    """Stations s1, s2... in series. Each is given as its cycle, or as a dict of a station's keys."""
    keys = [s if isinstance(s, dict) and "dist" not in s else {"cycle": s} for s in stations]
    named = [{"name": f"s{n}", **station} for n, station in enumerate(keys, 1)]
    buffers = [
        {"name": f"b{n}", "from": named[n - 1]["name"], "to": named[n]["name"], "capacity": capacity}
        for n in range(1, len(named))
    ]
    return Line(**{"stations": named, "buffers": buffers, **line})


def _near(rng, value, spread):
    return round(value * rng.uniform(1 - spread, 1 + spread), 3)


def _failures(rng):
    repair = round(rng.uniform(60, 420))
    return {
        "time_to_failure": {
            "dist": "weibull",
            "shape": round(rng.uniform(0.9, 2.0), 2),
            "scale": round(repair * rng.uniform(7, 25)),
        },
        "time_to_repair": {"dist": "lognormal", "mean": repair, "cv": round(rng.uniform(0.4, 1.0), 2)},
    }
