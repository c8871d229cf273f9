"""What the fitting of forks and of merges to their events has in common."""

from collections.abc import Callable
from itertools import product

import numpy as np

from twin.schema import Floats, Ints

UNKNOWN_WAY = -1
SEARCHED_PARTS = 2000
"""Rules and capacities show within hours, so no more are used to find them."""
CLEARLY_BETTER = 0.8
"""Other capacities are taken only at this share of the misfit, since lost events favour some by chance."""
MOST_SCATTER = 0.2
"""Of the usual time between two causes. Beyond it, an effect could belong to either."""
BEYOND_MEDIAN = 4.0
"""Nearly all errors of timestamps lie within so many times their median."""


def nearest(values: Floats, wanted: Floats) -> Ints:
    """For each wanted value, the index of the closest of the sorted values."""
    return np.searchsorted((values[1:] + values[:-1]) / 2, wanted)


def scatter(effects: Floats, causes: Floats, tolerance: float) -> float:
    """The seconds by which two stations' stamps of one moment may differ. The causes are sorted."""
    if not len(effects) or len(causes) < 2:
        return tolerance
    off = BEYOND_MEDIAN * np.median(np.abs(causes[nearest(causes, effects)] - effects))
    return max(float(min(off, MOST_SCATTER * np.median(np.diff(causes)))), tolerance)


def best_capacities(guess: Floats, misfit: Callable[[Floats], float], tries: int) -> Floats:
    """Searches so many around the best so far. From counters, the twin knows only the sum of the slots."""
    radius = max(int((tries ** (1 / len(guess)) - 1) / 2), 1)
    steps = sorted(product(range(-radius, radius + 1), repeat=len(guess)), key=np.linalg.norm)
    least = misfit(guess)
    while least > 0:
        nearby = [slots for slots in guess + np.array(steps) if slots.min() >= 0]
        misfits = [misfit(slots) for slots in nearby]
        if min(misfits) > CLEARLY_BETTER * least:
            break
        guess, least = nearby[int(np.argmin(misfits))], min(misfits)
    return guess
