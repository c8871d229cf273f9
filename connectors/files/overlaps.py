"""Finds the rows of a table of stops that overlap, as those dated only by the hour do."""

import numpy as np

from connectors.files.grid import Table
from twin.eventlog import EventLog, Text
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
