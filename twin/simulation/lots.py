"""A fast line with long buffers, simulated a lot of parts at a time.

What such a line loses depends on how long its buffers last against its stops, and not on the single bottle.
So a lot stands for many parts: it takes as long as they do together, and a buffer has a slot for each lot.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from twin.model.distributions import Constant, Distribution, Lognormal
from twin.model.elements import Buffer, Station
from twin.model.line import Line
from twin.model.units import Units
from twin.schema import Ints
from twin.simulation.inputs.streams import Draws
from twin.simulation.tally import Tally

LOTS_IN_A_BUFFER = 50
"""The fewest that the mean buffer holds, so that rounding changes a capacity by 1% at most."""
LOTS_IN_A_REPAIR = 15
"""The fewest that the line would make during its shortest kind of stop."""
SMALLEST_LOT = 4
"""Less would not save enough to be worth an approximation."""
_SPREAD_SAMPLES = 4096


@dataclass(frozen=True)
class Lots:
    """The line's smallest unit goes in lots of `size`; 1 means part by part. Packs still go singly."""

    size: int = 1
    output: int = 1
    """The units of the line's output for which one of `coarse(line)` stands."""

    @classmethod
    def of(cls, line: Line) -> Self:
        """The largest lots that leave the line's rate as it is."""
        if (
            max((buffer.capacity or 0 for buffer in line.buffers), default=0)
            < SMALLEST_LOT * LOTS_IN_A_BUFFER
        ):
            return cls()
        fine = _fine_stations(line)
        if not _can_go_in_lots(line, fine):
            return cls()
        slots = [_shortest_span(b) for b in line.buffers if b.source in fine and b.capacity is not None]
        most = min(
            sum(slots) / max(len(slots), 1) / LOTS_IN_A_BUFFER,
            _parts_in_a_repair(line, fine) / LOTS_IN_A_REPAIR,
        )
        loads = math.gcd(*(s.takes for s in line.stations if s.takes > 1 and _takes_fine(line, s, fine)))
        size = max((n for n in range(SMALLEST_LOT, int(most) + 1) if loads % n == 0), default=1)
        return cls(size, size if len(fine) == len(line.stations) else 1)

    @classmethod
    def for_all(cls, lines: Iterable[Line]) -> Self:
        """Variants of one line go in the same lots, those of the median, to share their random numbers."""
        each = sorted(map(cls.of, lines), key=lambda lots: lots.size)
        return each[(len(each) - 1) // 2] if each else cls()

    def coarse(self, line: Line) -> Line:
        """The line whose parts are this one's lots."""
        if self.size == 1:
            return line
        fine = _fine_stations(line)
        buffers = [self._buffer(buffer) if buffer.source in fine else buffer for buffer in line.buffers]
        stations = [self._station(line, station, fine) for station in line.stations]
        return line.replace(stations=tuple(stations), buffers=tuple(buffers))

    def slots(self, line: Line) -> Ints:
        """By buffer, the slots of the line for which one of `coarse(line)` stands."""
        fine = _fine_stations(line) if self.size > 1 else set()
        return np.array([self.size if buffer.source in fine else 1 for buffer in line.buffers], np.int64)

    def in_parts(self, line: Line, tally: Tally) -> Tally:
        """The tally of `coarse(line)`, in the line's own units."""
        if self.size == 1:
            return tally
        fine = _fine_stations(line)
        given = np.array([self.size if station.name in fine else 1 for station in line.stations])
        singly = np.array([not station.works_in_loads for station in line.stations])
        return replace(
            tally,
            levels=tally.levels * self.slots(line),
            work_in_process=tally.work_in_process * self.output,
            operations=tally.operations * np.where(singly, given, 1),
            scrapped=tally.scrapped * given,
            finished=tally.finished * self.output,
            lead_seconds=tally.lead_seconds * self.output,
            units=tally.units * given,
        )

    def _buffer(self, buffer: Buffer) -> Buffer:
        return (
            buffer if buffer.capacity is None else buffer.replace(capacity=round(buffer.capacity / self.size))
        )

    def _station(self, line: Line, station: Station, fine: set[str]) -> Station:
        if not _takes_fine(line, station, fine):
            return station
        size, arrivals = self.size, station.arrivals
        station = station.replace(arrivals=arrivals and _summed(arrivals, size, 1 / size))
        if station.works_in_loads:
            least = station.least_load and math.ceil(station.least_load / size)
            gives = station.gives if station.changes_unit else station.gives // size
            return station.replace(takes=station.takes // size, gives=gives, least_load=least)
        # Uneven cycles cost about their variance over the slots plus one, which this keeps as it is.
        slots = [
            b.capacity
            for b in line.buffers
            if station.name in (b.source, b.target) and b.capacity is not None
        ]
        kept = (round(min(slots) / size) + 1) / (min(slots) + 1) if slots else 1 / size
        handover = station.handover and _summed(station.handover, size, kept)
        return station.replace(cycle=_summed(station.cycle, size, kept), handover=handover)


def _shortest_span(buffer: Buffer) -> float:
    """The slots of a buffer or, if it has restart levels, those that a machine waits for."""
    return (buffer.capacity or 0) * min(buffer.restart_fill or 1, buffer.restart_clear or 1)


def _fine_stations(line: Line) -> set[str]:
    """Those that give the line's smallest unit."""
    given = Units.of(line).given
    smallest = min(given.values())
    return {name for name, size in given.items() if size == smallest}


def _takes_fine(line: Line, station: Station, fine: set[str]) -> bool:
    return station.name in fine or any(b.target == station.name and b.source in fine for b in line.buffers)


def _can_go_in_lots(line: Line, fine: set[str]) -> bool:
    """Not where it matters which part comes next, or who is free for a single one."""
    if line.pallets or line.route or len(line.products) > 1 or line.sequence:
        return False
    for station in line.stations:
        cuts = station.gives > 1 and station.changes_unit
        packs_into_fine = station.name in fine and station.changes_unit
        by_part = station.cycle_by_product or station.changeovers or station.operator or station.rework
        if cuts or packs_into_fine or by_part or not isinstance(station.machines, int):
            return False
        takes_lots = station.name not in fine and _takes_fine(line, station, fine)
        if takes_lots and (station.assembly or station.takes == 1):
            return False
    return True


def _parts_in_a_repair(line: Line, fine: set[str]) -> float:
    """What the slowest machine makes during the shortest kind of stop; 0 on a line that never stops."""
    repairs = [mode.time_to_repair.expected for station in line.stations for mode in station.failure_modes]
    cycles = [s.cycle.expected for s in line.stations if s.name in fine and not s.works_in_loads]
    return min(repairs) / max(cycles) if repairs and any(cycles) else 0.0


def _summed(time: Distribution, count: int, variance_kept: float) -> Distribution:
    """The time of a lot. `variance_kept` is its squared CV as a share of one part's."""
    mean, cv = count * time.expected, _cv(time.replace(evidence=None)) * math.sqrt(variance_kept)
    return Lognormal(mean=mean, cv=cv) if cv else Constant(value=mean)


@lru_cache(maxsize=1024)
def _cv(time: Distribution) -> float:
    if isinstance(time, Constant) or not time.expected:
        return 0.0
    if isinstance(time, Lognormal):
        return time.cv * time.mean / time.expected
    return float(Draws(0).times(time, "spread").take(_SPREAD_SAMPLES).std()) / time.expected
