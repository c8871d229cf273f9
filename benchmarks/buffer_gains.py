"""How often the interval of a buffer plan's gain holds the true gain."""

import time

import numpy as np

from benchmarks.figures import publish, table
from optimizers.buffers import solve
from optimizers.buffers.problem import Problem
from optimizers.buffers.warm import warm
from tests.lines import random_line
from tests.optimizers.buffers.cases import true_rates
from twin.interval import Interval
from twin.learning import learn
from twin.simulation.simulated_plant import record

RUNS, SECONDS = 50, 1.0


def changes_in_the_plant(line, twin, result):
    """The twin names its own buffers, so they are matched by their ends."""
    names = {(buffer.source, buffer.target): buffer.name for buffer in line.buffers}
    return {
        names[buffer.source, buffer.target]: result.capacities[buffer.name]
        for buffer in twin.buffers
        if result.capacities[buffer.name] != buffer.capacity
    }


def with_true_gains(line, plans, stated):
    """Where the truth's own noise could decide whether an interval holds it, the run is made longer."""
    gains = np.zeros((len(plans), 0))
    for seed in range(987_654, 987_662):
        today, *changed = true_rates([line, *map(line.with_buffers, plans)], 60_000, seed)
        gains = np.hstack([gains, changed - today])
        truths = [Interval.of_mean(row) for row in gains]
        pairs = list(zip(stated, truths, strict=True))
        if not any(true.low < end < true.high for gain, true in pairs for end in (gain.low, gain.high)):
            break
    return [(gain, true.mean) for gain, true in pairs]


def run(number):
    """The stated and the true gain, from the true line and from its twin."""
    line = random_line(700 + number, 5 + number % 2)
    twin = learn(record(line, hours=120, seed=number, kinds=("state", "start", "finish"))).line
    results = [
        solve(Problem(line=model), time_limit=SECONDS, seed=number, clock=time.process_time)
        for model in (line, twin)
    ]
    plans = [results[0].capacities, changes_in_the_plant(line, twin, results[1])]
    pairs = with_true_gains(line, plans, [result.gain_per_hour for result in results])
    print(number, [f"{g.low:.3f} < {true:.3f} < {g.high:.3f}" for g, true in pairs], flush=True)
    return pairs


def row(source, pairs):
    held = sum(gain.low <= true <= gain.high for gain, true in pairs)
    figures = np.mean([(gain.mean, true, (gain.high - gain.low) / 2) for gain, true in pairs], axis=0)
    unchanged = sum(gain.low == gain.high == 0 for gain, _ in pairs)
    return [source, f"{held} of {len(pairs)}", unchanged, *(f"{figure:.3f}" for figure in figures)]


def main():
    warm()
    from_file, from_log = zip(*map(run, range(RUNS)), strict=True)
    columns = ["From", "Held", "No change proposed", "Mean stated gain", "Mean true gain", "Mean half-width"]
    rows = [row("The true line file", from_file), row("A twin learned on five days of log", from_log)]
    text = f"""
{RUNS} random lines of five or six stations with failures, {SECONDS:g} s a solve. The true gain is that of
the proposed changes on the true line, over 60,000 further hours, and up to eight times that while it cannot
be told from an end of the interval. Gains are parts an hour. Target: the 95% interval holds the true gain
in at least 90% of runs.

{table(columns, rows)}
"""
    publish("Intervals of the gain from a buffer plan", "python -m benchmarks.buffer_gains", text)


if __name__ == "__main__":
    main()
