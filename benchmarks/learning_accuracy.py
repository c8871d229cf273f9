"""Does a learned twin predict what happens once every buffer is doubled?"""

import time

import numpy as np

from benchmarks.figures import publish, table
from tests.lines import random_line
from tests.twin.learning.plain_plant import only, polled, whole_seconds
from twin.learning import learn
from twin.simulation import throughputs
from twin.simulation.simulated_plant import record

LINES, STATIONS, LOG_HOURS, TRUTH_HOURS = 30, 8, 120, 3000
FEEDS = {
    "Part events with states": (lambda log: only(log, "start", "finish", "state"), "1.2%"),
    "Part events alone": (lambda log: only(log, "start", "finish"), "1.2%"),
    "Part events alone, whole seconds": (lambda log: whole_seconds(only(log, "start", "finish")), ""),
    "States and counters": (lambda log: only(log, "state", "count"), "2%"),
    "States, and counters read once a minute": (lambda log: polled(only(log, "state", "count"), 60), ""),
}


def doubled(line):
    wider = line.with_buffers({buffer.name: 2 * buffer.capacity for buffer in line.buffers})
    return throughputs([wider], hours=TRUTH_HOURS, seed=1)[0]


def capacities(line):
    return {(buffer.source, buffer.target): buffer.capacity for buffer in line.buffers}


def main():
    results, unchanged = {feed: [] for feed in FEEDS}, []
    for seed in range(LINES):
        true = random_line(seed, STATIONS)
        log, truth = record(true, hours=LOG_HOURS, seed=seed), doubled(true)
        for feed, (thinned, _) in FEEDS.items():
            events, began = thinned(log), time.process_time()
            learned = learn(events)
            seconds = time.process_time() - began
            found, wanted = capacities(learned.line), capacities(true)
            exact = np.mean([found.get(ends) == slots for ends, slots in wanted.items()])
            results[feed].append(
                (abs(doubled(learned.line) / truth - 1), found.keys() == wanted.keys(), exact, seconds)
            )
        unchanged.append(abs(learned.observed_per_hour / truth - 1))
    rows = []
    for feed, (_, target) in FEEDS.items():
        errors, routed, exact, seconds = np.array(results[feed]).T
        right = f"{routed.sum():.0f} of {LINES}"
        took = f"{np.median(seconds):.1f}, {seconds.max():.1f}"
        rows.append(
            (feed, f"{errors.mean():.2%}", target, f"{errors.max():.1%}", right, f"{exact.mean():.0%}", took)
        )
    publish(
        "Predicting a change from a learned line",
        "python -m benchmarks.learning_accuracy",
        f"{LINES} random lines of {STATIONS} stations, with Weibull failures, lognormal repairs of 1 to 7 "
        f"minutes and names that give no hint of the order. Each is learned from {LOG_HOURS // 24} days of "
        "events, and every buffer is doubled. The error is that of the twin's throughput against the true "
        f"line's, each simulated for {TRUTH_HOURS:,} hours. Repeating the log's own rate is off by "
        f"{np.mean(unchanged):.1%} on average.\n\n"
        + table(
            (
                "Feed",
                "Mean error",
                "Target",
                "Worst",
                "Routing right",
                "Capacities exact",
                "CPU s to learn: median, most",
            ),
            rows,
        ),
    )


if __name__ == "__main__":
    main()
