"""The price of each stop, against running an independent plant again without it."""

import sys
import time
from dataclasses import replace

import numba

from benchmarks.figures import publish, table
from tests import plants, true_line
from tests.plants.stop_prices import priced_stops
from tests.stop_errors import summed_errors
from tests.twins import event_log
from twin.eventlog import EventLog
from twin.events import Event
from twin.learning import learn
from twin.losses.pricing import price_losses

HOURS, FIRST_SEED = 12, 500
FEEDS = {
    "states, counts": "states counts",
    "states, ids": "states starts finishes quality",
    "ids alone": "starts finishes quality",
}
KINDS = {"plain": 20, "feeder-lines": 3, "oven": 3, "scrap": 3, "parallel": 3, "branches": 3}
ENGINE = numba.njit(cache=True)(true_line._run)


def by_machine(kind, seed, feeds):
    """Each machine has its own failures, which come earlier among the parts once a stop is removed."""
    plant = plants.draw(kind, seed)
    _, truth = priced_stops(plant, HOURS, seed)
    for feed in feeds:
        yield feed, event_log(plants.record(plant.with_feed(sends=FEEDS[feed]), HOURS, seed)), truth


def by_part(kind, seed, feeds):
    """Each operation keeps its work and its stops, whichever machine it falls to."""
    plant, parts = replace(true_line.random_plant(seed, "parallel"), engine=ENGINE), 60 * HOURS
    log, truth = plant.stop_prices(plant.draw(seed, parts), parts)
    for feed in feeds:
        yield feed, EventLog.of([Event(**event) for event in plant.events(log, "ids" in feed)]), truth


def measured(name, kind, lines, cases):
    feeds = list(FEEDS)[: 3 if kind == "plain" else 2]
    results = {feed: [] for feed in feeds}
    for seed in range(FIRST_SEED, FIRST_SEED + lines):
        for feed, log, truth in cases(kind, seed, feeds):
            losses = price_losses(learn(log, mechanisms=kind != "plain"))
            results[feed].append((*summed_errors(losses, truth), losses.method == "replay"))
    for feed, own in results.items():
        errors, lost, replayed = zip(*own, strict=True)
        worst = max(error / parts for error, parts, _ in own)
        row = [name, feed, f"{sum(replayed)} of {lines}", f"{sum(errors) / sum(lost):.1%}", f"{worst:.1%}"]
        print(row, [f"{error / parts:.0%}" for error, parts, _ in own], file=sys.stderr, flush=True)
        yield row


def a_day_of_twenty_stations():
    plant = replace(true_line.random_plant(FIRST_SEED, size=20), engine=ENGINE)
    log = plant.run(plant.draw(0, 1600), 1600, logs=True)[1]
    events = EventLog.of([Event(**event) for event in plant.events(log[log[:, 0] <= 86400], ids=True)])
    began = time.process_time()
    learned = learn(events)
    between = time.process_time()
    stops = len(price_losses(learned).stops)
    return stops, between - began, time.process_time() - between


def main():
    rows = [row for kind, lines in KINDS.items() for row in measured(kind, kind, lines, by_machine)]
    rows += measured("parallel, stops go with the part", "parallel", 3, by_part)
    stops, learning, pricing = a_day_of_twenty_stations()
    text = f"""
{HOURS} hours of plants that share no code with Linetwin. A stop's true price comes from running the plant
again without it. The error is the summed absolute error over the parts truly lost, and a stop that was
not priced counts in full.

{table(["Plant", "Sends", "Replayed", "Error", "Worst line"], rows)}

Where machines or branches work side by side and failures stay with the machine, removing one stop moves
all of that machine's later failures among the parts. The true price then holds chance gains and losses of
several parts, which the replay leaves out.

A day of 20 stations with {stops} stops is priced in {pricing:.2f} CPU seconds, after {learning:.1f} of
learning.
"""
    publish("Prices of stops", "python -m benchmarks.stop_prices", text)


if __name__ == "__main__":
    main()
