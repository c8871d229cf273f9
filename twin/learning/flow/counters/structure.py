"""The structure of a line whose stations send states and counts, but no part ids."""

from itertools import pairwise

import numpy as np

from twin.events import BLOCKED, IDLE, RESULTS, RUNNING, STARVED
from twin.learning.flow.counters.buffer_level import BufferLevel, StationCounts, readings
from twin.learning.flow.counters.station_order import Chain, chain_of
from twin.learning.flow.part_ids.journeys import natural
from twin.learning.flow.part_ids.routing import groups_of
from twin.learning.flow.structure import Edge, Link, Rate, Structure
from twin.learning.observed import Observed
from twin.learning.parameters.capacity import Readings, capacity_of
from twin.learning.parameters.scrap import verdict_counts
from twin.learning.result import Finished
from twin.schema import Floats
from twin.wording import listed


def structure_from_counts(observed: Observed, declared: list[Edge], entry: str | None) -> Structure:
    """`declared` holds the ends of the declared buffers, which are used if they reach every station."""
    structure = Structure(sorted(observed.machines, key=natural))
    gates = {station: StationCounts(observed, station) for station in structure.stations}
    edges = [edge for edge in declared if set(edge) <= set(gates)]
    closing = next((edge for edge in edges if edge[1] == entry), None)
    if len(gates) > 1 and len(groups_of(structure.stations, edges)) > 1:
        chain = _chain(observed, gates, structure.missing)
        structure.joined, edges = chain is not None, []
        if chain:
            structure.stations = _from_entry(chain, entry)
            closing = (structure.stations[-1], structure.stations[0]) if chain.closed else None
            edges = [*pairwise(structure.stations), *filter(None, [closing])]
    missed = {}
    for edge in edges:
        if sum(edge[0] == source or edge[1] == target for source, target in edges) > 1:
            structure.unmeasured.append(edge)
        else:
            link, missed[edge] = _link(*edge, gates, observed.tolerance)
            structure.links.append(link)
    _add_losses(structure, observed, {edge: share for edge, share in missed.items() if edge != closing})
    structure.handovers = {station: _handovers(observed, station) for station in gates}
    structure.muddled = _muddled(observed) if len(gates) > 1 else []
    if structure.joined:
        structure.finished = _finished(observed, [closing[0]] if closing else structure.exits)
    if closing and not structure.unmeasured:
        structure.links[edges.index(closing)].pallets = _pallets(structure.links, gates)
    return structure


def _from_entry(chain: Chain, entry: str | None) -> list[str]:
    """A ring has no first station, unless one is declared; take the first by name."""
    stations = chain.stations
    first = stations.index(entry if entry in stations else min(stations, key=natural)) if chain.closed else 0
    return stations[first:] + stations[:first]


def _add_losses(structure: Structure, observed: Observed, missed: dict[Edge, float]) -> None:
    """From verdicts, or else from one station counting more parts than the next or the one before."""
    scrapped, reworked = verdict_counts(observed, "scrap"), verdict_counts(observed, "rework")
    for station in structure.stations:
        made = observed.made(station)
        extra = max((-share / (1 - share) for edge, share in missed.items() if edge[1] == station), default=0)
        fewer = max((share for edge, share in missed.items() if edge[0] == station), default=0)
        # A counter of good parts shows its own station's scrap as a loss before it.
        fewer *= not any(scrapped[target] for source, target in missed if source == station)
        rework = reworked[station] or max(extra, 0) * made
        scrap = scrapped[station] or fewer * made - rework
        if 0.002 * made < scrap < made:
            structure.scrap[station] = Rate(scrap, made)
        if 0 < rework < made - max(scrap, 0):
            structure.rework[station] = (station, Rate(rework, made))


def _muddled(observed: Observed) -> list[str]:
    """All stations, if none is ever seen to wait between parts."""
    if any(timeline.has(STARVED, BLOCKED) for timeline in observed.timelines):
        return []
    waits = sum(len(timeline.spans(IDLE).start) for timeline in observed.timelines)
    return list(observed.machines) if waits < 0.02 * observed.history.output.parts.sum() else []


def _pallets(links: list[Link], gates: dict[str, StationCounts]) -> int:
    times = next(iter(gates.values())).counts[-500:]
    inside = sum(link.level_at(times) for link in links)
    held = sum(gate.taken(times) - gate.sent(times) for gate in gates.values())
    return max(round(float(np.median(inside + held))), 1)


def _chain(observed: Observed, gates: dict[str, StationCounts], missing: list[str]) -> Chain | None:
    made = {station: observed.made(station) for station in gates}
    if min(made.values()) == 0:
        return None
    if not any(timeline.has(STARVED, BLOCKED) for timeline in observed.timelines):
        missing.append(
            "The order of the stations cannot be told from counts alone. Send part ids with start and finish "
            "events, or the states starved and blocked, or declare the buffers."
        )
        return None
    few = [station for station in gates if made[station] < 0.65 * max(made.values()) - 50]
    if few:
        missing.append(
            f"Far fewer parts are counted at {listed(few)} than elsewhere, so the stations are not simply in "
            "series. Send part ids, or declare the buffers, or give parallel machines one station name."
        )
        return None
    chain = chain_of(gates, max(observed.working_seconds, 1.0))
    if chain is None:
        missing.append(
            "The stations have not starved or blocked each other often enough to show their order."
        )
    return chain


def _link(source: str, target: str, gates: dict[str, StationCounts], tolerance: float) -> tuple[Link, float]:
    before, after = gates[source], gates[target]
    transit, empty = _transit(before, after, tolerance)
    stock = BufferLevel(before, after, empty)
    free = before.counts + tolerance
    free = free[~before.blocked.cover(free) & (free <= after.counts[-1])]
    full = readings(before.blocked, before, after)
    if stock.lost and len(full) > 30:
        # The counters drift apart, so the readings nearest to a zeroing are the best.
        zeroed = np.abs(empty[np.rint(np.interp(full, empty, np.arange(len(empty)))).astype(int)] - full)
        full = full[zeroed <= np.quantile(zeroed, 0.3)]
    noise = 0 if stock.exact and not stock.lost and len(empty) else 1
    held = Readings.of(free, np.minimum(stock.level_at(free), stock.level_at(free + tolerance)) - noise)
    capacity = capacity_of(held, Readings(full, stock.level_at(full, full=True)))
    if not len(empty):
        capacity = capacity._replace(times_full=0)
    return Link(source, target, capacity, stock.level_at, transit), stock.lost


def _transit(before: StationCounts, after: StationCounts, tolerance: float) -> tuple[Floats, Floats]:
    """Transit times, and moments at which nothing is on the way.

    The part that ends a long wait has come through an empty buffer.
    """
    starved = after.starved
    if not (before.exact and len(starved.start) >= 3):
        return np.empty(0), readings(starved, before, after)
    longest = starved.where(starved.seconds >= np.sort(starved.seconds)[-max(3, len(starved.start) // 10)])
    sent = before.counts.take(np.searchsorted(before.counts, longest.start + tolerance), mode="clip")
    lag = longest.end - sent
    if np.quantile(lag, 0.25) <= tolerance or len(after.counters) > 1:
        return np.empty(0), readings(starved, before, after)
    clear = starved.where(starved.seconds > np.median(lag) + 2 * tolerance)
    return lag[lag > 0], clear.start + tolerance


def _handovers(observed: Observed, station: str) -> Floats:
    """Where nearly every part is followed by a spell that is idle, and neither starved nor blocked."""
    machines = observed.machines[station]
    if not any(timeline.has(STARVED, BLOCKED) for timeline in observed.timelines):
        return np.empty(0)
    idle = np.concatenate([observed.spans(machine, IDLE).seconds for machine in machines])
    runs = sum(len(observed.spans(machine, RUNNING).start) for machine in machines)
    made = observed.made(station)
    return idle * len(idle) / made if made and min(len(idle), runs) > made / 2 else np.empty(0)


def _finished(observed: Observed, exits: list[str]) -> Finished:
    """What the last stations counted, less what they rejected."""
    history, verdicts = observed.history, observed.history.verdicts
    machines = [machine for station in exits for machine in history.machines_of(station)]
    rows = np.isin(history.output.machine, machines)
    order = np.argsort(history.output.time[rows], kind="stable")
    time, parts = history.output.time[rows][order], history.output.parts[rows][order]
    bad = np.isin(verdicts.machine, machines) & np.isin(
        verdicts.result, [RESULTS.index("scrap"), RESULTS.index("rework")]
    )
    if len(time):
        counted_at = np.searchsorted(time, verdicts.time[bad] - observed.tolerance)
        np.subtract.at(parts, np.minimum(counted_at, len(time) - 1), 1)
    return Finished(time[parts > 0], parts[parts > 0])
