"""What the HTTP API and the page see of a line's past."""

import time
from collections.abc import Callable

from connectors.journal.books import StopFilter
from connectors.journal.removal import delete_line
from dashboards.history.views import BooksState
from dashboards.views import Conflict, NotFound
from linetwin.service.history.corrector import Corrector
from linetwin.service.lines import Lines, LineState
from linetwin.service.publisher import Publisher
from linetwin.service.store import Store
from twin.errors import unknown
from twin.history.corrections import Amendment, Correction
from twin.monitoring.stops import Stop
from twin.monitoring.trends import ShiftSums

_WAIT_FOR_WORK = 45.0
"""Seconds for which a deletion waits for the line's turn to end; less than a client waits for the answer."""


class HistoryBackend:
    """`is_busy` says whether a line is taking its turn on the workers, and `on_deleted` is told its name."""

    def __init__(
        self,
        store: Store,
        lines: Lines,
        corrector: Corrector,
        publisher: Publisher,
        is_busy: Callable[[str], bool],
        on_deleted: Callable[[str], None],
    ) -> None:
        self._store = store
        self._lines = lines
        self._corrector = corrector
        self._publisher = publisher
        self._is_busy = is_busy
        self._on_deleted = on_deleted

    def state(self, line: str) -> BooksState:
        known = self._line(line)
        return BooksState(
            edition=f"{known.refreshed} {known.books_edition} {len(known.corrections)}",
            last_shift=self._store.books.last_start(line),
            behind=bool(known.events)
            and (known.learned_arrivals is None or known.bookmarks.arrears is not None),
            messages_from=self._store.messages.oldest_time(),
        )

    def shifts(self, line: str, start: float, end: float) -> list[ShiftSums]:
        return self._store.books.sums(self._line(line).name, start, end)

    def stops(self, line: str, wanted: StopFilter, limit: int = -1) -> list[Stop]:
        return self._store.books.stops(self._line(line).name, wanted, limit)

    def stops_by_reason(self, line: str, wanted: StopFilter) -> list[tuple[str, str, str | None, int, float]]:
        return self._store.books.stops_by_reason(self._line(line).name, wanted)

    def corrections(self, line: str) -> list[Correction]:
        return self._store.corrections.all(self._line(line).name)[::-1]

    def correct(self, line: str, amendment: Amendment) -> Correction:
        return self._corrector.add(self._line(line), amendment)

    def undo(self, line: str, correction: str, who: str) -> Correction:
        return self._corrector.undo(self._line(line), correction, who)

    def delete_line(self, line: str) -> int:
        known = self._line(line)
        known.deleted = True
        try:
            deadline = time.monotonic() + _WAIT_FOR_WORK
            while self._is_busy(line):
                if time.monotonic() > deadline:
                    raise Conflict(f"Line {line!r} is being worked on. Try again in a minute.")
                time.sleep(0.05)
            with known.deciding, self._lines.closing(line), self._store.database.writing():
                self._publisher.withdraw_line(line)
                self._on_deleted(line)
                return delete_line(self._store.database, line)
        except BaseException:
            known.deleted = False
            raise

    def _line(self, name: str) -> LineState:
        if line := self._lines.get(name):
            return line
        raise NotFound(unknown("line", name, sorted(line.name for line in self._lines)))
