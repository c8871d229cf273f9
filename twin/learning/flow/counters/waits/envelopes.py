"""The floor and the ceiling of the difference of two neighbours' counts: the buffer empty, and full."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from twin.schema import Flags, Floats

ENVELOPE, ENVELOPE_WITH_GUESSES = 1001, 101
"""The operations within which a buffer is expected to run empty or full again. Over more, a counter's reset
or a new capacity would mislead for longer. Where uncounted scrap was guessed, misses add up sooner."""
DRIFT_SIGMAS = 2.0
"""Scrap comes at random, so a drift of n parts varies by the root of n."""
DRIFTING, FEWEST_ANCHORS = 10, 10
"""A ceiling that moves by more units than this is no mere wobble, and is drawn through so many stops."""


def ceiling(distance: Floats, window: int) -> Floats:
    """The highest that a series gets around each point. It follows a drift or a step, and skips a spike."""
    if not len(distance):
        return distance
    behind = maximum_filter1d(distance, window, mode="nearest", origin=window // 2)
    ahead = maximum_filter1d(distance, window, mode="nearest", origin=-(window // 2))
    # Near either end one side has seen too little, so it may fall only as fast as the whole series drifts.
    edge = min(window, len(distance)) // 2
    drift = (behind[-1] - ahead[0]) / len(distance) * np.arange(edge)
    for side, fall in ((behind[::-1], np.maximum(drift, 0)), (ahead, np.maximum(-drift, 0))):
        tail = side[len(side) - edge :]
        tail[:] = np.maximum(tail, tail[:1] - np.floor(fall + DRIFT_SIGMAS * np.sqrt(fall) * (fall > 1)))
    highest: Floats = np.minimum(behind, ahead)
    return highest


def ceilings(distance: Floats, window: int = ENVELOPE, held_up: Flags | None = None) -> list[Floats]:
    """The one around each point, and the one of the whole log, for a buffer that is seldom full.

    `held_up` marks the points after which both stations stood still. Where counters drift apart, the highest
    level so far is often not the ceiling, so that is drawn through these points instead.
    """
    around = ceiling(distance, window)
    if held_up is not None and len(distance) and np.ptp(around) > DRIFTING:
        anchors = np.flatnonzero(held_up & (distance >= around))
        if len(anchors) >= FEWEST_ANCHORS:
            around = np.maximum(
                around, np.round(np.interp(np.arange(len(distance)), anchors, distance[anchors]))
            )
    return [around, np.full(len(distance), distance.max(initial=-np.inf))]


def floors(distance: Floats, window: int = ENVELOPE, held_up: Flags | None = None) -> list[Floats]:
    """Likewise the lowest."""
    return [-highest for highest in ceilings(-distance, window, held_up)]
