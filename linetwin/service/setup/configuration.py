"""The settings that are in force: the file's, and over them what was set on the page."""

import json
import logging
import threading
import time
from collections.abc import Callable
from pathlib import Path

from connectors.files.documents import validate, write_document
from connectors.journal.records import RecordStore
from connectors.mapping import Mapping
from dashboards.setup.views import Change, Keys, Setting
from linetwin.service.setup import layers
from linetwin.service.store import Store
from linetwin.service.supervisor import Supervisor
from linetwin.settings import Settings
from twin.errors import InputError
from twin.schema import Model
from twin.wording import listed

log = logging.getLogger(__name__)
NEED_A_RESTART = (
    "data_dir",
    "timezone",
    "broker",
    "sparkplug",
    "influxdb",
    "workers",
    "cluster",
    "retention",
)
MAPPING_FILE = "mapping-from-the-page.yaml"
_PLANT = ""
_LONGEST_ENTRY = 500
"""Characters of one entry in the log of changes."""


class LiveSettings(Settings):
    """The one object that all parts of a service read. Its values are exchanged in one step."""

    @classmethod
    def of(cls, settings: Settings) -> "LiveSettings":
        """With those values to begin with."""
        return cls.model_construct(**dict(settings))

    def become(self, settings: Settings) -> None:
        """Take over all its values."""
        object.__setattr__(self, "__dict__", dict(settings))


class PageSettings(Model):
    """What was set on the page for one line. This record is part of the stored format."""

    settings: tuple[Setting, ...] = ()


class PageMapping(Model):
    """The broker's mapping as accepted on the page. This record is part of the stored format."""

    mapping: Keys
    change: Change


class Configuration:
    """Keeps `live` up to date. Each of `followers` is called with the settings before and after a change."""

    def __init__(self, from_file: Settings, store: Store, supervisor: Supervisor) -> None:
        self.followers: list[Callable[[Settings, Settings], None]] = []
        self._file = from_file
        self._store = store
        self._supervisor = supervisor
        self._pages = RecordStore(store.database, "settings", PageSettings)
        self._mappings = RecordStore(store.database, "mapping", PageMapping)
        self._changing = threading.RLock()
        self._lost_a_line = False
        self.page_mapping = self._mappings.get(_PLANT)
        self._write_mapping()
        self._current = self._combined(from_file, strict=False)
        self.live = LiveSettings.of(self._current)

    @property
    def from_file(self) -> Settings:
        """Without what the page has set."""
        return self._file

    def change(self, line: str, patch: Keys, who: str) -> None:
        """Raises InputError, and changes nothing, if the result is not valid."""
        with self._changing:
            earlier = {setting.path: setting for setting in self._of_the_page(line)}
            page = layers.patched(
                layers.tree(earlier.values()), layers.checked_patch(self._file, line, patch)
            )
            combined = layers.laid_over(self._file, line, page)
            layers.check_can_run(self._current, line, combined)
            values = dict(layers.leaves(page))
            new = {
                path: Setting(path=path, value=value, who=who, when=time.time())
                for path, value in values.items()
                if path not in earlier or earlier[path].value != value
            }
            told = [f"set {'.'.join(path)} to {json.dumps(values[path], ensure_ascii=False)}" for path in new]
            told += [f"took back {'.'.join(path)}" for path in earlier if path not in values]
            if not told:
                return
            with self._store.database.writing():
                kept = tuple(new.get(path) or earlier[path] for path in values)
                self._pages.put(line, "", PageSettings(settings=kept))
                self.note(line, who, "; ".join(told))
            self._supervisor.warn(f"settings {line}", None)
            self._adopt(self._current.replace(lines={**self._current.lines, line: combined}))

    def use_mapping(self, mapping: Keys | None, who: str) -> None:
        """Read the broker with this mapping from now on; with None, with that of the file."""
        with self._changing:
            with self._store.database.writing():
                if mapping is None:
                    self._mappings.remove(_PLANT, "")
                    self.note(_PLANT, who, "went back to the mapping of the settings file")
                else:
                    validate(mapping, Mapping, "the mapping")
                    change = self.note(_PLANT, who, "accepted a mapping for the broker")
                    self._mappings.put(_PLANT, "", PageMapping(mapping=mapping, change=change))
            self.page_mapping = self._mappings.get(_PLANT)
            self._write_mapping()
            self._adopt(self._combined(self._file, strict=False))

    def reload(self, from_file: Settings) -> None:
        """Take a file that was read again. Raises InputError, and changes nothing, if it does not fit."""
        with self._changing:
            running = self._file
            http = from_file.http.replace(host=running.http.host, port=running.http.port)
            taken = from_file.replace(http=http, **{key: getattr(running, key) for key in NEED_A_RESTART})
            combined = self._combined(taken, strict=True)
            self._file = taken
            self._adopt(combined)
        waiting = [f"`{key}`" for key, value in from_file if value != getattr(taken, key)]
        later = f"The settings were read again, but a change to {listed(waiting)} needs a restart."
        self._supervisor.warn("restart", later if waiting else None)

    def note_deletion(self) -> None:
        """A line is being deleted with its settings. This takes no lock, so it can be part of that."""
        self._lost_a_line = True

    def follow_deletions(self) -> None:
        """Let the settings of deleted lines go."""
        if self._lost_a_line:
            with self._changing, self._store.database.writing():
                self._lost_a_line = False
                self._adopt(self._combined(self._file, strict=False))

    def sources(self, line: str) -> list[Setting]:
        """Each value that is set for the line."""
        stored = self._of_the_page(line)
        page, keys = {setting.path: setting for setting in stored}, layers.of_the_file(self._file, line)
        file = dict(layers.leaves(keys))
        return [
            page[path].replace(in_file=file.get(path))
            if path in page
            else Setting(path=path, value=value, source="file")
            for path, value in layers.leaves(layers.patched(keys, layers.tree(stored)))
        ]

    def note(self, line: str, who: str, what: str) -> Change:
        """Add to the log of changes."""
        what = what if len(what) <= _LONGEST_ENTRY else f"{what[:_LONGEST_ENTRY]}…"
        log.info("%s%s %s", f"{line}: " if line else "", who, what)
        return self._store.note_change(line, who, what)

    def _of_the_page(self, line: str) -> tuple[Setting, ...]:
        return (self._pages.get(line) or PageSettings()).settings

    def _combined(self, from_file: Settings, strict: bool) -> Settings:
        """Unless `strict`, a line whose page settings no longer fit the file goes by the file alone."""
        lines = dict(from_file.lines)
        for line in self._store.events.counts():
            try:
                if page := layers.tree(self._of_the_page(line)):
                    lines[line] = layers.laid_over(from_file, line, page)
                self._supervisor.warn(f"settings {line}", None)
            except InputError as error:
                problem = f"What the page has set for {line!r} does not fit the settings file"
                if strict:
                    raise InputError(f"{problem}: {error}") from error
                self._supervisor.warn(f"settings {line}", f"{problem}, and is not used: {error}")
        mapping = str(self._mapping_file) if self.page_mapping else from_file.mapping
        return from_file.replace(lines=lines, mapping=mapping)

    def _adopt(self, settings: Settings) -> None:
        before, self._current = self._current, settings
        self.live.become(settings)
        for follower in self.followers:
            follower(before, settings)

    @property
    def _mapping_file(self) -> Path:
        return self._file.data_dir / MAPPING_FILE

    def _write_mapping(self) -> None:
        """The journal holds it, and so does a backup. The file lets it be read like any other mapping."""
        if self.page_mapping:
            write_document(
                self._mapping_file, self.page_mapping.mapping, "Written at each start; do not edit."
            )
        else:
            self._mapping_file.unlink(missing_ok=True)
