"""Advice as it is published and followed up."""

from typing import Any, Literal

from optimizers.advice import Gain, Kind, Plan, SmallerPlan
from twin.interval import Interval
from twin.schema import Model

Stage = Literal[
    "open", "accepted", "dismissed", "applied", "confirmed", "not_confirmed",
    "superseded", "withdrawn", "held", "no_change",
]  # fmt: skip
Decision = Literal["accept", "dismiss", "apply"]


class Lateness(Model):
    """For a schedule: its orders with a due date that have been made. Times are working hours."""

    orders: int
    promised_hours: float
    actual_hours: float
    promised_on_time: float
    actual_on_time: int


class Outcome(Model):
    """The plant since a plan was applied, against the unchanged line or against what was promised."""

    verdict: Literal["too_early", "confirmed", "not_confirmed", "not_measurable"]
    summary: str
    measured_gain: Interval | None = None
    hours: float = 0.0
    in_effect: bool | None = None
    """Whether the events show the change itself; None if they cannot tell."""
    twin_bias: float | None = None
    """The share by which the plant beat the twin before the change. It is not counted as gain."""
    revises: str | None = None
    """The earlier verdict that later data has overturned."""
    lateness: Lateness | None = None


class Alternative(Model):
    """One of two plans for the same orders, as the twin runs it over all of them. Hours are working hours."""

    id: str
    kind: Kind
    output_per_hour: Interval
    hours_late: Interval
    """Summed over the orders."""
    orders_on_time: float
    orders_due: int
    preferred: bool
    why: str | None = None


class Decided(Model):
    """Who took a decision on a recommendation, and when on the wall clock."""

    decision: Decision
    who: str | None
    when: float


class Recommendation(Model):
    id: str
    line: str
    kind: Kind
    status: Stage
    summary: str
    why: str
    current: Plan
    proposed: Plan
    changes: tuple[str, ...]
    gain: Gain
    throughput_gain: Interval | None = None
    twin_version: int
    time: float
    """The plant's time that it rests on, in epoch seconds."""
    updated: float
    """The wall-clock time of its last change."""
    reason: str | None = None
    """Why it was dismissed, held, superseded or withdrawn."""
    accepted_at: float | None = None
    applied_at: float | None = None
    seen_at: float | None = None
    """The plant's time since which its events show the change, though nobody has marked it applied."""
    outcome: Outcome | None = None
    picture: dict[str, Any] = {}
    warnings: tuple[str, ...] = ()
    decisions: tuple[Decided, ...] = ()
    smaller_plans: tuple[SmallerPlan, ...] = ()
    alternatives: tuple[Alternative, ...] = ()
    """This plan and another that cannot be followed with it."""
