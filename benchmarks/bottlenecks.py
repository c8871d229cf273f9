"""How much the first-ranked station is worth, against the best one."""

import time

import numpy as np

from benchmarks.figures import publish, table
from tests.lines import random_line
from tests.optimizers.buffers.cases import true_rates
from twin.analysis.ranking import faster, rank_stations
from twin.learning import learn
from twin.monitoring.shifts import monitor
from twin.simulation.simulated_plant import record

LINES = 30


def ranked(line, gains=None, **settings):
    """The first station, the time taken, and the share of the intervals that hold the true gain."""
    began = time.process_time()
    ranking = rank_stations(line, **settings)
    held = gains and np.mean([r.if_faster.low <= gains[r.station] <= r.if_faster.high for r in ranking])
    return ranking[0].station, time.process_time() - began, held


def run(number):
    """By way of ranking: the share of the best gain that its first station brings, and `ranked`'s figures."""
    line = random_line(800 + number, 8)
    improved = [line.with_station(faster(station)) for station in line.stations]
    today, *rates = true_rates([line, *improved], 8000).mean(axis=1)
    gains = {station.name: rate - today for station, rate in zip(line.stations, rates, strict=True)}
    learned = learn(record(line, hours=120, seed=number, kinds=("state", "start", "finish")))
    seen = monitor(learned.history, line=learned.line).overall.stations
    longest = max(seen, key=lambda s: s.bottleneck_share).station
    busiest = max(seen, key=lambda s: s.shares["running"] + s.shares["down"]).station
    firsts = {
        "From the true line file": ranked(line),
        "From five days of log": ranked(learned.line, gains),
        "From the log, as the service does (quick)": ranked(learned.line, gains, quick=True),
        "Longest active periods in the log": (longest, None, None),
        "Most time running or down in the log": (busiest, None, None),
    }
    return {way: (gains[first] / max(gains.values()), *rest) for way, (first, *rest) in firsts.items()}


def main():
    rank_stations(random_line(0, 3), quick=True)
    runs = [run(number) for number in range(LINES)]
    rows = []
    for way in runs[0]:
        worths, seconds, held = zip(*(each[way] for each in runs), strict=True)
        good = f"{sum(worth >= 0.9 for worth in worths)} of {LINES}"
        taken = "" if None in seconds else f"{np.mean(seconds):.2f}"
        holding = "" if None in held else f"{np.mean(held):.0%}"
        rows.append([way, good, f"{np.mean(worths):.1%}", f"{min(worths):.0%}", holding, taken])
    columns = [
        "Ranking",
        "Worth 90% of the best",
        "Mean worth",
        "Least worth",
        "95% intervals that hold",
        "CPU seconds",
    ]
    text = f"""
{LINES} random eight-station lines with Weibull failures and lognormal repairs of 1 to 7 minutes. A
station's worth is the gain from a 10% shorter cycle, over 8,000 further hours of the true line. Target:
from the true line file, the first-ranked station is worth at least 90% of the best one on 29 lines.

{table(columns, rows)}
"""
    publish("Station ranking", "python -m benchmarks.bottlenecks", text)


if __name__ == "__main__":
    main()
