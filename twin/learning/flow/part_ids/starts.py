"""Works out when work began, at machines that only say when it ended."""

from dataclasses import replace

import numpy as np

from twin.events import BLOCKED, CHANGEOVER, IDLE, RUNNING, STARVED
from twin.history.timeline import WAITING, Spans
from twin.learning.flow.part_ids.journeys import Trace
from twin.learning.observed import Observed
from twin.schema import Floats


def supply_starts(observed: Observed, trace: Trace) -> tuple[Trace, list[str]]:
    """Also gives the stations at which blocking stays hidden in the work, since no state shows it."""
    visits = observed.history.visits
    start, muddled = visits.start.copy(), []
    told = any(timeline.has(STARVED, BLOCKED) for timeline in observed.timelines)
    for station, machines in observed.machines.items():
        for machine in machines:
            rows = observed.visit_rows[machine]
            if rows.stop > rows.start and np.isnan(start[rows]).all():
                start[rows] = _starts(observed, machine, trace)
                observed.paint(machine, Spans(trace.ended[rows][:-1], start[rows][1:]), IDLE, over=RUNNING)
                if not told and (trace.after[rows] >= 0).any():
                    muddled.append(station)
    observed.history = replace(observed.history, visits=replace(visits, start=start))
    return replace(trace, began=np.fmin(start, trace.ended)), muddled


def _starts(observed: Observed, machine: int, trace: Trace) -> Floats:
    """When the machine had finished the last part, had the next, and was no longer waiting."""
    rows = observed.visit_rows[machine]
    finish, before = trace.ended[rows], trace.before[rows]
    waits = observed.timelines[machine].spans(*WAITING, CHANGEOVER)
    waited = np.append(-np.inf, waits.end)[np.searchsorted(waits.end, finish - observed.tolerance)]
    arrived = np.where(before >= 0, trace.ended[before], -np.inf)
    return np.minimum(np.maximum.reduce([np.append(np.nan, finish[:-1]), waited, arrived]), finish)
