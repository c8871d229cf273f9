"""Adding a log to the journal while the service runs."""

import re
import shutil
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from tempfile import mkdtemp

from connectors.files import values
from connectors.journal.database import StorageError
from dashboards.setup.views import Imported
from dashboards.views import Conflict
from linetwin.service.lines import Lines, LineState
from linetwin.service.setup.reading import Read
from linetwin.service.store import Store
from linetwin.service.supervisor import Supervisor
from linetwin.settings import Settings
from optimizers.advice import KINDS
from twin.errors import InputError
from twin.eventlog import EventLog
from twin.progress import Progress

_AT_ONCE = 2000
"""Events in one transaction, which is all that ingest ever has to wait for."""
_PAUSE = 0.005
"""Seconds between two transactions, in which ingest gets its turn."""
_LONGEST_NAME = 200
"""Bytes of a file's name; file systems take 255."""


class Importer:
    def __init__(self, settings: Settings, store: Store, lines: Lines, supervisor: Supervisor) -> None:
        self._settings = settings
        self._store = store
        self._lines = lines
        self._supervisor = supervisor
        self._turn = threading.Lock()
        self.folder = settings.data_dir / "uploads"
        shutil.rmtree(self.folder, ignore_errors=True)

    def new_folder(self) -> Path:
        """For one upload. Those that are left over go at the next start."""
        self.folder.mkdir(exist_ok=True)
        return Path(mkdtemp(dir=self.folder))

    @contextmanager
    def new_upload(self, name: str) -> Iterator[Path]:
        """A path with that name, as far as it is harmless, in a folder that goes with the block."""
        folder = self.new_folder()
        plain = re.sub(r"[^\w .,()+&-]", "_", re.split(r"[/\\]", name)[-1]).strip(". ")
        try:
            yield folder / (plain.encode()[-_LONGEST_NAME:].decode(errors="ignore") or "upload")
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def checked_name(self, line: str) -> str:
        """Raises InputError if no line can have it, or there is no room for another."""
        try:
            name, limit = values.name(line), self._settings.limits.lines
        except values.Unreadable as error:
            raise InputError(f"line: {error}") from None
        if name is None:
            raise InputError("line: the name is empty")
        if self._lines.get(name) is None and len(self._lines) >= limit:
            raise InputError(f"line {name!r} is past the limit of {limit} (limits.lines)")
        return name

    def check_room_for(self, lines: Collection[str]) -> None:
        """Raises InputError unless all of them fit, so that a file is not imported by half."""
        new, limit = sum(self._lines.get(name) is None for name in lines), self._settings.limits.lines
        if len(self._lines) + new > limit:
            raise InputError(f"the file's {new:,} new lines would pass the limit of {limit:,} (limits.lines)")

    def add(self, name: str, read: Read, progress: Progress = lambda _: None) -> Imported:
        """Store the events that are new. Importing again after a failure adds the rest."""
        stations, limit = len(read.log.texts["station"].compact().names), self._settings.limits.machines
        if stations > limit:
            raise InputError(
                f"the log's {stations:,} stations are past the limit of {limit:,} (limits.machines)"
            )
        try:
            with self._turn:
                added = self._append(self._lines.open(self.checked_name(name)), read.log, progress)
        except StorageError as error:
            raise Conflict(f"The journal cannot be written: {error}. Mend that and import again.") from error
        known = len(read.log) - added
        return Imported(line=name, added=added, already_there=known, rejected=read.rejected, notes=read.notes)

    def _append(self, line: LineState, log: EventLog, progress: Progress) -> int:
        events, added = iter(log), 0
        # Advice from the first half of a log would be withdrawn a moment later.
        line.awaits_import = line.outline is None
        try:
            for done in range(0, len(log), _AT_ONCE):
                if self._supervisor.stop.is_set() or self._lines.get(line.name) is not line:
                    raise Conflict(
                        "The import was cut short, as the service is stopping or the line is gone."
                    )
                new = self._store.events.append(line.name, list(islice(events, _AT_ONCE)))
                line.take(new, time.time(), is_history=True)
                added += len(new)
                progress(done / len(log))
                time.sleep(_PAUSE)
        finally:
            line.awaits_import = False
            if not line.is_little(added):
                line.due.update(kind for kind in KINDS if kind in line.memory.runs)
            if added:
                line.learn_again()
        return added
