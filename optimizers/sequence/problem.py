"""The models that share a conveyor."""

from collections import Counter
from typing import Annotated, Self

from pydantic import Field, model_validator

from optimizers.current import as_in_a_result
from twin.errors import unknown
from twin.schema import Model, Name, PositiveSeconds, Seconds, Share

MOST_UNITS = 10_000
MOST_MODELS = 500
Time = Annotated[Seconds, Field(le=1e10)]
Size = Annotated[float, Field(gt=0, le=1e10)]


class ProductModel(Model):
    name: Name
    demand: int = Field(ge=0)
    times: tuple[Time, ...] = ()
    """By station."""
    parts: dict[Name, Annotated[float, Field(ge=0, le=1e10)]] = {}
    """How many of each part one unit takes."""


class Changeover(Model):
    """Work added to a unit that follows another model. What is left out matches any."""

    station: Name | None = None
    source: Name | None = Field(default=None, alias="from")
    target: Name | None = Field(default=None, alias="to")
    time: Time


class Problem(Model):
    name: Name | None = None
    models: tuple[ProductModel, ...] = Field(min_length=1, max_length=MOST_MODELS)
    beta: Share = 0.5
    conveyor_speed: Size = 1.0
    launch_interval: Annotated[PositiveSeconds, Field(le=1e10)] | None = None
    walking_speed: Size | None = None
    stations: tuple[Name, ...] = ()
    station_lengths: tuple[Size, ...] = ()
    changeovers: tuple[Changeover, ...] = ()
    set_up_for: Name | None = None
    """The model launched last before the sequence."""
    current: Annotated[tuple[Name, ...] | None, as_in_a_result("sequence")] = None

    @property
    def station_names(self) -> tuple[str, ...]:
        return self.stations or tuple(str(index + 1) for index in range(len(self.models[0].times)))

    @property
    def part_names(self) -> list[str]:
        return list({part: None for model in self.models for part in model.parts})

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = [model.name for model in self.models]
        for what, listed in (("model", names), ("station", self.stations)):
            if repeated := [name for name, count in Counter(listed).items() if count > 1]:
                raise ValueError(f"the name {repeated[0]!r} is given to more than one {what}")
        units = sum(model.demand for model in self.models)
        if not 1 <= units <= MOST_UNITS:
            raise ValueError(f"the demands add up to {units:,}; a sequence has 1 to {MOST_UNITS:,} units")
        self._check_stations()
        changed = [name for rule in self.changeovers for name in (rule.source, rule.target)]
        for name in (*changed, self.set_up_for, *(self.current or ())):
            if name is not None and name not in names:
                raise ValueError(unknown("model", name, names))
        listed_now = Counter(self.current)
        for model in self.models if self.current is not None else ():
            if listed_now[model.name] != model.demand:
                count = listed_now[model.name]
                raise ValueError(f"current has {count} of {model.name!r}, whose demand is {model.demand}")
        return self

    def _check_stations(self) -> None:
        count = len(self.station_names)
        for model in self.models:
            if len(model.times) != count:
                other = "`stations`" if self.stations else f"model {self.models[0].name!r}"
                raise ValueError(
                    f"model {model.name!r} has {len(model.times)} times, but {other} has {count}"
                )
        if self.station_lengths and len(self.station_lengths) != count:
            raise ValueError(f"station_lengths has {len(self.station_lengths)} lengths, for {count} stations")
        for rule in self.changeovers:
            if rule.station is not None and rule.station not in self.station_names:
                raise ValueError("changeovers: " + unknown("station", rule.station, self.station_names))
