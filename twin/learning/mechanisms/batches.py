"""Stations that work on several units at once: ovens and moulds, packers and cutters."""

import math
from typing import Any

import numpy as np

from twin.events import RUNNING
from twin.history.timeline import WAITING
from twin.learning.flow.counters.buffer_level import BufferLevel
from twin.learning.flow.counters.counts import StationCounts, units_in_for_one_out
from twin.learning.flow.counters.finishes import near
from twin.learning.hypotheses import Hypotheses
from twin.learning.observed import Observed
from twin.schema import Floats

FEWEST_LOADS = 8
NEARLY_ALL = 0.97
"""The share of a counter's steps that a load must divide. A lost event spoils a few."""
MOSTLY = 0.7
RARE = 0.01
"""Loads that are smaller or larger than all but this share are put down to lost events."""
SLACK = 0.15
"""By how much a ratio of counts may fall short of a whole number. Scrap can only raise it."""
PACKS_FROM, CUTS_BELOW = 1.7, 0.6
"""Units in for each unit out. Between these, the difference is put down to scrap or rework."""
LARGEST = 10_000


def find_loads(observed: Observed, counts: dict[str, StationCounts], hypotheses: Hypotheses) -> None:
    """Sets `gives` at the stations whose counters rise by a whole load for each operation."""
    one_by_one = any(not own.period and np.median(_steps(own)) == 1 for own in counts.values() if own.units)
    sizes = {station: _load(observed, station, own, one_by_one) for station, own in counts.items()}
    by_ids = any(observed.feeds[station].starts for station in counts)
    if len(set(sizes.values())) == 1 and not by_ids:
        # It is the counters that go by boxes, and not every machine.
        return
    for station, (size, partial) in sizes.items():
        if size > 1 and hypotheses.takes("batches"):
            own = counts[station]
            own.takes, own.gives, own.partial_loads = size, size, partial
            for machine in own.machines.values():
                loads = machine.units / size
                machine.operations = np.maximum(np.ceil(loads) if partial else np.round(loads), 1)


def find_ratio(source: StationCounts, target: StationCounts, hypotheses: Hypotheses) -> None:
    """Sets what the target takes, and gives, where its counter is in other units than the source's."""
    if len(target.time) < FEWEST_LOADS or target.partial_loads:
        return
    taken = units_in_for_one_out(source, target) * target.gives
    if not 1 / LARGEST < taken < LARGEST:
        return
    if taken < CUTS_BELOW and hypotheses.takes("batches"):
        pieces = math.ceil(1 / taken - SLACK)
        target.takes, target.gives = 1, target.gives * pieces
        for machine in target.machines.values():
            machine.operations = machine.operations / pieces
    elif (taken > PACKS_FROM or target.gives > 1) and hypotheses.takes("batches"):
        as_many = 1 - SLACK < taken / target.gives < 1 + 2 * SLACK
        target.takes = target.gives if as_many else max(math.floor(taken + SLACK), 1)


def in_one_unit(counts: dict[str, StationCounts], source: str, target: str) -> bool:
    """Whether the two count about as many, so that neither packs nor cuts what the other gives."""
    return CUTS_BELOW * counts[target].units < counts[source].units < PACKS_FROM * counts[target].units


def load_keys(counts: StationCounts, supply: BufferLevel | None, tolerance: float) -> dict[str, Any]:
    """The station's keys in a line file."""
    keys: dict[str, Any] = {"takes": counts.takes, "gives": counts.gives}
    if not counts.partial_loads:
        return keys
    steps = _steps(counts)
    keys["least_load"] = max(round(float(np.quantile(steps, RARE, method="lower"))), 1)
    if supply is None:
        return keys
    own = supply.target.operations
    rows = np.flatnonzero(own.heard & (own.load < counts.takes) & (own.load > keys["least_load"]))
    first_unit = own.loaded_through[rows] - own.load[rows] + 1 + supply.zero
    waited = own.start[rows] - np.maximum(
        supply.source.operations.deliveries.when(first_unit), own.free[rows]
    )
    if len(rows) >= FEWEST_LOADS and np.median(waited) > 2 * tolerance:
        keys["longest_wait"] = float(f"{np.median(waited):.4g}")
    return keys


def _steps(counts: StationCounts) -> Floats:
    return np.concatenate([own.units for own in counts.machines.values()])


def _load(observed: Observed, station: str, counts: StationCounts, one_by_one: bool) -> tuple[int, bool]:
    """The units in a full load, and whether smaller loads are run too."""
    steps = np.rint(_steps(counts)).astype(np.int64)
    steps = steps[(steps > 0) & (steps <= LARGEST)]
    if len(steps) < FEWEST_LOADS or np.mean(steps > 1) < 1 - MOSTLY:
        return 1, False
    commonest = int(np.bincount(steps).argmax())
    divisors = [size for size in range(commonest, 0, -1) if commonest % size == 0]
    size = next(size for size in divisors if np.mean(steps % size == 0) >= NEARLY_ALL)
    if counts.period:
        return size, False
    if not _waits_only_at_counts(observed, station, counts):
        return 1, False
    others_are_exact = one_by_one or observed.feeds[station].starts
    if size == 1 and others_are_exact and _takes_as_long_for_fewer(observed, counts):
        return int(np.quantile(steps, 1 - RARE, method="lower")), True
    return size, False


def _waits_only_at_counts(observed: Observed, station: str, counts: StationCounts) -> bool:
    """A machine that makes its units one by one, and reports them by the box, also waits in between."""
    if not observed.feeds[station].names_waits:
        return True
    prompt = [
        near(own.time, moments, observed.tolerance)
        for machine, own in counts.machines.items()
        for moments in [observed.spans(machine, *WAITING).start]
    ]
    return bool(np.mean(np.concatenate([[True], *prompt])) >= MOSTLY)


def _takes_as_long_for_fewer(observed: Observed, counts: StationCounts) -> bool:
    """Whether the time of a step varies less than the time for each of its units."""
    seconds, units = [], []
    for machine, own in counts.machines.items():
        seconds.append(np.diff(observed.spans(machine, RUNNING).until(own.time)))
        units.append(own.units[1:])
    whole = np.log(np.maximum(np.concatenate(seconds), 1e-3))
    each = whole - np.log(np.concatenate(units))
    return bool(np.ptp(np.quantile(whole, [0.05, 0.6])) < np.ptp(np.quantile(each, [0.05, 0.95])))
