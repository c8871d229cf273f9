"""Reading uploads and samples. This runs in a worker process, so the heavy imports are late."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import islice
from os import sep
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from connectors.files.documents import validate
from connectors.mapping import Mapping
from connectors.mapping.interpreter import DEFAULT_LINE
from connectors.mqtt.message import Message
from dashboards.setup.views import Keys, Preview, Question, Sheet
from twin.errors import InputError
from twin.eventlog import EventLog
from twin.events import Event
from twin.wording import listed

if TYPE_CHECKING:
    from connectors.files.logs import LogFile
    from linetwin.listening import MappingTrial

_ROWS_SHOWN = 8
_PROBLEMS_SHOWN = 8
_COLUMNS_SHOWN = 40
_LONGEST_CELL = 80


class Read(NamedTuple):
    """A file's events in order of time, and what was left out."""

    log: EventLog
    rejected: int
    notes: tuple[str, ...]


def read_by(path: Path, mapping: Keys, timezone: str) -> Read:
    """Raises InputError if the mapping reads no event from the file."""
    file = _read(path, mapping, timezone)
    notes = [*map(str, file.rejects[:_PROBLEMS_SHOWN]), *file.notes]
    if len(lines := file.lines.compact().names) > 1:
        notes.append(f"The log holds {len(lines)} lines ({listed(list(lines[:5]))}), which were read as one.")
    return Read(file.log.tidy(), len(file.rejects), _shortened(notes, path))


def read_by_line(path: Path, mapping: Keys, timezone: str, otherwise: str) -> dict[str, Read]:
    """The events of each line that the file names. Those that name none go to the line `otherwise`."""
    file = _read(path, mapping, timezone)
    names = [*file.lines.names, otherwise]
    found = {}
    for name in dict.fromkeys(names):
        rows = np.array([each == name for each in names])[file.lines.codes]
        if rows.any():
            found[name] = Read(file.log.take(rows).tidy(), 0, ())
    return found


def _read(path: Path, mapping: Keys, timezone: str) -> "LogFile":
    from connectors.files.logs import read_log

    with _by_its_name(path):
        return read_log(path, validate(mapping, Mapping, "the mapping"), timezone=timezone)


def read_somehow(path: Path, mappings: Sequence[Keys], despite_doubts: bool, timezone: str) -> Read:
    """By the first of the mappings that fits, or else by a draft, if nothing about it is in doubt."""
    from linetwin.listening import try_file

    errors = []
    for mapping in mappings:
        try:
            return read_by(path, mapping, timezone)
        except InputError as error:
            errors.append(str(error))
    with _by_its_name(path):
        trial = try_file(path, timezone=timezone)
    if trial.draft.mapping is None or not len(trial.log):
        raise InputError(errors[0] if errors else f"{path.name}: no event could be read")
    if not despite_doubts and any(question.is_doubt for question in trial.draft.questions):
        raise InputError(
            f"{path.name} is not in Linetwin's format, and its draft has doubts. Settle them on the "
            f"page /start, or take the draft as it is with ?mapping=draft. {' '.join(trial.draft.doubts)}"
        )
    read = read_by(path, trial.draft.mapping, timezone)
    return read._replace(notes=("It was read by a drafted mapping.", *trial.draft.doubts, *read.notes))


def preview_file(path: Path, answers: dict[str, str], timezone: str) -> Preview:
    """Raises InputError for a file that cannot be read, or an answer that is no choice."""
    from linetwin.listening import try_file

    with _by_its_name(path):
        trial = try_file(path, answers=answers, timezone=timezone)
    preview = _preview(trial, _first_rows(path) or _seen(trial), timezone)
    return preview.replace(
        problems=_shortened(preview.problems, path),
        remarks=_shortened(preview.remarks, path),
        lines=tuple(sorted(trial.lines)) if len(trial.lines) > 1 else (),
    )


def preview_messages(messages: Sequence[Message], answers: dict[str, str], timezone: str) -> Preview:
    """As `preview_file`, for a sample of the broker."""
    from connectors.files.logs.log_records import decoded_messages
    from linetwin.listening import try_messages

    trial = try_messages(messages, answers, timezone)
    preview = _preview(trial, _seen(trial), timezone)
    if trial.draft.mapping is None:
        return preview
    results = decoded_messages(enumerate(messages), Mapping.model_validate(trial.draft.mapping), timezone)
    lines = {line for _, result in results for line, _ in result.events}
    return preview.replace(lines=() if lines == {DEFAULT_LINE} else tuple(sorted(lines)))


def _preview(trial: "MappingTrial", sample: Sheet, timezone: str) -> Preview:
    draft, log = trial.draft, trial.log.tidy()
    return Preview(
        mapping=draft.mapping,
        questions=[
            Question(
                key=each.key, text=each.text, choices=each.choices, taken=each.taken, is_doubt=each.is_doubt
            )
            for each in draft.questions
        ],
        remarks=[*dict.fromkeys(draft.remarks), *trial.notes[:_PROBLEMS_SHOWN]],
        sample=sample,
        first_events=_events_shown(list(islice(log, _ROWS_SHOWN)), timezone),
        events=len(log),
        stations=log.texts["station"].compact().names,
        span=(float(log.time[0]), float(log.time[-1])) if len(log) else None,
        rejected=len(trial.problems),
        problems=trial.problems[:_PROBLEMS_SHOWN],
        yields=[(not each.lacks, each.sentence) for each in trial.outlook] if len(log) else (),
    )


def _first_rows(path: Path) -> Sheet | None:
    """None unless the file is one table."""
    from connectors.files.formats.archives import members
    from connectors.files.tables import decoded, parse_tables

    with suppress(InputError):
        found = list(islice(members(path), 2))
        tables = parse_tables(decoded(found[0]), path.name, (), (), ()) if len(found) == 1 else []
        if len(tables) == 1:
            rows = [_cells(row) for row in islice(tables[0].rows, _ROWS_SHOWN)]
            return Sheet(header=_cells(tables[0].header), rows=rows)
    return None


def _seen(trial: "MappingTrial") -> Sheet:
    seen = trial.draft.seen[:_COLUMNS_SHOWN]
    rows = [(each.name, f"{each.values:,}", *_cells([", ".join(each.examples)])) for each in seen]
    return Sheet(header=("Topic or column", "Values", "Examples"), rows=rows)


def _events_shown(events: list[Event], timezone: str) -> Sheet:
    fields = [name for name in Event._fields[1:] if any(getattr(e, name) is not None for e in events)]
    rows = [
        _cells(
            [
                f"{datetime.fromtimestamp(event.time, ZoneInfo(timezone)):%Y-%m-%d %H:%M:%S}",
                *(getattr(event, name) for name in fields),
            ]
        )
        for event in events
    ]
    return Sheet(header=("time", *fields), rows=rows)


def _cells(values: Sequence[object]) -> tuple[str, ...]:
    shown = ("" if v is None else f"{v:.15g}" if isinstance(v, float) else str(v) for v in values)
    return tuple(text[:_LONGEST_CELL] for text in islice(shown, _COLUMNS_SHOWN))


def _shortened(sentences: Sequence[str], path: Path) -> tuple[str, ...]:
    """The sender knows the file by its name, and not by where the service has put it."""
    return tuple(sentence.replace(f"{path.parent}{sep}", "") for sentence in sentences)


@contextmanager
def _by_its_name(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(*_shortened([str(error)], path)) from None
