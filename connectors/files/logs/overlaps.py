"""Stops that claim the same time: rows that overlap, and stops that a later file gives again."""

import numpy as np

from connectors.files.grid import Table
from twin.eventlog import EventLog, Text
from twin.events import STATES
from twin.history.restating import STOPS
from twin.schema import Flags, Ints

_SLACK = 1.0
"""Seconds by which rows that follow each other overlap through rounding."""


def overlap_notes(log: EventLog, lines: Text, rows: Ints, closing: Flags, table: Table) -> list[str]:
    """`rows` holds each event's row of the table. A `closing` event follows the one whose state it ends."""
    ends = np.flatnonzero(closing)
    start, end = log.time[ends - 1], log.time[ends]
    machine = [codes[ends] for codes in (log.texts["machine"].codes, log.texts["station"].codes, lines.codes)]
    order = np.lexsort((start, *machine))
    firsts = np.flatnonzero(np.any([np.diff(codes[order]) != 0 for codes in machine], axis=0)) + 1
    overlapping, lost = [], 0.0
    for own in np.split(order, firsts):
        covered = np.minimum(np.maximum.accumulate(end[own])[:-1], end[own][1:]) - start[own][1:]
        overlapping += rows[ends[own][1:][covered > _SLACK]].tolist()
        lost += float(covered[covered > _SLACK].sum())
    if not overlapping:
        return []
    return [
        f"{table.source}: {len(overlapping):,} of {len(ends):,} rows overlap another of their machine, "
        f"the first at {table.counted_as} {table.numbers[min(overlapping)]}. A machine is in one state at a "
        f"time, so they merge, and at least {lost / 60:,.0f} min of them are not counted. If the rows are "
        "dated only by the hour, the number and the lengths of the stops come out too low; give exact times."
    ]


def restated_stops(log: EventLog, lines: Text, sizes: list[int]) -> Flags:
    """The stops that a later file gives again, and so replaces. `sizes` has each file's number of events."""
    restated = np.zeros(len(log), dtype=bool)
    if len(sizes) < 2:
        return restated
    state = log.texts["state"].coded_by(STATES)
    rows = np.flatnonzero(np.isin(state, STOPS))
    file = np.searchsorted(np.cumsum(sizes), rows, "right")
    keys = [log.time, lines.codes, log.texts["station"].codes, log.texts["machine"].codes]
    stop = np.unique(np.column_stack([key[rows] for key in keys]), axis=0, return_inverse=True)[1].ravel()
    last_file = np.zeros(len(rows), np.int64)
    np.maximum.at(last_file, stop, file)
    restated[rows] = file < last_file[stop]
    return restated
