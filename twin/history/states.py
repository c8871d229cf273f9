"""A machine's states: those that it reports, and those that its parts and counts show."""

import numpy as np

from twin.events import (
    BLOCKED,
    CHANGEOVER,
    DOWN,
    IDLE,
    PLANNED_STOP,
    RUNNING,
    STARVED,
    STATES,
    UNKNOWN,
)
from twin.history.quality import Count
from twin.history.timeline import WAITING, Spans, Timeline, is_any
from twin.history.visits import Work
from twin.schema import Flags, Floats, Ints

AFTER_A_PART = (UNKNOWN, BLOCKED, IDLE, STARVED, CHANGEOVER, RUNNING, DOWN, PLANNED_STOP)
"""The order in which a machine can pass through states in no time."""
JITTER = 2.0
"""Seconds by which a part event and the state that goes with it may be stamped apart."""
PLACEHOLDERS = frozenset(
    (
        "unassigned",
        "unclassified",
        "unspecified",
        "unspecified stop",
        "unknown",
        "undefined",
        "none",
        "0",
        "?",
    )
)
"""Reasons that only say that nobody has given one yet."""
RARE = 0.005
"""A change from one state to another that is made less often than this is taken for lost messages."""
FEWEST_CHANGES = 10
"""Until a machine has left a state this often, it may go from there to any other."""
IDLE_AFTER = 3
"""A counter that shows nothing for this many of its usual waits has stopped, and is not just slow."""


def reported(
    time: Floats, state: Ints, reason: Ints, telling: Flags, span: tuple[float, float], count: Count
) -> Timeline:
    """From state events in order of time. `telling` says which of their reasons are no mere placeholders."""
    follows = np.diff(time, prepend=-np.inf) == 0
    if follows.any():
        count("tied_states", np.count_nonzero(follows))
        order = np.lexsort((reason, telling, _staying_power(time, state), time))
        state, reason = state[order], reason[order]
    # A stop that is sent again a moment later, with its reason, is one stop.
    stop = is_any(state[:-1], (DOWN, CHANGEOVER)) & (np.diff(state) == 0)
    overtaken = np.append(stop & (np.diff(time) <= JITTER) & (reason[1:] >= 0), False)[: len(time)]
    lasting = np.minimum.accumulate(np.where(overtaken, len(time), np.arange(len(time)))[::-1])[::-1]
    return Timeline.of(time, state, reason[lasting], *span)


def shown_by_visits(work: Work, start: float, end: float) -> Timeline:
    """Running from each start to its finish, and idle between."""
    began, ended = np.fmin(work.start, work.finish), np.fmax(work.start, work.finish)
    busy = Spans(
        np.where(np.isnan(work.start), np.append(began[0], ended[:-1]), work.start),
        np.where(np.isnan(work.finish), np.append(began[1:], end), work.finish),
    )
    idle = Timeline.of(began[:1], np.array([IDLE]), np.array([-1]), start, end)
    timeline = idle.painted(Spans.union(busy), RUNNING)
    last_state = RUNNING if np.isnan(work.finish[-1]) else IDLE
    if ended[-1] < end:
        return timeline
    return Timeline.of(
        np.append(timeline.time, end),
        np.append(timeline.state, last_state),
        np.append(timeline.reason, -1),
        start,
        end,
    )


def shown_by_counts(time: Floats, parts: Floats, start: float, end: float) -> Timeline:
    """Running up to each reading that shows more parts. Idle once a few readings in a row show none."""
    made = np.flatnonzero(parts > 0)
    usual = IDLE_AFTER * np.median(np.diff(made)) if len(made) > 1 else 1
    last = np.maximum.accumulate(np.where(parts > 0, np.arange(len(time)), -usual))
    making = np.append(parts[1:] > 0, parts[-1] > 0) | (np.arange(len(time)) - last < usual - 2)
    return Timeline.of(time, np.where(making, RUNNING, IDLE), np.full(len(time), -1), start, end)


def reconciled(
    told: Timeline, reports: Floats, shown: Timeline, proof: Floats, lagging: bool, count: Count
) -> Timeline:
    """The reported states, but for those that the work itself disproves.

    `reports` and `proof` hold the times of state events and of finished parts.
    A counter is `lagging`: it may show a part some time after the machine has stopped, so one reading
    disproves nothing.
    """
    stopped = Spans(reports, np.append(reports, told.end)[1:])
    stopped = stopped.where(~is_any(told.at(reports), (RUNNING, UNKNOWN)))
    first = np.append(proof, [np.inf, np.inf])[np.searchsorted(proof, stopped.start + JITTER) + lagging]
    stale = Spans(first, stopped.end).where(first < stopped.end - JITTER)
    count("work_while_stopped", len(stale.start))
    unknown = told.spans(UNKNOWN)
    first = np.append(proof, np.inf)[np.searchsorted(proof, unknown.start, "right")]
    if told.state[0] == UNKNOWN:
        first[0] = told.time[0]
    return told.painted(Spans.union(stale, Spans(first, unknown.end)), shown)


def with_waits(timeline: Timeline, told: Timeline, shown: Timeline) -> Timeline:
    """A machine that only reports being up or down is idle between its parts."""
    return timeline if told.has(*WAITING) else timeline.painted(shown.spans(IDLE), IDLE, over=[RUNNING])


def _staying_power(time: Floats, state: Ints) -> Ints:
    """Of the states of one instant, the one with the most is taken to have lasted.

    That is the latest in a machine's cycle, unless this machine never goes from it to the state that
    it reports next.
    """
    following = np.searchsorted(time, time, "right")
    alone = following - np.searchsorted(time, time) == 1
    clear_next = np.append(alone, False)[following]
    next_state = np.append(state, UNKNOWN)[following]
    seen = np.zeros((len(STATES), len(STATES)))
    np.add.at(seen, (state[alone & clear_next], next_state[alone & clear_next]), 1)
    totals = seen.sum(axis=1, keepdims=True)
    unlikely = np.where(totals >= FEWEST_CHANGES, seen < RARE * totals, np.eye(len(STATES), dtype=bool))
    power: Ints = np.argsort(AFTER_A_PART)[state] - len(STATES) * (clear_next & unlikely[state, next_state])
    return power
