"""Simulated plants that share no code with Linetwin, to measure its twins against.

    plant = draw("oven", seed=3)               # a plain description; see `KINDS`
    log = record(plant)                        # what it sends, in columns
    events = event_log(log)                    # from `tests.twins`, for `learn`
    rate(plant), rate(plant.doubled())         # the truth, on common random numbers

Nothing in this package may import the product.
"""

from tests.plants.feeds import Log, record, record_run
from tests.plants.kinds import FEEDS, KINDS, MECHANISMS, SHARED_KINDS, SURPRISES, compose, draw
from tests.plants.running import Run, rate, run
from tests.plants.shared import shared_plants
from tests.plants.spec import Buffer, Feed, Plant, Station

__all__ = [
    "FEEDS",
    "KINDS",
    "MECHANISMS",
    "SHARED_KINDS",
    "SURPRISES",
    "Buffer",
    "Feed",
    "Log",
    "Plant",
    "Run",
    "Station",
    "compose",
    "draw",
    "rate",
    "record",
    "record_run",
    "run",
    "shared_plants",
]
