"""Puts stations in order without part ids.

While a station is starved the buffer before it is empty. So its counter stands at a fixed distance from
that of the station that feeds it, that station is never blocked, and the wait ends as soon as that station
sends a part. The same holds downstream while a station is blocked.
"""

from itertools import pairwise, permutations
from typing import NamedTuple

import numpy as np

from twin.history.timeline import Spans
from twin.learning.flow.counters.buffer_level import StationCounts, middles, readings
from twin.schema import Floats

READINGS = 600


class Chain(NamedTuple):
    stations: list[str]
    closed: bool
    """The first station waits for the last, as in a pallet loop."""


def chain_of(gates: dict[str, StationCounts], seconds: float) -> Chain | None:
    """None if the stations' waits, in a log of so many seconds, do not show their order."""
    names, sides = list(gates), list(gates.values())
    steady, gain = np.zeros((2, len(names), len(names)))
    for (first, source), (second, target) in permutations(enumerate(sides), 2):
        steady[first, second] = _steadiness(source, target)
        gain[first, second] = steady[first, second] + _signs(source, target, seconds)
    order = _best_path(gain)
    if min(steady[pair] for pair in pairwise(order)) == 0:
        return None
    head, tail = sides[order[0]], sides[order[-1]]
    closed = len(head.starved.start) >= 20 and _steady_ring(tail, head)
    return Chain([names[index] for index in order], closed)


def _steady_ring(last: StationCounts, first: StationCounts) -> bool:
    """The first station waits only while the line holds about as many parts as it ever does."""
    waits, throughout = (
        middles(first.starved)[-200:],
        np.linspace(first.counts[-2000:][0], first.counts[-1], 2000),
    )
    waiting, ever = (first.taken(times) - last.sent(times) for times in (waits, throughout))
    crowded = np.quantile(waiting, 0.2) >= max(ever.max() - 2, 2)
    return bool(crowded and np.quantile(waiting, 0.1) > np.quantile(ever, 0.03))


def _steadiness(source: StationCounts, target: StationCounts) -> float:
    """High where the counts keep their distance, as they are or allowing for scrap between them."""
    empty = readings(target.starved.where(slice(-READINGS, None)), source, target)
    full = readings(source.blocked.where(slice(-READINGS, None)), source, target)
    scales = (1.0, target.total / source.total) if abs(target.total - source.total) >= 50 else (1.0,)
    steadiness = 0.0
    for sent, taken in (
        (source.sent(empty, finishing=True), target.taken(empty)),
        (source.sent(full), target.taken(full, finishing=True)),
    ):
        if len(sent) >= 3:
            steadiness += 1 / (0.1 + min(_wander(sent * scale - taken) for scale in scales) + 1 / len(sent))
    return steadiness


def _wander(distance: Floats) -> float:
    lags = [lag for lag in (1, 3, 9) if lag < len(distance)]
    return float(np.mean([np.minimum(np.abs(distance[lag:] - distance[:-lag]), 3).mean() for lag in lags]))


def _signs(source: StationCounts, target: StationCounts, seconds: float) -> float:
    """What the states alone say for one station feeding the other, on the scale of `_steadiness`."""
    prompt = _promptness(source.sendings, target.starved, source.tolerance)
    prompt += _promptness(target.takings, source.blocked, source.tolerance) / 2
    by_chance = source.blocked.seconds.sum() * target.starved.seconds.sum() / seconds
    clash = target.starved.within(*source.blocked).sum() / (by_chance + seconds / 1000)
    downstream = _share(target.starved, source.down) + _share(source.blocked, target.down)
    upstream = _share(source.starved, target.down) + _share(target.blocked, source.down)
    return float(10 * prompt - 5 * min(clash, 1) + 10 * min(downstream - upstream, 0))


def _promptness(causes: Floats, waits: Spans, tolerance: float) -> float:
    """Near 1 where each of the other station's moves during a wait ends it, beyond chance."""

    def share(times: Floats) -> float:
        during = times[waits.cover(times - tolerance)]
        return np.count_nonzero(~waits.cover(during + tolerance)) / (len(during) + 3)

    causes = causes[-5 * READINGS :]
    chance = share(causes + 17.3 * tolerance)
    return (max(share(causes) - chance, 0.0) / max(1 - chance, 0.2)) ** 3


def _share(state: Spans, during: Spans) -> float:
    return float(state.within(*during).sum() / during.seconds.sum()) if len(during.start) >= 3 else 0.0


def _best_path(gain: Floats) -> list[int]:
    """Joins the surest neighbours first."""
    chains = [[index] for index in range(len(gain))]
    while len(chains) > 1:
        joins = gain[np.ix_([chain[-1] for chain in chains], [chain[0] for chain in chains])]
        np.fill_diagonal(joins, -np.inf)
        first, second = np.unravel_index(joins.argmax(), joins.shape)
        chains[first] += chains[second]
        del chains[second]
    return chains[0]
