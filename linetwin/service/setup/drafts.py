"""Files and samples of the broker that wait for a person to accept their drafted mapping."""

import logging
import secrets
import shutil
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from connectors.mqtt.message import Message
from connectors.mqtt.sampling import sample
from dashboards.setup.views import DraftView, Keys
from dashboards.views import Conflict, NotFound
from linetwin.service.setup import reading
from linetwin.service.setup.configuration import Configuration
from linetwin.service.setup.importer import Importer
from twin.errors import InputError

log = logging.getLogger(__name__)
_MOST_MESSAGES = 20_000
_MOST_DRAFTS = 5
"""Each may hold an upload on the disk. The oldest gives way."""
_KEPT_SECONDS = 6 * 3600.0
_AT_WORK = ("listening", "reading", "storing")
UseMapping = Callable[[Keys, list[Message], str], None]
"""Takes the broker's new mapping, the sample, and who accepts it."""


@dataclass
class _Draft:
    view: DraftView
    path: Path | None = None
    messages: list[Message] = field(default_factory=list)
    began: float = field(default_factory=time.monotonic)
    listens_for: float = 0.0

    def update(self, **changes: object) -> None:
        self.view = self.view.replace(**changes)

    def discard_data(self) -> None:
        self.messages = []
        if self.path:
            shutil.rmtree(self.path.parent, ignore_errors=True)


class Drafts:
    """Each step runs in a thread of its own and reads in a worker, so a request returns at once."""

    def __init__(
        self, configuration: Configuration, importer: Importer, workers: Executor, use_mapping: UseMapping
    ) -> None:
        self._configuration = configuration
        self._settings = configuration.live
        self._importer = importer
        self._workers = workers
        self._use_mapping = use_mapping
        self._guard = threading.Lock()
        self._drafts: dict[str, _Draft] = {}

    def of_file(self, upload: Path) -> DraftView:
        """Takes the file over."""
        name = upload.name.partition(".")[0].strip() or "line"
        view = DraftView(id=_new_id(), source="file", title=upload.name, suggested_line=name, state="reading")
        draft = self._admit(_Draft(view))
        draft.path = upload.rename(self._importer.new_folder() / upload.name)
        return self._start(draft, lambda: self._read(draft, {}))

    def of_broker(self, seconds: float) -> DraftView:
        """Listens on a session of its own, so ingest misses nothing."""
        broker = self._settings.broker
        view = DraftView(
            id=_new_id(), source="broker", title=broker.url or "", suggested_line="line", state="listening"
        )
        draft = self._admit(_Draft(view, listens_for=seconds))

        def listen() -> None:
            heard = sample(broker, broker.topics or ["#"], seconds, _MOST_MESSAGES)
            draft.messages = [message for message in heard if not message.topic.startswith("linetwin/")]
            if not draft.messages:
                raise InputError(
                    f"Nothing was heard in {seconds:g} s. Listen for longer, or check that the plant "
                    "publishes to this broker and that Linetwin's account may read its topics."
                )
            draft.update(state="reading")
            self._read(draft, {})

        return self._start(draft, listen)

    def view(self, identifier: str) -> DraftView:
        """Raises NotFound for one that has expired."""
        draft = self._find(identifier)
        if draft.view.state != "listening":
            return draft.view
        return draft.view.replace(progress=min((time.monotonic() - draft.began) / draft.listens_for, 1.0))

    def answer(self, identifier: str, answers: dict[str, str]) -> DraftView:
        """Draft again, with these answers added."""
        draft = self._claim(identifier, "reading")
        return self._start(draft, lambda: self._read(draft, draft.view.answers | answers))

    def accept(self, identifier: str, line: str, who: str, by_line: bool = False) -> DraftView:
        """Import the file into the line, or into each that it names; or put the broker's mapping to use."""
        name, preview = self._importer.checked_name(line), self._find(identifier).view.preview
        if preview is None or preview.mapping is None or not preview.events:
            raise Conflict("This draft reads no event yet.")
        if by_line:
            self._importer.check_room_for(preview.lines)
        draft, mapping = self._claim(identifier, "storing"), preview.mapping

        def store() -> None:
            if draft.path is None:
                named = mapping if preview.lines or not mapping else {"line": {"value": name}} | mapping
                self._use_mapping(named, draft.messages, who)
                lines = preview.lines or (name,)
            else:
                reads = self._read_for_import(draft.path, mapping, name, by_line)
                self._import(draft, reads, who)
                lines = tuple(reads)
            draft.discard_data()
            draft.update(state="done", line=lines[0], lines=lines)

        return self._start(draft, store)

    def forget_old(self) -> None:
        """Give back the disk and memory of drafts that nobody came back to."""
        with self._guard:
            for draft in self._idle():
                if time.monotonic() - draft.began > _KEPT_SECONDS:
                    self._drafts.pop(draft.view.id).discard_data()

    def _read_for_import(
        self, path: Path, mapping: Keys, line: str, by_line: bool
    ) -> dict[str, reading.Read]:
        zone, submit = self._settings.timezone, self._workers.submit
        if by_line:
            return submit(reading.read_by_line, path, mapping, zone, line).result()
        return {line: submit(reading.read_by, path, mapping, zone).result()}

    def _import(self, draft: _Draft, reads: dict[str, reading.Read], who: str) -> None:
        def report(lines_done: int, share: float) -> None:
            draft.update(progress=(lines_done + share) / len(reads))

        for number, (line, read) in enumerate(reads.items()):
            done = self._importer.add(line, read, partial(report, number))
            self._configuration.note(line, who, f"imported {done.added:,} events from {draft.view.title}")

    def _read(self, draft: _Draft, answers: dict[str, str]) -> None:
        zone, submit = self._settings.timezone, self._workers.submit
        if draft.path:
            preview = submit(reading.preview_file, draft.path, answers, zone).result()
        else:
            preview = submit(reading.preview_messages, draft.messages, answers, zone).result()
        draft.update(state="ready", answers=answers, preview=preview)

    def _start(self, draft: _Draft, step: Callable[[], None]) -> DraftView:
        def run() -> None:
            try:
                return step()
            except (InputError, Conflict) as error:
                trouble = str(error)
            except Exception as error:
                log.exception("Reading %s failed", draft.view.title)
                trouble = f"Linetwin failed on it: {type(error).__name__}: {error}"
            return draft.update(state="ready" if draft.view.preview else "failed", trouble=trouble)

        view = draft.view
        threading.Thread(target=run, name="draft", daemon=True).start()
        return view

    def _admit(self, draft: _Draft) -> _Draft:
        with self._guard:
            if draft.listens_for and any(other.view.state == "listening" for other in self._drafts.values()):
                raise Conflict("The broker is already being listened to. Try again when that has ended.")
            if len(self._drafts) >= _MOST_DRAFTS:
                if not (idle := self._idle()):
                    raise Conflict(f"{_MOST_DRAFTS} files are being read. Try again when one is done.")
                oldest = min(idle, key=lambda other: (other.view.state == "ready", other.began))
                self._drafts.pop(oldest.view.id).discard_data()
            self._drafts[draft.view.id] = draft
        return draft

    def _claim(self, identifier: str, state: str) -> _Draft:
        with self._guard:
            draft = self._find(identifier)
            if draft.view.state != "ready":
                raise Conflict(f"The draft is not ready for that: its state is {draft.view.state}.")
            draft.update(state=state, trouble=None, progress=None)
        return draft

    def _idle(self) -> list[_Draft]:
        return [draft for draft in self._drafts.values() if draft.view.state not in _AT_WORK]

    def _find(self, identifier: str) -> _Draft:
        if draft := self._drafts.get(identifier):
            return draft
        raise NotFound(
            "This draft is gone: drafts last some hours, and no longer than the service. Start again."
        )


def _new_id() -> str:
    return secrets.token_hex(8)
