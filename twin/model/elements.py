"""What a line is made of: stations, machines, buffers and products, each checked by itself."""

from typing import Literal

from pydantic import Field

from twin.model.calendar import Calendar
from twin.model.campaigns import Campaigns
from twin.model.changeovers import applies, precedence
from twin.model.distributions import Distribution
from twin.model.evidence import Evidence
from twin.schema import Model, Name, PositiveSeconds, Seconds, Share

MOST_UNITS = 100_000
"""In one load. The engines keep every unit by itself."""

Route = tuple[Name | tuple[Name, ...], ...]
"""The stations that a part passes, in order. A step that is a list offers a choice."""


class FailureMode(Model):
    name: Name = "breakdown"
    time_to_failure: Distribution
    time_to_repair: Distribution
    counts: Literal["running", "clock"] = "running"
    needs_crew: bool = True


class Changeover(Model):
    """The most specific match applies; a product left out matches any other."""

    source: Name | None = Field(default=None, alias="from")
    target: Name | None = Field(default=None, alias="to")
    time: Distribution


class Machine(Model):
    """One of several unlike parallel machines. What it leaves out is the station's."""

    name: Name
    cycle: Distribution | None = None
    cycle_by_product: dict[Name, Distribution] = {}
    failures: tuple[FailureMode, ...] | None = None


class Station(Model):
    name: Name
    machines: int | tuple[Machine, ...] = 1
    cycle: Distribution
    cycle_by_product: dict[Name, Distribution] = {}
    cycle_by_visit: tuple[Distribution, ...] = ()
    """For a station that a route passes more than once: the first visit's time, the second's, and so on."""
    takes: int = Field(default=1, ge=1, le=MOST_UNITS)
    """The units that one operation uses, which a machine gathers one at a time."""
    gives: int = Field(default=1, ge=1, le=MOST_UNITS)
    """The units that one operation yields. If as many as it takes, they are the same parts."""
    least_load: int | None = Field(default=None, ge=1)
    """With `longest_wait`, when a machine starts on less than it `takes`. See `partial_load`."""
    longest_wait: Seconds | None = None
    unit: Name | None = None
    """What it gives, in the plural, such as `cases`."""
    handover: Distribution | None = None
    """After a part has left, the time until the machine can start the next."""
    time_to_failure: Distribution | None = None
    time_to_repair: Distribution | None = None
    failures: tuple[FailureMode, ...] = ()
    changeovers: tuple[Changeover, ...] = ()
    scrap: Share = 0.0
    rework: Share = 0.0
    rework_to: Name | None = None
    """Where a reworked part goes; by default it repeats this station."""
    exits: Share = 0.0
    """The share of its good parts that are finished here by design, and leave the line."""
    split: Literal["first_free", "shortest_queue", "share", "rotate"] = "first_free"
    """How to choose among the buffers that a finished part may enter."""
    assembly: bool = False
    """Takes one part from every buffer before it, rather than one from any."""
    arrivals: Distribution | None = None
    """For a first station: the time between arrivals, which wait in an unlimited queue."""
    operator: Name | None = None
    operator_stays: bool = False
    """The operator stays with a machine through its repair, rather than going to another."""
    changeover_needs_operator: bool = True
    """If not, a machine changes over by itself, and calls its operator only for the work."""
    ideal_cycle: Seconds | None = None
    ideal_cycle_by_product: dict[Name, PositiveSeconds] = {}
    """Like `ideal_cycle`, for OEE alone."""
    unseen: bool = False
    """It sends nothing, and was inferred from its neighbours. The simulation treats it like any other."""
    clock_ahead: float = 0.0
    """The seconds by which the clock of its events is ahead of the line's. The simulation ignores it."""
    evidence: dict[str, Evidence] = {}
    """By key, for plain numbers such as `scrap`. A distribution carries its own."""

    @property
    def machine_count(self) -> int:
        return self.machines if isinstance(self.machines, int) else len(self.machines)

    @property
    def works_in_loads(self) -> bool:
        """An operation takes or gives more than one unit."""
        return self.takes > 1 or self.gives > 1

    @property
    def changes_unit(self) -> bool:
        """It packs or cuts."""
        return self.takes != self.gives

    @property
    def partial_load(self) -> tuple[int, float]:
        """A machine starts once it has so many units, and the first of them has waited so many seconds."""
        if self.least_load is None and self.longest_wait is None:
            return self.takes, 0.0
        return self.least_load or 1, self.longest_wait or 0.0

    @property
    def failure_modes(self) -> tuple[FailureMode, ...]:
        """`failures`, with the short spelling of a single mode first."""
        if self.time_to_failure is None or self.time_to_repair is None:
            return self.failures
        main = FailureMode(time_to_failure=self.time_to_failure, time_to_repair=self.time_to_repair)
        return (main, *self.failures)

    def modes_of(self, machine: int) -> tuple[FailureMode, ...]:
        own = None if isinstance(self.machines, int) else self.machines[machine].failures
        return self.failure_modes if own is None else own

    def cycle_of(self, machine: int, product: str = "", visit: int = 0) -> tuple[str, Distribution]:
        """The most specific time, after a label that tells it from the machine's other times."""
        own = None if isinstance(self.machines, int) else self.machines[machine]
        if time := (own and own.cycle_by_product.get(product)) or self.cycle_by_product.get(product):
            return f"product {product}", time
        if visit < len(self.cycle_by_visit):
            return f"visit {visit}", self.cycle_by_visit[visit]
        return "", (own and own.cycle) or self.cycle

    def changeover(self, source: str, target: str) -> Changeover | None:
        """The most specific one. Between two parts of one product, only one that names it twice."""
        matches = [change for change in self.changeovers if applies(change, source, target)]
        return max(reversed(matches), key=precedence, default=None)


class Buffer(Model):
    name: Name
    source: Name = Field(alias="from")
    target: Name = Field(alias="to")
    capacity: int | None = Field(ge=0)
    """Parts in transit count, the machines' own places do not. None is unlimited."""
    min: int = Field(default=0, ge=0)
    max: int | None = Field(default=None, ge=0)
    fixed: bool = False
    transit: Distribution | None = None
    share: Share | None = None
    products: tuple[Name, ...] = ()
    """The products that may enter; all, if empty."""
    pallets: int | None = Field(default=None, ge=1)
    """Marks a buffer that closes a pallet loop, by taking the empty pallets back."""
    passes_on: bool | None = None
    """With `pallets`: a part goes on without its pallet, and is not finished as the pallet enters.

    By default it does, unless the line has one loop and starts its parts there.
    """
    restart_fill: Share | None = None
    """A target that has found it empty waits until this share of the capacity is filled."""
    restart_clear: Share | None = None
    """A source that has found it full waits until this share of the capacity is free."""
    evidence: dict[str, Evidence] = {}

    @property
    def restart_level(self) -> int:
        """The parts that a starved target waits for."""
        return self._slots(self.restart_fill)

    @property
    def restart_room(self) -> int:
        """The free slots that a blocked source waits for."""
        return self._slots(self.restart_clear)

    def _slots(self, share: float | None) -> int:
        return max(1, round((share or 0) * (self.capacity or 0)))


class Product(Model):
    name: Name
    share: float = Field(default=1.0, ge=0)
    route: Route = ()
    includes: tuple[Name, ...] = ()
    """For a pool of rare products that are alike, the names of those that it stands for."""


class LineElements(Model):
    """A line whose parts have not been checked against each other. `Line` adds that."""

    name: Name = "line"
    stations: tuple[Station, ...] = Field(min_length=1)
    buffers: tuple[Buffer, ...] = ()
    route: Route = ()
    """Needed only where the buffers leave the way open, as when a station is visited twice."""
    products: tuple[Product, ...] = ()
    sequence: tuple[Name, ...] = ()
    """Products are launched in this order, over and over."""
    campaigns: Campaigns | None = None
    """Without a `sequence`, products are launched in these runs; without either, at random by share."""
    repair_crew: int | None = Field(default=None, ge=1)
    operators: dict[Name, int] = {}
    calendar: Calendar | None = None
    disagreement: str | None = None
    """How the twin differs from the log that it was learned from. The simulation ignores it."""

    def station(self, name: str) -> Station:
        return {station.name: station for station in self.stations}[name]

    @property
    def capacities(self) -> dict[str, int | None]:
        return {buffer.name: buffer.capacity for buffer in self.buffers}

    @property
    def pallets(self) -> int | None:
        """Those of the first loop."""
        return next((buffer.pallets for buffer in self.buffers if buffer.pallets), None)
