"""Coverage of the forecasts of learned twins, on plants that the SimPy engine runs."""

from collections import defaultdict

import numpy as np

from benchmarks.figures import publish, table
from tests.lines import random_line
from twin.analysis.results import Score
from twin.forecast import forecast_shift, parts_made, predict, self_check
from twin.forecast.actual import Production
from twin.forecast.futures import long_run_rate
from twin.forecast.self_check import pace_of
from twin.learning import learn
from twin.simulation import throughputs
from twin.simulation.simulated_plant import MONDAY, record

HOUR, SHIFT, WEEK = 3600.0, 8 * 3600.0, 7 * 86400.0
LINES, FIRST, SHIFTS = 32, 3, 10
FEEDS = {"part events and states": ("state", "start", "finish"), "states and counters": ("state", "count")}
START = MONDAY + 6 * HOUR


def inside(interval, value):
    return interval.low <= value <= interval.high


def follow(seed, kinds, hits, errors, held):
    """Learn anew at the start of each shift, as the service would, and forecast."""
    line = random_line(seed, stations=3 + seed % 6)
    log = record(line, hours=8 * (FIRST + SHIFTS) + 1, seed=seed, start_time=START, kinds=kinds)
    whole, scores = learn(log), []
    for number in range(FIRST, FIRST + SHIFTS):
        now = START + number * SHIFT
        learned = learn(log.between(START, now))
        twin, snapshot = learned.line, learned.snapshot
        pace = pace_of(Production.of(learned), START)
        held.append(bool(self_check(scores, simulated_per_hour=long_run_rate(twin), pace=pace).disagreement))
        forecast = forecast_shift(twin, snapshot, now, learned.finished, seed=number)
        for name, point in (("An hour", forecast.fan[2]), ("A shift", forecast.fan[-1])):
            actual = parts_made(whole, now, point.time)
            hits[name].append(inside(point.parts, actual))
            errors[name].append(abs(point.parts.mean - actual) / max(actual, 1))
        scores.append(Score(start=now, end=now + SHIFT, predicted=forecast.parts, actual=actual))
    week = predict(twin, snapshot, now, now + WEEK, seed)
    for run in range(20):
        actual = 168 * throughputs([line], hours=168, seed=1000 + seed, replication=run)[0]
        hits["A week"].append(inside(week, actual))
        errors["A week"].append(abs(week.mean - actual) / actual)


def main():
    hits, errors, held = defaultdict(list), defaultdict(list), []
    for seed in range(LINES):
        follow(100 + seed, list(FEEDS.values())[seed // 6 % 2], hits, errors, held)
    rows = [
        [name, len(hit), f"{np.mean(hit):.1%}", f"{np.mean(errors[name]):.1%}"] for name, hit in hits.items()
    ]
    publish(
        "Forecast coverage",
        "python -m benchmarks.forecast",
        f"{LINES} random lines of 3 to 8 stations run in SimPy, sending {', or '.join(FEEDS)}. "
        f"From the second day on, the twin is learned anew before each of {SHIFTS} shifts. "
        "The last twin also predicts a week, against 20 runs of the true line. "
        "Target: 90% to 98% of at least 300 shifts inside the 95% interval.\n\n"
        + table(["Horizon", "Forecasts", "Inside the interval", "Mean error"], rows)
        + f"\n\nThe self-check held advice back at {sum(held)} of these {len(held)} looks.",
    )


if __name__ == "__main__":
    main()
