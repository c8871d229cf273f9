"""Finds where a station's times changed for good.

Candidates come from a scan of ranks, whose false alarms do not depend on the distribution. A candidate
stays only if it is large enough to matter, lasts, and stands out from the series' own wandering.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from twin.analysis.results import Quantity
from twin.schema import Floats


class DriftTest(NamedTuple):
    least_change: float
    """As a share of the typical time."""
    least_stay: int
    """An excursion of fewer samples is a hiccup."""


RULES: dict[Quantity, DriftTest] = {
    "cycle": DriftTest(least_change=0.02, least_stay=20),
    "time_to_failure": DriftTest(least_change=0.2, least_stay=10),
    "time_to_repair": DriftTest(least_change=0.2, least_stay=10),
}
MARGIN = 9.0
"""What the squared score must exceed, on top of twice the logarithm of the number of samples. A line has
dozens of series, each looked at again and again, and a false alarm in any throws its history away."""
FEWEST_BEFORE, FEWEST_AFTER = 6, 8
MOST_CANDIDATES = 60


def changes(samples: ArrayLike, *, quantity: Quantity, resolution: float = 0.0) -> list[int]:
    """The index of the first sample of each new behaviour. Samples are in the order of measurement."""
    times = np.asarray(samples, dtype=float)
    known = np.flatnonzero(np.isfinite(times))
    if len(known) < FEWEST_BEFORE + FEWEST_AFTER:
        return []
    rule = RULES[quantity]
    series = _untied(times[known], resolution)
    threshold = 2 * math.log(len(series)) + MARGIN
    bounds = _candidates(series, threshold, rule.least_stay)
    if len(bounds) == 2:
        return []
    bounds = _pruned(series, _placed(series, bounds), threshold, rule)
    bounds = _pruned(series, bounds, threshold * _persistence(series, bounds), rule)
    return [int(known[cut]) for cut in bounds[1:-1]]


def _untied(times: Floats, resolution: float) -> Floats:
    """Ties are broken at random, but alike at every look at a growing series."""
    tick = max(resolution, 1e-6 * float(np.abs(times).mean()), 1e-9)
    return np.random.default_rng(0).uniform(times - tick / 2, times + tick / 2)


def _scores(series: Floats) -> Floats:
    """Normal scores of the ranks, with mean 0 and variance 1."""
    scores = np.empty(len(series))
    scores[np.argsort(series)] = ndtri((np.arange(len(series)) + 0.5) / len(series))
    return scores / float(scores.std(ddof=1))


def _contrast(total: Floats, inside: Floats | int, count: int) -> Floats:
    """The squared score of some samples against the rest, from the sum of their centred values."""
    return total**2 / (inside * (1 - inside / count))


def _candidates(series: Floats, threshold: float, least_stay: int) -> list[int]:
    """Bounds of stretches, from 0 to the end. The latest stretch is divided first."""
    bounds, waiting = {0, len(series)}, [(0, len(series))]
    while waiting and len(bounds) < MOST_CANDIDATES:
        first, last = waiting.pop()
        if last - first >= FEWEST_BEFORE + FEWEST_AFTER:
            strength, cuts = _oddest_stretch(series[first:last], least_stay)
            if strength > threshold:
                found = [first, *(first + cut for cut in cuts), last]
                bounds.update(found)
                waiting.extend(pairwise(found))
    return sorted(bounds)


def _oddest_stretch(series: Floats, least_stay: int) -> tuple[float, tuple[int, ...]]:
    """The start, end or inner stretch that differs most from the rest."""
    count = len(series)
    sums = np.r_[0.0, np.cumsum(_scores(series))]
    cuts = np.arange(FEWEST_BEFORE, count - FEWEST_AFTER + 1)
    strengths = _contrast(sums[cuts], cuts.astype(float), count)
    best: tuple[float, tuple[int, ...]] = float(strengths.max()), (int(cuts[strengths.argmax()]),)
    width = least_stay
    while (starts := np.arange(FEWEST_BEFORE, count - FEWEST_AFTER - width + 1, width // 8 or 1)).size:
        strengths = _contrast(sums[starts + width] - sums[starts], width, count)
        start = int(starts[strengths.argmax()])
        best = max(best, (float(strengths.max()), (start, start + width)))
        width = round(width * 1.3)
    return best


def _placed(series: Floats, bounds: list[int]) -> list[int]:
    placed = list(bounds)
    for index in range(1, len(placed) - 1):
        placed[index] = _best_cut(series, *placed[index - 1 : index + 2])
    return placed


def _best_cut(series: Floats, first: int, cut: int, last: int) -> int:
    """Least squares on the times themselves, which is sharper than ranks, with outliers clipped."""
    if last - first < FEWEST_BEFORE + FEWEST_AFTER:
        return cut
    ranges = np.array([np.quantile(side, [0.1, 0.9]) for side in (series[first:cut], series[cut:last])])
    clipped = np.clip(series[first:last], ranges.min(), ranges.max())
    sums = np.cumsum(clipped - clipped.mean())[:-1]
    return first + 1 + int(_contrast(sums, np.arange(1.0, last - first), last - first).argmax())


def _pruned(series: Floats, bounds: list[int], threshold: float, rule: DriftTest) -> list[int]:
    """Drop the weakest change, and place its neighbours anew, until all that are left hold."""
    bounds = list(bounds)
    inner = range(1, len(bounds) - 1)
    verdicts = [_verdict(series, bounds[index - 1 : index + 2], threshold, rule) for index in inner]
    while verdicts and not min(verdicts)[0]:
        weakest = verdicts.index(min(verdicts)) + 1
        del bounds[weakest], verdicts[weakest - 1]
        for index in range(max(weakest - 1, 1), min(weakest + 1, len(bounds) - 1)):
            bounds[index] = _best_cut(series, *bounds[index - 1 : index + 2])
        for index in range(max(weakest - 2, 1), min(weakest + 2, len(bounds) - 1)):
            verdicts[index - 1] = _verdict(series, bounds[index - 1 : index + 2], threshold, rule)
    return bounds


def _verdict(series: Floats, bounds: list[int], threshold: float, rule: DriftTest) -> tuple[bool, float]:
    """Whether the change at the middle one of three bounds holds, and its strength."""
    first, cut, last = bounds
    before, after = series[first:cut], series[cut:last]
    strength = float(_contrast(_scores(series[first:last])[: len(before)].sum(), len(before), last - first))
    lasts = len(before) >= (rule.least_stay if first else FEWEST_BEFORE) and len(after) >= (
        rule.least_stay if last < len(series) else FEWEST_AFTER
    )
    low, high = sorted((_typical(before), _typical(after)))
    return lasts and high > low * (1 + rule.least_change) and strength > threshold, strength


def _typical(times: Floats) -> float:
    return float(np.clip(times, *np.quantile(times, [0.1, 0.9], method="nearest")).mean())


def _persistence(series: Floats, bounds: list[int]) -> float:
    """How many samples are worth one independent sample, from the correlation within stretches."""
    rest = np.concatenate([_scores(series[first:last]) for first, last in pairwise(bounds)])
    factor = 1.0
    for lag in range(1, min(len(rest) // 10, 500)):
        correlation = float(rest[lag:] @ rest[:-lag]) / len(rest)
        if correlation < 3 / math.sqrt(len(rest)):
            break
        factor += 2 * correlation
    return factor
