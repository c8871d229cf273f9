"""The recursion that a line's times obey, run on recorded durations.

An operation has four events. The machine CLAIMs its parts a handover after the last one left, which frees
their places. It BEGINs once they have arrived, FINISHes after its work and its stops, and the part LEAVEs
once there is room. Each event is the latest of a few earlier ones, each plus a time: the graph's edges.

A station's operations keep their order and their durations. Whichever of its machines is free takes the next.
At a fork the plant's rule chooses the way anew, and at a merge the part that has waited longest goes first.
The first run follows the history, and notes where the plant made an exception. Later runs keep those.
"""

import numpy as np

from twin.jit.compile import borrowing, compiled
from twin.losses.replay.forks import CAPACITY, cost_of_way
from twin.losses.replay.pools import SLIVER
from twin.losses.replay.state import (
    ALARM,
    BEGIN,
    BLOCKED,
    BY_RULE,
    CHOOSING,
    CLAIM,
    CLAIMED,
    FINISH,
    FINISHED,
    FREE,
    GIVEN,
    HANDED_OUT,
    HANDOVER,
    HOLD,
    INTO,
    LAST_EVENT,
    LEAVE,
    MARK,
    NEXT_STOP,
    OPERATION,
    ORIGIN,
    PHASE,
    ROOM_AT,
    SINCE,
    SOURCE,
    STARVED,
    TAKEN,
    TAKING,
    TIME,
    TO_WORK,
    TOTAL,
    WORK,
    WORKED,
    WORKING,
    State,
    Trace,
    add_edge,
    after,
    is_first_run,
    log,
    number_of,
    row_reaching,
)


@borrowing
def _holds_enough(trace: Trace, state: State, k: int, slot: int, pool: int) -> bool:
    held = state.pools[pool, GIVEN, TOTAL] + trace.stock[k, slot] - state.pools[pool, GIVEN, TAKEN]
    return bool(held >= trace.takes[k] - SLIVER)


@borrowing
def _is_supplied(trace: Trace, state: State, m: int) -> bool:
    k = int(state.machines[m, OPERATION])
    for slot in range(trace.inputs.shape[1]):
        pool = trace.inputs[m, slot]
        # One full pool settles it at a merge, and one empty pool elsewhere.
        if pool >= 0 and _holds_enough(trace, state, k, slot, pool) == trace.merges[m]:
            return bool(trace.merges[m])
    return not trace.merges[m]


@borrowing
def _longest_waiting(trace: Trace, state: State, m: int) -> int:
    """The input whose next part entered it first. One that is still on its machine waits from its finish."""
    k, chosen, earliest = int(state.machines[m, OPERATION]), 0, np.inf
    for slot in range(trace.inputs.shape[1]):
        pool = trace.inputs[m, slot]
        if pool < 0 or not _holds_enough(trace, state, k, slot, pool):
            continue
        needed = state.pools[pool, GIVEN, TAKEN] + trace.takes[k] - trace.stock[k, slot]
        row = row_reaching(state, pool, GIVEN, needed)
        entered, room_at = state.logs[pool, GIVEN, row, TIME], state.logs[pool, GIVEN, row, ROOM_AT]
        if state.pools[pool, CLAIMED, TOTAL] >= room_at - SLIVER:
            entered = max(entered, after(state, pool, CLAIMED, room_at, 0.0, -1))
        if entered < earliest:
            chosen, earliest = slot, entered
    return chosen


@borrowing
def _source(trace: Trace, state: State, m: int) -> int:
    """The input from which a machine at a merge takes. An exception to the rule is kept where it can be."""
    k, by_rule = int(state.machines[m, OPERATION]), _longest_waiting(trace, state, m)
    if is_first_run(state) and trace.source[k] == by_rule:
        trace.source[k] = BY_RULE
    slot = trace.source[k]
    kept = slot != BY_RULE and _holds_enough(trace, state, k, slot, trace.inputs[m, slot])
    return int(slot) if kept else by_rule


@borrowing
def _takes_from(trace: Trace, state: State, m: int, slot: int) -> bool:
    return bool(trace.inputs[m, slot] >= 0 and (not trace.merges[m] or state.machines[m, SOURCE] == slot))


@borrowing
def _work(trace: Trace, state: State, m: int) -> float:
    """The seconds from BEGIN to FINISH. To be asked once for each operation."""
    k = int(state.machines[m, OPERATION])
    if not len(trace.work):
        return float(trace.own[k, WORK])
    seconds, stop = trace.work[k], int(state.machines[m, NEXT_STOP])
    state.machines[m, WORKED] += seconds
    while trace.fails_at[stop] < state.machines[m, WORKED]:
        seconds += trace.own[stop, WORK] - trace.work[stop]
        stop += 1
    state.machines[m, NEXT_STOP] = stop
    return max(float(seconds), 0.0)


@borrowing
def _begin(trace: Trace, state: State, m: int) -> None:
    k = int(state.machines[m, OPERATION])
    number, time = number_of(trace, m, k, BEGIN), max(state.machines[m, SINCE], trace.arrival[k])
    add_edge(state, number - 1, number, 0.0)
    if trace.arrival[k] > 0:
        add_edge(state, ORIGIN, number, trace.arrival[k])
    if trace.merges[m]:
        state.machines[m, SOURCE] = _source(trace, state, m)
    for slot in range(trace.inputs.shape[1]):
        if _takes_from(trace, state, m, slot):
            pool = trace.inputs[m, slot]
            state.pools[pool, GIVEN, TAKEN] += trace.takes[k]
            needed = state.pools[pool, GIVEN, TAKEN] - trace.stock[k, slot]
            time = max(time, after(state, pool, GIVEN, needed, trace.transit[k, slot], number))
    work = state.machines[m, TO_WORK] = _work(trace, state, m)
    add_edge(state, number, number + 1, work)
    if trace.claims_late[m]:
        state.machines[m, PHASE], state.machines[m, ALARM] = TAKING, time
    else:
        state.machines[m, PHASE], state.machines[m, ALARM] = WORKING, time + work


@borrowing
def _leave(trace: Trace, state: State, m: int) -> None:
    k = int(state.machines[m, OPERATION])
    number, time = number_of(trace, m, k, LEAVE), state.machines[m, SINCE] + trace.own[k, HOLD]
    add_edge(state, number - 1, number, trace.own[k, HOLD])
    if state.machines[m, MARK] > 0:
        pool, mark = int(state.machines[m, INTO]), state.machines[m, MARK]
        time = max(time, after(state, pool, CLAIMED, mark, trace.clearing[k], number))
    k = trace.following[int(state.machines[trace.leader[m], HANDED_OUT])]
    if k < 0:
        k = trace.operations[m, 1]
    else:
        state.machines[trace.leader[m], HANDED_OUT] = k
    add_edge(state, number, number_of(trace, m, k, CLAIM), trace.own[k, HANDOVER])
    state.machines[m, OPERATION], state.machines[m, PHASE] = k, FREE
    state.machines[m, ALARM] = time + trace.own[k, HANDOVER]


@borrowing
def _serve(trace: Trace, state: State, pool: int) -> None:
    """Start the starved machines that the pool can now supply."""
    while True:
        chosen, earliest = -1, np.inf
        for place in range(trace.takers.shape[1]):
            m = trace.takers[pool, place]
            if m < 0 or state.machines[m, PHASE] != STARVED or not _is_supplied(trace, state, m):
                continue
            as_recorded = trace.recorded[int(state.machines[m, OPERATION])]
            turn = state.machines[m, SINCE] if trace.longest_idle_first else as_recorded
            if turn < earliest:
                chosen, earliest = m, turn
        if chosen < 0:
            return
        _begin(trace, state, chosen)


@borrowing
def _cheapest_way(trace: Trace, state: State, m: int) -> int:
    """The place among the machine's ways of the one that its rule chooses; -1 if none has room."""
    k, chosen, cheapest = int(state.machines[m, OPERATION]), -1, np.inf
    for place in range(trace.ways.shape[1]):
        pool = trace.ways[m, place]
        if pool < 0:
            break
        ahead = state.pools[pool, GIVEN, TOTAL] - state.pools[pool, CLAIMED, TOTAL]
        free = trace.room_by_way[k, place] - ahead
        cost = cost_of_way(trace.rule, pool, trace.rule[pool, CAPACITY] - free)
        if free >= trace.gives[k] - SLIVER and cost < cheapest:
            chosen, cheapest = place, cost
    return chosen


@borrowing
def _give(trace: Trace, state: State, m: int) -> None:
    """Offer the finished part, and let it go if there is room. A choice waits until some way has room."""
    k = int(state.machines[m, OPERATION])
    pool, room = trace.into[k], trace.room[k]
    if trace.chooses[k]:
        place = _cheapest_way(trace, state, m)
        if place < 0:
            state.machines[m, PHASE] = CHOOSING
            return
        if is_first_run(state) and trace.ways[m, place] != pool and k != trace.operations[m, 1]:
            trace.chooses[k] = False
        else:
            pool, room = trace.ways[m, place], trace.room_by_way[k, place]
    state.machines[m, PHASE], state.machines[m, MARK], state.machines[m, INTO] = BLOCKED, 0.0, pool
    if pool >= 0 and trace.gives[k] > 0:
        row = log(
            state, pool, GIVEN, trace.gives[k], state.machines[m, SINCE], number_of(trace, m, k, FINISH)
        )
        state.machines[m, MARK] = state.logs[pool, GIVEN, row, ROOM_AT] = (
            state.pools[pool, GIVEN, TOTAL] - room
        )
        _serve(trace, state, pool)
    if pool < 0 or state.pools[pool, CLAIMED, TOTAL] >= state.machines[m, MARK] - SLIVER:
        _leave(trace, state, m)


@borrowing
def _claim(trace: Trace, state: State, m: int, now: float, kind: int) -> None:
    """Free the places of the machine's parts, and let go the machines that were blocked for them."""
    k = int(state.machines[m, OPERATION])
    for slot in range(trace.inputs.shape[1]):
        if not _takes_from(trace, state, m, slot):
            continue
        pool, first = trace.inputs[m, slot], -1
        log(state, pool, CLAIMED, trace.takes[k], now, number_of(trace, m, k, kind))
        for place in range(trace.givers.shape[1]):
            giver = trace.givers[pool, place]
            if giver < 0:
                break
            phase, since = state.machines[giver, PHASE], state.machines[giver, SINCE]
            has_room = state.pools[pool, CLAIMED, TOTAL] >= state.machines[giver, MARK] - SLIVER
            if phase == BLOCKED and state.machines[giver, INTO] == pool and has_room:
                _leave(trace, state, giver)
            elif phase == CHOOSING and (first < 0 or since < state.machines[first, SINCE]):
                first = giver
        if first >= 0:
            _give(trace, state, first)


@borrowing
def _finish(trace: Trace, state: State, m: int) -> None:
    k = int(state.machines[m, OPERATION])
    if trace.finishes[k] > 0:
        state.totals[FINISHED] += trace.finishes[k]
        state.totals[LAST_EVENT] = number_of(trace, m, k, FINISH)
    _give(trace, state, m)


@borrowing
def _break_tie(trace: Trace, state: State) -> None:
    """All wait for each other, which only miscounts can cause. The one that went first then goes on."""
    chosen, earliest = 0, np.inf
    for m in range(len(state.machines)):
        k = int(state.machines[m, OPERATION])
        if state.machines[m, PHASE] != STARVED:
            k = min(k + 1, len(trace.recorded) - 1)
        if trace.recorded[k] < earliest:
            chosen, earliest = m, trace.recorded[k]
    if state.machines[chosen, PHASE] == STARVED:
        _begin(trace, state, chosen)
    else:
        _leave(trace, state, chosen)


@borrowing
def _run(trace: Trace, state: State, until: float, parts: float) -> float:
    now = 0.0
    for _ in range(8 * len(trace.own) + 10_000):
        if state.totals[FINISHED] >= parts - SLIVER:
            break
        m, now = 0, np.inf
        for other in range(len(state.machines)):
            if state.machines[other, ALARM] < now:
                m, now = other, state.machines[other, ALARM]
        if now == np.inf:
            _break_tie(trace, state)
            continue
        if now >= until:
            break
        state.machines[m, ALARM], state.machines[m, SINCE] = np.inf, now
        if state.machines[m, PHASE] == WORKING:
            _finish(trace, state, m)
            continue
        taking = state.machines[m, PHASE] == TAKING
        if taking or not trace.claims_late[m]:
            _claim(trace, state, m, now, BEGIN if taking else CLAIM)
        if taking:
            state.machines[m, PHASE], state.machines[m, ALARM] = WORKING, now + state.machines[m, TO_WORK]
        elif _is_supplied(trace, state, m):
            _begin(trace, state, m)
        else:
            state.machines[m, PHASE] = STARVED
    return now


@compiled
def run(trace: Trace, state: State, until: float, parts: float) -> float:
    """Go on until just before `until`, or until so many parts have left, and give the time."""
    return _run(trace, state, until, parts)
