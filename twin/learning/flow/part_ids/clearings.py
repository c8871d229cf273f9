"""Finds the times at which the line stopped, was emptied, and was started afresh."""

from typing import NamedTuple

import numpy as np

from twin.history.timeline import Spans
from twin.learning.flow.part_ids.journeys import Trace
from twin.learning.observed import Observed
from twin.schema import Flags
from twin.wording import counted, duration

STANDSTILL_CYCLES = 5
"""No station starts or finishes a part for at least this long."""
FEWEST_OPEN = 2
"""The operations that are broken off. One alone is a lost event."""
MOST_LOST = 0.8
"""The share of the parts in the line that never come out."""
LONG_STAY = 0.95
"""The quantile of the time between a part's visits within which it counts as still in the line."""


class Clearings(NamedTuple):
    spans: Spans
    """From each stop until the first part came out again."""
    parts: Flags
    """The last visits of the parts that were taken out."""


def clearings_of(observed: Observed, trace: Trace, exits: list[int]) -> Clearings:
    cleared, spans = np.zeros(len(trace.station), dtype=bool), []
    moved = np.flatnonzero(trace.after >= 0)
    broken_off = ~trace.finished & (trace.after < 0)
    if np.count_nonzero(broken_off) < FEWEST_OPEN or not len(moved):
        return Clearings(Spans.union(), cleared)
    at_exit = np.isin(trace.station, exits) & trace.finished
    unfinished = (trace.after < 0) & (trace.journey >= 0) & ~at_exit & ~trace.scrapped
    seen_again = trace.began[trace.after[moved]]
    stay = 2 * np.quantile(seen_again - trace.began[moved], LONG_STAY)
    times = np.unique(np.append(trace.began, trace.ended))
    for stop in times[:-1][np.diff(times) > STANDSTILL_CYCLES * observed.pace].tolist():
        lost = unfinished & (trace.ended <= stop) & (trace.ended > stop - stay)
        if np.count_nonzero(lost & broken_off) < FEWEST_OPEN:
            continue
        went_on = np.count_nonzero((trace.began[moved] <= stop) & (seen_again > stop))
        out_again = trace.ended[at_exit & (trace.ended > stop)]
        if len(out_again) and lost.sum() >= MOST_LOST * (lost.sum() + went_on):
            cleared |= lost
            spans.append(Spans(np.array([stop]), np.array([out_again.min() - observed.tolerance])))
    return Clearings(Spans.union(*spans), cleared)


def leave_out(clearings: Clearings, observed: Observed) -> None:
    """Makes that time a pause of the line. A gap in the data looks the same, but is a pause already."""
    spans = clearings.spans
    new = spans.where(~observed.paused.cover(spans.start + STANDSTILL_CYCLES * observed.pace))
    if not len(new.start):
        return
    observed.paused = Spans.union(observed.paused, new)
    observed.guessed = Spans.union(observed.guessed, new)
    observed.notes.append(
        f"The line was stopped and emptied {counted(len(new.start), 'time')}, and "
        f"{counted(int(clearings.parts.sum()), 'part')} never came out. The {duration(new.seconds.sum())} "
        "until it delivered again are left out, so the twin makes more than the log's average."
    )
