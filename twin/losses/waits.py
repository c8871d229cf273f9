"""Traces a wait to the stop that caused it, along the chain of events that each waited for."""

from collections.abc import Iterator, Sequence

import numpy as np

from twin.events import BLOCKED, STARVED
from twin.history.timeline import is_any
from twin.losses.replay.state import BEGIN, EVENTS, LEAVE, ORIGIN, event
from twin.losses.replay.what_if import Replay, Savings
from twin.losses.results import Stop, Wait
from twin.losses.working_history import WorkingHistory

LEAST_SHARE = 0.5
"""A stop is a wait's cause only if it lasted at least this share of the wait."""
OPERATIONS_BACK = 3
"""For each machine. A longer chain has passed through so many cycles that they, too, are a cause."""


def traced_waits(
    recorded: WorkingHistory, replay: Replay, stops: Sequence[Stop], savings: Savings, since: float
) -> Iterator[Wait]:
    """The waits of more than a cycle that ended after `since`, and that a stop caused."""
    by_length = np.argsort(savings.seconds).tolist()
    ends = replay.ends_of(savings).tolist()
    ending_at = {ends[row]: stops[row] for row in by_length if savings.seconds[row] > 0}
    for worker in replay.workers:
        own, timeline = worker.operations, recorded.timelines[worker.source.machine]
        key = recorded.history.machines[worker.source.machine]
        rows = np.flatnonzero(is_any(timeline.state, (STARVED, BLOCKED)) & (timeline.ends > since))
        start, end = timeline.time[rows], timeline.ends[rows]
        seconds, middle = recorded.clock(end) - recorded.clock(start), recorded.clock((start + end) / 2)
        operation = worker.rows[np.minimum(np.searchsorted(own.leave, middle), len(own.leave) - 1)]
        ended_at = event(operation, np.where(timeline.state[rows] == STARVED, BEGIN, LEAVE))
        own_events = range(1 + EVENTS * worker.rows[0], 1 + EVENTS * (worker.rows[-1] + 1))
        for row in np.flatnonzero(seconds > own.running[-1]).tolist():
            chain = _chain(replay, int(ended_at[row]), own_events)
            met = [
                ending_at[later] for earlier, later in chain if earlier == later - 1 and later in ending_at
            ]
            stop = max(met, key=lambda stop: stop.seconds, default=None)
            if stop and stop.seconds >= LEAST_SHARE * seconds[row]:
                yield Wait(
                    station=key.station, machine=key.machine, start=start[row], end=end[row], stop=stop
                )


def _chain(replay: Replay, later: int, own_events: range) -> Iterator[tuple[int, int]]:
    """The edges that decided an event, newest first, until they lead back to its own machine."""
    for _ in range(EVENTS * OPERATIONS_BACK * len(replay.workers)):
        earlier = int(replay.graph.waited_for[later])
        yield earlier, later
        if earlier == ORIGIN or earlier in own_events:
            return
        later = earlier
