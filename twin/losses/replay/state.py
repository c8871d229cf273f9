"""What a replay is given, and what it keeps as it runs. `engine.py` has the rules."""

from typing import NamedTuple

import numpy as np

from twin.jit.compile import borrowing
from twin.losses.replay.pools import SLIVER
from twin.schema import Flags, Floats, Ints

CLAIM, BEGIN, FINISH, LEAVE = range(4)
EVENTS = 4
ORIGIN = 0
"""The event at time 0. Event `e` of operation `k` has the number `1 + EVENTS * k + e`."""
BY_RULE = -1
HANDOVER, WORK, HOLD = range(3)
"""A machine's own durations: before CLAIM, before FINISH and before LEAVE."""

ALARM, SINCE, MARK, OPERATION, PHASE, HANDED_OUT, INTO, SOURCE, TO_WORK, WORKED, NEXT_STOP = range(11)
"""A machine's columns. MARK is the total of claims that lets its part leave INTO a pool."""
FREE, STARVED, TAKING, WORKING, BLOCKED, CHOOSING = range(6)
GIVEN, CLAIMED = range(2)
TOTAL, LENGTH, CURSOR, TAKEN = range(4)
SUM, TIME, EVENT, ROOM_AT = range(4)
"""A log's columns. Parts that were given have room at that total of claims."""
FINISHED, EDGES, LAST_EVENT = range(3)


class Trace(NamedTuple):
    """A history as the replay needs it. Each machine's last operation is a usual one, which it repeats."""

    operations: Ints
    """By machine: its first operation and its last."""
    inputs: Ints
    """By machine: its pools, padded with -1, like `takers` and `givers` by pool."""
    takers: Ints
    givers: Ints
    claims_late: Ints
    """By machine: whether its parts keep their places until it begins."""
    merges: Flags
    """By machine: whether it takes the longest waiting part of its pools, rather than one from each."""
    ways: Ints
    """By machine: the pools among which it chooses, padded with -1."""
    rule: Floats
    """By pool, what that choice costs, as in `forks.py`."""
    leader: Ints
    """By machine: the first of the machines with which it shares its operations."""
    own: Floats
    """By operation, like all that follows: HANDOVER, WORK and HOLD."""
    following: Ints
    """The station's next operation to begin; -1 after the last."""
    takes: Floats
    gives: Floats
    finishes: Floats
    """The good parts that leave the line with it."""
    into: Ints
    stock: Floats
    """By input, as in `Match`."""
    transit: Floats
    """By input, from the FINISH of the part to BEGIN."""
    room: Floats
    source: Ints
    """At a merge, the input that it took from, or BY_RULE."""
    chooses: Flags
    """At a fork, whether the rule decides the pool, in place of `into`."""
    room_by_way: Floats
    clearing: Floats
    """From the CLAIM that makes room to LEAVE."""
    arrival: Floats
    """Its part did not reach the line before this."""
    recorded: Floats
    """When it began in the history."""
    work: Floats = np.empty(0)
    """If stops stay with their machine: its WORK without them."""
    fails_at: Floats = np.empty(0)
    """Then, its machine's running time when they began."""
    longest_idle_first: bool = False
    """Otherwise starved machines get their parts in the order of the history."""


class State(NamedTuple):
    """A replay under way. The logs are only added to, so copies may share them."""

    machines: Floats
    pools: Floats
    totals: Floats
    logs: Floats
    """By pool, what was given and what was claimed."""
    edges: Floats
    """Rows of two events and the seconds between them, in the order of the second. Empty if not wanted."""

    @classmethod
    def at_start(cls, trace: Trace, *, with_edges: bool = False) -> "State":
        """Before any event."""
        first, count = trace.operations[:, 0], len(trace.takers)
        machines = np.zeros((len(first), 11))
        machines[:, OPERATION], machines[:, ALARM] = first, trace.own[first, HANDOVER]
        machines[:, HANDED_OUT] = machines[:, NEXT_STOP] = first
        lengths = np.append(np.diff(trace.operations)[:, 0], 0)
        rows = max(
            lengths[trace.takers].sum(axis=1).max(initial=0), lengths[trace.givers].sum(axis=1).max(initial=0)
        )
        # Without scrap or stops a machine may get through more operations than were recorded.
        logs = np.zeros((count, 2, 2 * rows + 1000, 4))
        edges = np.zeros(((6 + trace.inputs.shape[1]) * len(trace.own) * with_edges, 3))
        state = cls(machines, np.zeros((count, 2, 4)), np.zeros(3), logs, edges)
        if with_edges:
            edges[: len(first), 1], edges[: len(first), 2] = event(first, CLAIM), trace.own[first, HANDOVER]
            state.totals[EDGES] = len(first)
        return state

    def branch(self) -> "State":
        """A copy to try a change on. It must be done with before this one goes on."""
        return State(self.machines.copy(), self.pools.copy(), self.totals.copy(), self.logs, self.edges[:0])

    @property
    def finished(self) -> float:
        """The good parts that have left the line."""
        return float(self.totals[FINISHED])

    def outlook(self, now: float) -> Floats:
        """All that decides how the replay goes on, with times counted from now."""
        alarm, since = self.machines[:, ALARM], self.machines[:, SINCE]
        timers = np.where(np.isfinite(alarm), alarm, since) - now
        progress = self.machines[:, [OPERATION, PHASE, HANDED_OUT, WORKED]]
        return np.concatenate([timers, progress.ravel(), self.pools[:, :, TOTAL].ravel()])

    def graph(self) -> tuple[Floats, int]:
        """The edges so far, and the event with which the last part left the line."""
        return self.edges[: int(self.totals[EDGES])], int(self.totals[LAST_EVENT])


def event(operation: Ints, kind: Ints | int) -> Ints:
    """The numbers of events."""
    return 1 + EVENTS * operation + kind


@borrowing
def is_first_run(state: State) -> bool:
    """The unchanged one, which also gives the graph."""
    return len(state.edges) > 0


@borrowing
def number_of(trace: Trace, m: int, k: int, kind: int) -> int:
    """An event's number; -1 for the repeated operation, which is no part of the graph."""
    return 1 + EVENTS * k + kind if k != trace.operations[m, 1] else -1


@borrowing
def add_edge(state: State, source: float, target: int, seconds: float) -> None:
    """Note that the target waited for the source, if the graph is wanted."""
    row = int(state.totals[EDGES])
    if row < len(state.edges) and source >= 0 and target >= 0:
        state.edges[row, 0], state.edges[row, 1], state.edges[row, 2] = source, target, seconds
        state.totals[EDGES] += 1


@borrowing
def log(state: State, pool: int, side: int, parts: float, time: float, number: int) -> int:
    """Add parts that were given or claimed, and give their row."""
    row: int = min(int(state.pools[pool, side, LENGTH]) + 1, state.logs.shape[2] - 1)
    state.pools[pool, side, TOTAL] += parts
    state.pools[pool, side, LENGTH] = row
    state.logs[pool, side, row, SUM] = state.pools[pool, side, TOTAL]
    state.logs[pool, side, row, TIME], state.logs[pool, side, row, EVENT] = time, number
    return row


@borrowing
def row_reaching(state: State, pool: int, side: int, total: float) -> int:
    """The row with which the log reached the total; its last, if it has not."""
    row, length = int(state.pools[pool, side, CURSOR]), int(state.pools[pool, side, LENGTH])
    while row > 0 and state.logs[pool, side, row - 1, SUM] >= total - SLIVER:
        row -= 1
    while row < length and state.logs[pool, side, row, SUM] < total - SLIVER:
        row += 1
    state.pools[pool, side, CURSOR] = row
    return row


@borrowing
def after(state: State, pool: int, side: int, total: float, seconds: float, target: int) -> float:
    """So many seconds after the log reached the total."""
    row = row_reaching(state, pool, side, total)
    add_edge(state, state.logs[pool, side, row, EVENT], target, seconds)
    return float(state.logs[pool, side, row, TIME] + seconds)
