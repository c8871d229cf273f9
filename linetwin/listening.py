"""Samples a broker or a file, drafts a mapping, and tries the draft on the samples."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from connectors.files.captures import is_capture, message_of
from connectors.files.documents import validate
from connectors.files.json_rows import JsonRows, is_json
from connectors.files.log_records import decoded_messages
from connectors.files.logs import read_log
from connectors.files.tables import best_fitting, opened, parse_tables
from connectors.files.values import Unreadable
from connectors.mapping import Mapping
from connectors.mapping.drafting.draft import Draft
from connectors.mapping.drafting.messages import draft_for_messages
from connectors.mapping.drafting.tables import draft_for_table
from connectors.mqtt.message import Message
from twin.errors import InputError
from twin.eventlog import EventLog

MOST_MESSAGES = 20_000


class Trial(NamedTuple):
    """What the draft makes of the samples."""

    draft: Draft
    log: EventLog
    problems: list[str]


def try_file(path: Path, sheet: str | None = None) -> Trial:
    file = opened(path)
    rows = JsonRows(file.content, str(path)) if is_json(file.content) else None
    if rows and is_capture(rows):
        messages = []
        for _, row in islice(rows, MOST_MESSAGES):
            with suppress(Unreadable):
                messages.append(message_of(row))
        draft = draft_for_messages(messages)
    else:
        draft = draft_for_table(
            best_fitting(parse_tables(file, str(path), sheets=[sheet] if sheet else []), ())
        )
    if draft.mapping is None:
        return Trial(draft, EventLog.of(()), [])
    if sheet:
        draft.mapping["sheet"] = sheet
    try:
        read = read_log(path, validate(draft.mapping, Mapping, "the draft"))
    except InputError as error:
        draft.mapping, draft.doubts = None, [f"The best guess reads nothing: {error}"]
        return Trial(draft, EventLog.of(()), [])
    return Trial(draft, read.log, list(map(str, read.rejects)))


def try_messages(messages: Sequence[Message]) -> Trial:
    draft = draft_for_messages(messages)
    if draft.mapping is None:
        return Trial(draft, EventLog.of(()), [])
    mapping = validate(draft.mapping, Mapping, "the draft")
    results = [decoded for _, decoded in decoded_messages(enumerate(messages), mapping, "UTC")]
    pairs = zip(messages, results, strict=True)
    problems = [f"{message.topic}: {problem}" for message, decoded in pairs for problem in decoded.problems]
    return Trial(draft, EventLog.of(event for decoded in results for _, event in decoded.events), problems)
