"""Which station feeds which, from the stations' waits.

While a station is starved the buffer before it is empty. So its counter stands at a fixed distance from
that of the station that feeds it, that station is never blocked, and the wait ends as soon as that station
sends a part. The same holds downstream while a station is blocked.
"""

from itertools import permutations

import numpy as np

from twin.events import BLOCKED, DOWN, STARVED
from twin.history.timeline import Spans
from twin.learning.flow.counters.buffer_level import Side
from twin.learning.flow.counters.finishes import UNRELATED_LAG, near
from twin.learning.flow.counters.operations import Steps
from twin.learning.flow.structure import Edge
from twin.learning.observed import Observed
from twin.schema import Floats

READINGS = 600
"""The latest waits that are looked at."""
FEWEST_READINGS = 3
LAGS = (1, 3, 9)
"""Readings so many apart are compared: near enough for scrap not to add up between them."""
WIDEST_WANDER = 3
"""In operations. Beyond that, two counters are simply not tied to each other."""
LEAST_WANDER = 0.1
"""So that a perfectly steady distance scores 10, the scale of the other signs."""
PROMPT_WEIGHT, CLASH_WEIGHT, BACKWARDS_WEIGHT = 10, 5, 10
"""Found by trial on simulated lines. Each sign can outweigh the others only when it is at its clearest."""
RING_WAITS = 20


def feeding_scores(observed: Observed, sides: dict[str, Side]) -> dict[Edge, float]:
    """High where the first station feeds the second. Pairs of which the waits say nothing are left out."""
    spells = {
        name: {state: _spells(observed, name, state) for state in (STARVED, BLOCKED, DOWN)} for name in sides
    }
    scores = {}
    for source, target in permutations(sides, 2):
        if steadiness := _steadiness(sides[source], sides[target]):
            prompt = _promptness(sides[source], sides[target], observed.tolerance)
            odd = _contradiction(spells[source], spells[target], max(observed.working_seconds, 1.0))
            scores[source, target] = steadiness + PROMPT_WEIGHT * prompt - odd
    return scores


def waits_for_pallets(first: Side, last: Side) -> bool:
    """Whether the first station waits only while the line holds about as many parts as it ever does."""
    own = first.operations
    if len(first.starved) < RING_WAITS:
        return False
    waits = ((own.free + own.fed) / 2)[first.starved][-READINGS // 3 :]
    recent = own.deliveries.time[-3 * READINGS :]
    throughout = np.linspace(recent[0], recent[-1], 3 * READINGS)
    waiting, ever = (first.takings.at(times) - last.departures.at(times) for times in (waits, throughout))
    crowded = np.quantile(waiting, 0.2) >= max(ever.max() - 2, 2)
    return bool(crowded and np.quantile(waiting, 0.1) > np.quantile(ever, 0.03))


def _steadiness(source: Side, target: Side) -> float:
    """High where the counts of operations keep their distance as waits end."""
    before, after = source.operations, target.operations
    starved, blocked = target.starved[-READINGS:], source.blocked[-READINGS:]
    pairs = (
        (before.deliveries, after.fed[starved], target.takings),
        (target.takings, before.left[blocked], source.departures),
    )
    return sum(
        1 / (LEAST_WANDER + _wander(cause, ends, effect) + 1 / len(ends))
        for cause, ends, effect in pairs
        if len(ends) >= FEWEST_READINGS and len(cause.time) and len(effect.time)
    )


def _wander(cause: Steps, ends: Floats, effect: Steps) -> float:
    """With the two counts in a whole ratio, or in that of their totals, which allows for scrap."""
    ends = np.sort(ends)
    theirs, ours = cause.nearest(ends).astype(float), effect.nearest(ends).astype(float)
    ratio = len(cause.time) / len(effect.time)
    whole = round(ratio) if ratio > 1 else 1 / round(1 / ratio)
    lags = [lag for lag in LAGS if lag < len(ends)]

    def mean_change(distance: Floats) -> float:
        changes = (np.minimum(np.abs(distance[lag:] - distance[:-lag]), WIDEST_WANDER) for lag in lags)
        return float(np.mean([change.mean() for change in changes]))

    return min(mean_change(theirs - scale * ours) for scale in {ratio, whole})


def _promptness(source: Side, target: Side, tolerance: float) -> float:
    """Near 1.5 where the waits of each end just as the other moves a part, beyond chance."""

    def beyond_chance(causes: Floats, ends: Floats) -> float:
        hits, chance = (
            np.count_nonzero(near(causes, ends + lag, tolerance)) / (len(ends) + FEWEST_READINGS)
            for lag in (0.0, UNRELATED_LAG * tolerance)
        )
        return float((max(hits - chance, 0.0) / max(1 - chance, 0.2)) ** 3)

    fed = beyond_chance(source.operations.deliveries.time, target.operations.fed[target.starved])
    # A taking frees a whole row of blocked stations at once, so it says less about who is next to whom.
    return fed + beyond_chance(target.takings.time, source.operations.left[source.blocked]) / 2


def _contradiction(source: dict[int, Spans], target: dict[int, Spans], seconds: float) -> float:
    """A feeder is not blocked while its target starves, and its stops starve rather than block the target."""
    by_chance = source[BLOCKED].seconds.sum() * target[STARVED].seconds.sum() / seconds
    clash = target[STARVED].within(*source[BLOCKED]).sum() / (by_chance + seconds / 1000)
    forwards = _share(target[STARVED], source[DOWN]) + _share(source[BLOCKED], target[DOWN])
    backwards = _share(source[STARVED], target[DOWN]) + _share(target[BLOCKED], source[DOWN])
    return float(CLASH_WEIGHT * min(clash, 1) + BACKWARDS_WEIGHT * max(backwards - forwards, 0))


def _share(state: Spans, during: Spans) -> float:
    enough = len(during.start) >= FEWEST_READINGS
    return float(state.within(*during).sum() / during.seconds.sum()) if enough else 0.0


def _spells(observed: Observed, station: str, state: int) -> Spans:
    spells = Spans.union(*(observed.spans(machine, state) for machine in observed.machines[station]))
    return spells.where(spells.seconds > 2 * observed.tolerance)
