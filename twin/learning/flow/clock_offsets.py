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
from twin.learning.flow.counters.finishes import UNRELATED_LAG, near
from twin.learning.observed import Observed
from twin.schema import Floats
from twin.wording import duration, listed

FURTHEST = 26 * 3600.0
"""The span of the world's time zones."""
WAITS_USED, RESTARTS_USED = 200, 400
FEW_WAITS = 60
"""Where every move is tried, and not only those after a standstill."""
MOST_PAIRS = 1_000_000
FEWEST_MATCHES, LEAST_SHARE = 8, 0.1
"""What a lag must match: waits, and their share."""
CLEAR_LEAD, LEAD_SIGMAS = 1.3, 3.0
"""Over any other lag. A machine that runs like a clock matches at every multiple of its cycle."""
BLOCKED_WEIGHT = 2
"""A match at the end of blocking counts for more than one after starving, whose lag includes any transit."""
PLAINLY = 0.75
"""Rough clocks agree, with no search for a better lag, where this share of the waits match as they are."""
LONG_GAP = 2.5
"""In a station's usual steps."""
REACTION, LONGEST_TRANSIT = 6.0, 1500.0
"""Seconds that a blocked machine may really need to go on, and that a part may really travel."""
TIME_ZONE_STEP = 1800.0


class _Lag(NamedTuple):
    """The ends of one station's waits follow the other's moves by so many seconds."""

    weight: int
    blocked: bool
    seconds: float
    one: str
    other: str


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
    tolerance, tick = observed.tolerance, 1.5 * max(observed.history.resolution, 0.001)
    # Where stamps are exact, a true lag is exact too, and the near misses of a steady machine do not count.
    lags = _lags(events, tick, tolerance) if tick < tolerance / 10 else []
    lags = lags or _lags(events, tolerance, tolerance)
    groups, offsets, impossible = (
        {station: {station} for station in events},
        dict.fromkeys(events, 0.0),
        False,
    )
    for lag in _by_trust(lags, tolerance) or _time_zones(events, observed.pace):
        if lag.other not in groups[lag.one]:
            impossible |= _cannot_be_real(lag, tolerance + events[lag.other].doubt)
            change = offsets[lag.other] + lag.seconds - offsets[lag.one]
            offsets |= {station: offsets[station] + change for station in groups[lag.one]}
            joined = groups[lag.one] | groups[lag.other]
            groups |= dict.fromkeys(joined, joined)
    if not impossible and not any(_contradicts(lag, offsets, tolerance) for lag in lags):
        return {}
    for group in {frozenset(group) for group in groups.values()}:
        usual = sorted(offsets[station] for station in group)[(len(group) - 1) // 2]
        offsets |= {station: round(offsets[station] - usual, 3) for station in group}
    return {station: offset for station, offset in offsets.items() if abs(offset) > tick}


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
    polled = feed.shows_waits and any(
        polling_period(*observed.output(m)) > observed.tolerance for m in machines
    )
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


def _lags(events: dict[str, _Events], within: float, tolerance: float) -> list[_Lag]:
    """Those that are plainly 0, and then those between the clocks that this leaves apart."""
    groups, lags = {station: {station} for station in events}, []
    for one, other in permutations(events, 2):
        if other not in groups[one] and _in_step(events[one], events[other], within, tolerance):
            lags.append(_Lag(BLOCKED_WEIGHT * WAITS_USED + 1, True, 0.0, one, other))
            joined = groups[one] | groups[other]
            groups |= dict.fromkeys(joined, joined)
    for one, other in permutations(events, 2):
        waits = {True: events[one].unblocked, False: events[one].resumed}
        for blocked, ends in waits.items() if other not in groups[one] else ():
            match = _best_lag(ends, events[other].restarts, within)
            if match := match or _best_lag(ends[:: len(ends) // FEW_WAITS + 1], events[other].moves, within):
                lags.append(
                    _Lag(match[0] * (BLOCKED_WEIGHT if blocked else 1), blocked, match[1], one, other)
                )
    return lags


def _in_step(one: _Events, other: _Events, within: float, tolerance: float) -> bool:
    """Whether the first station's waits end just as the other moves a part."""
    share = PLAINLY if within == tolerance else LEAST_SHARE
    for ends in (one.unblocked, one.resumed):
        matches, by_chance = (
            np.count_nonzero(near(other.moves, ends + lag, within))
            for lag in (0.0, UNRELATED_LAG * tolerance)
        )
        if matches - by_chance >= max(FEWEST_MATCHES, share * len(ends)):
            return True
    return False


def _by_trust(lags: list[_Lag], tolerance: float) -> list[_Lag]:
    """A starved station follows its feeder best. What may be transit comes last, and is left as that."""
    blocked = [lag for lag in lags if lag.blocked]
    starved = {lag.one: lag for lag in sorted(lags) if not lag.blocked}.values()
    early = [lag for lag in starved if _cannot_be_real(lag, tolerance)]
    travel = [lag._replace(seconds=0.0) for lag in starved if lag not in early]
    return sorted(blocked + early, reverse=True) + sorted(travel, reverse=True)


def _cannot_be_real(lag: _Lag, slack: float) -> bool:
    return not -slack <= lag.seconds <= slack + (REACTION if lag.blocked else LONGEST_TRANSIT)


def _contradicts(lag: _Lag, offsets: dict[str, float], tolerance: float) -> bool:
    """Whether a part arrived before it was sent, by just as much as the clocks seem to differ."""
    return lag.seconds < -tolerance and abs(offsets[lag.one] - offsets[lag.other] - lag.seconds) <= tolerance


def _time_zones(events: dict[str, _Events], pace: float) -> list[_Lag]:
    """Without waits, standstills pass along the line within minutes. That shows no less than a time zone."""
    lags = []
    for one, other in combinations(events, 2):
        if match := _best_lag(events[one].restarts, events[other].restarts, 2 * pace):
            lags.append(_Lag(match[0], False, TIME_ZONE_STEP * round(match[1] / TIME_ZONE_STEP), one, other))
    return sorted(lags, reverse=True)


def _best_lag(ends: Floats, moves: Floats, within: float) -> tuple[int, float] | None:
    """How many of the ends follow a move at the commonest lag, and that lag; None if none stands out."""
    first, last = np.searchsorted(moves, ends - FURTHEST), np.searchsorted(moves, ends + FURTHEST)
    if len(ends) < FEWEST_MATCHES or not 0 < (last - first).sum() <= MOST_PAIRS:
        return None
    lags = np.sort(np.concatenate([end - moves[a:b] for end, a, b in zip(ends, first, last, strict=True)]))
    matches = np.searchsorted(lags, lags + 2 * within, "right") - np.arange(len(lags))
    best = int(matches.argmax())
    rival = float(matches[np.abs(lags - lags[best]) > 3 * within].max(initial=0))
    least = max(
        FEWEST_MATCHES, LEAST_SHARE * len(ends), CLEAR_LEAD * rival, rival + LEAD_SIGMAS * math.sqrt(rival)
    )
    if matches[best] < least:
        return None
    return int(matches[best]), float(np.median(lags[best : best + matches[best]]))
