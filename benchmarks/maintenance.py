"""Windows, preventive intervals and chances of failure, against trials on an independent plant."""

import sys
from dataclasses import replace

import numba
import numpy as np

from benchmarks.figures import publish, table
from tests import true_line
from twin.eventlog import EventLog
from twin.events import Event
from twin.learning import learn
from twin.maintenance.outlook import outlook
from twin.maintenance.preventive import preventive_intervals
from twin.maintenance.wear import failure_chances
from twin.model.line import Line
from twin.model.snapshot import Snapshot

LINES, FIRST_SEED, SHIFT = 10, 500, 8 * 3600.0
TRIALS = 150
ENGINE = numba.njit(cache=True)(true_line._run)


def plant_of(seed, size=None, **changes):
    plant = true_line.random_plant(FIRST_SEED + seed, size=size)
    return replace(plant, stations=tuple(replace(own, **changes) for own in plant.stations), engine=ENGINE)


def windows_of(plant, seed, quick=False):
    rng = np.random.default_rng(seed)
    levels = np.array([rng.integers(size + 1) for _, _, size in plant.buffers])
    state = {
        "levels": {f"b{b}": int(level) for b, level in enumerate(levels)},
        "machines": {own.name: [{"holds_part": True, "since_failure": 0}] for own in plant.stations},
    }
    found = outlook(Line.model_validate(plant.line_file()), Snapshot.model_validate(state), quick=quick)
    return levels, [found.windows[own.name].seconds for own in plant.stations]


def loser(plant, levels, seed, parts):
    """A function that gives the parts lost if a station stands so long."""
    times = plant.draw(seed, parts)
    times.levels, times.loaded = levels, times.held == 0
    left = plant.run(times, parts)[0]

    def lost(s, seconds):
        times.held = seconds * (np.arange(len(plant.stations)) == s)
        return (plant.run(times, parts)[0][-1] - left[-1]) * parts / left[-1]

    return lost


def constant_lines():
    errors = []
    for seed in range(LINES):
        plant = plant_of(seed, cv=0.0, mttf=np.inf, mttr=0.0)
        levels, windows = windows_of(plant, seed)
        lost, cycle = loser(plant, levels, 0, 20_000), max(own.cycle for own in plant.stations)
        for s, window in enumerate(windows):
            low, high = 0.0, 8000.0
            while high - low > 1:
                middle = (low + high) / 2
                low, high = (middle, high) if lost(s, middle) < 0.5 else (low, middle)
            errors.append(abs(window - low) / cycle)
    within = sum(error <= 1 for error in errors)
    return (
        f"On constant times, {within} of {len(errors)} windows are within one cycle of those found by trial; "
        f"the worst is {max(errors):.2f} of a cycle off."
    )


def random_lines():
    losses = []
    for seed in range(LINES):
        plant = plant_of(seed)
        levels, full = windows_of(plant, seed)
        lengths = list(
            enumerate(zip(full, 2 * np.array(full), windows_of(plant, seed, True)[1], strict=True))
        )
        trials = (loser(plant, levels, trial, 700) for trial in range(TRIALS))
        losses += np.mean(
            [[[lost(s, each) for each in own] for s, own in lengths] for lost in trials], 0
        ).tolist()
    once, twice, quick = np.transpose(losses)
    return (
        f"On random times, taking each of {len(once)} windows {TRIALS} times loses {once.mean():.2f} parts "
        f"on average ({once.max():.2f} at the worst station), and twice the window {twice.mean():.2f}. "
        f"The service's shorter estimate loses {quick.mean():.2f} ({quick.max():.2f})."
    )


def serviced_rate(plant, s, interval, stop, parts=60_000):
    times = plant.draw(1, parts)
    times.repairs[s, times.lives[s] > interval] = stop
    times.lives[s] = np.minimum(times.lives[s], interval)
    return parts / plant.run(times, parts)[0][-1]


def preventive():
    shortfalls, gains, advised = [], [], 0
    for seed in range(LINES):
        rng = np.random.default_rng(seed)
        s, stop = int(rng.integers(4)), rng.uniform(100, 500)
        plant = plant_of(seed, 4).changed(
            s, shape=rng.uniform(1.8, 4), mttf=rng.uniform(8e3, 2e4), mttr=1500.0
        )
        name = plant.stations[s].name
        (advice,) = preventive_intervals(Line.model_validate(plant.line_file()), {name: stop})
        grid = [serviced_rate(plant, s, each, stop) for each in (*np.geomspace(1500, 30_000, 16), np.inf)]
        shortfalls.append(1 - serviced_rate(plant, s, advice.interval or np.inf, stop) / max(grid))
        gains.append(max(grid) / grid[-1] - 1)
    modes = 0
    for seed in range(LINES, 2 * LINES):
        line = learned_line(plant_of(seed, 5, shape=1.0), seed, 2500)[0]
        found = list(preventive_intervals(line, {"*": 20.0}, quick=True))
        advised, modes = advised + sum(each.interval is not None for each in found), modes + len(found)
    return (
        f"The advised interval falls short of the best of 17 on a grid by {max(*shortfalls, 0):.2%} of "
        f"throughput at most, where the best gains {min(gains):.1%} to {max(gains):.1%}. Of {modes} "
        f"exponential failure modes learned from logs, {advised} got an interval."
    )


def learned_line(plant, seed, parts, later=0):
    """From the first `parts`, with the log of those and the `later` ones."""
    left, log = plant.run(plant.draw(seed, parts + later), parts + later, logs=True)
    events = EventLog.of(
        [Event(**event) for event in plant.events(log[log[:, 0] <= left[parts - 1]], ids=False)]
    )
    return learn(events, mechanisms=False).line, log, left[parts - 1]


def chances():
    stated, happened = [], []
    for seed in range(LINES // 2):
        rng, plant = np.random.default_rng(seed), plant_of(seed, 4)
        for s, own in enumerate(plant.stations):
            life = {"mttf": rng.uniform(3e4, 1.2e5), "shape": rng.uniform(1, 3.5), "mttr": 1800.0}
            plant = plant.changed(s, cycle=10 * own.cycle, **life)
        line, log, learned_until = learned_line(plant, seed, 6000, later=6000)
        states = [log[(log[:, 1] == s) & (log[:, 2] <= true_line.DOWN)] for s in range(4)]
        for now in np.arange(learned_until, log[-1, 0] - SHIFT, SHIFT):
            ages = {
                own.name: [{"since_failure": age(rows, now)}]
                for own, rows in zip(plant.stations, states, strict=True)
            }
            found = list(failure_chances(line, Snapshot.model_validate({"machines": ages}), SHIFT))
            for own, rows in zip(plant.stations, states, strict=True):
                failures = rows[rows[:, 2] == true_line.DOWN, 0]
                stated.append(1 - np.prod([1 - each.chance for each in found if each.station == own.name]))
                happened.append(((failures > now) & (failures <= now + SHIFT)).any())
    stated, happened = np.array(stated), np.array(happened)
    bands = np.digitize(stated, [0.1, 0.25, 0.5, 0.75])
    rows = [
        [
            f"{stated[bands == band].mean():.0%}",
            f"{happened[bands == band].mean():.0%}",
            np.sum(bands == band),
        ]
        for band in np.unique(bands)
    ]
    return table(["Mean stated chance", "Failed", "Machine shifts"], rows)


def age(rows, now):
    rows = rows[rows[:, 0] <= now]
    rows = rows[np.flatnonzero(rows[:, 2] == true_line.DOWN).max(initial=0) :]
    return float(np.diff(rows[:, 0], append=now)[rows[:, 2] == true_line.RUNNING].sum())


def main():
    found = []
    for part in (constant_lines, random_lines, preventive, chances):
        found.append(part())
        print(found[-1], file=sys.stderr, flush=True)
    text = f"""
{LINES} serial lines for each figure, from a generator that shares no code with Linetwin. Windows and
intervals are found from the true line file, and tried on the generator.

- {found[0]}
- {found[1]}
- {found[2]}

Chances of a failure in the next shift, from {LINES // 2} twins learned on about 40 days and tried on the
next 40:

{found[3]}
"""
    publish("Windows and maintenance", "python -m benchmarks.maintenance", text)


if __name__ == "__main__":
    main()
