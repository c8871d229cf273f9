"""What timestamps are worth: their tick, those of a wrong clock, and those off shift."""

from itertools import pairwise

import numpy as np

from twin.eventlog import EventLog
from twin.history.timeline import Spans
from twin.model.calendar import Calendar
from twin.schema import Flags, Floats, Ints

DAY = 86_400.0
LATEST = 7.3e9
"""Epoch seconds in the year 2201, past which no plant's clock is right."""
TICKS = (60.0, 15.0, 10.0, 5.0, 2.0, 1.0, 0.5, 0.1, 0.01, 0.001)
"""The steps in which clocks and polling gateways usually move, coarsest first."""
TICK_SAMPLE = 20_000
"""The latest times are enough to find the tick, and keep the cost flat."""
FEWEST_DIFFERENT_STEPS = 8
"""With fewer, round times may come from a perfectly regular machine, and say nothing of its clock."""
ON_TICK = 2e-5
"""Seconds: well over the rounding of an epoch time, and well under a millisecond."""
MOSTLY = 0.9
"""A tick holds if this share of the steps keeps to it, since one station may have a finer clock."""
ERA = 360 * DAY
"""Events this far from all others have a wrong year."""
FEWEST_OF_AN_ERA = 100
"""An era with so many events, from most stations, is an older log and no wrong clock."""
STRAY_SHARE = 0.01
"""A station's events that lie days from all others are strays while they are no more of the log than this."""
FEWEST_AFTER_OLD_VALUES = 20
"""So many parts show that a line's log has begun, and that the lone values days before it are old ones."""


def resolution_of(times: Floats) -> float:
    """The tick of the clock that stamped these times, which are in order; 0 if under a millisecond."""
    steps = np.diff(times[-TICK_SAMPLE:])
    steps = steps[steps > 0]
    regular = len(np.unique(steps.round(3))) < FEWEST_DIFFERENT_STEPS
    for tick in TICKS:
        if len(steps) and not (regular and tick > 1):
            error = np.abs(steps / tick - np.round(steps / tick)) * tick
            if np.mean(error < ON_TICK) >= MOSTLY:
                return tick
    return 0.0


def wrongly_stamped(times: Floats, stations: Ints) -> Flags:
    """The events that lie far from the rest of the line's. Times are in order."""
    wrong = np.zeros(len(times), dtype=bool)
    if not len(times):
        return wrong
    eras = _islands(times, ERA)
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


def old_values(log: EventLog) -> int:
    """How many of the first events are tags that had not changed for days when the feed began.

    Each is the only one of its machine and kind before the log proper. A stop that is so old is believed.
    """
    proper = np.flatnonzero(np.diff(log.time) > DAY) + 1
    if not len(proper):
        return 0
    kind, state = log.texts["event"], log.texts["state"]
    stream = np.column_stack([log.texts[field].codes for field in ("station", "machine", "event", "buffer")])
    lasting = ~(kind.equals("start") | kind.equals("finish") | state.equals("down")) & np.isnan(
        log.numbers["made"]
    )
    for first in proper[::-1].tolist():
        if lasting[:first].all() and len(np.unique(stream[:first], axis=0)) == first:
            parts = np.count_nonzero(~kind.equals("state")[first:])
            return int(first) if parts >= FEWEST_AFTER_OLD_VALUES else 0
    return 0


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
    return len(stations) >= FEWEST_OF_AN_ERA and len(np.unique(stations)) > max(1, len(np.unique(main)) / 2)


def _stray(stations: Ints, rest: Ints) -> bool:
    """One station alone, days from the others: a few of its events, or all of them."""
    if np.ptp(stations) > 0 or np.ptp(rest) == 0:
        return False
    return len(stations) <= STRAY_SHARE * len(rest) or stations[0] not in rest
