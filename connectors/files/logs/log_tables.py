"""Applies a mapping to a whole table at once.

Rows that differ only in times, numbers and part names have the same shape. A rule is applied to one row of
each shape, as it would be to a message, and the other rows' values are filled in by the column.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from connectors.files import times
from connectors.files.columns import Times, TimeStyle, read_times, with_plain_numbers
from connectors.files.grid import Table
from connectors.files.values import Unreadable, is_blank, number
from connectors.mapping.fields import FieldReader, Ignored
from connectors.mapping.format import Mapping
from connectors.mapping.interpreter import DATES_ADVICE
from connectors.mapping.records import KeyPath, Record
from connectors.mapping.rules import Doubted, Empty, RuleReader, ends_on_next_day
from twin.eventlog import EventLog, Text
from twin.events import COUNTERS, Event
from twin.schema import Floats, Ints

_TIMES = ("time", "end", "duration")
_NUMBERS = (*COUNTERS, "level")
_BY_ROW = ("part", "id", *_NUMBERS)
_START, _END = 0.0, 1.0


class Reading(NamedTuple):
    """What one rule made of a table."""

    log: EventLog
    lines: Text
    rows: Ints
    """The row that each event came from."""
    closing: Ints
    """The events that only mark the end of a state."""
    faults: dict[int, str]
    lacking: dict[int, str]
    """Rows that hold nothing for this rule."""


class _Shapes(NamedTuple):
    codes: Ints
    examples: Ints


class TableReader:
    def __init__(self, table: Table, reader: RuleReader, mapping: Mapping, timezone: str) -> None:
        self._table, self._reader, self._mapping = table, reader, mapping
        self._style = TimeStyle(mapping.timezone or timezone, None, mapping.dates, DATES_ADVICE)
        paths = [*reader.paths, KeyPath("topic")]
        self._columns = {path.key: column for path in paths if (column := column_at(table, path))}
        keys = [self._plain_key(field) for field in (*_TIMES, *_NUMBERS)]
        if mapping.decimal is None:
            keys += [field.paths[0].key for field in reader.stated.values() if field.source.is_computed]
        for key in filter(None, dict.fromkeys(keys)):
            if key in self._columns:
                self._columns[key] = with_plain_numbers(self._columns[key], key, table, mapping.decimal)

    def read(self) -> Reading:
        by_row = {f: self._converted(f, key) for f in _BY_ROW if (key := self._plain_key(f))}
        start, end, time_faults = self._span()
        shapes = _shapes([*self._deciding(by_row), *(status for _, status in by_row.values()), np.isnan(end)])
        outcomes = [self._outcome(row, has_end=not np.isnan(end[row])) for row in shapes.examples.tolist()]
        made = [outcome if isinstance(outcome, list) else [] for outcome in outcomes]
        untimed = {row: why for row, why in time_faults.items() if made[shapes.codes[row]]}
        rows, picks = _spread([len(events) for events in made], shapes.codes, list(untimed))
        log = EventLog.of(event for events in made for _, event in events).take(picks)
        lines = Text.of([line for events in made for line, _ in events])
        closing = np.flatnonzero((log.time == _END) & log.texts["event"].equals("state"))
        log.numbers["time"] = np.where(log.time == _END, end[rows], start[rows])
        for field, (values, _) in by_row.items():
            _fill(log, field, values, rows)
        faults, lacking = _rows_with(Unreadable, outcomes, shapes), _rows_with(Empty, outcomes, shapes)
        return Reading(log, Text(lines.codes[picks], lines.names), rows, closing, faults | untimed, lacking)

    def _plain_key(self, field: str) -> str | None:
        """The column that the field is copied from, if it is just that."""
        reader = self._reader.fields.get(field)
        key = reader.paths[0].key if reader and reader.is_plain else None
        return key if key in self._columns and key not in self._reader.captured else None

    def _converted(self, field: str, key: str) -> tuple[Text | Floats, Ints]:
        """Each row's value and status: 0 if it is empty, 1 if it is sound, more for each unreadable one."""
        column = self._columns[key]
        values: list[Any] = []
        convert = _number if field in _NUMBERS else self._reader.naming(field)
        status = np.ones(len(column.names), np.int64)
        for code, cell in enumerate(column.names):
            try:
                values.append(convert(cell))
                if values[-1] is None:
                    status[code] = 0
            except Unreadable:
                values.append(None)
                status[code] = 2 + code
        if field in _NUMBERS:
            return np.array(values, float)[column.codes], status[column.codes]
        text = Text.of(values)
        return Text(text.codes[column.codes], text.names), status[column.codes]

    def _deciding(self, by_row: Iterable[str]) -> list[Ints]:
        readers = (r for field, r in self._reader.fields.items() if field not in (*_TIMES, *by_row))
        keys = {path.key for reader in readers for path in reader.paths}
        keys |= {"topic", *(c.path.key for c in self._reader.conditions if not c.takes_any_value)}
        needed = {condition.path.key for condition in self._reader.conditions} - keys
        deciding = [column.codes for key, column in self._columns.items() if key in keys]
        return deciding + [_blank(column) for key, column in self._columns.items() if key in needed]

    def _record(self, row: int) -> Record:
        cells = {key: column.names[column.codes[row]] for key, column in self._columns.items()}
        return {key: cell for key, cell in cells.items() if not is_blank(cell)}

    def _outcome(self, row: int, has_end: bool) -> list[tuple[str | None, Event]] | Unreadable:
        reader, cells = self._reader, self._record(row)
        try:
            captures = reader.topic.captures(cells["topic"]) if reader.topic and "topic" in cells else {}
            record = None if captures is None else reader.matched(captures | cells)
            if record is None:
                return []
            line = reader.line(record)
            return [(line, event) for event in reader.events(record, _START, _END if has_end else None)]
        except (Ignored, Doubted):
            return []
        except Unreadable as error:
            return error

    def _span(self) -> tuple[Floats, Floats, dict[int, str]]:
        """Each row's start and end, and why a row has no sound ones."""
        faults: dict[int, str] = {}
        start, end = self._times("time", faults), np.full(len(self._table), np.nan)
        if "end" in self._reader.fields:
            end = self._times("end", faults)
            end[ends_on_next_day(self._reader, start, end)] += times.DAY
        elif "duration" in self._reader.fields:
            end = start + self._times("duration", faults)
        reasons = {"no time": np.isnan(start), "it ends before it starts": end < start}
        reasons["it ends after the year 2200"] = end >= times.LATEST
        plain = {row: why for why, rows in reasons.items() for row in np.flatnonzero(rows).tolist()}
        return start, end, plain | faults

    def _times(self, field: str, faults: dict[int, str]) -> Floats:
        reader = self._reader.fields[field]
        column, unit = self._cells(reader), reader.source.unit
        if field == "duration":
            found = _durations(column, unit)
        else:
            found = read_times(column, field, self._table, self._style._replace(unit=unit))
            if unit is None and self._are_spreadsheet_days(found.seconds):
                found = read_times(column, field, self._table, self._style._replace(unit="excel"))
        for row in np.flatnonzero(np.isin(column.codes, list(found.faults))).tolist():
            faults.setdefault(row, found.faults[int(column.codes[row])])
        return found.seconds

    def _cells(self, reader: FieldReader) -> Text:
        if key := self._plain_key(reader.field):
            return self._columns[key]
        used = [self._columns[path.key].codes for path in reader.paths if path.key in self._columns]
        shapes = _shapes([np.zeros(len(self._table), np.int32), *used])
        cells = []
        for row in shapes.examples.tolist():
            try:
                cells.append(reader.read(self._record(row)) or "")
            except Ignored:
                cells.append("")
            except Unreadable:
                cells.append("...")
        return Text(shapes.codes, tuple(cells))

    def _are_spreadsheet_days(self, seconds: Floats) -> bool:
        """Numbers near 46,000 are days since 1900 if, as seconds, they would be very close together."""
        low, high = times.SPREADSHEET_DAYS
        known = seconds[~np.isnan(seconds)]
        if not len(known) or known.min() < low or known.max() >= high:
            return False
        gaps = np.diff(np.unique(known))
        days = bool(len(gaps) and (gaps.sum() < 400 or np.median(gaps) < 0.05) and (known % 1).any())
        read_as, other = ("a spreadsheet's days", "s") if days else ("seconds", "excel")
        advice = f"If they are not, give `time` the `unit: {other}` in a mapping."
        self._table.notes.append(f"{self._table.source}: the times were read as {read_as}. {advice}")
        return days


def column_at(table: Table, path: KeyPath) -> Text | None:
    return table.column(path.key) or table.column(".".join(path.steps))


def _blank(column: Text) -> Ints:
    blank: Ints = np.array(list(map(is_blank, column.names)), np.int32)[column.codes]
    return blank


def _number(cell: str) -> float | None:
    return None if is_blank(cell) else number(cell)


def _shapes(columns: list[Any]) -> _Shapes:
    codes, size = np.zeros(len(columns[0]), np.int64), 1
    for column in columns:
        kinds = int(column.max(initial=0)) + 1
        if size * kinds > 2**62:
            distinct, codes = np.unique(codes, return_inverse=True)
            size = len(distinct)
        codes, size = codes * kinds + column, size * kinds
    if size > 4 * len(codes):
        codes = np.unique(codes, return_inverse=True)[1]
    used = np.bincount(codes) > 0
    codes, examples = (np.cumsum(used) - 1)[codes], np.zeros(used.sum(), np.int64)
    examples[codes] = np.arange(len(codes))
    return _Shapes(codes, examples)


def _spread(sizes: list[int], shapes: Ints, left_out: list[int]) -> tuple[Ints, Ints]:
    """For each event of the table: its row, and which of all the examples' events it is like."""
    counts = np.array(sizes)[shapes]
    counts[left_out] = 0
    rows = np.repeat(np.arange(len(counts)), counts)
    within = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
    return rows, (np.cumsum(sizes) - sizes)[shapes[rows]] + within


def _rows_with(fault: type[Unreadable], outcomes: list[Any], shapes: _Shapes) -> dict[int, str]:
    rows = np.flatnonzero(np.array([type(outcome) is fault for outcome in outcomes])[shapes.codes])
    return {row: str(outcomes[shapes.codes[row]]) for row in rows.tolist()}


def _fill(log: EventLog, field: str, values: Text | Floats, rows: Ints) -> None:
    """Where the example's event has the field, each row's event gets its own value."""
    if isinstance(values, Text):
        log.texts[field] = Text(np.where(log.texts[field].codes < 0, -1, values.codes[rows]), values.names)
    else:
        log.numbers[field] = np.where(np.isnan(log.numbers[field]), np.nan, values[rows])


def _durations(column: Text, unit: times.TimeUnit | None) -> Times:
    lengths, faults = np.full(len(column.names), np.nan), {}
    for code, cell in enumerate(column.names):
        try:
            lengths[code] = np.nan if is_blank(cell) else times.duration(cell, unit)
        except Unreadable as error:
            faults[code] = f"duration: {error}"
    return Times(lengths[column.codes], faults, np.zeros(len(column.codes), bool))
