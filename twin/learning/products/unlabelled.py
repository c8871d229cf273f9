"""Finds products or speeds that no event names, from the runs that they leave in the cycle times.

Slow parts at random need nothing of this, since a station's own distribution holds them. A slow product that
lasts for a hundred parts does, since it empties and fills the buffers.
"""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from twin.events import CHANGEOVER, RUNNING
from twin.fitting.speeds import Lasting, lasting_part, speeds_of
from twin.learning.observed import Observed
from twin.learning.products.changeovers import Operations
from twin.schema import Flags, Floats, Ints
from twin.wording import listed

FURTHEST_LAG = 100
"""The outputs by which a station may be ahead of another or behind it."""
SMOOTHED = 1000
"""The outputs over which that lead is averaged."""
STEP_WIDTH = 10
"""The outputs on either side that show a step in speed."""
CHANGEOVER_WEIGHT = 8.0
"""The log-likelihood in favour of a run beginning where the station reports a changeover."""


class Series(NamedTuple):
    """A station's timed operations, in the order in which they ended."""

    time: Floats
    slowness: Floats
    """The logarithm of a part's running time over its machine's usual one."""
    changed_over: Flags


def with_hidden_products(observed: Observed, stations: list[str]) -> Observed:
    """A view in which the events name their speed as a product; `observed` itself if there is just one."""
    series = {name: _series(observed, name) for name in stations if name in observed.machines}
    series = {name: own for name, own in series.items() if len(own.time)}
    varying = {name: found for name, own in series.items() if (found := lasting_part(own.slowness))}
    if not varying:
        return observed
    clearest = max(varying, key=lambda name: varying[name].spread / varying[name].noise)
    reference = series[clearest]
    places = {name: _places(own, reference, name in varying) for name, own in series.items()}
    steps = np.arange(len(reference.time))
    table = np.column_stack([np.interp(steps, places[name], series[name].slowness) for name in varying])
    speed = speeds_of(table, varying[clearest])
    if speed is None:
        return observed
    names = tuple(f"speed {number + 1}" for number in range(speed.max() + 1))
    observed.notes.append(
        f"The cycle times at {listed(list(varying))} go back and forth between {len(names)} speeds, in runs. "
        "The twin has each as a product. Send `product` with the events to give them their names."
    )
    firsts = {name: _run_starts(own, places[name], speed, varying.get(name)) for name, own in series.items()}
    return _labelled(observed, names, speed[np.flatnonzero(np.diff(speed, prepend=-1))], firsts)


def _series(observed: Observed, station: str) -> Series:
    columns = [(np.empty(0), np.empty(0), np.empty(0))]
    for machine in observed.machines[station]:
        own = Operations.of(observed, machine)
        seconds = observed.spans(machine, RUNNING).within(*own.spans) / own.parts
        timed = (seconds > 0) & (observed.doubtful(machine).within(*own.spans) <= 0)
        if timed.any():
            slowness = np.log(seconds[timed] / np.median(seconds[timed]))
            changeover = observed.spans(machine, CHANGEOVER).within(*own.spans)
            columns.append((own.spans.end[timed], slowness, changeover[timed]))
    time, slowness, changeover = (np.concatenate(column) for column in zip(*columns, strict=True))
    order = np.argsort(time, kind="stable")
    # Repairs that hide in operations must not pass for a speed.
    limits = np.quantile(slowness, [0.02, 0.97]) if len(time) else (0, 0)
    return Series(time[order], np.clip(slowness[order], *limits), changeover[order] > 0)


def _places(own: Series, reference: Series, varies: bool) -> Floats:
    """For each operation, about which of the reference's was on the same part."""
    steps = np.arange(len(reference.time))
    if own is reference:
        return steps.astype(float)
    # The parts between two stations come and go quickly, while scrap and lost events add up slowly.
    by_count = np.linspace(0, steps[-1], len(own.time))
    by_time = np.interp(own.time, reference.time, steps)
    places: Floats = np.sort(by_count + _averaged(by_time - by_count, SMOOTHED))
    if not (varies or own.changed_over.any()):
        return places
    # Whatever the products' times, both stations change product at the same parts.
    here, there = np.interp(steps, places, _signs_of_change(own, varies)), _signs_of_change(reference, True)
    furthest = min(FURTHEST_LAG, len(steps) // 10)
    lags = np.arange(-furthest, furthest + 1)
    return places + int(lags[np.argmax([np.roll(here, lag) @ there for lag in lags])])


def _signs_of_change(own: Series, varies: bool) -> Floats:
    """High near the operations at which the station's speed steps, or at which it changes over."""
    running_mean = _averaged(own.slowness, STEP_WIDTH)
    step = np.roll(running_mean, STEP_WIDTH // 2) - np.roll(running_mean, -STEP_WIDTH // 2)
    signs = [step**2 * varies, _averaged(own.changed_over.astype(float), STEP_WIDTH)]
    total: Floats = np.sum([(sign - sign.mean()) / max(sign.std(), 1e-9) for sign in signs], axis=0)
    return total


def _averaged(values: Floats, width: int) -> Floats:
    """The mean of the values around each."""
    sums, middle = np.append(0.0, np.cumsum(values)), np.arange(len(values))
    low, high = np.maximum(middle - width // 2, 0), np.minimum(middle + width // 2, len(values))
    means: Floats = (sums[high] - sums[low]) / (high - low)
    return means


def _run_starts(own: Series, places: Floats, speed: Ints, lasting: Lasting | None) -> Floats:
    """For each run but the first, the time from which the station's outputs belong to it."""
    changes = np.flatnonzero(np.diff(speed)) + 1
    expected = np.searchsorted(places, changes - 0.5)
    labels = speed[np.clip(places.round().astype(int), 0, len(speed) - 1)]
    count = speed.max() + 1
    means = np.bincount(labels, own.slowness, count) / np.maximum(np.bincount(labels, minlength=count), 1)
    variance = lasting.noise**2 if lasting else np.inf
    bounds = [0, *((expected[:-1] + expected[1:]) // 2).tolist(), len(places)]
    starts = []
    for change, guess, (low, high) in zip(changes, expected, pairwise(bounds), strict=True):
        rows = np.arange(max(low, guess - FURTHEST_LAG), min(high, guess + FURTHEST_LAG))
        before, after = ((own.slowness[rows] - means[speed[at]]) ** 2 for at in (change - 1, change))
        evidence = (after - before) / (2 * variance)
        score = np.cumsum(evidence) - evidence + CHANGEOVER_WEIGHT * own.changed_over[rows]
        score -= np.log1p(np.abs(rows - guess))
        starts.append(rows[score.argmax()] if len(rows) else guess)
    return np.sort(np.append(own.time, np.inf)[starts])


def _labelled(observed: Observed, names: tuple[str, ...], runs: Ints, firsts: dict[str, Floats]) -> Observed:
    """It shares its timelines and notes with `observed`, whose history keeps naming no products."""
    history = observed.history
    output, visits = np.full(len(history.output.time), -1), np.full(len(history.visits.start), -1)
    ended = np.fmax(history.visits.start, history.visits.finish)
    for station, starts in firsts.items():
        for machine in observed.machines[station]:
            rows = observed.output_rows[machine]
            output[rows] = runs[np.searchsorted(starts, history.output.time[rows], "right")]
            rows = observed.visit_rows[machine]
            visits[rows] = runs[np.searchsorted(starts, ended[rows], "right")]
    labelled = replace(
        history,
        products=names,
        output=replace(history.output, product=output),
        visits=replace(history.visits, product=visits),
    )
    return replace(observed, history=labelled)
