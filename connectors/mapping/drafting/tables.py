"""Drafts the mapping of one table: tells how it is laid out, and has that shape's drafter read it."""

import math
from typing import NamedTuple

import numpy as np

from connectors.files.grid import Table
from connectors.files.logs.rule_fit import origin_of
from connectors.files.values import folded, keyword
from connectors.mapping.drafting import stations
from connectors.mapping.drafting.draft import Interview, RuleData, joined
from connectors.mapping.drafting.presets import rule_for_umh_payloads
from connectors.mapping.drafting.sample import Column, columns_of, in_order, share_of
from connectors.mapping.drafting.shapes.event_rows import EventRows
from connectors.mapping.drafting.shapes.part_rows import rule_for_part_rows, stations_in_titles
from connectors.mapping.drafting.shapes.tag_columns import rules_for_tag_columns
from connectors.mapping.drafting.shapes.tag_rows import TagRows
from connectors.mapping.drafting.timing import Clocks, Timing
from twin.events import KINDS, STATES

_SHAPES = {
    "part_rows": "A row for each part, with a time for each station",
    "tag_rows": "A row for each value of a tag",
    "tag_columns": "A column for each tag of each station",
    "event_rows": "A row for each event, booking or stop",
}
_SIMULTANEOUS = 0.2
"""With a column for each tag, few rows share their time."""
_PARTS_IN_A_LINE = 1.0


class TableDraft(NamedTuple):
    rule: RuleData
    """Empty for Linetwin's own format. It has no station if the table names none."""
    is_dated: bool = True
    """Whether its times have a date and a time of day, which a summary or a list of orders seldom has."""


def draft_for_table(table: Table, interview: Interview) -> TableDraft | None:
    """None if no column holds a time."""
    columns = columns_of(table)
    if _is_own(columns):
        return TableDraft({})
    if rule := rule_for_umh_payloads(table.header):
        return TableDraft(rule)
    dates, timed = interview.branch(), interview.branch()
    clocks = Clocks(columns, dates)
    timing = clocks.timing(timed)
    if timing is None or np.isnan(timing.start).all():
        return None
    interview.adopt(dates)
    timeless = [column for column in columns if column not in timing.used]
    ordered, timing = by_time(timeless, timing)
    ranking = stations.ranked(ordered, timing.start, timing.end)

    drafts: dict[str, tuple[RuleData, Interview]] = {}
    if titled := stations_in_titles(clocks.absolute):
        asked = interview.branch()
        drafts["part_rows"] = (clocks.keys | rule_for_part_rows(titled, timeless, asked), asked)
    if timing.end is None:
        asked = timed.copy()
        if (tags := TagRows.among(ordered)) and (rules := tags.rules(asked)):
            drafts["tag_rows"] = (joined(timing.keys | tags.keys(), rules), asked)
        asked = timed.copy()
        if rules := rules_for_tag_columns(ordered, asked):
            drafts["tag_columns"] = (timing.keys | {"rules": rules}, asked)

    best = ranking[0] if ranking and ranking[0].score >= stations.BELIEVED else None
    is_named = best is not None and best.column.role in ("station", "machine") and len(best.column.values) > 1
    are_simultaneous = share_of(np.diff(timing.start) == 0) > _SIMULTANEOUS
    # Two times are likelier a start and an end, unless many parts are between them at once.
    is_span = len(clocks.absolute) == 2 and (best is not None or _at_once(timing) < _PARTS_IN_A_LINE)
    unlikely = {"part_rows": is_named or is_span, "tag_columns": is_named or (best and are_simultaneous)}
    shape = next(shape for shape in (*drafts, "event_rows") if not unlikely.get(shape))
    if drafts:
        choices = {name: _SHAPES[name] for name in (shape, *drafts, "event_rows")}
        shape = interview.ask("shape", "How is the table laid out?", choices, shape, sure=True)
    if shape == "event_rows":
        rows = EventRows(ordered, timing, timed, " ".join(origin_of(table).values()))
        rows.find_station(ranking)
        drafts[shape] = (rows.rule() or {}, timed)
    rule, asked = drafts[shape]
    interview.adopt(asked)
    return TableDraft(rule, bool(clocks.absolute) and bool((timing.start % 3600 > 0).any()))


def by_time(columns: list[Column], timing: Timing) -> tuple[list[Column], Timing]:
    """The rows that have a time, in its order. Those of one instant stay as the log meant them."""
    rows = np.flatnonzero(~np.isnan(timing.start))
    if np.sign(np.diff(timing.start[rows])).sum() < 0:
        rows = rows[::-1]
    rows = rows[np.argsort(timing.start[rows], kind="stable")]
    ordered = [column for column in in_order(columns, rows) if column.values]
    return ordered, timing._replace(
        start=timing.start[rows], end=None if timing.end is None else timing.end[rows]
    )


def _at_once(timing: Timing) -> float:
    """How many rows are under way, on average."""
    if timing.end is None:
        return math.inf
    return float(np.nansum(timing.end - timing.start) / max(np.ptp(timing.start), 1.0))


def _is_own(columns: list[Column]) -> bool:
    values = {folded(column.title): column.all_values for column in columns}
    if not {"time", "station", "event"} <= values.keys():
        return False
    events, states = ({keyword(value) for value in values.get(key, ())[:100]} for key in ("event", "state"))
    return events <= set(KINDS) and states <= set(STATES)
