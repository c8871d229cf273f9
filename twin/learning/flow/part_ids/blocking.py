"""Finds a buffer's capacity from the parts that passed through it, and who was blocked by it."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from twin.learning.flow.part_ids.departures import Moves
from twin.learning.parameters.capacity import Capacity, Readings, capacity_of
from twin.schema import Flags, Floats, Ints

SOON = 30
"""A level that is exceeded within so many parts was not the capacity."""


class Passage(NamedTuple):
    """The parts that went through one buffer."""

    sent: Ints
    """Their visits at the station before, by finish."""
    received: Ints
    """Their visits at the station after; -1 for those still waiting."""
    outs: Floats
    """The times at which parts were taken out, in order."""

    @classmethod
    def of(cls, sent: Ints, received: Ints, moves: Moves) -> "Passage":
        order = np.argsort(moves.finish[sent], kind="stable")
        return cls(sent[order], received[order], np.sort(moves.taken[received[received >= 0]]))

    @property
    def known_until(self) -> float:
        """Later than this, parts may have been taken out by a station that has yet to say so."""
        return float(self.outs.max(initial=-np.inf))

    def level_at(self, moves: Moves, times: Floats) -> Floats:
        entered = np.searchsorted(np.sort(moves.left[self.sent]), times, "right")
        return (entered - np.searchsorted(self.outs, times, "right")).astype(float)

    def ahead(self, times: Floats) -> Floats:
        """For each part at its time, those that still wait, from itself forwards."""
        return (np.arange(1, len(self.sent) + 1) - np.searchsorted(self.outs, times, "right")).astype(float)


def reported_capacity(passage: Passage, moves: Moves, tolerance: float) -> Capacity:
    """Where the station before says when it is blocked."""
    held, left = moves.held[passage.sent], moves.left[passage.sent]
    free = left[np.isnan(held) & (left <= passage.known_until)]
    return capacity_of(
        Readings.of(free, np.minimum(*(passage.level_at(moves, free + lag) for lag in (0, tolerance)))),
        Readings.of(held, passage.level_at(moves, held)),
    )


def inferred_capacity(
    passage: Passage, moves: Moves, waiting: Flags, tolerance: float
) -> tuple[Capacity, Flags]:
    """From starts and finishes alone; also gives the parts that were seen to be held.

    A machine that starts a part has got rid of the last, so whatever then waits fits the buffer. If it
    had its next part (`waiting`) but took it only just as one came out of the buffer, the buffer was full.
    """
    sent = passage.sent
    finish, restart, gap = moves.finish[sent], moves.next_taken[sent], moves.gap[sent]
    ready = waiting[sent] & np.isfinite(gap)
    handover = _handover(passage, finish[ready], restart[ready], gap[ready], tolerance)
    slack = max(tolerance, handover / 2)
    # The part is known to be gone by `restart`, and if held, was let go by the last part out before `freed`.
    freed = restart - handover + slack
    release = np.append(-np.inf, passage.outs)[np.searchsorted(passage.outs, freed, "right")]
    delayed = ready & (gap > handover + slack)
    held = delayed & (release > finish) & (release >= freed - 2 * slack)
    bound = np.where(restart <= passage.known_until, passage.ahead(restart + tolerance), 0)
    level = passage.ahead(release)
    held &= level >= sliding_window_view(np.pad(bound, (0, SOON)), SOON).max(axis=1)[:-1]
    if held.sum() < max(0.7 * delayed.sum(), 10):
        # Something else delays this station too, so some of these are chance.
        held &= level >= np.maximum.accumulate(bound[::-1])[::-1]
        held &= _recurring(level, held, bound, fewest=1 if held.sum() == delayed.sum() else 3)
    capacity = capacity_of(Readings.of(restart, bound), Readings.of(restart[held], level[held]))
    if held.any():
        latest = np.maximum(np.cumsum(held) - 1, 0)
        _hold(passage, moves, np.maximum(level[held][latest], bound).astype(int))
    return capacity, held


def crowded_capacity(passage: Passage, moves: Moves, late: Flags, tolerance: float) -> Capacity | None:
    """For a first station whose delays keep no exact time with the next, but come when the queue is long.

    Waits for material come when it is short.
    """
    restart, late = moves.next_taken[passage.sent], late[passage.sent]
    level = np.where(np.isnan(restart), 0, passage.ahead(restart + tolerance))
    prompt = ~late & np.isfinite(moves.gap[passage.sent])
    if not prompt.any():
        return None
    crowded = late & (level >= 0.6 * level.max()) & (level > np.quantile(level[prompt], 0.25) + 1)
    if crowded.sum() < max(5, 0.7 * late.sum()):
        return None
    handover = np.median(moves.gap[passage.sent[prompt]])
    moves.left[passage.sent[crowded]] = restart[crowded] - handover
    return Capacity(round(level.max()), int(crowded.sum()))


def _handover(passage: Passage, finish: Floats, restart: Floats, gap: Floats, tolerance: float) -> float:
    """The usual time from a part's leaving to the next start, also at a station that is always blocked."""
    if not len(gap):
        return 0.0
    shortest = max(float(np.quantile(gap, 0.1)), 0.0)
    release = np.append(-np.inf, passage.outs)[np.searchsorted(passage.outs, restart + tolerance, "right")]
    lag = (restart - release)[release > finish]
    if len(lag) > 0.8 * len(gap) and _spread(lag) <= min(_spread(gap), 2 * tolerance):
        return min(shortest, max(float(np.median(lag)), 0.0))
    return shortest


def _recurring(level: Floats, held: Flags, bound: Floats, fewest: int) -> Flags:
    """The last few parts of a log are never exceeded, so a level counts only if it recurs."""
    values, counts = np.unique(level[held], return_counts=True)
    return np.isin(level, values[(counts >= 10) | ((counts >= fewest) & (values >= bound.max(initial=0)))])


def _hold(passage: Passage, moves: Moves, slots: Ints) -> None:
    """Each part leaves when the one so many places ahead of it is taken out."""
    sent = passage.sent
    place = np.clip(np.arange(len(sent)) - slots, -1, len(passage.outs))
    room = np.append(passage.outs, [np.inf, -np.inf])[place]
    moves.left[sent] = np.maximum(moves.finish[sent], np.fmin(room, moves.next_taken[sent]))


def _spread(values: Floats) -> float:
    return float(np.ptp(np.quantile(values, [0.25, 0.75])))
