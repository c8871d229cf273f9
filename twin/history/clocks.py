"""What timestamps are worth: their tick, those of a wrong clock, and those off shift."""

from itertools import pairwise

import numpy as np

from twin.history.timeline import Spans
from twin.model.calendar import Calendar
from twin.schema import Flags, Floats, Ints

DAY = 86_400.0
LATEST = 7.3e9
"""Epoch seconds in the year 2201, past which no plant's clock is right."""
TICKS = (60.0, 15.0, 10.0, 5.0, 2.0, 1.0, 0.5, 0.1, 0.01, 0.001)


def resolution_of(times: Floats) -> float:
    """The tick of the clock that stamped these times, which are in order; 0 if under a millisecond."""
    steps = np.diff(times[-20_000:])
    steps = steps[steps > 0]
    # Round times of a perfectly regular machine say nothing of its clock.
    regular = len(np.unique(steps.round(3))) < 8
    for tick in TICKS:
        if len(steps) and not (regular and tick > 1):
            error = np.abs(steps / tick - np.round(steps / tick)) * tick
            if np.mean(error < 2e-5) >= 0.9:
                return tick
    return 0.0


def wrongly_stamped(times: Floats, stations: Ints) -> Flags:
    """The events that lie far from the rest of the line's. Times are in order."""
    wrong = np.zeros(len(times), dtype=bool)
    if not len(times):
        return wrong
    eras = _islands(times, 360 * DAY)
    main = max(reversed(eras), key=lambda era: era.stop - era.start)
    for era in eras:
        wrong[era] = era != main and not _whole_line(stations[era], stations[main])
    days = [slice(main.start + day.start, main.start + day.stop) for day in _islands(times[main], DAY)]
    if len(days) > 1 and np.ptp(stations[main]) > 0:
        for edge, rest in (
            (days[0], slice(days[1].start, main.stop)),
            (days[-1], slice(main.start, days[-2].stop)),
        ):
            wrong[edge] = _stray(stations[edge], stations[rest])
    return wrong


def off_shift(calendar: Calendar | None, start: float, end: float) -> Spans:
    if calendar is None:
        return Spans.union()
    working = np.array(calendar.working(start, end), dtype=float).reshape(-1, 2)
    return Spans(working[:, 0], working[:, 1]).gaps(start, end)


def _islands(times: Floats, apart: float) -> list[slice]:
    edges = [0, *(np.flatnonzero(np.diff(times) > apart) + 1).tolist(), len(times)]
    return [slice(first, last) for first, last in pairwise(edges)]


def _whole_line(stations: Ints, main: Ints) -> bool:
    """An older or newer log of the same line, and not one station's mistake."""
    return len(stations) >= 100 and len(np.unique(stations)) > max(1, len(np.unique(main)) / 2)


def _stray(stations: Ints, rest: Ints) -> bool:
    """One station alone, days from the others: a few of its events, or all of them."""
    if np.ptp(stations) > 0 or np.ptp(rest) == 0:
        return False
    return len(stations) <= len(rest) / 100 or stations[0] not in rest
