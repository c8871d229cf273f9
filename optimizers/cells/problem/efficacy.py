"""The efficacy model's input: parts with their routes, limits on the cells, and today's cells."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from optimizers.cells.cell import Cell, check_distinct, check_known
from optimizers.current import as_in_a_result
from twin.schema import Flags, Model, Name


class Part(Model):
    name: Name
    route: tuple[Name, ...] = Field(min_length=1)


class EfficacyProblem(Model):
    name: Name | None = None
    objective: Literal["efficacy"] = "efficacy"
    parts: tuple[Part, ...] = Field(min_length=1)
    machines: tuple[Name, ...] = ()
    """Needed only for machines that are on no route."""
    max_cells: int | None = Field(default=None, ge=1)
    max_machines: int | None = Field(default=None, ge=1)
    """In one cell."""
    current: Annotated[tuple[Cell, ...] | None, as_in_a_result("cells")] = None

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        check_distinct("parts", self.part_names)
        check_distinct("machines", self.machines)
        if self.machines:
            check_known("parts", "machine", (name for p in self.parts for name in p.route), self.machines)
        if self.current is not None:
            placed = [name for cell in self.current for name in cell.machines]
            families = [name for cell in self.current for name in cell.parts]
            check_distinct("current", placed)
            check_distinct("current", families)
            check_known("current", "machine", placed, self.machine_names)
            check_known("current", "part", families, self.part_names)
            if missing := [name for name in self.machine_names if name not in placed]:
                raise ValueError(f"current: no cell holds {', '.join(missing)}")
        return self

    @property
    def machine_names(self) -> list[str]:
        return list(self.machines or dict.fromkeys(name for part in self.parts for name in part.route))

    @property
    def part_names(self) -> list[str]:
        return [part.name for part in self.parts]

    def matrix(self) -> Flags:
        """Whether each machine works on each part."""
        routes = [set(part.route) for part in self.parts]
        return np.array([[name in route for route in routes] for name in self.machine_names])
