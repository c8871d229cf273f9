"""A schedule and a sequence both say what to launch next, so at most one of them can be followed."""

from collections.abc import Callable, Mapping, Sequence

from linetwin.advising.lifecycle import has_plan, withdraw
from linetwin.advising.records import Applied
from optimizers.advice import Kind
from optimizers.recommendation import Recommendation
from twin.model.orders import Order

RIVALS: dict[Kind, Kind] = {"schedule": "sequence", "sequence": "schedule"}
Latest = Callable[[Kind], Recommendation | None]


def standing_pair(latest: Latest) -> tuple[Recommendation, Recommendation] | None:
    """The schedule and the sequence, if both await a decision."""
    schedule, sequence = latest("schedule"), latest("sequence")
    return (
        (schedule, sequence) if schedule and sequence and has_plan(schedule) and has_plan(sequence) else None
    )


def displaced_by(applied: Recommendation, latest: Latest, now: float) -> list[Recommendation]:
    """The rival of a plan that has just been applied, withdrawn."""
    rival = latest(RIVALS[applied.kind]) if applied.kind in RIVALS else None
    return withdraw(rival, f"{applied.id} was applied, and the two cannot both be followed.", now)


def settled_by_rival(kind: Kind) -> str:
    """What a kind of advice waits for while it `is_settled`."""
    return (
        f"The open orders follow the {RIVALS[kind]} that was applied. "
        f"A {kind} is looked for again when new orders come."
    )


def is_settled(kind: Kind, applied: Mapping[Kind, Applied], open_orders: Sequence[Order]) -> bool:
    """Whether the plant follows a plan of the rival kind for all the orders that are still to be launched."""
    rival = applied.get(RIVALS[kind]) if kind in RIVALS else None
    if rival is None or rival.ignored:
        return False
    waiting = {order.id for order in open_orders if order.to_start}
    return bool(waiting) and waiting <= set(rival.orders)


def left_alone(changed: Sequence[Recommendation], latest: Latest) -> list[Recommendation]:
    """The standing plans whose alternative these changes take away, without the comparison."""
    gone = {each.id for each in changed if not has_plan(each)}
    touched = {each.id for each in changed}
    return [
        plan.replace(alternatives=())
        for plan in map(latest, RIVALS)
        if plan
        and has_plan(plan)
        and plan.id not in touched
        and gone & {each.id for each in plan.alternatives}
    ]
