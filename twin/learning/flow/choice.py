"""Chooses between following parts by their ids and balancing counts, for the structure of one line."""

from twin.learning.flow.counters.structure import structure_from_counts
from twin.learning.flow.part_ids.journeys import has_trace
from twin.learning.flow.part_ids.lots import in_lots
from twin.learning.flow.part_ids.structure import structure_from_parts
from twin.learning.flow.structure import Known, Structure
from twin.learning.hypotheses import Hypotheses, Mechanism
from twin.learning.observed import Observed
from twin.learning.parameters.buffers import name_links

FROM_COUNTS: frozenset[Mechanism] = frozenset({"batches", "operators", "restart levels", "unseen station"})
"""The mechanisms that only the balance of counts can measure."""


def structure_of(observed: Observed, known: Known, hypotheses: Hypotheses) -> tuple[Observed, Structure]:
    """Also gives a copy of `observed`, with the states that were inferred on the way.

    Ids give the routing. Where all parts go one way, counts then give the rest if the feed has no starts, or
    if they show a mechanism that following single parts would take for something else.
    """
    observed = in_lots(observed)
    counted = observed.copy()
    if not has_trace(observed):
        return _named(counted, structure_from_counts(counted, known, hypotheses), measure=True)
    traced = observed.copy()
    by_ids = structure_from_parts(traced, known)
    if observed.pieces or not _goes_one_way(by_ids):
        return _named(traced, by_ids, measure=False)
    loader = next((link.target for link in by_ids.links if link.pallets), known.entry)
    edges = list(dict.fromkeys([*by_ids.edges, *known.edges]))
    trial = hypotheses.with_layout(hypotheses.layout)
    by_counts = structure_from_counts(counted, known._replace(edges=edges, entry=loader), trial)
    thin = any(not observed.feeds[station].shows_waits for station, _ in by_ids.edges)
    if not (by_counts.joined and (thin or trial.found & FROM_COUNTS or not by_ids.joined)):
        return _named(traced, by_ids, measure=False)
    hypotheses.found |= trial.found
    hypotheses.layouts = trial.layouts
    return _named(counted, by_counts, measure=True)


def _goes_one_way(structure: Structure) -> bool:
    sources = [source for source, _ in structure.edges]
    # A feeder line that is not joined yet makes its own product, which then seems to have its own route.
    routes = structure.joined and (structure.route or structure.routes)
    detours = routes or structure.rework or structure.benches
    leave_midway = structure.early_exits or any(link.passes_on for link in structure.links)
    loops = sum(bool(link.pallets) for link in structure.links)
    forks = len(set(sources)) < len(sources)
    return structure.is_line and not (detours or leave_midway or forks) and loops <= 1


def _named(observed: Observed, structure: Structure, measure: bool) -> tuple[Observed, Structure]:
    name_links(observed, structure.links, measure)
    return observed, structure
