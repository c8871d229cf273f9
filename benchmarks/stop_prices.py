"""The price of each stop, against running an independent plant again without it."""

import argparse
import sys
import time
from dataclasses import replace
from functools import partial

import numba
import numpy as np

from benchmarks.figures import publish, table
from tests import plants, true_line
from tests.plants.stop_prices import priced_stops
from tests.stop_errors import summed_errors
from tests.twins import event_log
from twin.eventlog import EventLog
from twin.events import Event
from twin.learning import learn
from twin.losses.pricing import price_losses

HOURS, FIRST_SEED = 12, 3000
FEEDS = {
    "states, counts": "states counts",
    "states, ids": "states starts finishes quality",
    "ids alone": "starts finishes quality",
}
ENGINE = numba.njit(cache=True)(true_line._run)


def drawn(kind, seed, feeds):
    """Work times go with the parts in their order at a station, and each machine has its own failures."""
    plant = plants.draw(kind, seed)
    _, truth = priced_stops(plant, HOURS, seed)
    for feed in feeds:
        yield feed, event_log(plants.record(plant.with_feed(sends=FEEDS[feed]), HOURS, seed)), truth


def second_generator(kind, seed, feeds, by_machine=False):
    """Work times and failures both go with the parts, or both with the machine."""
    plant, parts = replace(true_line.random_plant(seed, kind), engine=ENGINE), 60 * HOURS
    log, truth = plant.stop_prices(plant.draw(seed, parts, by_machine), parts)
    for feed in feeds:
        yield feed, EventLog.of([Event(**event) for event in plant.events(log, "ids" in feed)]), truth


CASES = {
    "Serial": ("plain", 20, drawn),
    "Feeder lines": ("feeder-lines", 10, drawn),
    "An oven": ("oven", 10, drawn),
    "Scrap": ("scrap", 10, drawn),
    "Two ways, by most room": ("branches", 20, drawn),
    "Two ways, by first with room": ("split", 10, second_generator),
    "Parallel machines; work goes with the part, failures with the machine": ("parallel", 20, drawn),
    "Parallel machines; both go with the part": ("parallel", 10, second_generator),
    "Parallel machines; both go with the machine": (
        "parallel",
        10,
        partial(second_generator, by_machine=True),
    ),
}


def measured(name, kind, lines, cases):
    feeds = list(FEEDS)[: 3 if kind == "plain" else 2]
    results = {feed: [] for feed in feeds}
    for seed in range(FIRST_SEED, FIRST_SEED + lines):
        for feed, log, truth in cases(kind, seed, feeds):
            losses = price_losses(learn(log, mechanisms=kind != "plain"))
            results[feed].append((*summed_errors(losses, truth), losses.method == "replay"))
    for feed, own in results.items():
        errors, lost, replayed = np.transpose(own)
        shares = errors.sum() / lost.sum(), max(errors / lost)
        row = [name, feed, f"{replayed.sum():.0f} of {lines}", *(f"{share:.1%}" for share in shares)]
        print(
            row, [f"{e:.0f}/{n:.0f}" for e, n in zip(errors, lost, strict=True)], file=sys.stderr, flush=True
        )
        yield row


def a_day_of_twenty_stations(kind):
    plant = replace(true_line.random_plant(FIRST_SEED, kind, size=20), engine=ENGINE)
    log = plant.run(plant.draw(0, 1600), 1600, logs=True)[1]
    events = EventLog.of([Event(**event) for event in plant.events(log[log[:, 0] <= 86400], ids=True)])
    began = time.process_time()
    learned = learn(events)
    between = time.process_time()
    stops = len(price_losses(learned).stops)
    return [kind, stops, f"{between - began:.1f}", f"{time.process_time() - between:.2f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="Only the plants whose names have one of these.")
    words = parser.parse_args().words or [""]
    chosen = [name for name in CASES if any(word in name for word in words)]
    rows = [row for name in chosen for row in measured(name, *CASES[name])]
    days = [a_day_of_twenty_stations(kind) for kind in ("serial", "split", "parallel")]
    text = f"""
{HOURS} hours of plants that share no code with Linetwin. A stop's true price comes from running the plant
again without it. The error is the summed absolute error over the parts truly lost, and a stop that was
not priced counts in full.

{table(["Plant", "Sends", "Replayed", "Error", "Worst line"], rows)}

{table(["A day of 20 stations", "Stops", "CPU seconds to learn", "To price"], days)}
"""
    publish("Prices of stops", "python -m benchmarks.stop_prices", text)


if __name__ == "__main__":
    main()
