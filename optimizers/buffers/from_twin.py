"""The buffer problem of a running plant, and the plan that is already recommended to it."""

from typing import Any

from optimizers.buffers.options import Options
from optimizers.buffers.problem import Problem
from optimizers.buffers.solving import wanted_total
from optimizers.buffers.space import Plan, Space, never_seen_full
from twin.errors import NotEnoughData
from twin.model.line import Line


def problem_of(line: Line | None, options: Options) -> Problem:
    """The line in its working hours, with the plant's question."""
    if line is None:
        raise NotEnoughData("Buffer advice needs a model of the line, and the events do not give one yet.")
    return Problem(line=line.while_working(), **dict(options))


def standing_plan(problem: Problem, keys: dict[str, Any] | None) -> Plan | None:
    """The standing plan on today's line; None if it can no longer be carried out."""
    space = Space(problem.line, problem.total or 0)
    sizes = (keys or {}).get("capacities")
    if keys is None or sizes is None or not sizes.keys() <= space.line.capacities.keys():
        return None
    rows = [(b, now, sizes.get(b.name, now)) for b, now in zip(space.movable, space.today, strict=False)]
    plan = tuple(min(size, now) if never_seen_full(buffer) else size for buffer, now, size in rows)
    if space.line.pallets:
        plan = (*plan, keys.get("pallets") or space.line.pallets)
    # The most that such a buffer was seen to hold comes and goes with the events that are kept.
    unseen_slots = any(never_seen_full(buffer) and size < now for buffer, now, size in rows)
    any_total = problem.total is None and (problem.target is not None or problem.margin is not None)
    fits = any_total or unseen_slots or space.total(plan) <= wanted_total(problem, space)
    return plan if fits and space.allowed([plan]) else None
