"""A line's latest events, from a checkpoint and what has arrived since.

A checkpoint only saves time: one that is missing or unreadable is made again from the journal.
"""

import json
import os
from contextlib import suppress
from hashlib import blake2b
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from connectors.journal.database import Database
from connectors.journal.events import EventStore, digest
from twin.eventlog import EventLog, Text
from twin.events import NUMBER_FIELDS, TEXT_FIELDS

_SKIMMED_PER_READ = 50
"""Passing over this many rows of other lines costs about as much as reading one."""


def load_window(folder: Path, line: str, size: int) -> EventLog:
    """The newest `size` events, tidied."""
    path = folder / "checkpoints" / f"{blake2b(line.encode(), digest_size=8).hexdigest()}-{size}.npz"
    with Database(folder) as database:
        store = EventStore(database)
        number, revision = store.last_number(), store.revision()
        saved = _read(path, store, revision)
        if saved is None or number - saved[0] > size * _SKIMMED_PER_READ:
            fresh = log = store.latest(line, size + 1)
        else:
            fresh = store.arrived_after(line, saved[0])
            log = EventLog.joined([saved[1].between(store.oldest_time(line), np.inf), fresh])
        log = log.tidy()
        if len(log) > size:
            log = log.take(slice(-size - 1, None))
        # Writing costs as much as the whole window, so let enough that is new gather first.
        if len(fresh) * 20 > len(log) or (saved and number - saved[0] > size):
            with suppress(OSError):
                _write(path, log, number, [revision, *_mark(store, number)])
    if len(log) > size and log.time[0] < log.time[-1]:
        return log.take(log.time > log.time[0])
    return log


def _mark(store: EventStore, number: int) -> list[float]:
    """Tells this journal from another, such as a restored one that has grown differently since."""
    return [value for _, _, event in store.following(number - 1, 1) for value in (event.time, digest(event))]


def _read(path: Path, store: EventStore, revision: int) -> tuple[int, EventLog] | None:
    try:
        with np.load(path) as saved:
            head = json.loads(saved["head"].tobytes())
            if head["mark"] != [revision, *_mark(store, head["number"])]:
                return None
            texts = {field: Text(saved[field], tuple(head["names"][field])) for field in TEXT_FIELDS}
            return head["number"], EventLog({field: saved[field] for field in NUMBER_FIELDS}, texts)
    except (OSError, ValueError, KeyError, EOFError, BadZipFile):
        return None


def _write(path: Path, log: EventLog, number: int, mark: list[float]) -> None:
    texts = {field: text.compact() for field, text in log.texts.items()}
    head = {"number": number, "mark": mark, "names": {field: text.names for field, text in texts.items()}}
    columns: dict[str, Any] = {**log.numbers, **{field: text.codes for field, text in texts.items()}}
    path.parent.mkdir(exist_ok=True)
    partial = path.with_suffix(f".{os.getpid()}.npz")
    try:
        np.savez(partial, head=np.frombuffer(json.dumps(head).encode(), np.uint8), **columns)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
