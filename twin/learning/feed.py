"""What each station sends, as opposed to what can be inferred from it."""

from typing import NamedTuple

import numpy as np

from twin.eventlog import EventLog
from twin.events import BLOCKED, DOWN, IDLE, STARVED, STATES
from twin.schema import Floats

POLLING_SAMPLE = 2000
"""The latest readings that are looked at for a period."""
FEWEST_READINGS = 20
"""Fewer could lie on a grid by chance."""
POLLING_JITTER = 0.08
"""The share of its period by which a poll may be late."""
ON_THE_GRID = 0.9
"""The share of steps that a period must fit. By chance a sixth do."""
FEWEST_LONGER = 4
MOST_READINGS_A_PART = 30
"""A counter that is read more often than this is as good as exact."""
LONGEST_STEP = 10
"""Over longer steps, in shortest steps, a small error in the period would add up."""


class Feed(NamedTuple):
    """The kinds of event that one station sends."""

    states: frozenset[int] = frozenset()
    starts: bool = False
    first_count: float | None = None
    """What its counters read before they counted anything in this log; None without a running total."""

    @property
    def names_waits(self) -> bool:
        """Whether it says that it is starved or blocked."""
        return bool(self.states & {STARVED, BLOCKED})

    @property
    def shows_waits(self) -> bool:
        """Whether work can be told from waiting, though perhaps not what it waits for."""
        return self.names_waits or self.starts or IDLE in self.states

    @property
    def names_stops(self) -> bool:
        """Whether it says that it is down."""
        return DOWN in self.states


def feeds_of(log: EventLog) -> dict[str, Feed]:
    """By station."""
    station, event = log.texts["station"], log.texts["event"]
    state = np.where(event.equals("state"), log.texts["state"].coded_by(STATES), -1)
    sent = np.zeros((len(station.names) + 1, len(STATES) + 1), dtype=bool)
    sent[station.codes, state] = True
    starts = np.zeros(len(station.names) + 1, dtype=bool)
    starts[station.codes[event.equals("start")]] = True
    first_counts = _first_counts(log)
    return {
        name: Feed(
            frozenset(np.flatnonzero(sent[code, :-1]).tolist()), bool(starts[code]), first_counts.get(code)
        )
        for code, name in enumerate(station.names)
    }


def _first_counts(log: EventLog) -> dict[int, float]:
    """By station, the sum of the earliest reading of each machine's counter."""
    rows = np.flatnonzero(log.texts["event"].equals("count") & np.isfinite(log.numbers["count"] + log.time))
    width = len(log.texts["machine"].names) + 1
    counter = log.texts["station"].codes[rows].astype(np.int64) * width + log.texts["machine"].codes[rows] + 1
    counters, counter = np.unique(counter, return_inverse=True)
    earliest, lowest = np.full((2, len(counters)), np.inf)
    np.minimum.at(earliest, counter, log.time[rows])
    first = log.time[rows] == earliest[counter]
    np.minimum.at(lowest, counter[first], log.numbers["count"][rows[first]])
    totals: dict[int, float] = {}
    for station, reading in zip((counters // width).tolist(), lowest.tolist(), strict=True):
        totals[station] = totals.get(station, 0.0) + reading
    return totals


def polling_period(readings: Floats, units: Floats) -> float:
    """The seconds between two readings of a counter that is read by the clock; 0 for any other."""
    steps = np.diff(readings[-POLLING_SAMPLE:])
    steps = steps[steps > 0]
    if len(steps) < FEWEST_READINGS:
        return 0.0
    shortest = float(np.median(steps[steps <= 1.1 * np.quantile(steps, 0.05)]))
    known = steps[steps < LONGEST_STEP * shortest]
    # A counter that moves at one reading in several shows only multiples of the period.
    for period in shortest / np.arange(1, MOST_READINGS_A_PART + 1):
        on_the_grid = np.abs(known / period - np.round(known / period)) < POLLING_JITTER
        # A steady machine keeps to a grid too, but not across its stops and waits.
        longer = known > shortest + period / 2
        if on_the_grid.mean() > ON_THE_GRID and np.count_nonzero(longer) >= FEWEST_LONGER:
            if on_the_grid[longer].mean() > ON_THE_GRID:
                return float(period)
        elif on_the_grid.mean() > ON_THE_GRID and np.median(units) > 1 and np.ptp(units):
            return float(period)
    return 0.0
