"""The one or two moves, on the way from today's buffers to a plan, that bring most of its gain."""

import numpy as np

from optimizers.budget import Budget
from optimizers.buffers.methods.trials import kernel_runs
from optimizers.buffers.space import Plan, Space
from twin.simulation.short_runs import warm_up_parts

MOVES = 2
TRIED = 3
"""Of the buffers that grow, and of those that shrink: the ones that change most."""
PARTS = 8000


def first_moves(space: Space, plan: Plan, rate: float, seed: int, budget: Budget) -> list[Plan]:
    """The buffers after the best move, and after the best next one. None if the plan is itself so short."""
    runs = kernel_runs(space.line, rate, seed, PARTS, warm_up_parts(space.line), budget.seconds)
    reached = space.today
    found: list[Plan] = []
    while len(found) < MOVES and not budget.spent() and (options := _one_move_on(space, reached, plan)):
        reached = options[int(runs.rates([space.line_of(option) for option in options], 0).argmax())]
        found.append(reached)
    return [each for each in found if _changed(space, each) < _changed(space, plan)]


def _changed(space: Space, plan: Plan) -> int:
    return int(np.count_nonzero(np.subtract(plan, space.today)))


def _one_move_on(space: Space, start: Plan, plan: Plan) -> list[Plan]:
    """A move takes slots from one buffer to another, or adds those by which the plan is larger."""
    left, unit = np.subtract(plan, start), np.eye(len(plan), dtype=np.int64)
    order = np.argsort(left[: space.count], kind="stable").tolist()
    growing, shrinking = (
        [b for b in order[::-1][:TRIED] if left[b] > 0],
        [b for b in order[:TRIED] if left[b] < 0],
    )
    moves = [
        min(left[to], -left[source]) * (unit[to] - unit[source])
        for to in growing
        for source in shrinking
        if space.interchangeable(to, source)
    ]
    if (spare := space.total(plan) - space.total(start)) > 0:
        moves += [min(left[to], spare) * unit[to] for to in growing]
    moves += [left[pallets] * unit[pallets] for pallets in range(space.count, len(plan)) if left[pallets]]
    return space.allowed(np.add(start, moves)) if moves else []
