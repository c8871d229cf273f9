"""Finds the repairs that hide inside long operations, at a machine that reports no stops."""

import numpy as np
from scipy.special import ndtr, ndtri

from twin.schema import Flags, Floats

UPPER = 0.8
FALSE_SHARE = 0.03
"""Of the operations taken to hold a stop, about this share may be merely slow."""
QUICK, WIDTH = (0.05, 0.25), 8.0
"""Without stops, nearly all operations end within so many times the distance between these quantiles."""


def holds_a_stop(work: Floats, resolution: float, in_loads: bool = False) -> Flags:
    """The operations that are longer than the tail of the usual ones can account for.

    Shorter stops stay in the cycle time, so the time that a part takes in all is right either way.
    An operation `in_loads` is so long that most may hold a stop, and only the quickest show the usual time.
    """
    if len(work) < 10:
        return np.zeros(len(work), dtype=bool)
    quickest, quick = np.quantile(work, QUICK)
    limit = (
        quick + WIDTH * max(quick - quickest, resolution, 1e-3 * quick) if in_loads and quick > 0 else np.inf
    )
    for _ in range(2):
        limit = _limit(np.sort(work), work[work < limit], resolution)
    stops: Flags = work >= limit
    hiccups = stops.sum() < 3 and work.max() < 3 * np.median(work)
    return stops & (not hiccups)


def _limit(work: Floats, usual: Floats, resolution: float) -> float:
    middle, upper = np.quantile(usual, [0.5, UPPER])
    if middle <= 0:
        return np.inf
    upper = max(upper, middle + resolution / 2, 1.005 * middle)
    long = work[work > max(1.25 * middle, upper + 2 * resolution)]
    lognormal = ndtr(-np.log(long / middle) * ndtri(UPPER) / np.log(upper / middle))
    exponential = (1 - UPPER) * (2 * (1 - UPPER)) ** ((long - upper) / (upper - middle))
    expected = len(usual) * np.minimum(lognormal, exponential)
    seen = np.arange(len(long), 0, -1)
    too_many = expected <= FALSE_SHARE * seen * np.minimum(seen / 20, 1)
    return float(long[too_many][0]) if too_many.any() else np.inf
