"""Keeps each line's books up to date.

A refresh of the twin brings the latest shifts. Older ones are worked out again, newest first, when events
come late, a correction reaches them, or the calendar or the ideal cycles change.
"""

import json
import logging
import math
import time
from concurrent.futures import Executor
from functools import partial
from hashlib import blake2b

from connectors.journal.books import Pages
from connectors.journal.database import StorageError
from linetwin.service.history import accounting
from linetwin.service.lines import Lines, LineState
from linetwin.service.publisher import Publisher
from linetwin.service.store import Bookmarks, Store
from linetwin.service.supervisor import Supervisor
from linetwin.settings import Settings
from twin.analysis.results import ShiftFigures
from twin.history.clocks import LATEST

log = logging.getLogger(__name__)
ALL_TIME = (0.0, LATEST)
_REST_AFTER_A_FAULT = 60.0
_RETENTION_SLACK = 3600.0
"""Old events are let go at least this often, so the oldest is at most this much past its time."""


class Bookkeeper:
    """Hold the line's `deciding` to call anything but `go_back`."""

    def __init__(self, settings: Settings, store: Store, publisher: Publisher) -> None:
        self._settings = settings
        self._store = store
        self._publisher = publisher

    def events_seen(self, line: LineState) -> int | None:
        """The number of the last event that the books know of; None if all of them are to be made anew."""
        marks = line.bookmarks
        return marks.events_seen if marks.basis == self._basis(line) else None

    def enter_latest(self, line: LineState, latest: accounting.Latest) -> None:
        """Store what a refresh brought, and note what lies before it and is out of date."""
        marks, basis = line.bookmarks, self._basis(line)
        if not marks.basis:
            marks = marks.replace(closed_before=max(marks.closed_before, self._already_forgotten(line)))
        if latest.events_seen is not None:
            marks = marks.owing(ALL_TIME) if marks.basis != basis else marks
            marks = marks.owing(latest.late) if latest.late else marks
            marks = marks.replace(basis=basis, events_seen=latest.events_seen)
        revised = latest.events_seen is not None and marks.arrears is not None
        with self._store.database.writing():
            self._enter(line, latest.pages, marks, revised)
            if latest.events_seen is not None:
                self._mark(line, marks.settled_from(latest.pages.start))

    def owe(self, line: LineState, span: tuple[float, float]) -> None:
        """Have the figures of a span worked out again, once the line has been learned anew."""
        self._mark(line, line.bookmarks.owing((max(span[0], 0.0), min(span[1], LATEST))))
        line.learn_again()

    def go_back(self, line: LineState, workers: Executor) -> None:
        """Work out the last piece of the arrears."""
        settings, own = self._settings, self._settings.line(line.name)
        with line.deciding:
            span, known, corrections = line.bookmarks.arrears, line.outline, line.corrections
        if span is None or known is None:
            return
        pages = None
        if span[1] > self._store.events.oldest_time(line.name):
            arrears = accounting.Arrears(
                settings.data_dir,
                line.name,
                *span,
                settings.timezone,
                known,
                own.declared,
                own.calendar,
                corrections,
            )
            pages = workers.submit(accounting.latest_pages, arrears).result()
        with line.deciding, self._store.database.writing():
            if line.corrections is not corrections or line.deleted:
                return
            if pages:
                self._enter(line, pages, line.bookmarks, revised=True)
                if self._publisher.with_influx:
                    shifts = [ShiftFigures.model_validate_json(row.figures) for row in pages.shifts]
                    self._publisher.shifts(line.name, shifts)
            if line.bookmarks.arrears == span:
                self._mark(line, line.bookmarks.settled_from(pages.start if pages else span[0]))
        if line.bookmarks.arrears is None:
            self._store.books.add_missing_sums(line.name)

    def _enter(self, line: LineState, pages: Pages, marks: Bookmarks, revised: bool) -> None:
        """InfluxDB only overwrites, so what a revision may have taken away is deleted there first."""
        revision = self._store.books.replace(line.name, pages, marks.closed_before)
        if stale := revision.removed + (revision.rewritten if revised else []):
            self._publisher.withdraw_shifts(line.name, min(stale), max(stale))
        line.books_edition += 1

    def _mark(self, line: LineState, marks: Bookmarks) -> None:
        if marks != line.bookmarks:
            self._store.bookmarks.put(line.name, "", marks)
            line.bookmarks = marks

    def _basis(self, line: LineState) -> str:
        """A digest of the settings that the figures rest on."""
        own = self._settings.line(line.name)
        declared = own.declared or {}
        stations = [each for each in declared.get("stations") or () if isinstance(each, dict)]
        ideals = [
            (each["name"], each.get("ideal_cycle"), each.get("ideal_cycle_by_product")) for each in stations
        ]
        calendar = own.calendar and own.calendar.model_dump(mode="json", exclude_defaults=True)
        basis = (
            self._settings.timezone,
            calendar,
            declared.get("calendar"),
            [own for own in ideals if any(own[1:])],
        )
        return blake2b(json.dumps(basis, default=str).encode(), digest_size=8).hexdigest()

    def _already_forgotten(self, line: LineState) -> float:
        """The first release kept no note of the time up to which it had let events go."""
        first_end, oldest = self._store.books.first_end(line.name), self._store.events.oldest_time(line.name)
        if first_end is None:
            return 0.0
        reach = (line.live.newest or 0.0) - oldest + _RETENTION_SLACK
        return oldest if first_end < oldest or reach > (self._settings.retention or math.inf) else 0.0


class Backlog:
    """Works off the arrears of all lines, in a thread of its own."""

    def __init__(
        self, bookkeeper: Bookkeeper, lines: Lines, workers: Executor, supervisor: Supervisor
    ) -> None:
        self._go_back = partial(bookkeeper.go_back, workers=workers)
        self._lines = lines
        self._supervisor = supervisor
        self._resting_until: dict[str, float] = {}

    def work(self) -> None:
        """One piece of work for each line whose books are in arrears, until none is."""
        while behind := [line for line in self._lines if self._is_behind(line)]:
            for line in behind:
                if self._supervisor.stop.is_set():
                    return
                try:
                    self._go_back(line)
                    self._supervisor.warn(f"books {line.name}", None)
                except StorageError:
                    raise
                except Exception as error:
                    self._failed(line, error)

    def _is_behind(self, line: LineState) -> bool:
        resting = time.monotonic() < self._resting_until.get(line.name, 0.0)
        return (
            bool(line.bookmarks.arrears and line.outline and line.learned_arrivals is not None)
            and not resting
        )

    def _failed(self, line: LineState, error: Exception) -> None:
        self._resting_until[line.name] = time.monotonic() + _REST_AFTER_A_FAULT
        if not self._supervisor.stop.is_set():
            what = f"Working out the earlier shifts of {line.name!r} failed"
            self._supervisor.warnings[f"books {line.name}"] = f"{what}: {type(error).__name__}: {error}"
            log.error("%s", what, exc_info=error)
