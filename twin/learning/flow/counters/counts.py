"""What a station's counters show, in units and in operations."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from twin.learning.feed import polling_period
from twin.learning.observed import Observed
from twin.schema import Floats, Ints

BLOCKS = 8
"""The stretches of a log whose lowest levels show whether two counters drift apart."""
NEGLIGIBLE_PERIOD = 0.3
"""Stamps in whole seconds look like polls. Under this share of a step they count as exact."""
LEAST_LOSS = 0.002
"""A smaller share of missing parts changes no advice."""


@dataclass
class MachineCounts:
    """The readings at which one machine's counter rose."""

    time: Floats
    units: Floats
    product: Ints
    operations: Floats
    """Fewer than the units if it works on several at once, and more if it does not count its scrap."""
    rejected: Floats
    """Those of the operations that gave nothing."""
    period: float
    """The seconds between readings if it is read by the clock, and else 0."""
    placed: bool = False
    """Whether each operation that was not counted has a row of its own, at its likely end."""

    def with_scrap_at(self, times: Floats) -> "MachineCounts":
        """With an operation that gave nothing at each of those times."""
        rows = np.searchsorted(self.time, times)
        return replace(
            self,
            time=np.insert(self.time, rows, times),
            units=np.insert(self.units, rows, 0.0),
            product=np.insert(self.product, rows, self.product[np.minimum(rows, len(self.time) - 1)]),
            operations=np.insert(self.operations, rows, 1.0),
            rejected=np.insert(self.rejected, rows, 1.0),
            placed=True,
        )

    def as_counted(self, gives: int) -> "MachineCounts":
        """Without the operations that were only inferred.

        Unless they were placed, only some are found where no state shows the work. Counters that drift
        steadily apart are then easier to follow than counters that wander.
        """
        if self.placed:
            return self
        inferred = np.where(self.operations * gives > self.units + gives / 2, self.rejected, 0.0)
        return replace(self, operations=self.operations - inferred, rejected=self.rejected - inferred)


@dataclass
class StationCounts:
    """A station's counters, and the units that one of its operations takes and gives."""

    machines: dict[int, MachineCounts]
    takes: int = 1
    gives: int = 1
    partial_loads: bool = False
    named: bool = False
    """Whether the station says which parts it made."""

    @cached_property
    def time(self) -> Floats:
        """Of all readings, in order."""
        return np.sort(np.concatenate([own.time for own in self.machines.values()]))

    @property
    def units(self) -> float:
        return sum(float(own.units.sum()) for own in self.machines.values())

    @property
    def period(self) -> float:
        return max(own.period for own in self.machines.values())

    def copy(self) -> "StationCounts":
        """One in which other operations can be marked."""
        return replace(self, machines={machine: replace(own) for machine, own in self.machines.items()})

    def total_at(self, times: Floats) -> Floats:
        """The units counted up to each time."""
        totals = (
            np.append(0.0, np.cumsum(own.units))[np.searchsorted(own.time, times, "right")]
            for own in self.machines.values()
        )
        return sum(totals, np.zeros(len(times)))


def counts_of(observed: Observed, station: str) -> StationCounts:
    """As if each unit were an operation. Counts of one instant are one reading."""
    machines = {}
    for machine in observed.machines[station]:
        time, units = observed.output(machine)
        product = observed.history.output.product[observed.output_rows[machine]]
        last = np.flatnonzero(np.diff(time, append=np.inf) > 0)
        units = np.diff(np.cumsum(units)[last], prepend=0.0)
        period = polling_period(time[last], units)
        fine = (
            period < observed.tolerance and period * len(last) < NEGLIGIBLE_PERIOD * observed.working_seconds
        )
        machines[machine] = MachineCounts(
            time[last], units, product[last], units.copy(), np.zeros(len(last)), 0.0 if fine else period
        )
    visits = observed.history.visits
    return StationCounts(
        machines, named=bool((visits.part[np.isin(visits.machine, list(machines))] >= 0).any())
    )


def units_in_for_one_out(source: StationCounts, target: StationCounts) -> float:
    """How many units the source counts for each that the target counts."""
    times = min(source.time, target.time, key=len)
    if len(times) < 2:
        return 1.0
    sent, made = source.total_at(times), target.total_at(times)
    made = made - made.mean()
    return float(sent @ made / (made @ made)) if made.any() else 1.0


def lost_between(source: StationCounts, target: StationCounts) -> float:
    """The share of the source's units that the target never counts; negative if it counts more.

    A reset or a gap moves the counters apart once, so only a drift that goes on throughout is a loss.
    """
    times = target.time
    if len(times) < 4 * BLOCKS:
        return 0.0
    sent = source.total_at(times)
    distance = sent - target.total_at(times) * target.takes / target.gives
    blocks = np.array_split(np.arange(len(times)), BLOCKS)
    lowest = np.array([block[distance[block].argmin()] for block in blocks])
    drift = np.diff([distance[block].min() for block in blocks])
    if abs(np.sign(drift).sum()) < BLOCKS - 3:
        return 0.0
    usual = np.abs(drift - np.median(drift)) <= 3 * target.takes + np.abs(np.median(drift))
    among = float(np.diff(sent[lowest])[usual].sum())
    share = float(drift[usual].sum()) / max(among, 1.0)
    return share if abs(share) >= LEAST_LOSS and abs(share) * among >= BLOCKS else 0.0
