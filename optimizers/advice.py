"""What the service hands an optimizer's `advise`, and what comes back."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

from twin.history.tables import History
from twin.interval import Interval
from twin.model.calendar import Calendar
from twin.model.line import Line
from twin.model.orders import Order
from twin.model.snapshot import Snapshot
from twin.schema import Model

Kind = Literal["buffers", "schedule", "sequence", "inspection", "cells", "layout"]
KINDS: tuple[Kind, ...] = get_args(Kind)
Plan = dict[str, Any]
"""A result's plan keys, such as `capacities`, as plain data."""


@dataclass(frozen=True)
class Situation:
    """The plant now, which is `history.end`."""

    history: History
    line: Line | None
    """None where the log is not a line, or does not suffice yet."""
    snapshot: Snapshot | None = None
    bottleneck: str | None = None
    orders: tuple[Order, ...] = ()
    """In the order of their arrival; or, if they are tracked, as the plant would run them."""
    standing: Plan | None = None
    """The plan that is now recommended, to be measured again."""
    applied: Plan | None = None
    """The last plan of this kind that the plant applied: today's state, where events cannot show it."""
    time_limit: float = 10.0
    seed: int = 0
    orders_tracked: bool = False
    """Whether the orders' progress is already that at the end of the history."""
    proposed_calendar: Calendar | None = None
    """The shifts that the plant's standstills suggest, where it has declared none."""


class Gain(Interval):
    """Positive is better."""

    unit: str


class SmallerPlan(Model):
    """A few of a plan's changes that bring much of its gain."""

    summary: str
    proposed: Plan
    changes: tuple[str, ...]
    gain: Gain


class Advice(Model):
    """The best plan found. Whether it is worth publishing is decided elsewhere."""

    summary: str
    why: str
    current: Plan
    proposed: Plan
    changes: tuple[str, ...]
    """Each says what to change, from what to what; empty if today's plan is the best."""
    gain: Gain
    baseline: float
    """Today's size of what the gain is measured in, for a threshold given as a share."""
    standing_gain: Interval | None = None
    """The standing plan's gain now; None if there is none or it can no longer be carried out."""
    lead: Interval | None = None
    """The paired gain of `proposed` over the standing plan."""
    throughput_gain: Interval | None = None
    """Parts an hour that the plant should gain, where its events can confirm that."""
    picture: dict[str, Any] = {}
    """The data for this kind's chart."""
    warnings: tuple[str, ...] = ()
    smaller_plans: tuple[SmallerPlan, ...] = ()
