"""What the dashboards are handed, and what they may ask of the service."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Protocol

from pydantic import ConfigDict, Field

from dashboards.history.views import LineHistory
from dashboards.setup.views import Scenarios, Setup
from optimizers.advice import Kind
from optimizers.improvement.result import ImprovementPlan
from optimizers.recommendation import Decision, Recommendation
from twin.analysis.results import Analysis, DataQuality
from twin.interval import Interval
from twin.model.calendar import Calendar
from twin.model.elements import Station
from twin.model.orders import Order
from twin.model.units import PARTS
from twin.schema import Model, Name, PositiveSeconds, Seconds


class MachineNow(Model):
    station: str
    machine: str | None = None
    state: str
    reason: str | None = None
    since: float


class LiveView(Model):
    name: str
    events: int
    """The number of distinct events stored."""
    last_event: float | None
    """The plant's time of the newest event, in epoch seconds."""
    age: float | None
    """Wall-clock seconds since an event last arrived."""
    stale: bool
    timezone: str
    machines: tuple[MachineNow, ...]
    levels: dict[str, float]
    rate_per_hour: float | None
    target_per_hour: float | None
    simulated_per_hour: Interval | None
    bottleneck: str | None
    """The station whose speeding up is worth most."""
    live_bottleneck: str | None
    twin_version: int
    missing: tuple[str, ...]
    held_back: str | None
    waiting: dict[str, tuple[str, ...]]
    """By kind of recommendation, what it still needs."""
    running: tuple[str, ...]
    """The kinds being optimized now."""
    open_recommendations: int
    quality: DataQuality
    plant_time: float | None = None
    """`last_event`; but while a stop explains why no other comes, it runs on with the wall clock."""
    silent: tuple[str, ...] = ()
    """The stations whose feed has died while others are heard."""
    unit: str = PARTS
    """What the rates count: the units of the last station."""
    drifts: int = 0
    """Changes in behaviour within the events that the twin is learned from."""


class Health(Model):
    problems: tuple[str, ...]
    """Faults of the service itself; it is alive while there are none."""
    warnings: tuple[str, ...]
    ready: bool
    broker: str
    topics: tuple[str, ...]
    trial_broker: bool
    counters: dict[str, float]
    gauges: dict[str, float]
    unread_topics: dict[str, int] = {}
    """By topic, the messages that the mapping is for and that gave no event. Only the busiest topics."""


class WhatIf(Model):
    """Changes to try on the twin, by buffer or station name. Times are the new means."""

    model_config = ConfigDict(defer_build=False)

    capacities: dict[Name, Annotated[int, Field(ge=0, le=100_000)]] = Field(default={})
    cycles: dict[Name, PositiveSeconds] = Field(default={})
    repairs: dict[Name, PositiveSeconds] = Field(default={})
    machines: dict[Name, Annotated[int, Field(ge=1, le=100)]] = Field(default={})
    failures: dict[Name, PositiveSeconds] = Field(default={})
    """The time to failure."""
    scrap: dict[Name, Annotated[float, Field(ge=0, lt=1)]] = Field(default={})
    changeovers: dict[Name, Seconds] = Field(default={})
    """See `mean_changeover`."""
    repair_crew: int | None = Field(default=None, ge=1, le=1000)
    operators: dict[Name, Annotated[int, Field(ge=1, le=1000)]] = Field(default={})
    mix: dict[Name, Annotated[float, Field(ge=0, le=1e6)]] = Field(default={})
    """The products' shares, which count in proportion."""
    calendar: Calendar | None = None
    line: dict[str, Any] | str | None = None
    """Any other keys of a line file, as an object or as YAML."""


def mean_changeover(station: Station) -> float:
    """The plain mean over its kinds of changeover, which a what-if scales together; 0 if it has none."""
    times = [each.time.expected for each in station.changeovers]
    return sum(times) / len(times) if times else 0.0


class Weekly(Model):
    """The working hours and the parts in a week of regular shifts."""

    hours_before: float
    hours_after: float
    before: Interval
    after: Interval
    gain: Interval


class WhatIfAnswer(Model):
    before: Interval
    after: Interval
    gain_per_hour: Interval
    per_week: Weekly | None = None
    gain_next_8_hours: Interval | None = None
    """In parts, over the next eight working hours from the line's present state."""


class OrderView(Model):
    id: str
    product: str
    quantity: int
    release: float | None
    due: float | None
    status: Literal["waiting", "under_way", "made", "closed", "withdrawn"]
    started: int
    made: int
    """Good parts that have left the line."""
    remaining: int
    """The parts still to start, which are those that a plan covers."""
    assumed: bool
    """No event named the order, so its parts are worked out from their product."""
    finished: float | None
    remark: str


class OrderCorrection(Model):
    """What a user knows better."""

    model_config = ConfigDict(defer_build=False)

    done: Annotated[int, Field(ge=0, le=10**9)] | None = None
    """The good parts that have been made. Fewer than its quantity open a made order again."""
    closed: bool | None = None


class NotFound(LookupError):
    """No such line or recommendation."""


class Conflict(Exception):
    """The request does not fit the present state, such as accepting what was withdrawn."""


class Backend(Protocol):
    """Methods may block. They raise `NotFound`, `Conflict`, `InputError` or `NotEnoughData`."""

    @property
    def history(self) -> LineHistory: ...

    @property
    def setup(self) -> Setup: ...

    @property
    def scenarios(self) -> Scenarios: ...

    def health(self) -> Health: ...

    def lines(self) -> list[str]: ...

    def live(self, line: str) -> LiveView: ...

    def analysis(self, line: str) -> Analysis | None: ...

    def outline(self, line: str) -> Analysis | None:
        """The analysis without its bulky parts, which is quicker to get."""

    def plan(self, line: str) -> ImprovementPlan:
        """Without steps while there is none; its summary then says why."""

    def recommendations(self, line: str) -> list[Recommendation]:
        """Newest first."""

    def decide(
        self, line: str, recommendation: str, decision: Decision, reason: str | None, who: str
    ) -> Recommendation: ...

    def optimize(self, line: str, kind: Kind) -> None:
        """Start a run, and return at once."""

    def what_if(self, line: str, changes: WhatIf) -> WhatIfAnswer: ...

    def add_orders(self, line: str, orders: Sequence[Order]) -> None: ...

    def orders(self, line: str) -> list[OrderView]:
        """The open ones as the plant runs them, and then those that have lately left the plan."""

    def correct_order(self, line: str, order: str, correction: OrderCorrection, who: str) -> OrderView: ...
