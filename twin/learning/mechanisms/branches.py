"""Stations that stand side by side, found from counts that add up to the line's."""

from dataclasses import replace

import numpy as np

from twin.events import BLOCKED, STARVED
from twin.history.timeline import Spans
from twin.learning.flow.counters.buffer_level import Side
from twin.learning.flow.counters.counts import StationCounts
from twin.learning.flow.counters.junctions import Junction, together
from twin.learning.flow.counters.layouts import layouts_of
from twin.learning.flow.counters.operations import merged
from twin.learning.flow.structure import Known, Structure
from twin.learning.hypotheses import Layout
from twin.learning.observed import Observed

PART_OF_THE_FLOW = 0.8
"""A station that counts less than this share of the busiest one's parts lacks more than scrap."""
ADDS_UP = 0.12
"""The share by which the branches' counts together may differ from the line's, for scrap."""
IN_SERIES = 0.01
"""Counts that differ by less than this share are more likely those of stations in series, after a packer."""
HELD_FOR_ONE_WAY = 0.1
"""A fork that is blocked for this share of its time while a branch starves does not look for room."""


def with_branches(
    layouts: list[Layout],
    observed: Observed,
    counts: dict[str, StationCounts],
    sides: dict[str, Side],
    known: Known,
) -> list[Layout]:
    """The layouts, and those in which the stations with part of the flow are parallel ways."""
    most = max(own.units for own in counts.values())
    branches = tuple(name for name, own in counts.items() if 0 < own.units < PART_OF_THE_FLOW * most)
    if len(branches) == 1:
        # A way that is preferred takes nearly all, and just as many fewer as the other way gets.
        short = {name: abs(most - own.units - counts[branches[0]].units) for name, own in counts.items()}
        partner = min((name for name in short if name != branches[0]), key=short.__getitem__)
        branches += (partner,) if short[partner] < IN_SERIES * most < most - counts[partner].units else ()
    made = np.array([counts[name].units for name in branches])
    if len(branches) < 2 or abs(made.sum() - most) > ADDS_UP * most:
        return layouts
    stage, others = branches[0], branches[1:]
    machines = {name: own for name, own in observed.machines.items() if name not in others}
    machines[stage] = [machine for name in branches for machine in observed.machines[name]]
    feeds = observed.feeds | {
        stage: observed.feeds[stage]._replace(
            first_count=sum(observed.feeds[b].first_count or 0 for b in branches)
        )
    }
    stage_side = Side(merged([sides[name].operations for name in branches]), sides[stage].least_wait)
    found = layouts_of(
        replace(observed, machines=machines, feeds=feeds),
        {name: counts[name] for name in counts if name not in others} | {stage: together(counts, branches)},
        {name: sides[name] for name in sides if name not in others} | {stage: stage_side},
        known,
    )
    ways = {name: branches if name == stage else (name,) for name in machines}
    expanded = [
        Layout([(a, b) for source, target in layout.edges for a in ways[source] for b in ways[target]])
        for layout in found[:1]
    ]
    return layouts + expanded if np.ptp(made) < IN_SERIES * most else expanded + layouts


def set_split(structure: Structure, observed: Observed, fork: Junction) -> None:
    """By share if a part waits for its own way; else it takes the shortest queue."""

    def spans(stations: tuple[str, ...], state: int) -> Spans:
        return Spans.union(*(observed.spans(m, state) for name in stations for m in observed.machines[name]))

    blocked = spans(fork.sources, BLOCKED)
    by_share = spans(fork.targets, STARVED).within(*blocked).sum() > HELD_FOR_ONE_WAY * blocked.seconds.sum()
    total = max(sum(map(observed.made, fork.targets)), 1.0)
    for source in fork.sources:
        structure.splits[source] = "share" if by_share else "shortest_queue"
    for link in structure.links if by_share else ():
        if (link.source, link.target) in fork.edges:
            link.share = round(observed.made(link.target) / total, 4)
