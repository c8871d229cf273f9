"""Independent plants with campaigns, changeovers at every station, large buffers and undeclared shifts."""

from itertools import count

import numpy as np

from tests import plants
from tests.plants.feeds import DAY, HOUR, MONDAY, PRODUCTS, WORKING_HOURS

HOURS_A_DAY = sum(close - start for start, close in WORKING_HOURS)
FEEDS = ("states counts", "states starts finishes")


def campaign_plant(seed, slots=(20, 80)):
    """Odd seeds send part events, and even ones counters. Both name the product."""
    plant = plants.draw("campaigns+shifts", seed).with_feed(sends=FEEDS[seed % 2])
    rng = np.random.default_rng([seed, 21])
    return plant.with_capacities({ends: int(rng.integers(*slots)) for ends in plant.capacities})


def seeds_from(first):
    """Those of plants with cycles of 45 s or more. Faster ones give more data, at far more cost."""
    return (seed for seed in count(first) if campaign_plant(seed).stations[0].cycle >= 45)


def morning(day):
    """When work begins on that working day, the first being 0."""
    return MONDAY + (7 * (day // 5) + day % 5) * DAY + WORKING_HOURS[0][0] * HOUR


def finishes(log, plant):
    """When each part left the last station, read from the plant's own messages."""
    counted = log.texts["event"].equals("count") | log.texts["event"].equals("finish")
    return np.sort(log.time[counted & log.texts["station"].equals(plant.order[-1])])


def order_list(plant, orders, rng, first=0):
    """Ids, products and quantities. Now and then two that follow each other are of one product."""
    products = PRODUCTS[: len(plant.stations[0].factors)]
    sizes = rng.integers(plant.campaign // 3, plant.campaign, orders).tolist()
    return [(f"o{first + n}", str(rng.choice(list(products))), size) for n, size in enumerate(sizes)]


def parts_of(orders):
    """Each part's product, and each part's order."""
    parts = [(product, name) for name, product, quantity in orders for _ in range(quantity)]
    return [product for product, _ in parts], [name for _, name in parts]
