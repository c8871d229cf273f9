"""Whether the twin agrees with the plant.

A disagreement must be both larger than chance and large enough to matter, and must still show in the
latest data: so advice is seldom held back by bad luck, and is let go soon after the twin is right again.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from twin.analysis.results import Score, SelfCheck
from twin.forecast.actual import Production
from twin.interval import Interval

TOLERANCE = 0.05
"""The share by which a twin may be off without harm to its advice."""
SIGMAS = 3.0
SCORES_KEPT, SCORES_POOLED, SCORES_LATEST = 100, 24, 4
BATCHES = 8
FEWEST_PARTS = 40
LATEST_SECONDS = 8 * 3600.0


class Pace(NamedTuple):
    """The plant's parts per working hour."""

    per_hour: float
    leeway: float
    """How far chance alone may have moved it, in all but one case in a hundred."""
    lately: float
    hours: float


def pace_of(production: Production, since: float) -> Pace | None:
    """None while there are too few parts to tell."""
    times, counts = production.seen_parts(since, production.end)
    seconds = float(production.seen(since, production.end).seconds.sum())
    if len(times) < FEWEST_PARTS or seconds <= 0:
        return None
    rates = np.histogram(times, BATCHES, (0, seconds), weights=counts)[0] * 3600 * BATCHES / seconds
    latest = min(seconds, max(LATEST_SECONDS, seconds / BATCHES))
    return Pace(
        per_hour=float(rates.mean()),
        leeway=float(stdtrit(BATCHES - 1, 0.995) * rates.std(ddof=1) / math.sqrt(BATCHES)),
        lately=float(counts[times >= seconds - latest].sum()) * 3600 / latest,
        hours=seconds / 3600,
    )


def self_check(
    scores: Sequence[Score],
    *,
    simulated_per_hour: Interval | None = None,
    pace: Pace | None = None,
    since: float = -math.inf,
) -> SelfCheck:
    """Forecasts made before `since`, the line's last change, are shown but not held against the twin."""
    kept = sorted(scores, key=lambda score: score.end)[-SCORES_KEPT:]
    made = sum(score.actual for score in kept)
    current = [score for score in kept if score.start >= since and score.predicted.mean > 0]
    rates_differ = _rates_differ(simulated_per_hour, pace) if simulated_per_hour and pace else None
    return SelfCheck(
        scores=tuple(kept),
        error=sum(abs(score.actual - score.predicted.mean) for score in kept) / made if made else None,
        coverage=sum(_side(score) == 0 for score in kept) / len(kept) if kept else None,
        disagreement=rates_differ or _forecasts_miss(current[-SCORES_POOLED:]),
    )


def _rates_differ(simulated: Interval, pace: Pace) -> str | None:
    gap = pace.per_hour - simulated.mean
    allowed = TOLERANCE * simulated.mean + max(pace.leeway, (simulated.high - simulated.low) / 2)
    still_off = math.copysign(1, gap) * (pace.lately - simulated.mean) > TOLERANCE / 2 * simulated.mean
    if abs(gap) <= allowed or not still_off:
        return None
    return (
        f"The twin makes {simulated.mean:,.1f} an hour, but the plant made {pace.per_hour:,.1f} "
        f"over its last {pace.hours:,.1f} working hours."
    )


def _forecasts_miss(scores: list[Score]) -> str | None:
    latest = scores[-SCORES_LATEST:]
    for side in (-1, 1):
        if sum(_side(s) == side and side * _error([s]) > TOLERANCE for s in latest) >= SCORES_LATEST - 1:
            return _missed(latest)
        if len(scores) > SCORES_LATEST and side * _error(latest) > TOLERANCE / 2 and _biased(scores, side):
            return _missed(scores)
    return None


def _biased(scores: list[Score], side: int) -> bool:
    """The median must be off too, since one long breakdown is not the twin's error."""
    expected = sum(score.predicted.mean for score in scores)
    chance = math.hypot(*((score.predicted.high - score.predicted.low) / 3.92 for score in scores))
    typical = float(np.median([side * _error([score]) for score in scores]))
    return side * _error(scores) > TOLERANCE + SIGMAS * chance / expected and typical > TOLERANCE


def _side(score: Score) -> int:
    return (score.actual > score.predicted.high) - (score.actual < score.predicted.low)


def _error(scores: list[Score]) -> float:
    return sum(score.actual for score in scores) / sum(score.predicted.mean for score in scores) - 1


def _missed(scores: list[Score]) -> str:
    error = _error(scores)
    return (
        f"Over the last {len(scores)} forecasts the plant made {abs(error):.0%} "
        f"{'more' if error > 0 else 'fewer'} parts than the twin predicted."
    )
