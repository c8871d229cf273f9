"""The structure of a line whose stations say which part they work on."""

from functools import partial

import numpy as np

from twin.events import UNKNOWN
from twin.history.timeline import Spans
from twin.learning.flow.part_ids.buffer_passages import Flow
from twin.learning.flow.part_ids.journeys import passes, trace_of
from twin.learning.flow.part_ids.routing import Edge, ObservedRouting, Steps, groups_of, routing_of
from twin.learning.flow.part_ids.splits import split_of
from twin.learning.flow.part_ids.starts import supply_starts
from twin.learning.flow.part_ids.time_between_parts import account_for_gaps
from twin.learning.flow.structure import Link, Structure
from twin.learning.observed import Observed
from twin.learning.parameters.scrap import gone_for_good, rework_rates, scrap_rates
from twin.learning.result import Finished
from twin.model.elements import Route
from twin.schema import Floats
from twin.wording import listed


def structure_from_parts(observed: Observed, declared: list[tuple[str, str]], entry: str | None) -> Structure:
    """`declared` holds the ends of the declared buffers, and `entry` is where a pallet's lap begins."""
    trace = trace_of(observed, entry)
    machines = [machine for machines in observed.machines.values() for machine in machines]
    blind = Spans.union(*(observed.timelines[machine].spans(UNKNOWN) for machine in machines))
    routing = routing_of(trace, blind)
    structure = _outline(routing, trace.stations, observed.history.products)
    if not structure.is_line:
        return structure
    trace, structure.muddled = supply_starts(observed, trace)
    gone = gone_for_good(trace, routing, blind)
    feeders = {source for source, target in declared if target not in (entry, source)}
    exits = [station for station in routing.exits if routing.steps or trace.stations[station] not in feeders]
    finish = observed.history.visits.finish
    done = np.sort(
        finish[np.isin(trace.station, exits or routing.exits) & (trace.after < 0) & ~gone & ~np.isnan(finish)]
    )
    structure.finished = Finished(done, np.ones(len(done)))
    structure.scrap = scrap_rates(observed, trace, routing, gone)
    structure.rework = rework_rates(trace, routing)
    structure.passes = passes(trace) if routing.steps else None
    flow = Flow(observed, trace, routing, gone)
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
        apart = " and ".join(f"({listed([names[station] for station in group])})" for group in groups[:4])
        structure.missing.append(
            f"No part has been seen to pass between {apart}. If one group makes components for another, "
            "declare the buffer between them, and `assembly: true` at the station that joins them."
        )
    return structure


def _named(steps: Steps, names: tuple[str, ...]) -> Route:
    return tuple(names[step[0]] if len(step) == 1 else tuple(names[s] for s in step) for step in steps)


def _add_links(structure: Structure, flow: Flow, transits: dict[Edge, Floats]) -> None:
    names, links = flow.trace.stations, {}
    for edge, passage in flow.passages.items():
        links[edge] = Link(
            source=names[edge[0]],
            target=names[edge[1]],
            capacity=flow.capacities[edge],
            level_at=partial(passage.level_at, flow.moves),
            transit=transits[edge],
            pallets=flow.pallets if edge == flow.loop else None,
            returns=edge in flow.routing.returns or edge[0] in flow.routing.benches,
        )
    structure.links = list(links.values())
    for station in flow.routing.order:
        ways = flow.routing.choice_after(station)
        if len(ways) > 1:
            passages = [flow.passages[way] for way in ways]
            structure.splits[names[station]] = split_of(passages, [links[way] for way in ways], flow.moves)
