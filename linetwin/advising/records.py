"""What is remembered of a plan once people have decided on it."""

from optimizers.advice import Kind, Plan
from optimizers.recommendation import Outcome
from twin.interval import Interval
from twin.model.line import Line
from twin.model.snapshot import Snapshot
from twin.schema import Model


class Applied(Model):
    """The plan of its kind that the plant runs on."""

    plan: Plan
    time: float
    changed: tuple[str, ...] = ()
    """The buffers that this plan or an earlier one resized."""


class Trial(Model):
    """The count that will confirm an applied plan's gain, or not."""

    recommendation: str
    kind: Kind
    before: Plan
    unchanged: Line
    snapshot: Snapshot | None
    expected: Interval
    start: float
    counted_until: float
    parts: float = 0.0
    seconds: float = 0.0
    outcome: Outcome
