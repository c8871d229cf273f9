"""Which of a neighbour's operations each of a machine's may have had to wait for."""

from typing import NamedTuple

import numpy as np

from twin.learning.flow.counters.finishes import ROUNDING
from twin.learning.flow.counters.operations import Operations, Steps
from twin.learning.flow.counters.waits.envelopes import ENVELOPE, ENVELOPE_WITH_GUESSES, ceilings, floors
from twin.schema import Flags, Floats, Ints

STANDSTILL = 2.5
"""In usual steps: longer than an uncounted operation and a counted one together."""


class Cause(NamedTuple):
    """A neighbour's running total, and the value that it must reach before each operation can go on."""

    steps: Steps
    needed: Floats
    units: Floats
    """Those that the operation takes, or must get rid of."""
    shared: bool
    """Whether several machines wait at the buffer."""

    def where(self, rows: Flags | Ints | slice) -> "Cause":
        return self._replace(needed=self.needed[rows], units=self.units[rows])


def arrivals(source: Operations, target: Operations, deliveries: Steps) -> list[Cause]:
    """For the target's starts, one for each way to draw the floor.

    A machine finds the buffer empty as it finishes the part before.
    """
    done = target.counted[np.isfinite(target.finish)]
    distance = _distance(source, target, done, done)
    previous = np.maximum(target.previous, 0)
    return [
        Cause(
            deliveries,
            target.loaded_through + _extended(lowest, len(target))[previous],
            target.load,
            target.machine_count > 1,
        )
        for lowest in floors(distance, _window(target), _held_up(target, source.deliveries))
    ]


def releases(source: Operations, target: Operations, departures: Steps) -> list[Cause]:
    """For the source's departures, one for each way to draw the ceiling.

    `departures` counts the target's loads as they leave it: a busy machine then takes its next.
    """
    done = source.counted[np.isfinite(source.finish)]
    distance = _distance(source, target, done, done - ROUNDING)
    sent, held = np.cumsum(source.given), source.machine_count * source.given.max(initial=1)
    return [
        Cause(
            departures,
            np.where(source.given > 0, sent - _extended(highest, len(source)) + held, -np.inf),
            source.given,
            source.machine_count > 1,
        )
        for highest in ceilings(distance, _window(target), _held_up(source, target.used))
    ]


def _held_up(own: Operations, neighbour: Steps) -> Flags:
    """For each finish, whether a standstill followed in the first half of which the neighbour did nothing."""
    finish = own.finish[np.isfinite(own.finish)]
    gap = np.diff(finish, append=finish[-1:])
    long = gap > STANDSTILL * np.median(gap) if len(gap) else gap > 0
    held: Flags = long & (neighbour.at(finish + gap / 2) == neighbour.at(finish))
    return held


def _window(target: Operations) -> int:
    return ENVELOPE_WITH_GUESSES if target.guessed.any() else ENVELOPE


def _distance(source: Operations, target: Operations, sent_by: Floats, used_by: Floats) -> Floats:
    """The units between the two counters. While either has lost a count, it stays as it was last known."""
    distance = source.deliveries.at(sent_by) - target.used.at(used_by)
    known = ~(source.skipped.cover(sent_by) | target.skipped.cover(used_by))
    rows = np.flatnonzero(known)
    return distance[rows[np.maximum(np.cumsum(known) - 1, 0)]] if len(rows) > len(known) / 2 else distance


def _extended(values: Floats, size: int) -> Floats:
    return np.append(values, np.full(size - len(values), values[-1] if len(values) else 0.0))
