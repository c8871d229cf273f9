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
    undone: tuple[str, ...] = ()
    """The buffers that still fill to their old sizes."""
    ignored: bool = False
    """The plant's events show that it does not follow the plan."""
    orders: tuple[str, ...] = ()
    """For a schedule or a sequence, the orders that were open when it was applied."""


class Period(Model):
    """A few working hours of the plant, against the unchanged line on the same parts."""

    start: float
    end: float
    parts: float
    seconds: float
    unchanged_seconds: float


class Trial(Model):
    """The count that will confirm an applied plan's gain, or not."""

    recommendation: str
    kind: Kind
    before: Plan
    unchanged: Line
    expected: Interval
    start: float
    """When the plan was marked applied, or when its first part was due."""
    counted_until: float
    outcome: Outcome
    planned: float | None = None
    """The plant's time that the plan rests on."""
    like_since: float = 0.0
    """When an earlier plan was applied. What came before that was another line."""
    period_seconds: float | None = None
    """None until the periods before the change have been scored."""
    weights: dict[str, float] = {}
    """By station, how much its progress counts. Without any, only finished parts do."""
    periods: tuple[Period, ...] = ()
    unchanged_until: float | None = None
    """The last moment at which the plant is taken to have been as before; None until its events tell."""
    changed_from: float | None = None
    twin_time: float | None = None
    """When `unchanged` was learned anew, after a station changed."""
    over: bool = False
    """No later data will be looked at."""
    snapshot: Snapshot | None = None
    parts: float = 0.0
    seconds: float = 0.0
    """With `snapshot` and `parts`, the count of the first release. Such a trial is counted again."""
