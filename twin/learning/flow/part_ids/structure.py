"""The structure of a line whose stations say which part they work on."""

from functools import partial

import numpy as np

from twin.events import UNKNOWN
from twin.fitting.drift import changes
from twin.history.timeline import Spans
from twin.learning.flow.part_ids.buffer_passages import Flow
from twin.learning.flow.part_ids.clearings import clearings_of, leave_out
from twin.learning.flow.part_ids.endings import Endings, endings_of
from twin.learning.flow.part_ids.joins import joins_of
from twin.learning.flow.part_ids.journeys import Trace, passes, trace_of
from twin.learning.flow.part_ids.lots import name_the_lots
from twin.learning.flow.part_ids.paths import Steps
from twin.learning.flow.part_ids.routing import Edge, ObservedRouting, groups_of, routing_of
from twin.learning.flow.part_ids.splits import split_of
from twin.learning.flow.part_ids.starts import supply_starts
from twin.learning.flow.part_ids.time_between_parts import account_for_gaps
from twin.learning.flow.structure import Known, Link, Structure
from twin.learning.observed import Observed
from twin.learning.parameters.scrap import exit_rates, rework_rates, scrap_rates
from twin.learning.result import Finished
from twin.model.elements import Route
from twin.schema import Floats
from twin.wording import listed

MOST_GROUPS_NAMED = 4


def structure_from_parts(observed: Observed, known: Known) -> Structure:
    trace = trace_of(observed, known.entry)
    machines = [machine for machines in observed.machines.values() for machine in machines]
    blind = Spans.union(*(observed.timelines[machine].spans(UNKNOWN) for machine in machines))
    routing = routing_of(trace, blind)
    structure = _outline(routing, trace.stations, observed.history.products)
    if not structure.is_line:
        return structure
    clearings = clearings_of(observed, trace, routing.exits)
    leave_out(clearings, observed)
    trace, structure.muddled = supply_starts(observed, trace)
    endings = endings_of(trace, routing, blind, clearings.parts, known.ends_early)
    structure.finished = _finished(trace, routing, endings, known)
    structure.scrap = scrap_rates(observed, trace, routing, endings.scrapped)
    structure.early_exits = exit_rates(trace, endings.early)
    structure.rework = rework_rates(trace, routing)
    structure.passes = passes(trace) if routing.steps else None
    _note_early_exits(observed, structure, known)
    name_the_lots(observed, structure)
    flow = Flow(observed, trace, routing, endings)
    if not structure.joined:
        structure.unmeasured = _joins(flow, known)
    _add_links(structure, flow, account_for_gaps(flow, structure))
    return structure


def _outline(routing: ObservedRouting, names: tuple[str, ...], products: tuple[str, ...]) -> Structure:
    structure = Structure(
        stations=[names[station] for station in routing.order],
        route=_named(routing.steps, names),
        routes={products[code]: _named(steps, names) for code, steps in routing.steps_by_product.items()},
        benches=[names[station] for station in routing.benches],
    )
    if routing.objection:
        structure.is_line = structure.joined = False
        structure.missing.append(
            f"This log is not that of a line: {routing.objection}. "
            "To group its machines into cells, give it to `linetwin optimize cells`."
        )
    elif len(groups := groups_of(routing.order, routing.edges)) > 1:
        structure.joined = False
        apart = (f"({listed([names[station] for station in group])})" for group in groups[:MOST_GROUPS_NAMED])
        structure.missing.append(
            f"No part has been seen to pass between {' and '.join(apart)}. If one group makes components "
            "for another, declare the buffer between them, and `assembly: true` at the station that joins "
            "them."
        )
    return structure


def _named(steps: Steps, names: tuple[str, ...]) -> Route:
    return tuple(names[step[0]] if len(step) == 1 else tuple(names[s] for s in step) for step in steps)


def _finished(trace: Trace, routing: ObservedRouting, endings: Endings, known: Known) -> Finished:
    """A declared buffer after a last station makes its parts components of others."""
    feeders = {source for source, target in known.edges if target not in (known.entry, source)}
    exits = [station for station in routing.exits if routing.steps or trace.stations[station] not in feeders]
    delivered = endings.delivered & np.isin(trace.station, exits or routing.exits)
    done = np.sort(trace.ended[(delivered | endings.routed | endings.early) & trace.finished])
    return Finished(done, np.ones(len(done)))


def _note_early_exits(observed: Observed, structure: Structure, known: Known) -> None:
    guessed = [
        f"{rate.parts / rate.among:.0%} at {name}"
        for name, rate in structure.early_exits.items()
        if name not in known.ends_early
    ]
    if guessed:
        observed.notes.append(
            f"Some parts end before the last station: {listed(guessed)}. They are taken to be complete. "
            "If they are scrap, send their `quality` results, or declare `exits: 0` there."
        )


def _joins(flow: Flow, known: Known) -> list[tuple[str, str]]:
    """No id follows a part through these buffers, so only the balance of counts can measure them."""
    names = flow.trace.stations
    code = {names[station]: station for station in flow.routing.order}
    declared = [
        (code[source], code[target]) for source, target in known.edges if {source, target} <= set(code)
    ]
    return [(names[source], names[target]) for source, target in joins_of(flow, declared)]


def _add_links(structure: Structure, flow: Flow, transits: dict[Edge, Floats]) -> None:
    names, routing = flow.trace.stations, flow.routing
    links = {
        edge: Link(
            source=names[edge[0]],
            target=names[edge[1]],
            capacity=flow.capacities[edge],
            level_at=partial(passage.level_at, flow.moves),
            transit=transits[edge],
            pallets=flow.pallets.get(edge),
            passes_on=edge in flow.pallets and edge[0] not in routing.exits,
            returns=edge in routing.returns or edge[0] in routing.benches,
        )
        for edge, passage in flow.passages.items()
    }
    for station in routing.order:
        if len(ways := routing.choice_after(station)) > 1:
            changed_at = max(_last_change_of_pace(flow, target) for _, target in ways)
            passages, choice = [flow.passages[way] for way in ways], [links[way] for way in ways]
            structure.splits[names[station]], tried = split_of(passages, choice, flow.moves, changed_at)
            links |= zip(ways, tried, strict=True)
    structure.links = list(links.values())


def _last_change_of_pace(flow: Flow, station: int) -> float:
    trace = flow.trace
    rows = np.flatnonzero(trace.station == station)
    rows = rows[np.argsort(trace.began[rows], kind="stable")]
    work = trace.ended[rows] - trace.began[rows]
    cuts = changes(work, quantity="cycle", resolution=flow.observed.history.resolution)
    return float(trace.began[rows[cuts[-1]]]) if cuts else -np.inf
