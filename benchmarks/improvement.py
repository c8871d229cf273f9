"""The plan's first three steps, against every three of its candidates on an independent plant."""

import sys
from itertools import combinations

from benchmarks.figures import publish, table
from optimizers.improvement.options import Options
from optimizers.improvement.solving import solve
from tests import plants
from tests.plants.running import truth_hours
from tests.twins import events_of
from twin.learning import learn

LINES, FIRST_SEED, MOST_STATIONS = 20, 3000, 5
ROUNDS = ((12, 40), (120, 6), (1000, 1))
"""The hours for which each set of three is run, and how many go on."""
TRUTH_RUNS = 4
"""Of 1.5 million operations each. They leave the true gain a tenth as unsure as the twin is of it."""


def changed(plant, line, changes):
    for change in changes:
        if change.kind == "buffer":
            buffer = next(own for own in line.buffers if own.name == change.buffer)
            plant = plant.with_buffer((buffer.source, buffer.target), capacity=change.capacity)
            continue
        own = plant.station(change.station)
        if change.kind == "machine":
            plant = plant.with_station(own.name, machines=own.machines + 1)
        elif change.kind == "cycle":
            plant = plant.with_station(own.name, cycle=own.cycle * change.factor)
        elif change.mode == "breakdown":
            plant = plant.with_station(own.name, mttf=own.mttf / change.factor)
    return plant


def true_gain(plant, line, changes):
    better, hours = changed(plant, line, changes), truth_hours(plant)
    gains = (plants.rate(better, hours, seed) - plants.rate(plant, hours, seed) for seed in range(TRUTH_RUNS))
    return sum(gains) / TRUTH_RUNS


def judged(plant, line, without):
    """The share of the best three's gain that the plan's bring, and whether its interval holds the truth."""
    plan = solve(line, Options(steps=3, without=without))
    choices = list(combinations(plan.candidates, 3))
    for hours, kept in ROUNDS:
        choices.sort(key=lambda choice, hours=hours: -plants.rate(changed(plant, line, choice), hours, hours))
        choices = choices[:kept]
    ours = true_gain(plant, line, plan.steps)
    same = {change.id for change in choices[0]} == {step.id for step in plan.steps}
    best = ours if same else max(true_gain(plant, line, choices[0]), ours)
    stated = plan.steps[-1].total_gain_per_hour
    print(f"true {ours:.2f}, stated {stated.low:.2f} to {stated.high:.2f}", file=sys.stderr)
    return ours / best, stated.low <= ours <= stated.high


def main():
    drawn = (plants.draw("plain", seed) for seed in range(FIRST_SEED, FIRST_SEED + 10 * LINES))
    chosen = [plant for plant in drawn if len(plant.stations) <= MOST_STATIONS][:LINES]
    results = {"All kinds": [], "No further machine": []}
    for number, plant in enumerate(chosen):
        line = learn(events_of(plant, hours=72), mechanisms=False).line
        name, without = [("All kinds", ()), ("No further machine", ("machine",))][number % 2]
        results[name].append(judged(plant, line, without))
        print(plant.seed, name, results[name][-1], file=sys.stderr, flush=True)
    rows = [
        [
            name,
            f"{sum(share >= 0.95 for share in shares)} of {len(own)}",
            f"{sum(shares) / len(own):.1%}",
            f"{min(shares):.0%}",
            f"{sum(held)} of {len(own)}",
        ]
        for name, own in results.items()
        for shares, held in [zip(*own, strict=True)]
    ]
    columns = ["Candidates", "Bring 95% of the best", "Mean share", "Least share", "Gain in the interval"]
    text = f"""
{LINES} serial plants of up to {MOST_STATIONS} stations that share no code with Linetwin, each learned from
72 hours of states and counts. The plan's first three steps are made on the true plant, and set against the
best three of the same candidates, found there by racing every set of three. Every second plant may not
add a machine, which is otherwise nearly always the best step.

{table(columns, rows)}
"""
    publish("Improvement plan", "python -m benchmarks.improvement", text)


if __name__ == "__main__":
    main()
