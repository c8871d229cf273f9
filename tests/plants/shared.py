"""The plants of the shared data, rebuilt from their `truth.json`."""

import json
from typing import NamedTuple

from tests.plants.kinds import FEEDS
from tests.plants.spec import Buffer, Plant, Station


class SharedPlant(NamedTuple):
    plant: Plant
    per_hour: float
    per_hour_doubled: float


def shared_plants(shared_data):
    """By kind. The feed of each says only whether it shows the order, and which station is silent."""
    truths = json.loads((shared_data / "plants" / "truth.json").read_text())
    return {
        kind: SharedPlant(_plant(kind, truth), truth["per_hour"], truth["per_hour_with_buffers_doubled"])
        for kind, truth in truths.items()
    }


def _plant(kind, truth):
    restart = truth["stations"][0].get("restart", 0.0)
    targets = [buffer["to"] for buffer in truth["buffers"]]
    stations = [
        Station(
            **{key: value for key, value in keys.items() if key not in ("restart", "operator", "factors")},
            operator="operator" if keys.get("operator") else "",
            factors=tuple(keys.get("factors", ())),
            assembly=targets.count(keys["name"]) > 1,
        )
        for keys in truth["stations"]
    ]
    buffers = [
        Buffer(keys["from"], keys["to"], keys["capacity"], truth.get("transit", 0.0), restart, restart)
        for keys in truth["buffers"]
    ]
    plant = Plant(tuple(stations), tuple(buffers), truth.get("crew", 0), truth.get("campaign", 0))
    if kind in ("counts-only", "stack-lights", "run-signal"):
        return FEEDS[kind](plant, None)
    return plant.with_feed(by_station={plant.order[3]: ""}) if kind == "silent-station" else plant
