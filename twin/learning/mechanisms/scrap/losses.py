"""Scrap and rework from counters: which station lost the parts that one counts and the next does not.

A station that counts only good parts works twice before some of its counts. Otherwise the loss is its
feeder's, which counted the part and then threw it away.
"""

from dataclasses import dataclass, field

import numpy as np

from twin.events import RESULTS
from twin.learning.flow.counters.counts import StationCounts, lost_between
from twin.learning.flow.counters.junctions import Junction, together
from twin.learning.flow.counters.operations import merged
from twin.learning.flow.counters.waits.inference import WaitPainter
from twin.learning.flow.structure import Edge, Rate
from twin.learning.hypotheses import Hypotheses
from twin.learning.mechanisms.batches import PACKS_FROM
from twin.learning.mechanisms.scrap.double_work import double_work
from twin.learning.mechanisms.scrap.placement import Placement, place_scrap
from twin.learning.observed import Observed
from twin.learning.parameters.capacity import Capacity
from twin.schema import Floats

MOST_SCRAP = 1 - 1 / PACKS_FROM
"""Counters that differ by more count in different units, as before and after a packer."""


@dataclass
class Losses:
    """By station, as in `Structure`."""

    scrap: dict[str, Rate] = field(default_factory=dict)
    rework: dict[str, tuple[str, Rate]] = field(default_factory=dict)
    uncounted: set[str] = field(default_factory=set)
    """The stations that count only good parts."""
    on_the_way: dict[Edge, float] = field(default_factory=dict)
    """The share of the parts that a source counted, and that its target never worked on."""
    capacities: dict[Edge, Capacity] = field(default_factory=dict)
    """Those that were found on the way. Misplaced scrap blurs any that is read off afterwards."""


def find_losses(
    observed: Observed,
    counts: dict[str, StationCounts],
    junctions: list[Junction],
    hypotheses: Hypotheses,
    painter: WaitPainter,
) -> Losses:
    """Marks the lost parts in `counts`, adds the operations that were not counted, and repaints the waits.

    Stations go from the last to the first, since the uncounted operations of one hold up the one before.
    """
    rejects = {station: _rejects(observed, station) for station in counts}
    lost = {
        junction: lost_between(together(counts, junction.sources), together(counts, junction.targets))
        for junction in junctions
    }
    losses = Losses()
    thrown_away: dict[int, Floats] = {}
    for station, own in reversed(counts.items()):
        feeding = [junction for junction in junctions if station in junction.targets]
        before = min((lost[junction] for junction in feeding), default=None)
        after = max((lost[junction] for junction in junctions if station in junction.sources), default=0.0)
        operations, told = _operations(own), sum(map(len, rejects[station].values()))
        missing = operations * before / (1 - before) if before and before < MOST_SCRAP else 0.0
        if missing < 0 and not _verdicts(observed, station, "rework"):
            losses.rework[station] = (station, Rate(-missing, operations))
        # A first station's rejects were not counted if the next one gets all that it did count.
        unseen = missing > told / 2 if before is not None else after * operations < told / 2
        if told and not unseen:
            _mark_rejects(own, rejects[station], observed.tolerance)
            continue
        # Where waits are named, a second operation shows in the running time alone.
        names_waits = observed.feeds[station].names_waits
        in_doubt = (
            missing > 0 and not told and not (names_waits and double_work(observed, station, own, missing))
        )
        placed = None
        if in_doubt and (found := _placement(observed, station, own, feeding, missing, painter)):
            junction, placed = found
            missing = placed.parts
            if junction.single:
                losses.capacities[junction.edges[0]] = placed.capacity
        if placed and not placed.here:
            thrown_away |= placed.times
            lost[junction] = missing / (missing + operations)
            continue
        if told:
            _add_rejects(own, rejects[station])
        elif missing <= 0 or not _add_uncounted(observed, station, own, placed, missing, hypotheses):
            continue
        painter.paint()
        losses.uncounted.add(station)
        losses.scrap[station] = Rate(told or missing, operations + (told or missing))
    for station, own in counts.items():
        _add_counted_losses(losses, observed, station, _operations(own), lost, rejects[station])
        if station in losses.scrap and not any(read.rejected.any() for read in own.machines.values()):
            following = [name for j in junctions if station in j.sources for name in j.targets]
            inferred = {m: thrown_away[m] for m in own.machines if m in thrown_away and own.gives == 1}
            _mark_rejects(
                own, _never_seen_again(observed, station, following) or inferred, observed.tolerance
            )
    if any(
        read.rejected.any() for s in counts.keys() - losses.uncounted for read in counts[s].machines.values()
    ):
        painter.paint()
    return losses


def _placement(
    observed: Observed,
    station: str,
    own: StationCounts,
    feeding: list[Junction],
    missing: float,
    painter: WaitPainter,
) -> tuple[Junction, Placement] | None:
    """By the feeder that tells most."""
    operations, scrap, tried = painter.operations, missing / (missing + _operations(own)), []
    for junction in (junction for junction in feeding if junction.targets == (station,)):
        source = merged([operations[name] for name in junction.sources])
        if placed := place_scrap(observed, painter.reported, source, operations[station], scrap, own.named):
            tried.append((junction, placed))
    return max(tried, key=lambda own: own[1].likelihood, default=None)


def _add_uncounted(
    observed: Observed,
    station: str,
    own: StationCounts,
    placed: Placement | None,
    missing: float,
    hypotheses: Hypotheses,
) -> bool:
    """Whether the station itself scrapped the `missing` parts. If so, they are added to its operations."""
    times = placed.times if placed else double_work(observed, station, own, missing)
    if not times or not hypotheses.takes("scrap"):
        return False
    if placed and not observed.feeds[station].shows_waits:
        own.machines = {machine: read.with_scrap_at(times[machine]) for machine, read in own.machines.items()}
    else:
        _add_rejects(own, times)
    return True


def _add_counted_losses(
    losses: Losses,
    observed: Observed,
    station: str,
    operations: float,
    lost: dict[Junction, float],
    rejects: dict[int, Floats],
) -> None:
    """Those that the station counted before it lost them."""
    after = [j for j in lost if station in j.sources and not losses.uncounted & set(j.targets)]
    fewer = max((lost[junction] for junction in after), default=0.0) * operations
    losses.on_the_way |= {j.edges[0]: max(lost[j], 0.0) for j in after if j.single}
    reworked = _verdicts(observed, station, "rework")
    told = 0 if station in losses.uncounted else sum(map(len, rejects.values()))
    scrap = told or max(fewer - reworked, 0.0) * (fewer < MOST_SCRAP * operations)
    if station in losses.uncounted and scrap:
        scrap += losses.scrap[station].parts
    if 0 < scrap < operations:
        losses.scrap[station] = Rate(scrap, operations)
    if 0 < reworked < operations - scrap:
        losses.rework[station] = (station, Rate(reworked, operations))


def _operations(counts: StationCounts) -> float:
    return sum(float(own.operations.sum()) for own in counts.machines.values())


def _verdicts(observed: Observed, station: str, result: str) -> int:
    verdicts = observed.history.verdicts
    here = np.isin(verdicts.machine, observed.history.machines_of(station))
    return int(np.count_nonzero(here & (verdicts.result == RESULTS.index(result))))


def _rejects(observed: Observed, station: str) -> dict[int, Floats]:
    """By machine, the time of each part that the plant reports as scrap."""
    verdicts, machines = observed.history.verdicts, observed.machines[station]
    scrap = verdicts.result == RESULTS.index("scrap")
    others = [machine for machine in observed.history.machines_of(station) if machine not in machines]
    owner = np.where(np.isin(verdicts.machine, others), machines[0], verdicts.machine)
    counters, found = observed.history.rejects, {}
    for machine in machines:
        rows = counters.machine == machine
        counted = np.repeat(counters.time[rows], np.rint(counters.parts[rows]).astype(np.int64))
        found[machine] = max(verdicts.time[scrap & (owner == machine)], counted, key=len)
    return found


def _never_seen_again(observed: Observed, station: str, following: list[str]) -> dict[int, Floats]:
    """By machine, the finishes of the parts that no following station names, if those name nearly all."""
    visits = observed.history.visits
    later = np.isin(visits.machine, [machine for name in following for machine in observed.machines[name]])
    gone = (visits.part >= 0) & ~np.isin(visits.part, visits.part[later])
    here = np.isin(visits.machine, observed.machines[station])
    if not (here & ~gone).any() or gone[here].mean() > 0.5:
        return {}
    gone &= visits.finish < np.nanmax(visits.finish[here & ~gone], initial=-np.inf)
    return {
        machine: visits.finish[gone & (visits.machine == machine)] for machine in observed.machines[station]
    }


def _mark_rejects(counts: StationCounts, rejects: dict[int, Floats], tolerance: float) -> None:
    """Each was counted, by the first reading from then on."""
    for machine, times in rejects.items():
        own = counts.machines[machine]
        rows = np.searchsorted(own.time, times - tolerance)
        own.rejected = np.minimum(
            np.bincount(rows, minlength=len(own.time) + 1)[:-1] / counts.gives, own.operations
        )


def _add_rejects(counts: StationCounts, rejects: dict[int, Floats]) -> None:
    """Each is an operation before the first count from then on."""
    for machine, times in rejects.items():
        own = counts.machines[machine]
        rows = np.searchsorted(own.time, times)
        own.rejected = np.bincount(rows, minlength=len(own.time) + 1)[:-1].astype(float)
        own.operations = own.operations + own.rejected
