"""Looks at the lines that someone has asked to hear of, and posts each notice once."""

import time
from collections.abc import Callable

from connectors.journal.records import RecordStore
from dashboards.addresses import segment
from dashboards.views import LiveView
from linetwin.service.lines import Lines, LineState
from linetwin.service.notifying.notices import Notice, Standing, notices
from linetwin.service.notifying.sender import Notification, Sender
from linetwin.service.store import Store
from linetwin.service.supervisor import Supervisor
from linetwin.settings import Settings
from twin.analysis.results import ShiftFigures
from twin.schema import Model

_KEYS_KEPT = 200
"""Of one subject, besides those that still hold."""


class Told(Model):
    """By subject, the keys of the latest notices. This record is part of the stored format."""

    keys: dict[str, tuple[str, ...]] = {}


class Watcher:
    def __init__(
        self,
        settings: Settings,
        store: Store,
        lines: Lines,
        live: Callable[[str], LiveView],
        sender: Sender,
        supervisor: Supervisor,
    ) -> None:
        self._settings = settings
        self._database = store.database
        self._told = RecordStore(store.database, "told", Told)
        self._lines = lines
        self._live = live
        self._sender = sender
        self._supervisor = supervisor
        self._shifts: dict[str, tuple[float, tuple[ShiftFigures, ...]]] = {}

    def look(self) -> None:
        """One transaction posts a notice and marks it as told, so a crash neither loses nor repeats it."""
        for name, own in self._settings.lines.items():
            line, channels = self._lines.get(name), dict(own.notify)
            if line is None or not any(channels.values()):
                continue
            try:
                found = [notice for notice in notices(self._standing(line)) if channels[notice.subject]]
            except Exception as error:
                # One line's odd data must neither silence the others nor stop the service.
                trouble = f"Notifications for {name!r} failed: {type(error).__name__}: {error}"
                self._supervisor.warn(f"notices {name}", trouble if self._lines.get(name) is line else None)
                continue
            self._supervisor.warn(f"notices {name}", None)
            told = dict((self._told.get(name) or Told()).keys)
            if new := [notice for notice in found if notice.key not in told.get(notice.subject, ())]:
                with self._database.writing():
                    for notice in new:
                        kept = told.get(notice.subject, ())[-_KEYS_KEPT - len(found) :]
                        told[notice.subject] = (*kept, notice.key)
                        for channel in dict.fromkeys(channels[notice.subject]):
                            self._sender.post(channel, self._notification(name, notice))
                    self._told.put(name, "", Told(keys=told))

    def _standing(self, line: LineState) -> Standing:
        own, outline = self._settings.line(line.name), line.outline
        learned = (outline.line and outline.line.calendar) or outline.proposed_calendar if outline else None
        return Standing(
            view=self._live(line.name),
            outline=outline,
            recommendations=[each for known in list(line.recommendations.values()) for each in known],
            shifts=self._latest_shifts(line) if own.notify.shift else (),
            drifts_seen=line.memory.drifts_seen,
            calendar=own.calendar or learned,
            target=own.target_per_shift,
            is_live=line.arrived is not None,
            long_stop=self._settings.long_breakdown,
            stale_after=self._settings.stale_after,
            now=time.time(),
        )

    def _latest_shifts(self, line: LineState) -> tuple[ShiftFigures, ...]:
        """Unpacking an analysis takes milliseconds, so it is done once for each."""
        as_of = line.outline.time if line.outline else 0.0
        if self._shifts.get(line.name, (None,))[0] != as_of:
            analysis = line.analysis()
            self._shifts[line.name] = as_of, analysis.shifts[-2:] if analysis else ()
        return self._shifts[line.name][1]

    def _notification(self, line: str, notice: Notice) -> Notification:
        page = self._settings.notify.page_url
        link = f"\n{page}/lines/{segment(line)}{notice.page}" if page else ""
        title = " ".join(f"{line}: {notice.title}".split())
        return Notification(title=title, body=notice.body + link, when=time.time())
