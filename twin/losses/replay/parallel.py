"""The ways in which the times of parallel machines can be kept, once other parts fall to each machine.

A trace gives each part its work and its stops, whichever machine takes it. But the stops, or all times, may
as well belong to the machine. The history is the same in all three cases, so it cannot tell which is true.
Only where the machines differ in speed are the times surely theirs.
"""

from collections.abc import Sequence

import numpy as np

from twin.events import DOWN
from twin.losses.replay.layout import Worker
from twin.losses.replay.state import WORK, Trace
from twin.losses.replay.what_if import Replay, Savings
from twin.losses.working_history import INSTANT, WorkingHistory
from twin.model.elements import Station
from twin.schema import Floats

SAME_PRICE = 0.01
"""Parts."""


def each_stop_alone(replay: Replay, recorded: WorkingHistory, savings: Savings, budget: float) -> Floats:
    """The parts that each saving gains: with parallel machines, the middle one of the three answers."""
    trace = replay.trace
    if (trace.leader == np.arange(len(trace.leader))).all():
        return replay.each_alone(savings, budget)
    traces = [_times_by_machine(trace)]
    unlike = any(_has_unlike_machines(station) for station in recorded.line.stations)
    traces += [] if unlike else [_stops_by_machine(trace, replay.workers, recorded)]
    # Those two give the history back only if the plant does give each part to the longest idle machine.
    others = [replay.of(each) for each in traces]
    others = [other for other in others if abs(other.replayed - replay.replayed) <= recorded.tolerance]
    return _middle(others if unlike and others else [replay, *others], savings, budget)


def _middle(replays: Sequence[Replay], savings: Savings, budget: float) -> Floats:
    """The median of their prices. A third is asked only where the first two differ."""
    each = budget / len(replays)
    prices = np.array([replay.each_alone(savings, each) for replay in replays[:2]])
    middle: Floats = prices.mean(axis=0)
    differ = np.ptp(prices, axis=0) > SAME_PRICE
    for third in replays[2:] if differ.any() else ():
        own = third.each_alone(savings.where(differ), each * float(differ.mean()))
        middle[differ] = np.median([*prices[:, differ], own], axis=0)
    return middle


def _has_unlike_machines(station: Station) -> bool:
    return not isinstance(station.machines, int) and any(machine.cycle for machine in station.machines)


def _times_by_machine(trace: Trace) -> Trace:
    """Each machine goes through its own operations in turn. The longest idle takes the next part."""
    following = np.arange(1, len(trace.following) + 1)
    following[trace.operations[:, 1] - 1] = -1
    return trace._replace(leader=np.arange(len(trace.leader)), following=following, longest_idle_first=True)


def _stops_by_machine(trace: Trace, workers: Sequence[Worker], recorded: WorkingHistory) -> Trace:
    """Each part keeps its work, and each machine fails after the running times after which it did."""
    work, fails_at = trace.own[:, WORK].copy(), np.full(len(trace.own), np.inf)
    for worker in workers:
        own, down = worker.operations, recorded.spans(worker.source.machine, DOWN)
        work[worker.rows] -= down.within(own.begin, own.finish)
        next_stop = np.append(down.start, np.inf)[np.searchsorted(down.start, own.begin)]
        left = np.clip(work[worker.rows] - (next_stop - own.begin), INSTANT, work[worker.rows] - INSTANT)
        fails_at[worker.rows] = np.cumsum(work[worker.rows]) - left
    return trace._replace(work=work, fails_at=fails_at)
