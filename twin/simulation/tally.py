"""What every engine counts in one replication."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

from twin.model.routing import Routing
from twin.model.units import Units
from twin.schema import Floats


@dataclass(frozen=True)
class Tally:
    """Totals over `seconds` of working time. Stations and buffers are in the line's order."""

    seconds: float
    states: Floats
    """Seconds by station and by index into `STATES`, summed over the station's machines."""
    levels: Floats
    """By buffer, the level integrated over time."""
    work_in_process: float
    """The parts on machines and in buffers, integrated over time, in units of the line's output."""
    operations: Floats
    """By station, how often work on a part or a load ended."""
    failures: Floats
    scrapped: Floats
    """By station, in the units that it gives."""
    finished: float
    """Good parts that left the line."""
    lead_seconds: float
    """Their lead times, summed."""
    units: Floats
    """By station, the units that its operations gave, good or not."""

    def since(self, earlier: Self) -> Self:
        return type(self)(*(getattr(self, f.name) - getattr(earlier, f.name) for f in fields(self)))


def work_in_process(routing: Routing, held: Sequence[float], levels: Sequence[float]) -> float:
    """From what each station holds, in the units that it takes, and each buffer. A pallet is no part."""
    units = Units.of(routing.line)
    on_machines = sum(amount * size for amount, size in zip(held, units.taken.values(), strict=True))
    return on_machines + sum(
        level * units.taken[buffer.target]
        for level, buffer in zip(levels, routing.buffers, strict=True)
        if not buffer.pallets
    )
