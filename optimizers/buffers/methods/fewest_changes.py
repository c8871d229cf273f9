"""Among plans that cannot be told apart, the one nearest to today's."""

from collections.abc import Callable
from itertools import permutations

import numpy as np

from optimizers.buffers.space import Plan, Space


def nearest_to_today(space: Space, best: Plan, as_good: Callable[[Plan, list[Plan]], list[Plan]]) -> Plan:
    """Undoes changes one at a time. `as_good(plan, others)` keeps those as good as `best`, best first."""
    plan = best
    while (simpler := _simpler(space, plan)) and (kept := as_good(plan, simpler)):
        plan = min(kept, key=lambda other: _effort(space, other))
    return plan


def _effort(space: Space, plan: Plan) -> tuple[int, int]:
    """The buffers to be changed, and then the slots to be moved."""
    changes = np.abs(np.subtract(plan, space.today))
    return int(np.count_nonzero(changes)), int(changes.sum())


def _simpler(space: Space, plan: Plan) -> list[Plan]:
    excess = np.subtract(plan, space.today)
    unit = np.eye(len(plan), dtype=np.int64)
    changed = np.flatnonzero(excess).tolist()
    undo = [(one, unit[one]) for one in changed if one >= space.count]
    undo += [
        (one, unit[one] - unit[other])
        for one, other in permutations(changed, 2)
        if max(one, other) < space.count and space.interchangeable(one, other)
    ]
    others = [
        plan - np.sign(excess[one]) * amount * move
        for one, move in undo
        for amount in {abs(excess[one]), max(abs(excess[one]) // 2, 1), 1}
    ]
    if space.total(plan) == space.total(space.today):
        others.append(np.array(space.today))
    effort = _effort(space, plan)
    return [other for other in space.allowed(others) if _effort(space, other) < effort]
