"""What the twin finds out about a plant, as plain records. Times are epoch seconds."""

from typing import Literal

from twin.interval import Interval
from twin.losses.results import Losses
from twin.maintenance.results import Outlook
from twin.model.calendar import Calendar
from twin.model.distributions import Distribution
from twin.model.line import Line
from twin.model.snapshot import Snapshot
from twin.schema import Model

Quantity = Literal["cycle", "time_to_failure", "time_to_repair"]
DataQuality = dict[str, dict[str, int]]
"""By station, how often each rule for untidy data was applied."""


class Fit(Model):
    """A fitted distribution over its data: densities for the bins between `edges`."""

    station: str
    machine: str | None = None
    quantity: Quantity
    mode: str | None = None
    distribution: Distribution
    edges: tuple[float, ...] = ()
    observed: tuple[float, ...] = ()
    fitted: tuple[float, ...] = ()


class Drift(Model):
    station: str
    machine: str | None = None
    quantity: Quantity
    time: float
    before: float
    """The mean in seconds, like `after`."""
    after: float
    summary: str


class Rank(Model):
    """Parts an hour gained if the station were faster, or failed less."""

    station: str
    if_faster: Interval
    if_failing_less: Interval | None = None
    utilization: float


class StopReason(Model):
    reason: str
    stops: int
    seconds: float


class Figures(Model):
    """What the account of time and parts gives for a station, or for one product at a station."""

    parts: float
    """Good or not."""
    rejected: float | None = None
    """None if the station reports no quality."""
    parts_left_out: float = 0.0
    """Counted over a gap in the data. They are in no other figure, as their time is in none."""
    seconds: dict[str, float] = {}
    """By class: each state, and for a station `not_scheduled`. They sum to the clock for each machine."""
    availability: float | None = None
    performance: float | None = None
    quality: float | None = None
    oee: float | None = None
    ideal_cycle: float | None = None
    """As declared, or else the running time per part of the best shift. Of several products, the mean."""
    failures: int = 0
    mtbf: float | None = None
    mttr: float | None = None


class ProductFigures(Figures):
    """Time belongs to the product of the next part to be finished."""

    product: str | None


class StationFigures(Figures):
    """One station in one shift, or in all of the data."""

    station: str
    shares: dict[str, float]
    """Of the scheduled time, by state."""
    bottleneck_share: float | None = None
    stops: tuple[StopReason, ...] = ()
    products: tuple[ProductFigures, ...] = ()
    """Empty if its parts name no product."""
    warning: str | None = None


class ShiftFigures(Model):
    name: str
    start: float
    end: float
    parts: float | None
    working_seconds: float
    """The scheduled time that the data covers."""
    stations: tuple[StationFigures, ...]


class Stretch(Model):
    """A piece of one machine's state timeline."""

    station: str
    machine: str | None = None
    start: float
    end: float
    state: str
    reason: str | None = None


class ForecastPoint(Model):
    time: float
    parts: Interval


class Forecast(Model):
    """Parts from `start` to `end`, as seen at `time`: those made so far and those to come."""

    start: float
    time: float
    end: float
    made: float
    parts: Interval
    target: float | None = None
    chance_of_target: float | None = None
    so_far: tuple[tuple[float, float], ...] = ()
    """The time and the parts made by then."""
    fan: tuple[ForecastPoint, ...] = ()


class Score(Model):
    """One forecast of the parts from `start` to `end`, against what happened."""

    start: float
    end: float
    predicted: Interval
    actual: float


class SelfCheck(Model):
    scores: tuple[Score, ...] = ()
    error: float | None = None
    """Mean absolute error, as a share of the actual parts."""
    coverage: float | None = None
    disagreement: str | None = None
    """Why the twin is not to be trusted now; None while it agrees with the plant."""


class Difference(Model):
    """One figure as the plant's log shows it, and as runs of its twin do."""

    scope: Literal["line", "station", "buffer"]
    place: str
    figure: str
    unit: str
    """`share` for a number from 0 to 1, `s` for seconds, or else words that follow the number."""
    plant: float
    twin: Interval
    """Where the figure of a log of this length would lie, if the twin were right."""
    excess: float
    """The difference over the most that chance can explain, or that does not matter if that is more."""

    @property
    def differs(self) -> bool:
        return self.excess > 1


def rivals(ranking: tuple[Rank, ...]) -> list[str]:
    """The stations whose gain from being faster cannot be told from the first's."""
    return [rank.station for rank in ranking[1:] if rank.if_faster.high >= ranking[0].if_faster.low]


class Analysis(Model):
    """All that is known of a line at `time`. Without `line`, `missing` says why."""

    time: float
    events: int
    line: Line | None = None
    missing: tuple[str, ...] = ()
    """What is needed before advice can be given; empty once the data suffices."""
    notes: tuple[str, ...] = ()
    fits: tuple[Fit, ...] = ()
    drifts: tuple[Drift, ...] = ()
    quality: DataQuality = {}
    proposed_calendar: Calendar | None = None
    observed_per_hour: float | None = None
    simulated_per_hour: Interval | None = None
    ranking: tuple[Rank, ...] = ()
    ranked_line: Line | None = None
    """The twin that the ranking was made on, which may be a slightly older one."""
    live_bottleneck: str | None = None
    snapshot: Snapshot | None = None
    shifts: tuple[ShiftFigures, ...] = ()
    """The latest, oldest first."""
    overall: ShiftFigures | None = None
    """The same figures for all of the data."""
    timeline: tuple[Stretch, ...] = ()
    forecast: Forecast | None = None
    check: SelfCheck = SelfCheck()
    differences: tuple[Difference, ...] = ()
    """The plant and the twin side by side."""
    losses: Losses | None = None
    outlook: Outlook | None = None
    """Windows, repairs and chances of failure."""

    def outline(self) -> "Analysis":
        """Without the bulky parts: the fits, the shifts, the timeline, the losses and the ranked twin."""
        return self.replace(fits=(), shifts=(), timeline=(), losses=None, ranked_line=None)

    @property
    def nothing_gains(self) -> bool:
        """Whether no station limits the line, as when it waits for orders. One is still ranked first."""
        if not self.ranking or self.simulated_per_hour is None:
            return False
        return max(rank.if_faster.high for rank in self.ranking) < 0.001 * self.simulated_per_hour.mean

    @property
    def bottleneck(self) -> str | None:
        """The station whose speeding up gains most, where the data allows one to be named."""
        return None if not self.ranking or self.missing or self.nothing_gains else self.ranking[0].station
