"""A schedule and a sequence both say what to launch next, so at most one of them can be followed."""

from collections.abc import Callable, Sequence

from linetwin.advising.lifecycle import has_plan, withdraw
from optimizers.advice import Kind
from optimizers.recommendation import Recommendation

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
