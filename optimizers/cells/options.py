"""The plant's settings for forming cells."""

from typing import Literal

from pydantic import Field

from optimizers.cells.cell import Cell
from optimizers.cells.problem.cost import CellCounts, CellSize, Money, Operator
from twin.schema import Model, Name, PositiveSeconds, Share


class MachineOptions(Model):
    depreciation: Money | None = None
    """For one machine in one period."""
    hourly_cost: Money | None = None
    relocation_cost: Money | None = None
    hours: float | None = Field(default=None, gt=0, le=1e6)
    """That one machine can work in a period; by default, the whole period."""
    attention: float = Field(default=1.0, ge=0, le=100)


class Options(MachineOptions):
    """A machine's keys, set here, hold for every station that does not set its own."""

    objective: Literal["efficacy", "cost"] = "efficacy"
    current: tuple[Cell, ...] = ()
    """Today's cells."""
    shared: tuple[Name, ...] = ()
    """Stations that serve the whole shop, such as packing, and belong to no cell."""
    min_share: Share = 0.0
    """For efficacy: a station counts for a product only if this share of its parts go there."""
    max_cells: int | None = Field(default=None, ge=1)
    max_machines: int | None = Field(default=None, ge=1)

    period: PositiveSeconds | None = None
    payback_within: PositiveSeconds = 365 * 86400.0
    cells: CellCounts = ()
    """The numbers of cells to compare; by default, today's."""
    cell_size: CellSize = CellSize()
    batch_size: int = Field(default=1, ge=1)
    transfer_cost: Money | None = None
    operators: tuple[Operator, ...] = ()
    machines: dict[Name, MachineOptions] = {}

    def at(self, station: str) -> MachineOptions:
        own = self.machines.get(station, MachineOptions()).model_dump(exclude_unset=True)
        return MachineOptions(**self.model_dump(include=set(MachineOptions.model_fields)) | own)
