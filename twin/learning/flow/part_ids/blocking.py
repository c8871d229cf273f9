"""Finds a buffer's capacity from the parts that passed through it, and who was blocked by it."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from twin.history.timeline import Spans
from twin.learning.flow.part_ids.departures import Moves
from twin.learning.flow.part_ids.transit import prompt_gap
from twin.learning.parameters.capacity import Capacity, Readings, capacity_of
from twin.schema import Flags, Floats, Ints

SOON = 30
"""A level that is exceeded within so many parts was not the capacity."""
MOST_DELAYS = 0.7
"""Blocking is a station's only trouble if it explains this share of its delays."""
OFTEN = 10
"""A level at which parts were held so many times is no chance."""
FEWEST_AT_THE_TOP = 3
"""Nor is the highest level ever seen, if they were held there so many times."""
FEWEST_CROWDED = 5
CROWDED = 0.6
"""A queue is long from this share of its greatest length."""
ALWAYS_BLOCKED = 0.8
"""The share of its parts after which such a station restarts on a part's being taken out."""


class Passage(NamedTuple):
    """The parts that went through one buffer."""

    sent: Ints
    """Their visits at the station before, by finish."""
    received: Ints
    """Their visits at the station after; -1 for those still waiting."""
    outs: Floats
    """The times at which parts were taken out, in order."""

    @classmethod
    def of(cls, sent: Ints, received: Ints, waiting: Ints, moves: Moves) -> "Passage":
        """`waiting` holds the visits that sent parts which have not been received."""
        sent, received = np.append(sent, waiting), np.append(received, np.full(len(waiting), -1))
        order = np.argsort(moves.finish[sent], kind="stable")
        return cls(sent[order], received[order], np.empty(0)).retimed(moves)

    def retimed(self, moves: Moves) -> "Passage":
        return self._replace(outs=np.sort(moves.taken[self.received[self.received >= 0]]))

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

    def last_out(self, times: Floats) -> Floats:
        """When a part was last taken out, by each time."""
        return np.append(-np.inf, self.outs)[np.searchsorted(self.outs, times, "right")]


def reported_capacity(passage: Passage, moves: Moves, unsure: Spans, tolerance: float) -> Capacity:
    """Where the station before says when it is blocked."""
    held, left = moves.held[passage.sent], moves.left[passage.sent]
    free = left[np.isnan(held) & (left <= passage.known_until)]
    lasting_level = np.minimum(passage.level_at(moves, free), passage.level_at(moves, free + tolerance))
    held = held[~unsure.cover(held)]
    return capacity_of(Readings.of(free, lasting_level), Readings.of(held, passage.level_at(moves, held)))


def hold_unreported(passage: Passage, moves: Moves, capacity: Capacity, tolerance: float) -> None:
    """A part that found the buffer full was held, even if the message that said so was lost."""
    sent = passage.sent
    gap = moves.gap[sent]
    let_go = moves.next_taken[sent] - prompt_gap(gap[np.isfinite(gap)])
    release = passage.last_out(let_go + tolerance)
    on_cue = (release > moves.left[sent]) & (release >= let_go - tolerance)
    held = on_cue & (passage.ahead(release) >= capacity.slots) & (capacity.times_full > 0)
    moves.left[sent[held]] = np.minimum(release, moves.next_taken[sent])[held]


def inferred_capacity(
    passage: Passage, moves: Moves, waiting: Flags, unsure: Spans, tolerance: float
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
    delayed = ready & (gap > handover + slack)

    let_go = restart - handover
    release = passage.last_out(let_go + slack)
    held = delayed & (release > finish) & (release >= let_go - slack)

    fitted = np.where(restart <= passage.known_until, passage.ahead(restart + tolerance), 0)
    level = passage.ahead(release)
    held &= level >= _highest_soon(fitted)
    if held.sum() < max(MOST_DELAYS * delayed.sum(), OFTEN):
        # Something else delays this station too, so some of these are chance.
        held &= level >= np.maximum.accumulate(fitted[::-1])[::-1]
        held &= _recurring(level, held, fitted, 1 if held.sum() == delayed.sum() else FEWEST_AT_THE_TOP)

    full = held & ~unsure.cover(restart)
    capacity = capacity_of(Readings.of(restart, fitted), Readings.of(restart[full], level[full]))
    if held.any():
        last_held_at = level[held][np.maximum(np.cumsum(held) - 1, 0)]
        _hold(passage, moves, np.maximum(last_held_at, fitted).astype(int))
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
    short_queue = np.quantile(level[prompt], 0.25) + 1
    crowded = late & (level >= CROWDED * level.max()) & (level > short_queue)
    if crowded.sum() < max(FEWEST_CROWDED, MOST_DELAYS * late.sum()):
        return None
    handover = np.median(moves.gap[passage.sent[prompt]])
    moves.left[passage.sent[crowded]] = restart[crowded] - handover
    return Capacity(round(level.max()), int(crowded.sum()))


def _handover(passage: Passage, finish: Floats, restart: Floats, gap: Floats, tolerance: float) -> float:
    """The usual time from a part's leaving to the next start, also at a station that is always blocked."""
    if not len(gap):
        return 0.0
    release = passage.last_out(restart + tolerance)
    lag = (restart - release)[release > finish]
    if len(lag) > ALWAYS_BLOCKED * len(gap) and _spread(lag) <= min(_spread(gap), 2 * tolerance):
        return min(prompt_gap(gap), max(float(np.median(lag)), 0.0))
    return prompt_gap(gap)


def _highest_soon(levels: Floats) -> Floats:
    highest: Floats = sliding_window_view(np.pad(levels, (0, SOON)), SOON).max(axis=1)[:-1]
    return highest


def _recurring(level: Floats, held: Flags, fitted: Floats, fewest_at_the_top: int) -> Flags:
    """The last few parts of a log are never exceeded, so a level counts only if it recurs."""
    values, counts = np.unique(level[held], return_counts=True)
    at_the_top = (values >= fitted.max(initial=0)) & (counts >= fewest_at_the_top)
    return np.isin(level, values[(counts >= OFTEN) | at_the_top])


def _hold(passage: Passage, moves: Moves, slots: Ints) -> None:
    """Each part leaves when the one so many places ahead of it is taken out."""
    sent = passage.sent
    place = np.clip(np.arange(len(sent)) - slots, -1, len(passage.outs))
    room = np.append(passage.outs, [np.inf, -np.inf])[place]
    moves.left[sent] = np.maximum(moves.finish[sent], np.fmin(room, moves.next_taken[sent]))


def _spread(values: Floats) -> float:
    """The interquartile range."""
    return float(np.ptp(np.quantile(values, [0.25, 0.75])))
