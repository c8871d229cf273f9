"""Measures the buffer at each junction."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from twin.history.timeline import Spans
from twin.learning.flow.counters.buffer_fit import fitted_ceiling, fitted_floor
from twin.learning.flow.counters.buffer_level import BufferLevel, Side
from twin.learning.flow.counters.counts import StationCounts
from twin.learning.flow.counters.junctions import Junction
from twin.learning.flow.counters.operations import merged
from twin.learning.flow.structure import Edge, Link, Structure
from twin.learning.hypotheses import Hypotheses
from twin.learning.mechanisms.batches import load_keys
from twin.learning.mechanisms.restart_levels import (
    assumed_levels,
    common_share,
    levels_across,
    restart_levels,
)
from twin.learning.mechanisms.unseen.signs import unseen_station
from twin.learning.observed import Observed
from twin.schema import Floats

LATEST = 500
"""The counts at which the pallets in the loop are added up."""


def add_links(
    structure: Structure,
    observed: Observed,
    counts: dict[str, StationCounts],
    sides: dict[str, Side],
    junctions: list[Junction],
    closing: Edge | None,
    hypotheses: Hypotheses,
) -> None:
    """Also gives each station the keys for its loads, and notes any unseen station."""
    levels = {}
    for junction in junctions:
        if all(counts[station].units for station in (*junction.sources, *junction.targets)):
            own_sides = sides | _without_other_waits(sides, junction, junctions)
            levels[junction] = _level(structure, observed, own_sides, junction, closing, hypotheses)
        else:
            structure.unmeasured += junction.edges
    share = common_share(levels.values())
    if share:
        structure.unseen = [unseen.untimed() for unseen in structure.unseen]
    _zero_by_the_counters(observed, counts, levels)
    for junction, level in levels.items():
        structure.links += _links(junction, level)
        if level.source.waits_for_operator and not observed.feeds[junction.sources[0]].names_waits:
            # It may only have waited for its operator.
            structure.links[-1].capacity = structure.links[-1].capacity._replace(times_full=0)
        link = structure.links[-1]
        if any(unseen.between in junction.edges for unseen in structure.unseen):
            link.restart = levels_across(level, round(share * link.capacity.slots))
        elif junction.single and (share or level.restart != (1, 1)):
            link.restart = assumed_levels(level, round(share * link.capacity.slots))
    for station, own in counts.items():
        supply = next((level for j, level in levels.items() if j.targets == (station,)), None)
        structure.station_keys[station] |= load_keys(own, supply, observed.tolerance)
    for link in structure.links if not structure.unmeasured else ():
        if (link.source, link.target) == closing:
            link.pallets = _pallets(structure.links, sides)


def _without_other_waits(
    sides: dict[str, Side], junction: Junction, every: list[Junction]
) -> dict[str, Side]:
    """An assembly's side of one of its buffers."""
    if not junction.assembles:
        return {}
    others = [s for j in every if j != junction and j.targets == junction.targets for s in j.sources]
    feeders = tuple(sides[station].operations for station in others if sides[station].exact)
    source = _side(sides, junction.sources)
    blocked = Spans.union(Spans(source.operations.finish, source.operations.left).where(source.blocked))
    return {s: replace(sides[s], other_feeders=feeders, feeder_blocked=blocked) for s in junction.targets}


def _level(
    structure: Structure,
    observed: Observed,
    sides: dict[str, Side],
    junction: Junction,
    closing: Edge | None,
    hypotheses: Hypotheses,
) -> BufferLevel:
    source, target = (_side(sides, stations) for stations in (junction.sources, junction.targets))
    tolerance = observed.tolerance
    counted = restart_levels(source, target, tolerance, junction.assembles) if junction.single else (1, 1)
    both_tell = all(observed.feeds[name].names_waits for name in (*junction.sources, *junction.targets))
    may_hide = both_tell and junction.single and not junction.assembles and closing not in junction.edges
    across = _across(source, target, tolerance) if may_hide else None
    # Most buffers are plain, show no sign of a station, and are spared the fit.
    suspect = across and unseen_station(junction.edges[0], across, None, observed, counted)
    plain = counted == (1, 1) and _one_by_one(source) and _one_by_one(target)
    floor = ceiling = None
    if junction.single and (suspect or not plain):
        fit = (source.operations, target.operations, _spread(source, target, tolerance))
        restarts = "restart levels" in hypotheses.allowed
        floor, ceiling = fitted_floor(*fit, restarts, junction.assembles), fitted_ceiling(*fit, restarts)
    restart = (floor.level if floor else counted[0], ceiling.level if ceiling else counted[1])
    unseen = across and suspect and unseen_station(junction.edges[0], across, floor, observed, restart)
    if across and unseen and hypotheses.takes("unseen station"):
        structure.unseen.append(unseen)
        across.restart = counted if counted != (1, 1) and hypotheses.takes("restart levels") else (1, 1)
        return across
    if restart == (1, 1) or not hypotheses.takes("restart levels"):
        restart = (1, 1)
    if plain and restart == (1, 1):
        floor = ceiling = None
    loose = (junction.assembles or len(junction.targets) > 1, not junction.single)
    return BufferLevel(source, target, tolerance, loose=loose, restart=restart, floor=floor, ceiling=ceiling)


def _across(source: Side, target: Side, tolerance: float) -> BufferLevel:
    """The whole way past an unseen station. No wait shows it empty, so its zero is the lowest level seen."""
    across = BufferLevel(source, target, tolerance, loose=(True, True))
    across.zero_at_the_lowest()
    return across


def _spread(source: Side, target: Side, tolerance: float) -> float:
    return max(tolerance, float(source.operations.error.max()), float(target.operations.error.max()))


def _one_by_one(side: Side) -> bool:
    own = side.operations
    return bool(own.load.max() <= 1 and own.given.max() <= 1)


def _side(sides: dict[str, Side], stations: tuple[str, ...]) -> Side:
    if len(stations) == 1:
        return sides[stations[0]]
    own = [sides[station] for station in stations]
    return Side(merged([side.operations for side in own]), max(side.least_wait for side in own))


def _zero_by_the_counters(
    observed: Observed, counts: dict[str, StationCounts], levels: dict[Junction, BufferLevel]
) -> None:
    """A buffer that never ran empty gets its zero from ids, or from counters that began together.

    So does one before an assembly, whose waits may all have been for another feeder.
    """
    expected = {j: _zero_at_the_start(observed, counts, j.edges[0]) for j in levels if j.single}
    agree = [
        abs(levels[j].zero - zero) < 1 for j, zero in expected.items() if levels[j].zeroed and not j.assembles
    ]
    for junction, zero in expected.items():
        level, by_ids = levels[junction], _zero_by_ids(observed, junction.edges[0])
        if level.zeroed and (level.drifts or not junction.assembles):
            continue
        if by_ids is not None and by_ids <= level.zero:
            level.assume_zero(by_ids)
        elif agree and all(agree) and zero <= level.zero:
            level.assume_zero(zero)


def _zero_at_the_start(observed: Observed, counts: dict[str, StationCounts], edge: Edge) -> float:
    sent, made = (observed.feeds[station].first_count or 0.0 for station in edge)
    return made * counts[edge[1]].takes / counts[edge[1]].gives - sent


def _zero_by_ids(observed: Observed, edge: Edge) -> float | None:
    """How much further on a part is in the source's order of finishing than in the target's."""
    visits, parts = observed.history.visits, []
    for station in edge:
        rows = np.flatnonzero(
            np.isin(visits.machine, observed.machines[station]) & np.isfinite(visits.finish)
        )
        parts.append(visits.part[rows[np.argsort(visits.finish[rows], kind="stable")]])
    shared, first, second = np.intersect1d(parts[0], parts[1], return_indices=True)
    ahead = (first - second)[shared >= 0]
    return float(ahead[0]) if len(ahead) > len(parts[1]) / 2 and not np.ptp(ahead) else None


def _links(junction: Junction, level: BufferLevel) -> list[Link]:
    """Buffers that the counters cannot tell apart share the room evenly."""
    capacity, ways = level.capacity(), len(junction.edges)
    links = []
    for index, (source, target) in enumerate(junction.edges):
        own = capacity._replace(slots=(capacity.slots + ways - 1 - index) // ways)
        links.append(Link(source, target, own, _share_of(level, ways), level.transit, restart=level.restart))
    return links


def _share_of(level: BufferLevel, ways: int) -> Callable[[Floats], Floats]:
    return lambda times: level.level_at(times) / ways


def _pallets(links: list[Link], sides: dict[str, Side]) -> int:
    times = next(iter(sides.values())).operations.deliveries.time[-LATEST:]
    inside = sum(link.level_at(times) for link in links)
    held = sum(side.takings.at(times) - side.departures.at(times) for side in sides.values())
    return max(round(float(np.median(inside + held))), 1)
