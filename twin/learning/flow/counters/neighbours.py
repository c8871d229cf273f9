"""Which stations are next to each other, from their counts alone.

Two counters stay the closer together, the less room there is between them. That does not give the direction:
without ids or named waits, a line looks the same run backwards.
"""

from itertools import combinations

import numpy as np

from twin.learning.flow.counters.counts import StationCounts, units_in_for_one_out
from twin.learning.flow.structure import Edge
from twin.learning.observed import Observed
from twin.schema import Floats

LAGS = (30, 100, 300)
"""In counts: longer than a stop, so that a buffer can fill or drain, but too short for scrap to add up."""
WIDEST = 0.004
"""The share of the changes that count: those of a few long stops."""
MOMENTS = 20_000
FEWEST_COUNTS = 60
START_UP = 200
"""The counts within which a line that began empty is compared, before scrap adds up."""
WITHIN_THE_LINE = 3
"""In loads. Counters that started together come at least this close whenever the buffer runs empty."""


def count_distances(counts: dict[str, StationCounts]) -> dict[Edge, float]:
    """For each pair, in both directions: by how many seconds of output their counts move apart."""
    if min(len(own.time) for own in counts.values()) < FEWEST_COUNTS:
        return {}
    finest = max(counts.values(), key=lambda own: len(own.time)).time
    moments = np.interp(
        np.arange(0.5, len(finest), max(len(finest) / MOMENTS, 0.37)), np.arange(len(finest)), finest
    )
    shares = {station: own.total_at(moments) / own.units for station, own in counts.items()}
    distances = {}
    for pair in combinations(counts, 2):
        coarse, fine = sorted(pair, key=lambda station: len(counts[station].time))
        ahead = shares[fine] - shares[coarse]
        if len(times := counts[coarse].time) < len(counts[fine].time) / 2:
            # Both are read as the coarser one counts, or its large steps would hide the buffer.
            ahead = np.subtract(*(counts[s].total_at(times) / counts[s].units for s in (fine, coarse)))
        lags = {int(np.clip(lag * len(ahead) / len(finest), 1, len(ahead) // 4)) for lag in LAGS}
        moves = [_widest(ahead[lag:] - ahead[:-lag]) for lag in sorted(lags)]
        distances[pair] = distances[pair[::-1]] = float(np.mean(moves) * np.ptp(finest))
    return distances


def _widest(changes: Floats) -> float:
    """The largest changes come from a buffer going from empty to full, so they add up along a line."""
    count = max(int(WIDEST * len(changes)), 3)
    return float(np.partition(np.abs(changes), -count)[-count:].mean())


def by_lead(observed: Observed, counts: dict[str, StationCounts]) -> list[str]:
    """The stations by how far ahead their counters are early in the log."""
    coarsest = min(counts.values(), key=lambda own: len(own.time)).time
    times = np.linspace(coarsest[0], coarsest[:START_UP][-1], START_UP)

    def lead(station: str) -> float:
        own = counts[station]
        early = own.total_at(times) + (observed.feeds[station].first_count or 0.0)
        return float(early.mean() / max(own.total_at(coarsest[-1:])[0], 1))

    return sorted(counts, key=lead, reverse=True)


def closest_pairs(distances: dict[Edge, float], most_neighbours: int) -> list[Edge]:
    """Joins all stations, the closest first (Kruskal's algorithm). Two neighbours at most make a row."""
    group = {station: {station} for station, _ in distances}
    pairs: list[Edge] = []
    for one, other in sorted(distances, key=distances.__getitem__):
        crowded = any(sum(end in pair for pair in pairs) >= most_neighbours for end in (one, other))
        if other not in group[one] and not crowded:
            pairs.append((one, other))
            group.update(dict.fromkeys(group[one] | group[other], group[one] | group[other]))
    return pairs


def counted_from_empty(observed: Observed, counts: dict[str, StationCounts], edge: Edge) -> float | None:
    """The least that the source was ahead early in the log, in loads, if both counters began at nothing.

    None if that cannot be, as when the target has counted more than it can have got.
    """
    source, target = (counts[station] for station in edge)
    began = [observed.feeds[station].first_count or 0.0 for station in edge]
    ratio = units_in_for_one_out(source, target)
    ratio = max(np.floor(ratio + 0.15), 1) if ratio > 0.75 else 1 / np.ceil(1 / ratio - 0.15)
    times = target.time[:START_UP]
    ahead = source.total_at(times + source.period) + began[0] - ratio * (target.total_at(times) + began[1])
    least = float(ahead.min()) / max(ratio * target.gives, source.gives) if len(ahead) else -1.0
    return least if least >= 0 else None


def began_together(observed: Observed, counts: dict[str, StationCounts], edges: list[Edge]) -> bool:
    """Whether the counters show that parts flow this way: each is ahead of the next, and most only just."""
    ahead = [counted_from_empty(observed, counts, edge) for edge in edges]
    close = sum(least is not None and least <= WITHIN_THE_LINE for least in ahead)
    return None not in ahead and close > len(edges) / 2
