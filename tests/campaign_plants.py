"""Independent plants with campaigns, changeovers at every station, large buffers and undeclared shifts."""

import numpy as np

from tests import plants
from tests.plants.feeds import DAY, HOUR, MONDAY, WORKING_HOURS

HOURS_A_DAY = sum(close - start for start, close in WORKING_HOURS)
FEEDS = ("states counts", "states starts finishes")


def campaign_plant(seed, slots=(20, 80)):
    """Odd seeds send part events, and even ones counters. Both name the product."""
    plant = plants.draw("campaigns+shifts", seed).with_feed(sends=FEEDS[seed % 2])
    rng = np.random.default_rng([seed, 21])
    return plant.with_capacities({ends: int(rng.integers(*slots)) for ends in plant.capacities})


def morning(day):
    """When work begins on that working day, the first being 0."""
    return MONDAY + (7 * (day // 5) + day % 5) * DAY + WORKING_HOURS[0][0] * HOUR


def finishes(log, plant):
    """When each part left the last station, read from the plant's own messages."""
    counted = log.texts["event"].equals("count") | log.texts["event"].equals("finish")
    return np.sort(log.time[counted & log.texts["station"].equals(plant.order[-1])])
