"""A line with its defects and costs."""

from collections import Counter
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from optimizers.current import as_in_a_result
from twin.errors import unknown
from twin.model.network import reachable
from twin.schema import Model, Name, Share

Scope = Literal["block", "cumulative"]
Places = tuple[int, ...]
"""The stations that an inspection follows, as indices in rising order."""


def _equal_weights(names: Any) -> Any:
    if isinstance(names, str):
        return {names: 1.0}
    is_list = isinstance(names, list | tuple) and all(isinstance(name, str | int) for name in names)
    return dict.fromkeys(names, 1.0) if is_list else names


Supplies = Annotated[dict[Name, Annotated[float, Field(gt=0)]], BeforeValidator(_equal_weights)]


class Station(Model):
    """A station, and the inspection that may follow it."""

    name: Name
    after: Supplies | None = None
    """Its supplies; by default the station listed before. Each divides its units by these weights."""
    assembly: bool = False
    """It joins a unit from each supply, rather than working on those of any."""
    packs: float = Field(default=1.0, gt=0)
    """The units that it takes for each one that it gives."""
    exits: Share = 0.0
    """The share of its units that are shipped from here, although other stations follow."""
    starts: float = Field(default=1.0, gt=0)
    """For one of several first stations, its weight among the units started."""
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
        earlier: list[str] = []
        for station in self.stations:
            for name in (name for name in station.after or () if name not in earlier):
                cause = (
                    f"list {name!r} before it" if name in self.names else unknown("station", name, self.names)
                )
                raise ValueError(f"station {station.name!r}, after: {cause}")
            earlier.append(station.name)
        for name in self.current or ():
            if name not in self.names:
                raise ValueError("current: " + unknown("station", name, self.names))
        return self

    @property
    def names(self) -> list[str]:
        return [station.name for station in self.stations]

    @property
    def supplies(self) -> list[dict[int, float]]:
        """By station, the weight of each station that supplies it."""
        index = {name: place for place, name in enumerate(self.names)}
        return [
            {place - 1: 1.0}
            if station.after is None and place
            else {index[name]: weight for name, weight in (station.after or {}).items()}
            for place, station in enumerate(self.stations)
        ]

    @property
    def ways(self) -> list[dict[int, float]]:
        """By station, the share of its units that goes to each of the next."""
        weights: list[dict[int, float]] = [{} for _ in self.stations]
        for target, supplies in enumerate(self.supplies):
            for source, weight in supplies.items():
                weights[source][target] = weight
        return [
            {target: (1 - station.exits) * weight / sum(own.values()) for target, weight in own.items()}
            for station, own in zip(self.stations, weights, strict=True)
        ]

    @property
    def is_serial(self) -> bool:
        """Whether every unit passes every station, in the order of the list."""
        return all(
            station.packs == 1
            and not station.exits
            and (
                station.after is None
                or list(station.after) == [s.name for s in self.stations[place - 1 : place]]
            )
            for place, station in enumerate(self.stations)
        )

    def reworkable(self, place: int) -> list[int]:
        """The stations that rework after this one may repeat, last first, as far as a junction."""
        if self.scope == "cumulative" or not self.stations[place].rework:
            return [place]
        supplies, ways, stretch = self.supplies, self.ways, [place]
        while len(supplies[stretch[-1]]) == 1 and self.stations[stretch[-1]].packs == 1:
            (source,) = supplies[stretch[-1]]
            if len(ways[source]) > 1:
                break
            stretch.append(source)
        return stretch

    def upstream(self, places: Iterable[int], but: Iterable[int] = ()) -> set[int]:
        """These stations and all that supply them, directly or not, without going through those in `but`."""
        supplies, barred = self.supplies, set(but)
        return reachable(places, lambda place: supplies[place].keys() - barred)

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
