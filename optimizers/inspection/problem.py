"""A serial line with its defects and costs."""

from collections import Counter
from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from optimizers.current import as_in_a_result
from twin.errors import unknown
from twin.schema import Model, Name, Share

Scope = Literal["block", "cumulative"]
Places = tuple[int, ...]
"""The stations that an inspection follows, as indices in rising order."""


class Station(Model):
    """A station, and the inspection that may follow it."""

    name: Name
    defect_rate: Share = 0.0
    process_cost: float = Field(default=0.0, ge=0)
    inspection_cost: float = Field(default=0.0, ge=0)
    fixed_cost: float = Field(default=0.0, ge=0)
    false_reject: Share = 0.0
    false_accept: Share = 0.0
    repair: Share = 0.0
    rework: Share = 0.0
    scrap: Share | None = None
    """By default, the rejects that are neither repaired nor reworked."""
    repair_cost_good: float = Field(default=0.0, ge=0)
    repair_cost_bad: float = Field(default=0.0, ge=0)
    rework_cost: float = Field(default=0.0, ge=0)
    scrap_cost: float = 0.0
    required: bool = False
    forbidden: bool = False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        total = self.repair + self.rework + (self.scrapped if self.scrap is None else self.scrap)
        if abs(total - 1) > 1e-4:
            raise ValueError(f"repair, rework and scrap must sum to 1, not {total:g}")
        if self.required and self.forbidden:
            raise ValueError("an inspection cannot be both required and forbidden")
        return self

    @property
    def scrapped(self) -> float:
        return max(0.0, 1 - self.repair - self.rework)


class Problem(Model):
    name: Name | None = None
    revenue: float = Field(ge=0)
    penalty: float = Field(default=0.0, ge=0)
    scope: Scope = "block"
    stations: tuple[Station, ...] = Field(min_length=1)
    max_inspections: int | None = Field(default=None, ge=0)
    volume: float = Field(default=1.0, gt=0)
    """The units started in the time that a `fixed_cost` pays for."""
    current: Annotated[tuple[Name, ...] | None, as_in_a_result("inspect_after")] = None

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        name, uses = Counter(self.names).most_common(1)[0]
        if uses > 1:
            raise ValueError(f"stations: {name!r} is named {uses} times")
        for name in self.current or ():
            if name not in self.names:
                raise ValueError("current: " + unknown("station", name, self.names))
        return self

    @property
    def names(self) -> list[str]:
        return [station.name for station in self.stations]

    @property
    def required(self) -> Places:
        return tuple(index for index, station in enumerate(self.stations) if station.required)

    def places(self, names: Iterable[str]) -> Places:
        chosen = set(names)
        return tuple(index for index, station in enumerate(self.stations) if station.name in chosen)

    def named(self, places: Places) -> tuple[str, ...]:
        return tuple(self.stations[index].name for index in places)

    def allows(self, places: Places) -> bool:
        return (
            (self.max_inspections is None or len(places) <= self.max_inspections)
            and set(self.required) <= set(places)
            and not any(self.stations[index].forbidden for index in places)
        )
