"""Runs a trace again without each stop, where a stop changes which machine gets which part.

Most of such a run is wasted: once the line has settled, it repeats the unchanged run a little earlier. So it
is compared with that run at milestones, and ends as soon as the two are in step.
"""

from typing import NamedTuple

import numpy as np

from twin.losses.replay.engine import run
from twin.losses.replay.state import State, Trace
from twin.schema import Floats, Ints

PARTS_A_MILESTONE, MOST_MILESTONES = 25, 2000
LEAST_FOLLOWED = 8
"""Milestones. However many stops there are, each is followed for at least so many."""
FURTHER = 1.5
"""A run that is not yet in step is next looked at after so many times its milestones."""
IN_STEP = 1e-3
"""Seconds."""


class Shortenings(NamedTuple):
    """Durations of a trace to be shortened one at a time, and when the unchanged run deals with each."""

    operation: Ints
    duration: Ints
    seconds: Floats
    unread_until: Floats
    over_at: Floats


class _Milestones(NamedTuple):
    """The unchanged run, as so many parts have left the line."""

    parts: Floats
    time: Floats
    outlook: list[Floats]


def seconds_saved(trace: Trace, changes: Shortenings, parts: float, budget: float) -> Floats:
    """How much earlier the last of `parts` leaves. `budget` bounds the operations that are run again."""
    milestones, saved = _milestones(trace, parts), np.zeros(len(changes.seconds))
    share = 2 * budget / max(len(saved) * len(trace.own), 1)
    followed = max(int(min(share, 1.0) * len(milestones.time)), LEAST_FOLLOWED)
    state, last = State.at_start(trace), len(milestones.time) - 1
    for row in np.argsort(changes.unread_until).tolist():
        run(trace, state, changes.unread_until[row], parts)
        if changes.seconds[row] <= 0 or state.finished >= parts:
            continue
        first = min(int(np.searchsorted(milestones.time, changes.over_at[row], "right")), last)
        place = changes.operation[row], changes.duration[row]
        as_recorded = trace.own[place]
        trace.own[place] -= changes.seconds[row]
        saved[row] = _lead(trace, state.branch(), milestones, first, min(first + followed, last))
        trace.own[place] = as_recorded
    return saved


def _milestones(trace: Trace, parts: float) -> _Milestones:
    step = max(PARTS_A_MILESTONE * float(trace.finishes.max()), parts / MOST_MILESTONES)
    counts, state = np.append(np.arange(step, parts - step / 2, step), parts), State.at_start(trace)
    times, outlooks = [], []
    for count in counts.tolist():
        times.append(run(trace, state, np.inf, count))
        outlooks.append(state.outlook(times[-1]))
    return _Milestones(counts, np.array(times), outlooks)


def _lead(trace: Trace, state: State, milestones: _Milestones, first: int, last: int) -> float:
    """The seconds by which a changed run ends ahead of the unchanged one."""
    ahead, last_arrival = 1.0, trace.arrival.max()
    while True:
        reached = min(first + int(ahead) - 1, last)
        time = run(trace, state, np.inf, milestones.parts[reached])
        lead = float(milestones.time[reached] - time)
        # A lead can still be lost in waiting for parts that arrive at their own times.
        lasts = abs(lead) < IN_STEP or time > last_arrival
        in_step = np.abs(state.outlook(time) - milestones.outlook[reached]).max() < IN_STEP
        if reached == last or (lasts and in_step):
            return lead
        ahead = FURTHER * ahead + 1
