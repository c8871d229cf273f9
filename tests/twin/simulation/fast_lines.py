"""Lines that make ten parts a second, with buffers of thousands."""

import random

from tests.lines import serial_line
from twin.model.line import Line

KINDS = ("plain", "uneven cycles", "a direct hand-over", "restart levels and scrap", "packs")


def fast_line(kind, seed):
    rng = random.Random(seed)
    cv = 0.2 if kind in ("uneven cycles", "a direct hand-over") else 0.01
    stations = [
        {
            "cycle": {"dist": "lognormal", "mean": rng.uniform(0.085, 0.1), "cv": cv},
            "time_to_failure": {"dist": "weibull", "shape": 1.3, "scale": rng.uniform(600, 2400)},
            "time_to_repair": {"dist": "lognormal", "mean": rng.uniform(50, 180), "cv": 0.8},
        }
        for _ in range(5)
    ]
    keys = serial_line(*stations, capacity=2000).document()
    stations, buffers = keys["stations"], keys["buffers"]
    if kind == "a direct hand-over":
        buffers[0]["capacity"], buffers[2]["capacity"] = 0, 15
    elif kind == "restart levels and scrap":
        stations[1]["scrap"] = 0.01
        for buffer in buffers:
            buffer |= {"restart_fill": 0.3, "restart_clear": 0.3, "transit": 20}
    elif kind == "packs":
        stations[3]["takes"], buffers[3]["capacity"] = 24, 80
        for station in stations[3:]:
            station["cycle"]["mean"] *= 24
    return Line(**keys)
