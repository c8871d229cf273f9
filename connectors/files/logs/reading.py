"""Reads whole files into one log, and writes a log."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter, ValidationError

from connectors.files.captures import is_capture
from connectors.files.formats.archives import members
from connectors.files.grid import Reject, Table
from connectors.files.json_rows import JsonRows, is_json
from connectors.files.logs.log_records import decoded_messages, decoded_records
from connectors.files.logs.log_tables import Reading, TableReader
from connectors.files.logs.overlaps import overlap_notes, restated_stops
from connectors.files.logs.rule_fit import RuleFit
from connectors.files.tables import best_fitting, decoded, parse_tables, write_csv
from connectors.files.text import Utf8, writing
from connectors.mapping.format import Mapping
from connectors.mapping.interpreter import Decoded
from twin.errors import InputError
from twin.eventlog import EventLog, Text
from twin.events import Event
from twin.history.correcting import corrected
from twin.history.corrections import Amendment
from twin.model.calendar import Zone
from twin.progress import Progress
from twin.schema import Flags, Ints

_PARSING = 0.75
"""The share of a file's time that goes on splitting it into cells."""


@dataclass(frozen=True)
class LogFile:
    log: EventLog
    """In the order of the files and their rows."""
    lines: Text
    """For each event, the production line that the file names, if it does."""
    rejects: list[Reject] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def of_line(self, name: str) -> EventLog:
        return self.log.take(self.lines.equals(name))


def read_log(
    paths: str | Path | Sequence[str | Path],
    mapping: Mapping | None = None,
    progress: Progress | None = None,
    timezone: str = "UTC",
) -> LogFile:
    """Every row gives events, or is a reject, or is counted in a note. No event at all is an InputError."""
    _check_zone(timezone)
    files = [paths] if isinstance(paths, str | Path) else paths
    fit = RuleFit(mapping or Mapping())
    parts: list[LogFile] = []
    for index, path in enumerate(files):
        parsing = _share_of(progress, index / len(files), _PARSING / len(files))
        parts += _read_path(path, fit, timezone, parsing)
    if progress:
        progress(1.0)
    whole = _joined(parts)
    if (restated := restated_stops(whole.log, whole.lines, [len(part.log) for part in parts])).any():
        lines = Text(whole.lines.codes[~restated], whole.lines.names)
        whole = replace(whole, log=whole.log.take(~restated), lines=lines)
    if not len(whole.log):
        causes = [*map(str, whole.rejects[:5]), *whole.notes[:20]]
        raise InputError("\n".join([f"{', '.join(map(str, files))}: no event could be read.", *causes]))
    whole.notes.extend([*fit.unused_rules(), *_reused_ids(whole.log)])
    return whole


def write_log(path: str | Path, events: Iterable[Event]) -> None:
    """JSON Lines if the name ends in .jsonl, .ndjson or .json, else CSV. Reading it gives the same events."""
    if Path(path).suffix.lower() in (".jsonl", ".ndjson", ".json"):
        with writing(path) as file:
            for event in events:
                document = event.document() | {"time": _spelled(event.time)}
                file.write(json.dumps(document, ensure_ascii=False) + "\n")
        return
    columns = list(Event._fields)
    if isinstance(events, EventLog):
        used = {name for name, text in events.texts.items() if (text.codes >= 0).any()}
        used |= {name for name, numbers in events.numbers.items() if not np.isnan(numbers).all()}
        columns = [name for name in columns if name in used or name in columns[:3]]
    places = [Event._fields.index(name) for name in columns[1:]]
    write_csv(path, columns, ([_spelled(e.time), *(_short(e[place]) for place in places)] for e in events))


def _check_zone(name: str) -> None:
    try:
        TypeAdapter(Zone).validate_python(name)
    except ValidationError as error:
        raise InputError(f"timezone: {error.errors()[0]['ctx']['error']}") from None


def _share_of(progress: Progress | None, start: float, width: float) -> Progress:
    return lambda share: progress(start + width * share) if progress else None


def _spelled(time: float) -> str | float:
    """ISO 8601, unless that would round it."""
    stamp = datetime.fromtimestamp(time, UTC)
    return stamp.isoformat() if stamp.timestamp() == time else float(time)


def _short(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value


def _read_path(path: str | Path, fit: RuleFit, timezone: str, progress: Progress) -> Iterator[LogFile]:
    """A folder or zip may hold more than logs, so a file of it that cannot be read is only noted."""
    fit.path = str(path)
    for member in members(path):
        source, is_named = member.source, member.is_named
        try:
            file = decoded(member, fit.mapping.encoding)
            del member
            yield from _read_file(file, source, fit, timezone, progress if is_named else lambda _: None)
        except InputError as error:
            if is_named:
                raise
            yield LogFile(EventLog.of(()), Text.of(()), notes=[f"left out {error}"])


def _read_file(file: Utf8, source: str, fit: RuleFit, timezone: str, progress: Progress) -> list[LogFile]:
    mapping = fit.mapping
    if is_json(file.content):
        rows = JsonRows(file.content, source, progress)
        if is_capture(rows):
            return [_gathered(decoded_messages(rows, mapping, timezone), source, rows.counted_as)]
        if fit.needs_records:
            return [_gathered(decoded_records(rows, mapping, timezone), source, rows.counted_as)]
    tables = parse_tables(file, source, fit.expected, mapping.sheets, mapping.columns, progress)
    if not mapping.sheets:
        return [events_of_table(best_fitting(tables, fit.expected), fit, timezone)]
    parts, misfits = [], []
    for table in tables:
        try:
            parts.append(events_of_table(table, fit, timezone, name_the_sheet=len(tables) > 1))
        except InputError as error:
            misfits.append(error)
    if not parts:
        raise misfits[0]
    return [*parts, LogFile(EventLog.of(()), Text.of(()), notes=[f"left out {error}" for error in misfits])]


def events_of_table(table: Table, fit: RuleFit, timezone: str, name_the_sheet: bool = False) -> LogFile:
    """What the rules that fit the table make of it. Raises InputError if none does."""
    table = fit.with_origin(table)
    if name_the_sheet:
        table = replace(table, source=f"{table.source}, sheet {table.sheet!r}")
    if not len(table) or not fit.readers:
        notes = [f"{table.source}: has no rows to read."]
        return LogFile(EventLog.of(()), Text.of(()), table.rejects, notes)
    readers = fit.readers_for(table)
    if not fit.needs_records:
        return _merged(
            [TableReader(table, reader, fit.mapping, timezone).read() for reader in readers], table
        )
    cells = (dict(zip(table.header, row, strict=True)) for row in table.rows)
    records = zip(table.numbers.tolist(), cells, strict=True)
    read = _gathered(decoded_records(records, fit.mapping, timezone, readers), table.source, table.counted_as)
    return LogFile(read.log, read.lines, table.rejects + read.rejects, table.notes + read.notes)


def _gathered(results: Iterator[tuple[int, Decoded]], source: str, counted_as: str) -> LogFile:
    events, rejects, unused, restatements = [], [], [], []
    counts: Counter[str] = Counter()
    for number, result in results:
        events += result.events
        restatements += result.restatements
        rejects += [Reject(source, number, problem, counted_as) for problem in result.problems]
        counts.update(rule for _, _, rule in result.counts)
        if not any(result) and not result.restatements:
            unused.append(number)
    notes = [f"{source}: untidy data: {rule} ({times:,})." for rule, times in counts.items()]
    notes += _unused(source, counted_as, unused)
    log = EventLog.of(event for _, event in events)
    file = LogFile(log, Text.of([line for line, _ in events]), rejects, notes)
    return _restated(file, restatements) if restatements else file


def _restated(file: LogFile, restatements: list[tuple[str, Amendment]]) -> LogFile:
    """Each line's events with the spans that the plant has corrected."""
    parts = []
    for name in file.lines.names:
        log = corrected(file.of_line(name), [each for line, each in restatements if line == name])
        parts.append(LogFile(log, Text(np.zeros(len(log), np.int32), (name,))))
    return replace(_joined(parts), rejects=file.rejects, notes=file.notes) if parts else file


def _merged(readings: list[Reading], table: Table) -> LogFile:
    whole = _joined([LogFile(reading.log, reading.lines) for reading in readings])
    rows = np.concatenate([reading.rows for reading in readings])
    used = np.bincount(rows, minlength=len(table)) > 0
    faults = {row: why for reading in readings for row, why in reading.lacking.items() if not used[row]}
    faults |= {row: why for reading in readings for row, why in reading.faults.items()}
    used[list(faults)] = True
    rejects = sorted(table.rejects + [table.reject(row, why) for row, why in faults.items()])
    notes = [
        *dict.fromkeys(table.notes),
        *_unused(table.source, table.counted_as, table.numbers[~used].tolist()),
    ]
    closing = np.concatenate([np.isin(np.arange(len(r.rows)), r.closing) for r in readings])
    if len(readings) == 1 and not closing.any():
        return LogFile(whole.log, whole.lines, rejects, notes)
    notes += overlap_notes(whole.log, whole.lines, rows, closing, table)
    order = np.argsort(rows, kind="stable")
    order = order[~_superseded(whole, rows, closing)[order]]
    return LogFile(whole.log.take(order), Text(whole.lines.codes[order], whole.lines.names), rejects, notes)


def _superseded(file: LogFile, rows: Ints, closing: Flags) -> Flags:
    """The ends of states at which another row of the same machine begins."""
    log = file.log
    superseded = np.zeros(len(log), bool)
    if closing.any():
        columns = (log.time, file.lines.codes, log.texts["station"].codes, log.texts["machine"].codes)
        moments = list(zip(*(column.tolist() for column in columns), strict=True))
        opening = np.flatnonzero(log.texts["event"].equals("state") & ~closing).tolist()
        begun_by = {moments[index]: rows[index] for index in opening}
        for index in np.flatnonzero(closing).tolist():
            superseded[index] = begun_by.get(moments[index], rows[index]) != rows[index]
    return superseded


def _unused(source: str, counted_as: str, numbers: list[int]) -> list[str]:
    if not numbers:
        return []
    rows = "1 row," if len(numbers) == 1 else f"{len(numbers):,} rows, the first"
    return [f"{source}: the mapping passes over {rows} at {counted_as} {numbers[0]}."]


def _joined(parts: list[LogFile]) -> LogFile:
    if len(parts) == 1:
        return parts[0]
    names = tuple(dict.fromkeys(name for part in parts for name in part.lines.names))
    codes = np.concatenate([np.zeros(0, np.int32), *(part.lines.coded_by(names) for part in parts)])
    return LogFile(
        EventLog.joined([part.log for part in parts]),
        Text(codes, names),
        [reject for part in parts for reject in part.rejects],
        [note for part in parts for note in part.notes],
    )


def _reused_ids(log: EventLog) -> list[str]:
    ids = log.texts["id"]
    rows = np.flatnonzero(ids.codes >= 0)
    one_time = np.zeros(len(ids.names))
    one_time[ids.codes[rows]] = log.time[rows]
    reused = int((one_time[ids.codes[rows]] != log.time[rows]).sum())
    advice = "Events with one id count once; if `id` names the part, call that column `part`."
    return [f"{reused:,} events share their id with an event at another time. {advice}"] if reused else []
