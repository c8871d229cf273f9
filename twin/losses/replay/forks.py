"""Finds the rule by which a station chooses among the buffers after it, and the way that each part went.

Without a stop on one branch, other parts would have gone there. So a replay must choose as the plant does.
Each rule is run over the recorded times, and is judged by the waits: a branch starves only while its buffer
is empty, and the station is blocked only while all are full.
"""

from collections.abc import Iterator, Sequence
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from twin.jit.compile import borrowing, compiled
from twin.losses.replay.fitting import SEARCHED_PARTS, UNKNOWN_WAY, best_capacities, scatter
from twin.losses.replay.pools import Gives, Takes
from twin.losses.working_history import INSTANT
from twin.schema import Flags, Floats, Ints

CAPACITY, PER_WAITING, PENALTY, IF_FREE = range(4)
"""The columns of a rule, which has a row for each way. A part takes the cheapest way that has room."""
MOST_WAYS = 4
"""Every order of preference is tried."""
MOST_MISFIT = 0.3
"""Parts that a rule puts in the wrong place, for each part whose moment shows where they are.
Where parts go by chance, any rule misplaces half."""
RULES_REFINED = 4
"""The capacities are searched only for the rules that fit best with the twin's."""
TRIES = 50
"""Of capacities at a time. The misfit falls steadily towards the right ones."""
_DECISIVE, _TIE_BREAK = 1e4, 0.01
_FIRST_WITH_ROOM, _FEWEST_WAITING, _MOST_ROOM = range(3)


class Fork(NamedTuple):
    """A rule, and the way of each part in the order given."""

    rule: Floats
    way: Ints


class _Habit(NamedTuple):
    """A rule, less the capacities."""

    kind: int
    ranks: tuple[int, ...]
    free_machine_first: bool

    def rule(self, capacities: Floats) -> Floats:
        rule = np.zeros((len(capacities), 4))
        rule[:, CAPACITY], rule[:, PER_WAITING] = capacities, self.kind != _FIRST_WITH_ROOM
        rule[:, PENALTY] = _TIE_BREAK * np.array(self.ranks) - capacities * (self.kind == _MOST_ROOM)
        rule[:, IF_FREE] = -_DECISIVE * self.free_machine_first
        return rule


class _Moments(NamedTuple):
    """What the events show as each part leaves the station, in order. Columns are ways."""

    claims: Floats
    """The places that were freed since the part before."""
    just_freed: Floats
    starved: Floats
    """The machines that had been waiting."""
    blocked: Flags
    seen: Ints
    """The part's way, where its id or a starved machine's start shows it."""


def fork_of(
    gives: Gives, seen: Ints, branches: Sequence[Takes], capacities: Floats, tolerance: float
) -> Fork | None:
    """None if no rule fits. `seen` are the ways that part ids show, and `capacities` a first guess."""
    order = np.argsort(gives.leave, kind="stable")
    moments = _moments(gives.leave[order], gives.blocked[order], seen[order], branches, tolerance)
    latest = _Moments(*(column[-SEARCHED_PARTS:] for column in moments))  # type: ignore[arg-type]
    habits = sorted(_habits(len(branches)), key=lambda habit: _followed(habit.rule(capacities), latest)[0])
    refined = (_refined(habit, capacities, latest) for habit in habits[:RULES_REFINED])
    rule = min(refined, key=lambda rule: _followed(rule, latest)[0])
    misfit, way = _followed(rule, moments)
    telling = moments.blocked | moments.starved.any(axis=1) | (moments.seen != UNKNOWN_WAY)
    if misfit > MOST_MISFIT * np.count_nonzero(telling):
        return None
    return Fork(rule, way[np.argsort(order)])


@borrowing
def cost_of_way(rule: Floats, row: int, waiting: float) -> float:
    """`waiting` is below 0 where machines wait for a part."""
    if waiting < 0:
        return float(rule[row, PENALTY] + rule[row, IF_FREE])
    return float(rule[row, PENALTY] + rule[row, PER_WAITING] * waiting)


def _habits(ways: int) -> Iterator[_Habit]:
    kinds = (_FEWEST_WAITING, _MOST_ROOM, _FIRST_WITH_ROOM)
    return (_Habit(*each) for each in product(kinds, permutations(range(ways)), (True, False)))


def _moments(
    leave: Floats, blocked: Flags, seen: Ints, branches: Sequence[Takes], tolerance: float
) -> _Moments:
    def counted(times: list[Floats], offset: Floats | float) -> Floats:
        return np.column_stack([np.searchsorted(np.sort(own), leave + offset) for own in times]).astype(float)

    claims = [branch.claim for branch in branches]
    waits_from = [branch.claim[branch.starved] for branch in branches]
    waits_until = [branch.begin[branch.starved] for branch in branches]
    reach = max(
        scatter(np.concatenate(waits_until), leave, tolerance),
        scatter(leave[blocked], np.sort(np.concatenate(claims)), tolerance),
    )
    # The claim that lets a blocked part go may be stamped after it.
    claimed, served = counted(claims, np.where(blocked, reach, INSTANT)), counted(waits_until, -reach)
    starts = counted(waits_until, reach) > served
    by_start = np.where(starts.sum(axis=1) == 1, starts.argmax(axis=1), UNKNOWN_WAY)
    return _Moments(
        claims=np.diff(claimed, axis=0, prepend=0.0),
        just_freed=claimed - counted(claims, -reach),
        starved=counted(waits_from, -reach) - served,
        blocked=blocked,
        seen=np.where(seen == UNKNOWN_WAY, by_start, seen),
    )


def _refined(habit: _Habit, capacities: Floats, moments: _Moments) -> Floats:
    return habit.rule(
        best_capacities(capacities, lambda slots: _followed(habit.rule(slots), moments)[0], TRIES)
    )


@compiled
def _followed(rule: Floats, moments: _Moments) -> tuple[float, Ints]:
    """The parts by which the rule had to be put right, and each part's way."""
    count, ways = moments.claims.shape
    waiting, known = np.zeros(ways), np.zeros(ways, np.bool_)
    misfit, taken = 0.0, np.zeros(count, np.int64)
    for part in range(count):
        cheapest = np.inf
        for way in range(ways):
            least, most = -moments.just_freed[part, way], rule[way, CAPACITY]
            if moments.starved[part, way] > 0:
                least = most = least - moments.starved[part, way]
            elif moments.blocked[part]:
                least = most = least + most
            expected = waiting[way] - moments.claims[part, way]
            waiting[way] = min(max(expected, least), most)
            # What a buffer held when the log began is not known until it is first seen empty or full.
            misfit += abs(waiting[way] - expected) * known[way]
            known[way] |= least == most
            cost = cost_of_way(rule, way, waiting[way]) if waiting[way] < rule[way, CAPACITY] else np.inf
            if cost < cheapest:
                taken[part], cheapest = way, cost
        if moments.seen[part] not in (UNKNOWN_WAY, taken[part]):
            taken[part] = moments.seen[part]
            misfit += 1
        waiting[taken[part]] += 1
    return misfit, taken
