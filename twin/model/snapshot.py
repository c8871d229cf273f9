"""The state of a line at one moment, from which a simulation can start."""

from pydantic import Field

from twin.model.campaigns import RunInProgress
from twin.schema import Model, Name, Seconds


class Lot(Model):
    """Parts of one product that follow each other."""

    product: Name
    parts: int = Field(ge=1)


class MachineSnapshot(Model):
    holds_part: bool = False
    finished: bool = False
    """The part is done and waits for room."""
    units: int | None = Field(default=None, ge=0)
    """Where a machine works in loads: the units that it holds or, with no part, has gathered so far.

    By default, a machine that holds a part has all that an operation gives.
    """
    product: Name | None = None
    worked: Seconds = 0.0
    down_for: Seconds | None = None
    """How long the present stop has lasted; None if the machine is up."""
    since_failure: Seconds | None = None
    """Running time since the last repair; None if unknown."""
    changing_for: Seconds | None = None
    """How long a changeover from `product` has lasted; None if there is none."""


class Snapshot(Model):
    time: float | None = None
    """Epoch seconds, which place the start in the line's calendar."""
    levels: dict[Name, int] = Field(default={})
    products: dict[Name, Name] = Field(default={})
    """By buffer, the product of the parts in it. Where it is left out, they are of the line's mix."""
    contents: dict[Name, tuple[Lot, ...]] = Field(default={})
    """By buffer, the products of its parts, the next to leave first. It wins over `products`."""
    machines: dict[Name, tuple[MachineSnapshot, ...]] = Field(default={})
    """By station. A machine that is left out is empty and up."""
    campaign: RunInProgress | None = None
    """Where the line's `campaigns` stand. If it is left out, they start at a random point."""
    queue: tuple[Lot, ...] = ()
    """What is launched next, such as the rest of the orders under way. It wins over `campaign`."""
