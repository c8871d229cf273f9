"""The recursion that a line's times obey, run on recorded durations.

An operation has four events. The machine CLAIMs its parts a handover after the last one left, which frees
their places. It BEGINs once they have arrived, FINISHes after its work and its stops, and the part LEAVEs
once there is room. Each event is the latest of a few earlier ones, each plus a time: the graph's edges.

A station's operations keep their order and their durations. Whichever of its machines is free takes the next.
"""

from typing import NamedTuple

import numpy as np

from twin.jit.compile import borrowing, compiled
from twin.losses.replay.pools import SLIVER
from twin.schema import Floats, Ints

CLAIM, BEGIN, FINISH, LEAVE = range(4)
EVENTS = 4
ORIGIN = 0
"""The event at time 0. Event `e` of operation `k` has the number `1 + EVENTS * k + e`."""
HANDOVER, WORK, HOLD = range(3)
"""A machine's own durations: before CLAIM, before FINISH and before LEAVE."""

_ALARM, _SINCE, _MARK, _OPERATION, _PHASE, _HANDED_OUT = range(6)
_FREE, _STARVED, _TAKING, _WORKING, _BLOCKED = range(5)
_GIVEN, _CLAIMED = range(2)
_TOTAL, _LENGTH, _CURSOR, _TAKEN = range(4)
_FINISHED, _EDGES, _LAST_EVENT = range(3)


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
    leader: Ints
    """By machine: the first machine of its station."""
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
    clearing: Floats
    """From the CLAIM that makes room to LEAVE."""
    arrival: Floats
    """Its part did not reach the line before this."""
    recorded: Floats
    """When it began in the history."""


class State(NamedTuple):
    """A replay under way. The logs are only added to, so copies may share them."""

    machines: Floats
    pools: Floats
    totals: Floats
    logs: Floats
    """By pool, what was given and what was claimed: rows of the running total, the time and the event."""
    edges: Floats
    """Rows of two events and the seconds between them, in the order of the second. Empty if not wanted."""

    @classmethod
    def at_start(cls, trace: Trace, *, with_edges: bool = False) -> "State":
        """Before any event."""
        first, count = trace.operations[:, 0], len(trace.takers)
        machines = np.zeros((len(first), 6))
        machines[:, _OPERATION], machines[:, _ALARM] = first, trace.own[first, HANDOVER]
        machines[:, _HANDED_OUT] = first
        lengths = np.append(np.diff(trace.operations)[:, 0], 0)
        rows = max(
            lengths[trace.takers].sum(axis=1).max(initial=0), lengths[trace.givers].sum(axis=1).max(initial=0)
        )
        # Without scrap or stops a machine may get through more operations than were recorded.
        logs = np.zeros((count, 2, 2 * rows + 1000, 3))
        edges = np.zeros(((6 + trace.inputs.shape[1]) * len(trace.own) * with_edges, 3))
        state = cls(machines, np.zeros((count, 2, 4)), np.zeros(3), logs, edges)
        if with_edges:
            edges[: len(first), 1], edges[: len(first), 2] = event(first, CLAIM), trace.own[first, HANDOVER]
            state.totals[_EDGES] = len(first)
        return state

    def branch(self) -> "State":
        """A copy to try a change on. It must be done with before this one goes on."""
        return State(self.machines.copy(), self.pools.copy(), self.totals.copy(), self.logs, self.edges[:0])

    @property
    def finished(self) -> float:
        """The good parts that have left the line."""
        return float(self.totals[_FINISHED])

    def graph(self) -> tuple[Floats, int]:
        """The edges so far, and the event with which the last part left the line."""
        return self.edges[: int(self.totals[_EDGES])], int(self.totals[_LAST_EVENT])


def event(operation: Ints, kind: Ints | int) -> Ints:
    """The numbers of events."""
    return 1 + EVENTS * operation + kind


@borrowing
def _number(trace: Trace, m: int, k: int, kind: int) -> int:
    """The repeated operation is no part of the graph."""
    return 1 + EVENTS * k + kind if k != trace.operations[m, 1] else -1


@borrowing
def _edge(state: State, source: float, target: int, seconds: float) -> None:
    row = int(state.totals[_EDGES])
    if row < len(state.edges) and source >= 0 and target >= 0:
        state.edges[row, 0], state.edges[row, 1], state.edges[row, 2] = source, target, seconds
        state.totals[_EDGES] += 1


@borrowing
def _log(state: State, pool: int, side: int, parts: float, time: float, number: int) -> None:
    row = min(int(state.pools[pool, side, _LENGTH]) + 1, state.logs.shape[2] - 1)
    state.pools[pool, side, _TOTAL] += parts
    state.pools[pool, side, _LENGTH] = row
    state.logs[pool, side, row, 0] = state.pools[pool, side, _TOTAL]
    state.logs[pool, side, row, 1], state.logs[pool, side, row, 2] = time, number


@borrowing
def _after(state: State, pool: int, side: int, total: float, seconds: float, target: int) -> float:
    """So many seconds after the log reached the total."""
    row, length = int(state.pools[pool, side, _CURSOR]), int(state.pools[pool, side, _LENGTH])
    while row > 0 and state.logs[pool, side, row - 1, 0] >= total - SLIVER:
        row -= 1
    while row < length and state.logs[pool, side, row, 0] < total - SLIVER:
        row += 1
    state.pools[pool, side, _CURSOR] = row
    _edge(state, state.logs[pool, side, row, 2], target, seconds)
    return float(state.logs[pool, side, row, 1] + seconds)


@borrowing
def _is_supplied(trace: Trace, state: State, m: int) -> bool:
    k = int(state.machines[m, _OPERATION])
    for slot in range(trace.inputs.shape[1]):
        pool = trace.inputs[m, slot]
        if pool >= 0:
            held = (
                state.pools[pool, _GIVEN, _TOTAL] + trace.stock[k, slot] - state.pools[pool, _GIVEN, _TAKEN]
            )
            if held < trace.takes[k] - SLIVER:
                return False
    return True


@borrowing
def _begin(trace: Trace, state: State, m: int) -> None:
    k = int(state.machines[m, _OPERATION])
    number, time = _number(trace, m, k, BEGIN), max(state.machines[m, _SINCE], trace.arrival[k])
    _edge(state, number - 1, number, 0.0)
    if trace.arrival[k] > 0:
        _edge(state, ORIGIN, number, trace.arrival[k])
    for slot in range(trace.inputs.shape[1]):
        pool = trace.inputs[m, slot]
        if pool >= 0:
            state.pools[pool, _GIVEN, _TAKEN] += trace.takes[k]
            needed = state.pools[pool, _GIVEN, _TAKEN] - trace.stock[k, slot]
            time = max(time, _after(state, pool, _GIVEN, needed, trace.transit[k, slot], number))
    _edge(state, number, number + 1, trace.own[k, WORK])
    if trace.claims_late[m]:
        state.machines[m, _PHASE], state.machines[m, _ALARM] = _TAKING, time
    else:
        state.machines[m, _PHASE], state.machines[m, _ALARM] = _WORKING, time + trace.own[k, WORK]


@borrowing
def _leave(trace: Trace, state: State, m: int) -> None:
    k = int(state.machines[m, _OPERATION])
    number, time = _number(trace, m, k, LEAVE), state.machines[m, _SINCE] + trace.own[k, HOLD]
    _edge(state, number - 1, number, trace.own[k, HOLD])
    if state.machines[m, _MARK] > 0:
        freed = _after(state, trace.into[k], _CLAIMED, state.machines[m, _MARK], trace.clearing[k], number)
        time = max(time, freed)
    k = trace.following[int(state.machines[trace.leader[m], _HANDED_OUT])]
    if k < 0:
        k = trace.operations[m, 1]
    else:
        state.machines[trace.leader[m], _HANDED_OUT] = k
    _edge(state, number, _number(trace, m, k, CLAIM), trace.own[k, HANDOVER])
    state.machines[m, _OPERATION], state.machines[m, _PHASE] = k, _FREE
    state.machines[m, _ALARM] = time + trace.own[k, HANDOVER]


@borrowing
def _serve(trace: Trace, state: State, pool: int) -> None:
    """Start the starved machines that the pool can now supply."""
    while True:
        chosen, earliest = -1, np.inf
        for place in range(trace.takers.shape[1]):
            m = trace.takers[pool, place]
            waits = m >= 0 and state.machines[m, _PHASE] == _STARVED and _is_supplied(trace, state, m)
            if waits and trace.recorded[int(state.machines[m, _OPERATION])] < earliest:
                chosen, earliest = m, trace.recorded[int(state.machines[m, _OPERATION])]
        if chosen < 0:
            return
        _begin(trace, state, chosen)


@borrowing
def _claim(trace: Trace, state: State, m: int, now: float, kind: int) -> None:
    """Free the places of the machine's parts, and let go the machines that were blocked for them."""
    k = int(state.machines[m, _OPERATION])
    for slot in range(trace.inputs.shape[1]):
        pool = trace.inputs[m, slot]
        if pool < 0:
            return
        _log(state, pool, _CLAIMED, trace.takes[k], now, _number(trace, m, k, kind))
        for place in range(trace.givers.shape[1]):
            giver = trace.givers[pool, place]
            if (
                giver >= 0
                and state.machines[giver, _PHASE] == _BLOCKED
                and trace.into[int(state.machines[giver, _OPERATION])] == pool
                and state.pools[pool, _CLAIMED, _TOTAL] >= state.machines[giver, _MARK] - SLIVER
            ):
                _leave(trace, state, giver)


@borrowing
def _finish(trace: Trace, state: State, m: int, now: float) -> None:
    k = int(state.machines[m, _OPERATION])
    pool, number = trace.into[k], _number(trace, m, k, FINISH)
    if trace.finishes[k] > 0:
        state.totals[_FINISHED] += trace.finishes[k]
        state.totals[_LAST_EVENT] = number
    state.machines[m, _PHASE], state.machines[m, _MARK] = _BLOCKED, 0.0
    if pool >= 0 and trace.gives[k] > 0:
        _log(state, pool, _GIVEN, trace.gives[k], now, number)
        state.machines[m, _MARK] = state.pools[pool, _GIVEN, _TOTAL] - trace.room[k]
        _serve(trace, state, pool)
    if pool < 0 or state.pools[pool, _CLAIMED, _TOTAL] >= state.machines[m, _MARK] - SLIVER:
        _leave(trace, state, m)


@borrowing
def _break_tie(trace: Trace, state: State) -> None:
    """All wait for each other, which only miscounts can cause. The one that went first then goes on."""
    chosen, earliest = 0, np.inf
    for m in range(len(state.machines)):
        k = int(state.machines[m, _OPERATION])
        if state.machines[m, _PHASE] == _BLOCKED:
            k = min(k + 1, len(trace.recorded) - 1)
        if trace.recorded[k] < earliest:
            chosen, earliest = m, trace.recorded[k]
    if state.machines[chosen, _PHASE] == _BLOCKED:
        _leave(trace, state, chosen)
    else:
        _begin(trace, state, chosen)


@borrowing
def _run(trace: Trace, state: State, until: float, parts: float) -> float:
    now = 0.0
    for _ in range(8 * len(trace.own) + 10_000):
        if state.totals[_FINISHED] >= parts - SLIVER:
            break
        m, now = 0, np.inf
        for other in range(len(state.machines)):
            if state.machines[other, _ALARM] < now:
                m, now = other, state.machines[other, _ALARM]
        if now == np.inf:
            _break_tie(trace, state)
            continue
        if now >= until:
            break
        state.machines[m, _ALARM], state.machines[m, _SINCE] = np.inf, now
        if state.machines[m, _PHASE] == _WORKING:
            _finish(trace, state, m, now)
            continue
        taking = state.machines[m, _PHASE] == _TAKING
        if taking or not trace.claims_late[m]:
            _claim(trace, state, m, now, BEGIN if taking else CLAIM)
        if taking:
            work = trace.own[int(state.machines[m, _OPERATION]), WORK]
            state.machines[m, _PHASE], state.machines[m, _ALARM] = _WORKING, now + work
        elif _is_supplied(trace, state, m):
            _begin(trace, state, m)
        else:
            state.machines[m, _PHASE] = _STARVED
    return now


@compiled
def run(trace: Trace, state: State, until: float, parts: float) -> float:
    """Go on until just before `until`, or until so many parts have left, and give the time."""
    return _run(trace, state, until, parts)
