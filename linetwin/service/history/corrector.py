"""Takes corrections and their undoing, and has the twin, the books and InfluxDB follow."""

import threading
import time

from connectors.journal.books import StopFilter
from dashboards.views import Conflict, NotFound
from linetwin.service.history.bookkeeper import ALL_TIME, Bookkeeper
from linetwin.service.history.rereading import Rereader
from linetwin.service.lines import Lines, LineState
from linetwin.service.publisher import Publisher
from linetwin.service.store import Store
from twin.errors import InputError, unknown
from twin.history.correcting import corrected
from twin.history.corrections import Amendment, Correction, Undoing
from twin.history.restating import TYPED_TO_THE_MINUTE
from twin.model.calendar import DAY

_EVENTS_SEARCHED = 20_000
"""On either side of a correction's start, for a station that is no longer heard."""
_MACHINES = 100
"""So many of a station's latest stops include the last of each of its machines."""


class Corrector:
    """A correction is stored first, and then followed, so that a crash between the two loses nothing."""

    def __init__(
        self, store: Store, lines: Lines, bookkeeper: Bookkeeper, publisher: Publisher, rereader: Rereader
    ) -> None:
        self._store = store
        self._lines = lines
        self._bookkeeper = bookkeeper
        self._publisher = publisher
        self._rereader = rereader
        self._rereading = threading.Lock()
        self._counts: dict[str, int] = {}

    def add(self, line: LineState, amendment: Amendment) -> Correction:
        """Raises InputError if it names a station or a stop that the line does not have."""
        if amendment.kind == "reread":
            return self._reread(line, amendment)
        self._check(line, amendment)
        correction = self._store.corrections.add(line.name, amendment, time.time())
        self.follow(line)
        return correction

    def undo(self, line: LineState, identifier: str, who: str) -> Correction:
        """The correction stays on record, with who undid it and when."""
        with self._rereading, line.deciding:
            correction = self._store.corrections.get(line.name, identifier)
            if correction is None:
                raise NotFound(f"Line {line.name!r} has no correction {identifier!r}.")
            if correction.undone:
                raise Conflict(f"Correction {identifier} has already been undone.")
            undone = correction.replace(undone=Undoing(who=who, when=time.time()))
            with self._store.database.writing():
                if correction.kind == "reread":
                    self._check_is_last_reread(line, correction)
                    self._store.messages.restore_events(line.name, int(identifier))
                self._store.corrections.put(line.name, undone)
            self.follow(line)
        return undone

    def look(self) -> None:
        """Follow those that came with the plant's messages, or were stored before the service started."""
        counts = self._store.corrections.counts()
        for line in self._lines:
            if counts.get(line.name) != self._counts.get(line.name) and not self._rereading.locked():
                self.follow(line)
                self._counts[line.name] = counts.get(line.name, 0)
        self._counts = {name: count for name, count in self._counts.items() if name in counts}

    def follow(self, line: LineState) -> None:
        """Act on each correction that has come or gone since the last call."""
        with line.deciding:
            every = self._store.corrections.all(line.name)
            in_force = tuple(each for each in every if each.undone is None)
            followed = self._store.followed_corrections(line.name)
            changed = [each for each in every if (each.id in followed) == (each.undone is not None)]
            if not changed or line.deleted:
                return
            line.correct(in_force, self._store)
            with self._store.database.writing():
                for correction in changed:
                    span = _reach(correction)
                    self._bookkeeper.owe(line, span)
                    if correction.kind != "rebuilt":
                        self._publisher.restate(line.name, *span)
                self._store.note_followed(line.name, [each.id for each in in_force])

    def _reread(self, line: LineState, amendment: Amendment) -> Correction:
        with self._rereading:
            reading = self._rereader.prepared(amendment.start)
            correction = self._store.corrections.add(line.name, amendment, time.time())
            try:
                outcome = reading(line.name, int(correction.id))
                self._store.corrections.put(line.name, correction := correction.replace(reread=outcome))
            finally:
                self.follow(line)
        return correction

    def _check_is_last_reread(self, line: LineState, correction: Correction) -> None:
        last = [each for each in self._store.corrections.in_force(line.name) if each.kind == "reread"][-1]
        if last.id != correction.id:
            raise Conflict(f"The messages were read again since. Undo correction {last.id} first.")

    def _check(self, line: LineState, amendment: Amendment) -> None:
        if amendment.station is not None:
            known = self._stations(line, amendment)
            if amendment.station not in known:
                raise InputError(unknown("station", amendment.station, sorted(known)))
        if amendment.kind == "rebuilt" and amendment.span[0] > max(time.time(), line.live.newest or 0.0):
            raise InputError("the correction: that time is still to come; say so once the line is rebuilt")
        if amendment.kind == "restate" and amendment.end is None and not self._has_stop(line, amendment):
            raise InputError(
                f"{amendment.station} has no stop at that time. To restate any other span, give its `end`."
            )

    def _stations(self, line: LineState, amendment: Amendment) -> set[str]:
        with line.watching:
            known = {machine.station for machine in line.live.machines}
        if line.outline and line.outline.overall:
            known |= {figures.station for figures in line.outline.overall.stations}
        if amendment.station not in known:
            known |= {name for shift in self._store.books.sums(line.name) for name in shift.stations}
        if amendment.station not in known:
            start = amendment.start or line.live.newest or 0.0
            log = corrected(
                self._store.events.around(line.name, start, start, _EVENTS_SEARCHED), line.corrections
            )
            known |= set(log.texts["station"].compact().names)
        return known

    def _has_stop(self, line: LineState, amendment: Amendment) -> bool:
        """Among the listed stops, or among the events if the list has not caught up with them."""
        start = amendment.span[0]
        wanted = StopFilter(end=start + TYPED_TO_THE_MINUTE, station=amendment.station)
        if any(stop.end > start for stop in self._store.books.stops(line.name, wanted, limit=_MACHINES)):
            return True
        log = corrected(self._store.events.states(line.name, start - DAY, start + DAY), line.corrections)
        times = sorted((e.time, e.state) for e in log if e.station == amendment.station and e.state)
        standing = [state for time, state in times if time <= start][-1:]
        soon = [state for time, state in times if start <= time <= start + TYPED_TO_THE_MINUTE]
        return any(state != "running" for state in (*standing, *soon))


def _reach(correction: Correction) -> tuple[float, float]:
    if correction.kind == "reread":
        return correction.reread.span if correction.reread else ALL_TIME
    return (correction.span[0], correction.span[0]) if correction.kind == "rebuilt" else correction.reach
