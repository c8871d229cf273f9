"""The cost model's input: machines, parts with their demand by period, operators, and today's cells."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import AliasChoices, BeforeValidator, Field, model_validator

from optimizers.cells.cell import Cell, check_distinct, check_known
from optimizers.current import as_in_a_result
from twin.schema import Model, Name, PositiveSeconds, Share

Money = Annotated[float, Field(ge=0, le=1e12)]
Units = Annotated[float, Field(ge=0, le=1e9)]
CellCounts = Annotated[
    tuple[Annotated[int, Field(ge=1, le=200)], ...],
    BeforeValidator(lambda counts: counts if isinstance(counts, list | tuple) else [counts]),
]


class Demand(Model):
    """Normal (`mean`, `sd`), binomial (`n`, `p`) or three-point (`low`, `mode`, `high`)."""

    mean: Units | None = None
    sd: Units | None = None
    n: Units | None = None
    p: Share | None = None
    low: Units | None = None
    mode: Units | None = Field(default=None, validation_alias=AliasChoices("mode", "likely", "most_likely"))
    high: Units | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_number(cls, value: Any) -> Any:
        return {"mean": value} if isinstance(value, int | float | str) else value

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = {key for key, value in self if value is not None}
        if given not in ({"mean"}, {"mean", "sd"}, {"n", "p"}, {"low", "mode", "high"}):
            raise ValueError("a demand is a number, {mean, sd}, {n, p} or {low, mode, high}")
        points = [point for point in (self.low, self.mode, self.high) if point is not None]
        if points != sorted(points):
            raise ValueError("needs low <= mode <= high, not " + ", ".join(f"{point:g}" for point in points))
        return self

    @property
    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation."""
        if self.n is not None and self.p is not None:
            return self.n * self.p, math.sqrt(self.n * self.p * (1 - self.p))
        if self.low is not None and self.mode is not None and self.high is not None:
            return (self.low + 4 * self.mode + self.high) / 6, (self.high - self.low) / 6
        return self.mean or 0.0, self.sd or 0.0

    @property
    def allowed(self) -> tuple[int, int]:
        """The whole quantities within 1.96 standard deviations; if there is none, the next one up."""
        mean, sd = self.moments
        least = max(0, math.ceil(mean - 1.96 * sd - 1e-9))
        return least, max(least, math.floor(mean + 1.96 * sd + 1e-9))


class MachineType(Model):
    name: Name
    hours: float = Field(gt=0, le=1e6)
    """That one machine can work in a period."""
    depreciation: Money = 0.0
    hourly_cost: Money = 0.0
    relocation_cost: Money = 0.0
    attention: float = Field(default=1.0, ge=0, le=100)
    """The operators that one machine takes, such as 0.5."""


class Part(Model):
    name: Name
    operations: tuple[Annotated[dict[Name, PositiveSeconds], Field(min_length=1)], ...] = Field(min_length=1)
    """In order; each gives its time on every machine type that can do it."""
    demand: tuple[Demand, ...] = Field(min_length=1)
    batch_size: int | None = Field(default=None, ge=1)


class Operator(Model):
    """One kind of operator."""

    name: Name = "operator"
    cost: Money
    """For one of them in one period."""
    skills: tuple[Name, ...] | None = None
    """The machine types that they may run; by default, all."""
    available: int | None = Field(default=None, ge=0)


class CellSize(Model):
    min: int = Field(default=1, ge=0, le=10_000)
    max: int = Field(default=10_000, ge=1, le=10_000)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min > self.max:
            raise ValueError(f"min ({self.min}) is above max ({self.max})")
        return self


class CostProblem(Model):
    name: Name | None = None
    objective: Literal["cost"] = "cost"
    cells: CellCounts = Field(min_length=1)
    """The numbers of cells to compare."""
    cell_size: CellSize = CellSize()
    batch_size: int = Field(default=1, ge=1)
    transfer_cost: Money = 0.0
    deviation_cost: Money = 0.0
    machines: tuple[MachineType, ...] = Field(min_length=1)
    parts: tuple[Part, ...] = Field(min_length=1)
    operators: tuple[Operator, ...] = ()
    current: Annotated[tuple[Cell, ...] | None, as_in_a_result("cells")] = Field(default=None, min_length=1)
    """Today's cells. A machine type is named once for each machine."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = [machine.name for machine in self.machines]
        check_distinct("machines", names)
        check_distinct("parts", (part.name for part in self.parts))
        check_distinct("operators", (operator.name for operator in self.operators))
        for part in self.parts:
            check_known(
                f"part {part.name!r}", "machine", (m for step in part.operations for m in step), names
            )
            if len(part.demand) != self.periods:
                raise ValueError(
                    f"part {part.name!r} has demand for {len(part.demand)} periods, "
                    f"but {self.parts[0].name!r} for {self.periods}"
                )
        check_known("current", "machine", (m for cell in self.current or () for m in cell.machines), names)
        check_known("operators", "machine", (m for kind in self.operators for m in kind.skills or ()), names)
        for machine in self.machines:
            skilled = [kind for kind in self.operators if kind.skills is None or machine.name in kind.skills]
            if self.operators and machine.attention and not skilled:
                raise ValueError(
                    f"operators: none has the skill {machine.name!r}; add it, or set its attention to 0"
                )
        return self

    @property
    def periods(self) -> int:
        return len(self.parts[0].demand)
