"""Samples a broker or a file, drafts a mapping, and tries the draft on the samples."""

import json
import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from connectors.files.captures import is_capture, message_of
from connectors.files.documents import validate
from connectors.files.formats.archives import members
from connectors.files.grid import Table
from connectors.files.json_rows import JsonRows, is_json
from connectors.files.logs import read_log
from connectors.files.logs.log_records import decoded_messages
from connectors.files.tables import decoded, parse_tables
from connectors.files.text import Utf8
from connectors.files.values import Unreadable
from connectors.mapping import Mapping
from connectors.mapping.drafting.channels import elements_of, key_for
from connectors.mapping.drafting.draft import Answers, Draft
from connectors.mapping.drafting.files import draft_for_tables
from connectors.mapping.drafting.messages import draft_for_messages
from connectors.mqtt.message import Message
from linetwin.outlook import Prospect, outlook
from twin.errors import InputError
from twin.eventlog import EventLog

MOST_MESSAGES = 20_000

_MOST_TABLES = 200
_PROBLEMS_SHOWN = 100
_PAYLOADS_PROBED = 20


class MappingTrial(NamedTuple):
    """What the draft makes of the samples."""

    draft: Draft
    log: EventLog
    problems: list[str]
    notes: Sequence[str] = ()
    lines: Sequence[str] = ()
    """The production lines that a file names."""

    @property
    def outlook(self) -> list[Prospect]:
        """What these events will yield, and what more would need."""
        return outlook(self.log)

    def document(self) -> dict[str, Any]:
        """All but the events themselves, as JSON."""
        return {
            "seen": [seen._asdict() for seen in self.draft.seen],
            "events": len(self.log),
            "stations": list(self.log.texts["station"].compact().names),
            "mapping": self.draft.mapping,
            "doubts": self.draft.doubts,
            "questions": [question.document() for question in self.draft.questions],
            "yields": [prospect.document() for prospect in self.outlook],
            "problems": self.problems[:_PROBLEMS_SHOWN],
            "notes": list(self.notes),
        }


def try_file(
    path: Path | Sequence[Path],
    sheet: str | None = None,
    answers: Answers | None = None,
    timezone: str = "UTC",
) -> MappingTrial:
    """Drafts one mapping for the logs, and reads them by it.

    `answers` settle the draft's questions, by their keys; those that no question asks for are passed over.
    Raises InputError for a file that cannot be read, or an answer that is not among its question's choices.
    """
    paths = [path] if isinstance(path, Path) else list(path)
    tables, messages, are_named = _sample(paths, sheet)
    if messages:
        draft = draft_for_messages(messages, answers or {})
    else:
        draft = draft_for_tables(tables, answers or {}, are_named)
    if draft.mapping is None:
        return MappingTrial(draft, EventLog.of(()), [])
    if sheet:
        draft.mapping["sheet"] = sheet
    if messages and not messages[0].topic:
        draft.mapping.setdefault("station", {"value": paths[0].stem[:100].strip() or "station"})
    try:
        read = read_log(paths, validate(draft.mapping, Mapping, "the draft"), timezone=timezone)
    except InputError as error:
        draft.remarks.append(f"As it stands, the draft reads nothing: {error}")
        return MappingTrial(draft, EventLog.of(()), [])
    return MappingTrial(draft, read.log, list(map(str, read.rejects)), read.notes, read.lines.compact().names)


def try_messages(
    messages: Sequence[Message], answers: Answers | None = None, timezone: str = "UTC"
) -> MappingTrial:
    """As `try_file`, for a sample of what a broker carries."""
    draft = draft_for_messages(messages, answers or {})
    if draft.mapping is None:
        return MappingTrial(draft, EventLog.of(()), [])
    mapping = validate(draft.mapping, Mapping, "the draft")
    results = [result for _, result in decoded_messages(enumerate(messages), mapping, timezone)]
    pairs = zip(messages, results, strict=True)
    problems = [f"{message.topic}: {problem}" for message, result in pairs for problem in result.problems]
    return MappingTrial(
        draft, EventLog.of(event for result in results for _, event in result.events), problems
    )


def _sample(paths: list[Path], sheet: str | None) -> tuple[list[Table], list[Message], bool]:
    """The tables or the recorded messages, and whether the user named each table."""
    tables: list[Table] = []
    messages: list[Message] = []
    errors, are_named = [], True
    for member in islice((member for path in paths for member in members(path)), _MOST_TABLES):
        try:
            file = decoded(member)
            recorded = _messages_in(file, member.source)
            found = [] if recorded else parse_tables(file, member.source, (), [sheet] if sheet else (), ())
        except InputError as error:
            if member.is_named:
                raise
            errors.append(error)
            continue
        messages += recorded[: MOST_MESSAGES - len(messages)]
        tables += [table for table in found if len(table)]
        are_named &= member.is_named and len(found) == 1
    if not tables and not messages:
        raise errors[0] if errors else InputError(f"{paths[0]}: has no rows to read")
    return tables, messages, are_named


def _messages_in(file: Utf8, source: str) -> list[Message]:
    """Recorded messages, or payloads with arrays of tags that were saved without their topics."""
    if not is_json(file.content):
        return []
    rows = JsonRows(file.content, source)
    messages = []
    if is_capture(rows):
        for _, row in islice(rows, MOST_MESSAGES):
            with suppress(Unreadable):
                messages.append(message_of(row))
    elif any(_has_tags(row) for _, row in islice(rows, _PAYLOADS_PROBED)):
        payloads = (
            json.dumps(row).encode() for _, row in islice(rows, MOST_MESSAGES) if isinstance(row, dict)
        )
        messages = [Message("", payload, math.nan, False) for payload in payloads]
    return messages


def _has_tags(row: Any) -> bool:
    try:
        return any(key_for("tag", element) and key_for("value", element) for _, element in elements_of(row))
    except Unreadable:
        return False
