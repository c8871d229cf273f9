"""The structure of a line from its counts, with or without states."""

import numpy as np

from twin.events import DOWN, IDLE, RESULTS, RUNNING
from twin.history.timeline import Spans
from twin.learning.flow.counters.buffer_level import Side
from twin.learning.flow.counters.counts import StationCounts, counts_of
from twin.learning.flow.counters.joins import with_other_joins
from twin.learning.flow.counters.junctions import Junction, assemblies_of, junctions_of, together
from twin.learning.flow.counters.layouts import layouts_of, why_unknown
from twin.learning.flow.counters.links import add_links
from twin.learning.flow.counters.operations import Operations, operations_of
from twin.learning.flow.counters.repairs import paint_repairs
from twin.learning.flow.counters.waits.hold_ups import FAR
from twin.learning.flow.counters.waits.inference import WaitPainter
from twin.learning.flow.part_ids.journeys import natural
from twin.learning.flow.part_ids.routing import groups_of
from twin.learning.flow.structure import Known, Link, Structure
from twin.learning.hypotheses import Hypotheses, Layout
from twin.learning.mechanisms.batches import find_loads, find_ratio
from twin.learning.mechanisms.branches import set_split, with_branches
from twin.learning.mechanisms.operators import Pool, operator_keys, operator_pools
from twin.learning.mechanisms.scrap.losses import Losses, find_losses
from twin.learning.observed import Observed
from twin.learning.result import Finished
from twin.schema import Floats

SAME_PRODUCTS = 0.5
"""The main feeder names more than this share of an assembly's products; some may still be on their way."""


def structure_from_counts(observed: Observed, known: Known, hypotheses: Hypotheses) -> Structure:
    """Also paints the waits and repairs that the stations do not report."""
    counts = {station: counts_of(observed, station) for station in sorted(observed.machines, key=natural)}
    find_loads(observed, counts, hypotheses)
    layout = _layout(observed, counts, known, hypotheses)
    if layout is None:
        return Structure(list(counts), joined=False, missing=[why_unknown(observed, counts)])
    order = layout.in_order(list(counts))
    counts = {station: counts[station] for station in order}
    layout.edges.sort(key=lambda edge: (order.index(edge[0]), order.index(edge[1])))
    assemblies = assemblies_of(layout.edges, counts)
    junctions = junctions_of([*layout.edges, *filter(None, [layout.closing])], assemblies)
    forward = [junction for junction in junctions if layout.closing not in junction.edges]
    for junction in forward:
        for target in junction.targets if len(junction.targets) == 1 else ():
            find_ratio(together(counts, junction.sources), counts[target], hypotheses)
    pools = operator_pools(observed, _operations(observed, counts))
    pools = pools if pools and hypotheses.takes("operators") else []
    losses, sides = _reconstruct(observed, counts, junctions, forward, pools, hypotheses)

    structure = Structure(list(counts), scrap=losses.scrap, rework=losses.rework)
    add_links(structure, observed, counts, sides, junctions, layout.closing, hypotheses)
    _add_placed_capacities(structure, losses)
    structure.unseen = [
        own._replace(loses_parts=losses.on_the_way.get(own.between, 0.0)) for own in structure.unseen
    ]
    for fork in (junction for junction in forward if len(junction.targets) > 1):
        set_split(structure, observed, fork)
    operator_keys(structure, observed, pools)
    # The part that goes on from an assembly, with its product, is that of the buffer listed first.
    structure.links.sort(key=lambda link: link.target in assemblies and _other_products(observed, link))
    for station in assemblies:
        structure.station_keys[station]["assembly"] = True
    attended = {station for pool in pools for station in pool.stations}
    structure.handovers = {s: _handovers(observed, s, counts[s]) for s in counts if s not in attended}
    exits = [layout.closing[0]] if layout.closing else structure.exits
    structure.finished = _finished(observed, exits, losses.uncounted)
    return structure


def _layout(
    observed: Observed, counts: dict[str, StationCounts], known: Known, hypotheses: Hypotheses
) -> Layout | None:
    """Known buffers are used if they reach every station."""
    edges = [edge for edge in known.edges if set(edge) <= set(counts)]
    if len(groups_of(list(counts), edges)) <= 1:
        closing = next((edge for edge in edges if edge[1] == known.entry), None)
        return Layout([edge for edge in edges if edge != closing], closing)
    layouts = hypotheses.layouts = hypotheses.layouts or _layouts(observed, counts, known, hypotheses)
    return layouts[min(hypotheses.layout, len(layouts) - 1)] if layouts else None


def _layouts(
    observed: Observed, counts: dict[str, StationCounts], known: Known, hypotheses: Hypotheses
) -> list[Layout]:
    sides = {name: Side(own, 2 * observed.tolerance) for name, own in _operations(observed, counts).items()}
    layouts = with_branches(layouts_of(observed, counts, sides, known), observed, counts, sides, known)
    if "assembly" in hypotheses.allowed:
        layouts = with_other_joins(layouts, observed, counts, hypotheses.allowed)
    return [layout for layout in layouts if layout.mechanism in (None, *hypotheses.allowed)]


def _operations(observed: Observed, counts: dict[str, StationCounts]) -> dict[str, Operations]:
    return {station: operations_of(observed, station, own) for station, own in counts.items()}


def _add_placed_capacities(structure: Structure, losses: Losses) -> None:
    """Placing scrap finds the size of the buffer before it, or a bound. A change of size overrules that."""
    hidden = {unseen.between for unseen in structure.unseen}
    for link in structure.links:
        found = losses.capacities.get(edge := (link.source, link.target))
        if found is None or edge in hidden or link.capacity.since is not None:
            continue
        if found.times_full and link.restart == (1, 1):
            link.capacity = found._replace(times_full=max(link.capacity.times_full, 1))
        elif found.slots < link.capacity.slots:
            link.capacity = link.capacity._replace(slots=found.slots)
            link.restart = min(link.restart[0], found.slots), min(link.restart[1], found.slots)


def _other_products(observed: Observed, link: Link) -> bool:
    """Whether the target counts products that the source does not, which then makes components."""
    history, output = observed.history, observed.history.output
    sent, made = (
        np.unique(output.product[np.isin(output.machine, history.machines_of(station))])
        for station in (link.source, link.target)
    )
    return bool(np.isin(made, sent).mean() <= SAME_PRODUCTS)


def _reconstruct(
    observed: Observed,
    counts: dict[str, StationCounts],
    junctions: list[Junction],
    forward: list[Junction],
    pools: list[Pool],
    hypotheses: Hypotheses,
) -> tuple[Losses, dict[str, Side]]:
    """Paints waits, finds the operations that were not counted, and then paints waits and repairs."""
    alone = [pool.stations for pool in pools if pool.operators == 1]
    painter = WaitPainter(observed, counts, junctions, alone, "restart levels" in hypotheses.allowed)
    losses = find_losses(observed, counts, forward, hypotheses, painter)
    spreads = painter.spreads
    attended = {station for pool in pools for station in pool.stations}
    sides = {
        station: Side(own, max(2 * observed.tolerance, FAR * spreads.get(station, 0)), station in attended)
        for station, own in painter.operations.items()
    }
    for station, own in counts.items():
        for machine, read in own.machines.items():
            observed.worked[machine] = read.time, read.operations
        paint_repairs(observed, station, own, sides[station].operations)
    return losses, sides


def _handovers(observed: Observed, station: str, counts: StationCounts) -> Floats:
    """Where nearly every operation is followed by a spell that is idle, and neither starved nor blocked."""
    machines = observed.machines[station]
    idle = np.concatenate([observed.spans(machine, IDLE).seconds for machine in machines])
    runs = sum(len(Spans.union(observed.spans(machine, RUNNING, DOWN)).start) for machine in machines)
    made = counts.units / counts.gives
    return idle * len(idle) / made if made and min(len(idle), runs) > made / 2 else np.empty(0)


def _finished(observed: Observed, exits: list[str], uncounted: set[str]) -> Finished:
    """What the last stations counted, less what they counted and then rejected."""
    history, verdicts = observed.history, observed.history.verdicts
    machines = [machine for station in exits for machine in history.machines_of(station)]
    rows = np.isin(history.output.machine, machines)
    order = np.argsort(history.output.time[rows], kind="stable")
    time, parts = history.output.time[rows][order], history.output.parts[rows][order]
    judges = [m for station in exits if station not in uncounted for m in history.machines_of(station)]
    rejected = np.isin(verdicts.result, [RESULTS.index("scrap"), RESULTS.index("rework")])
    if len(time):
        bad = verdicts.time[np.isin(verdicts.machine, judges) & rejected]
        counted = np.isin(history.rejects.machine, judges)
        bad, amounts = (
            (history.rejects.time[counted], history.rejects.parts[counted])
            if counted.any()
            else (bad, np.ones(len(bad)))
        )
        rows_of_bad = np.minimum(np.searchsorted(time, bad - observed.tolerance), len(time) - 1)
        np.subtract.at(parts, rows_of_bad, amounts)
    return Finished(time[parts > 0], parts[parts > 0])
