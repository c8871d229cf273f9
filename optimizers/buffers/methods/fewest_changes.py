"""Among plans that cannot be told apart, the one nearest to today's."""

from collections.abc import Callable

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
    """Today's plan, if it is among them, is the last."""
    excess, moves = np.subtract(plan, space.today), space.moves()
    # A move undoes all, half or one slot of a change, and touches only what is changed.
    moves = moves[~moves[:, excess == 0].any(axis=1)]
    rows, undone = np.nonzero(moves * excess < 0)
    whole = np.abs(excess[undone])
    amounts = np.stack([whole, np.maximum(whole // 2, 1), np.ones_like(whole)], axis=1)
    others = (plan + amounts[:, :, np.newaxis] * moves[rows, np.newaxis]).reshape(-1, len(plan))
    if space.total(plan) == space.total(space.today):
        others = np.vstack([others, space.today])
    changes, (buffers, slots) = np.abs(others - space.today), _effort(space, plan)
    changed = np.count_nonzero(changes, axis=1)
    simpler = space.allowed(
        others[(changed < buffers) | ((changed == buffers) & (changes.sum(axis=1) < slots))]
    )
    return sorted(simpler, key=space.today.__eq__)
