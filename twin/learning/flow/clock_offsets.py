"""Estimates how far each station's clock is out, from the flow.

A blocked machine goes on at the very moment when the next one takes a part, and a starved one never before
its feeder has sent one. So the ends of one station's waits follow a neighbour's moves at a fixed lag, and a
lag that cannot be real is the difference of their clocks.
"""

import math
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np

from twin.eventlog import EventLog
from twin.events import BLOCKED, IDLE, STARVED
from twin.history.timeline import Spans
from twin.learning.feed import polling_period
from twin.learning.flow.counters.finishes import near
from twin.learning.observed import Observed
from twin.schema import Floats
from twin.wording import duration, listed

FURTHEST = 26 * 3600.0
"""The span of the world's time zones."""
WAITS_USED, RESTARTS_USED = 200, 400
MOST_PAIRS = 2_000_000
FEWEST_MATCHES, LEAST_SHARE, SIGMAS = 8, 0.15, 7.0
"""What a lag must match: waits, their share, and deviations above chance, among some 50,000 lags tried."""
PLAINLY = 0.75
"""Clocks agree, with no search for a better lag, where this share of the waits match as they are."""
CLEAR_LEAD = 1.3
"""Over any other lag. A machine that runs like a clock matches at every multiple of its cycle."""
LONG_GAP = 2.5
"""In a station's usual steps."""
REACTION = 6.0
"""Seconds that a blocked machine may really need to go on."""
LONGEST_TRANSIT = 1800.0
TIME_ZONE_STEP = 1800.0
UNRELATED_LAG = 17.3
"""In tolerances: a lag at which events meet only by chance."""


class _Events(NamedTuple):
    """Of one clock, each in order."""

    moves: Floats
    """When a part was taken or finished."""
    restarts: Floats
    """The moves that end a long standstill."""
    unblocked: Floats
    resumed: Floats
    """The ends of the longest other waits."""
    doubt: float
    """The seconds by which its first known move may come after its true first move."""


def clock_offsets(observed: Observed) -> dict[str, float]:
    """By station, the seconds that its clock is ahead of the line's usual one. Empty if all agree."""
    events = {station: _events(observed, station) for station in observed.machines}
    groups = {station: {station} for station in events}
    offsets = dict.fromkeys(events, 0.0)

    def join(one: str, other: str, ahead: float) -> None:
        change = offsets[other] + ahead - offsets[one]
        for station in groups[one]:
            offsets[station] += change
        groups.update(dict.fromkeys(groups[one] | groups[other], groups[one] | groups[other]))

    for one, other in permutations(events, 2):
        if other not in groups[one] and _in_step(events[one], events[other], observed):
            join(one, other, 0.0)
    apart = [pair for pair in combinations(events, 2) if pair[1] not in groups[pair[0]]]
    found = [
        (*evidence, one, other)
        for pair in apart
        for one, other in (pair, pair[::-1])
        for evidence in _evidence(events[one], events[other], observed)
    ]
    for *_, ahead, one, other in sorted(found, reverse=True):
        if other not in groups[one]:
            join(one, other, ahead)
    for group in {frozenset(group) for group in groups.values()}:
        usual = sorted(offsets[station] for station in group)[(len(group) - 1) // 2]
        offsets |= {station: round(offsets[station] - usual, 3) for station in group}
    return {station: offset for station, offset in offsets.items() if offset}


def corrected(log: EventLog, offsets: dict[str, float]) -> EventLog:
    """With every station's times by the line's usual clock."""
    station = log.texts["station"]
    ahead = np.array([*(offsets.get(name, 0.0) for name in station.names), 0.0])[station.codes]
    return EventLog({**log.numbers, "time": np.round(log.time - ahead, 6)}, log.texts) if offsets else log


def offsets_note(offsets: dict[str, float]) -> str:
    """For the reader of the twin."""
    each = [f"{name} {duration(abs(s))} {'ahead' if s > 0 else 'behind'}" for name, s in offsets.items()]
    return f"Clocks differ, by the flow of parts: {listed(each)}. Their times were corrected for learning."


def _events(observed: Observed, station: str) -> _Events:
    machines, feed = observed.machines[station], observed.feeds[station]

    def waits(*states: int) -> Spans:
        each = [observed.timelines[machine].spans(state) for machine in machines for state in states]
        spans = Spans(*(np.concatenate(column) for column in zip(*each, strict=True)))
        whole = (spans.end < observed.history.end) & (observed.paused.within(*spans) <= 0)
        return spans.where(whole & (spans.seconds > observed.tolerance) & feed.shows_waits)

    blocked, starved, idle = waits(BLOCKED), waits(STARVED), waits(IDLE)
    counts = [observed.output(machine)[0] for machine in machines]
    usual = observed.working_seconds / max(sum(observed.output(machine)[1].sum() for machine in machines), 1)
    polled = feed.shows_waits and any(polling_period(times) > observed.tolerance for times in counts)
    finishes = [*([] if polled else counts), blocked.start, starved.start, idle.start]
    # The end of starving is left out: it follows the feeder's move, and would seem to come before it.
    takings = [blocked.end, *([idle.end] if feed.names_waits else [])]
    moves = np.unique(np.concatenate([*finishes, *takings]))
    gaps = np.diff(moves, prepend=moves[:1])
    long = (gaps > LONG_GAP * usual) & (observed.paused.within(moves - gaps, moves) <= 0)
    return _Events(
        moves,
        _longest(Spans(moves - gaps, moves).where(long), RESTARTS_USED),
        _longest(blocked, WAITS_USED),
        _longest(starved if feed.names_waits else idle, WAITS_USED),
        LONG_GAP * usual if polled else 0.0,
    )


def _longest(spans: Spans, count: int) -> Floats:
    """The ends of so many."""
    return np.sort(spans.end[np.argsort(-spans.seconds, kind="stable")[:count]])


def _in_step(one: _Events, other: _Events, observed: Observed) -> bool:
    """Whether the first station's waits end just as the other moves a part.

    With fine timestamps a few exact matches prove it. With rough ones, nearly all must match.
    """
    tolerance, tick = observed.tolerance, 1.5 * max(observed.history.resolution, 0.001)

    def matches(ends: Floats, lag: float, within: float) -> int:
        return int(np.count_nonzero(near(other.moves, ends + lag, within)))

    for ends in (one.unblocked, one.resumed):
        unrelated = UNRELATED_LAG * tolerance
        if tick < tolerance / 10 and _stands_out(
            matches(ends, 0, tick), matches(ends, unrelated, tick), len(ends)
        ):
            return True
        if matches(ends, 0, tolerance) - matches(ends, unrelated, tolerance) >= max(
            FEWEST_MATCHES, PLAINLY * len(ends)
        ):
            return True
    return False


def _stands_out(hits: int, by_chance: float, waits: int) -> bool:
    return hits - by_chance >= max(FEWEST_MATCHES, LEAST_SHARE * waits, SIGMAS * math.sqrt(by_chance))


def _evidence(one: _Events, other: _Events, observed: Observed) -> list[tuple[int, int, float]]:
    """Estimates of how far the first clock is ahead of the other, each with its rank and its matches."""
    tolerance, found = observed.tolerance, []
    for rank, ends, real in ((2, one.unblocked, REACTION), (1, one.resumed, LONGEST_TRANSIT)):
        match = _best_lag(ends, other.restarts, tolerance) or _best_lag(ends, other.moves, tolerance)
        if match and -tolerance - other.doubt <= match[1] <= real + other.doubt:
            # A lag that may be real is believed before an offset that matches only about as well.
            found.append((rank, round(CLEAR_LEAD * match[0]), 0.0))
        elif match:
            found.append((rank, *match))
    if not found and not (len(one.unblocked) or len(one.resumed)):
        # Standstills pass along the line within minutes, which shows a wrong time zone and no less.
        match = _best_lag(one.restarts, other.restarts, 2 * observed.pace)
        if match:
            found.append((0, match[0], TIME_ZONE_STEP * round(match[1] / TIME_ZONE_STEP)))
    return found


def _best_lag(ends: Floats, moves: Floats, tolerance: float) -> tuple[int, float] | None:
    """How many of the ends follow a move at the commonest lag, and that lag; None if none stands out."""
    first, last = np.searchsorted(moves, ends - FURTHEST), np.searchsorted(moves, ends + FURTHEST)
    if len(ends) < FEWEST_MATCHES or not 0 < (last - first).sum() <= MOST_PAIRS:
        return None
    lags = np.concatenate([end - moves[a:b] for end, a, b in zip(ends, first, last, strict=True)])
    width = max(tolerance, 0.05)
    bins = np.bincount(((lags + FURTHEST) / width).astype(np.int64))
    matches = np.convolve(bins, np.ones(3, np.int64), "same")
    best = int(matches.argmax())
    around = matches[max(best - 200, 0) : best + 200]
    rivals = np.concatenate([matches[: max(best - 3, 0)], matches[best + 4 :], [0]])
    if not _stands_out(matches[best], float(around.mean()), len(ends)):
        return None
    if matches[best] < max(CLEAR_LEAD * rivals.max(), rivals.max() + 2 * math.sqrt(rivals.max())):
        return None
    centre = (best + 0.5) * width - FURTHEST
    return int(matches[best]), float(np.median(lags[np.abs(lags - centre) <= 1.5 * width]))
