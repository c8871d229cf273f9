"""What the setup screens see of the service."""

from collections.abc import Callable
from concurrent.futures import Executor
from pathlib import Path

from connectors.mapping import PRESETS, load_mapping
from dashboards.setup.views import Change, Imported, Keys, PlantView, Setting
from dashboards.views import NotFound
from linetwin.service.lines import Lines, LineState
from linetwin.service.notifying.sender import Sender
from linetwin.service.setup import layers, reading
from linetwin.service.setup.configuration import Configuration
from linetwin.service.setup.drafts import Drafts
from linetwin.service.setup.following import MappingSwitch
from linetwin.service.setup.importer import Importer
from linetwin.service.store import Store
from twin.errors import InputError, unknown
from twin.model.station_order import order_fault

_CHANGES_SHOWN = 200
_GUESS = "draft"


class SetupBackend:
    def __init__(
        self,
        configuration: Configuration,
        store: Store,
        lines: Lines,
        importer: Importer,
        workers: Executor,
        switch: MappingSwitch,
        sender: Sender,
    ) -> None:
        self._configuration = configuration
        self._settings = configuration.live
        self._store = store
        self._lines = lines
        self._importer = importer
        self._workers = workers
        self._sender = sender
        drafts = Drafts(configuration, importer, workers, switch.accept)
        self.forget_old_drafts: Callable[[], None] = drafts.forget_old
        self.new_upload, self.test_channel = importer.new_upload, sender.test
        self.draft_file, self.draft_broker, self.draft = drafts.of_file, drafts.of_broker, drafts.view
        self.answer, self.accept, self.forget_mapping = drafts.answer, drafts.accept, switch.forget

    def plant(self) -> PlantView:
        accepted = self._configuration.page_mapping
        return PlantView(
            timezone=self._settings.timezone,
            largest_upload=int(self._settings.limits.upload_mb * 2**20),
            mapping="page" if accepted else "file" if self._settings.mapping else "own",
            mapping_change=accepted and accepted.change,
            channels=self._sender.states(),
        )

    def settings(self, line: str) -> Keys:
        return layers.in_force(self._settings, self._known(line))

    def sources(self, line: str) -> list[Setting]:
        return self._configuration.sources(self._known(line))

    def change(self, line: str, patch: Keys, who: str) -> None:
        known = self._lines.open(self._known(line))
        if patch.get("declared"):
            _check_order(known, patch["declared"])
        self._configuration.change(known.name, patch, who)

    def changes(self, line: str) -> list[Change]:
        return self._store.changes.newest(self._known(line), _CHANGES_SHOWN)

    def exported(self) -> Keys:
        """What a `declared_file` holds is written out, so that the export stands by itself."""
        settings = self._settings
        plant = layers.given(self._configuration.from_file)
        lines = {name: layers.given(own) for name, own in settings.lines.items()}
        return {
            "timezone": settings.timezone,
            **{key: plant[key] for key in ("calendar", "optimize") if plant.get(key)},
            "lines": {name: layers.patched(own, {"declared_file": None}) for name, own in lines.items()},
        }

    def mapping(self) -> Keys:
        accepted = self._configuration.page_mapping
        return accepted.mapping if accepted else load_mapping(self._settings.mapping).document()

    def import_file(self, line: str, path: Path, mapping: str | None, who: str) -> Imported:
        name, zone = self._importer.checked_name(line), self._settings.timezone
        if mapping in PRESETS:
            read = self._workers.submit(reading.read_by, path, {"preset": mapping}, zone)
        elif mapping in (None, _GUESS):
            known = [] if mapping else [{}, self.mapping()] if self._settings.mapping else [{}]
            read = self._workers.submit(reading.read_somehow, path, known, mapping == _GUESS, zone)
        else:
            raise InputError(f"mapping: {unknown('preset', str(mapping), [*PRESETS, _GUESS])}")
        imported = self._importer.add(name, read.result())
        self._configuration.note(name, who, f"imported {imported.added:,} events from {path.name}")
        return imported

    def _known(self, line: str) -> str:
        if self._lines.get(line) or line in self._settings.lines:
            return line
        raise NotFound(unknown("line", line, sorted(each.name for each in self._lines)))


def _check_order(line: LineState, declared: object) -> None:
    """Of the three ways to write an order. What is malformed is left to the settings' own check."""
    keys = declared if isinstance(declared, dict) else {"order": declared}
    order = keys.get("order") or keys.get("stations")
    if not isinstance(order, list) or not all(isinstance(name, str | int) for name in order):
        return
    with line.watching:
        heard = [machine.station for machine in line.live.machines]
    if line.outline and line.outline.overall:
        heard += [figures.station for figures in line.outline.overall.stations]
    if fault := order_fault([str(name).strip() for name in order], dict.fromkeys(heard)):
        raise InputError(f"lines.{line.name}.declared.order: {fault}")
