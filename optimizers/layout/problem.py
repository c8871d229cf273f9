"""Facilities, the flows between them and the places that they may take."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from optimizers.current import as_in_a_result
from twin.errors import unknown
from twin.schema import Flags, Floats, Ints, Model, Name

Amount = Annotated[float, Field(ge=0)]
Matrix = tuple[tuple[Amount, ...], ...]
Metric = Literal["rectilinear", "straight"]


class Place(Model):
    name: Name
    x: float | None = None
    y: float | None = None
    area: Name | None = None
    """The part of the floor that it lies in. Each cell takes one area."""


class Trip(Model):
    source: Name = Field(alias="from")
    target: Name = Field(alias="to")
    amount: Amount


class Floor(Model):
    """What a problem file and the service's settings have in common."""

    places: tuple[Place, ...] = ()
    distances: Matrix | None = None
    metric: Metric = "rectilinear"
    pinned: tuple[Name, ...] | dict[Name, Name] = ()
    """Facilities that stay where they are, or each with the place that it must take."""
    cells: dict[Name, tuple[Name, ...]] = {}
    move_bottleneck: bool = False


@dataclass(frozen=True)
class Site:
    """A problem in arrays, with its names looked up."""

    problem: "Problem"
    facilities: list[str]
    places: list[str]
    flows: Floats
    distances: Floats
    current: Ints | None
    move_costs: Floats
    allowed: Flags
    """By facility and place."""
    cells: list[Ints]
    areas: dict[str, Ints]


class Problem(Floor):
    name: Name | None = None
    facilities: tuple[Name, ...] = ()
    flows: Matrix | None = None
    trips: tuple[Trip, ...] = ()
    current: Annotated[tuple[int, ...] | dict[Name, Name] | None, as_in_a_result("places")] = None
    """Each facility's place: a list of indices, or a place's name by the facility's."""
    bottleneck: Name | None = None
    travel_cost: float = Field(default=1.0, gt=0)
    move_cost: Amount | dict[Name, Amount] = 0.0
    horizon: float = Field(default=1.0, gt=0)
    """The periods, each with these flows, within which the moves must pay back."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.site()
        return self

    def site(self) -> Site:
        facilities = self._facilities()
        distances = self._distances()
        places = [place.name for place in self.places] or [str(index) for index in range(len(distances))]
        _distinct("places", places)
        if len(places) < len(facilities):
            raise ValueError(f"{len(facilities)} facilities do not fit on {len(places)} places")
        current = self._current(facilities, places)
        _distinct("cells", [machine for machines in self.cells.values() for machine in machines])
        cells = [_indices("cells", "facility", group, facilities) for group in self.cells.values() if group]
        in_area = np.array([place.area for place in self.places])
        areas: dict[str, Ints] = {
            place.area: np.flatnonzero(in_area == place.area) for place in self.places if place.area
        }
        if len(areas) < len(cells):
            raise ValueError(
                f"cells: {len(cells)} cells need an `area` each, but the places name {len(areas)}"
            )
        return Site(
            problem=self,
            facilities=facilities,
            places=places,
            flows=self._flows(facilities),
            distances=distances,
            current=current,
            move_costs=self._move_costs(facilities),
            allowed=self._allowed(facilities, places, current),
            cells=cells,
            areas=areas,
        )

    def _facilities(self) -> list[str]:
        if self.flows is None and not self.trips:
            raise ValueError("needs `flows`, a square matrix, or `trips`, a list of from, to and amount")
        if self.facilities:
            return _distinct("facilities", self.facilities)
        if self.flows is not None:
            return [str(index) for index in range(len(self.flows))]
        if isinstance(self.current, dict):
            return list(self.current)
        return list(dict.fromkeys(name for trip in self.trips for name in (trip.source, trip.target)))

    def _flows(self, facilities: list[str]) -> Floats:
        size = len(facilities)
        flows = np.zeros((size, size)) if self.flows is None else _square("flows", self.flows, size)
        for trip in self.trips:
            source, target = _indices("trips", "facility", (trip.source, trip.target), facilities)
            flows[source, target] += trip.amount
        return flows

    def _distances(self) -> Floats:
        if self.distances is not None:
            return _square("distances", self.distances, len(self.places or self.distances))
        if not self.places or any(place.x is None or place.y is None for place in self.places):
            raise ValueError("needs `distances`, a square matrix, or `places`, each with its x and y")
        points = np.array([(place.x, place.y) for place in self.places], dtype=float)
        power = 1 if self.metric == "rectilinear" else 2
        distances: Floats = np.linalg.norm(points[:, None] - points, ord=power, axis=2)
        return distances

    def _current(self, facilities: list[str], places: list[str]) -> Ints | None:
        if self.current is None:
            return None
        if isinstance(self.current, dict):
            _indices("current", "facility", self.current, facilities)
            if missing := [name for name in facilities if name not in self.current]:
                raise ValueError(f"current: no place is given for {', '.join(missing)}")
            current = _indices("current", "place", [self.current[name] for name in facilities], places)
        elif len(self.current) == len(facilities) and set(self.current) <= set(range(len(places))):
            current = np.array(self.current)
        else:
            raise ValueError(f"current: needs one place from 0 to {len(places) - 1} for each facility")
        _distinct("current", [places[index] for index in current])
        return current

    def _move_costs(self, facilities: list[str]) -> Floats:
        if self.move_cost and self.current is None:
            raise ValueError("move_cost: needs `current`, to tell which facilities move")
        if not isinstance(self.move_cost, dict):
            return np.full(len(facilities), self.move_cost)
        _indices("move_cost", "facility", self.move_cost, facilities)
        return np.array([self.move_cost.get(name, 0.0) for name in facilities])

    def _allowed(self, facilities: list[str], places: list[str], current: Ints | None) -> Flags:
        pinned = _indices("pinned", "facility", self.pinned, facilities).tolist()
        if isinstance(self.pinned, dict):
            pins = dict(zip(pinned, _indices("pinned", "place", self.pinned.values(), places), strict=True))
        elif pinned and current is None:
            raise ValueError("pinned: needs `current`, or each facility's place, as in {press: A1}")
        else:
            pins = {} if current is None else {index: current[index] for index in pinned}
        if self.bottleneck is not None:
            [bottleneck] = _indices("bottleneck", "facility", [self.bottleneck], facilities)
            if current is not None and not self.move_bottleneck:
                pins.setdefault(bottleneck, current[bottleneck])
        _distinct("pinned", [places[place] for place in pins.values()])
        allowed = np.ones((len(facilities), len(places)), dtype=bool)
        for facility, place in pins.items():
            allowed[facility], allowed[:, place] = False, False
            allowed[facility, place] = True
        return allowed


def _distinct(key: str, names: Sequence[str]) -> list[str]:
    for name, uses in Counter(names).items():
        if uses > 1:
            raise ValueError(f"{key}: {name!r} is used {uses} times")
    return list(names)


def _indices(key: str, what: str, names: Iterable[str], known: list[str]) -> Ints:
    found = []
    for name in names:
        if name not in known:
            raise ValueError(f"{key}: " + unknown(what, name, known))
        found.append(known.index(name))
    return np.array(found, dtype=int)


def _square(key: str, matrix: Matrix, size: int) -> Floats:
    if not matrix:
        raise ValueError(f"{key}: the matrix is empty")
    if len(matrix) != size:
        raise ValueError(f"{key}: has {len(matrix)} rows, but {size} are named")
    for number, row in enumerate(matrix, 1):
        if len(row) != size:
            raise ValueError(f"{key}: row {number} has {len(row)} entries, but the matrix has {size} rows")
    return np.array(matrix, dtype=float)
