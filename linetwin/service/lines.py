"""What the service holds in memory of each line: little, and none of it growing."""

import math
import pickle
import threading
import time
import zlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager

from pydantic import ValidationError

from linetwin.service.store import Bookmarks, Counts, Memory, Store
from optimizers.advice import KINDS, Kind
from optimizers.recommendation import Recommendation
from twin.analysis.results import Analysis
from twin.events import Event
from twin.history.correcting import corrected
from twin.history.corrections import RENAMES, Correction, passed_on
from twin.monitoring.live import Live

KEPT_OF_A_KIND = 25
_RECALLED_EVENTS = 4000
_MUCH_IS_NEW = 0.05
_LATEST_LIVE_EVENT = 86_400.0
"""Where it is not known when a line's last event came, one older than this is taken for a replay's."""


class LineState:
    """Hold `deciding` to change what is stored, and `watching` to use `live` or `quality`."""

    def __init__(self, name: str, events: int, store: Store) -> None:
        self.name = name
        self.events = events
        self.arrivals = 0
        """New events since the service started."""
        counts = store.counts.get(name) or Counts()
        self.arrived = counts.arrived
        self.deleted = False
        self.awaits_import = False
        self.bookmarks = store.bookmarks.get(name) or Bookmarks()
        self.books_edition = 0
        self.deciding = threading.RLock()
        self.watching = threading.Lock()
        self.memory = store.memories.get(name) or Memory()
        self.quality = counts.quality
        self.keep(_stored_analysis(name, store))
        self.recommendations = {
            kind: store.recommendations[kind].newest(name, KEPT_OF_A_KIND) for kind in KINDS
        }
        self.live = Live()
        self._recall(store.corrections.in_force(name), store)
        self.due: set[Kind] = set()
        self.running: set[Kind] = set()
        self.overtaken: set[Kind] = set()
        self.refreshed = -math.inf
        self.refreshed_arrivals = 0
        self.learned_arrivals: int | None = None
        """The arrivals when the line was last learned. None if it must be learned at its next turn."""
        self.refresh_seconds = 0.0
        self.aged = -math.inf
        """When its forecast last followed a stop that sends nothing, on the clock of `refreshed`."""

    def correct(self, corrections: tuple[Correction, ...], store: Store) -> None:
        """Go by these corrections from now on."""
        reread = any(each.kind == "reread" for each in {*corrections} ^ {*self.corrections})
        with self.watching:
            self._recall(corrections, store)
            if reread:
                self.events = store.events.counts().get(self.name, 0)
        self.learn_again()

    def learn_again(self) -> None:
        """Have the line learned from all its events at its next turn."""
        self.learned_arrivals = None

    def _recall(self, corrections: tuple[Correction, ...], store: Store) -> None:
        self.corrections = corrections
        self.renames_and_ignores = [each for each in corrections if each.kind in ("ignore", *RENAMES)]
        live, latest = Live(), store.events.latest(self.name, _RECALLED_EVENTS)
        live.use(self.outline.line if self.outline else None)
        events = corrected(latest.take(slice(None, None, -1)), corrections)
        live.add(sorted(events, key=lambda event: event.time), time.time())
        self.live = live

    def plant_time(self) -> float | None:
        """That of its newest event. While a stop explains why no other comes, it runs on with the wall clock.

        It runs from the event's arrival, so that a replay keeps its own time. Hold `watching`.
        """
        newest, now = self.live.newest, time.time()
        if newest is None or not self.live.is_stopped:
            return newest
        arrived = self.arrived or (newest if now - newest < _LATEST_LIVE_EVENT else now)
        return newest + max(now - arrived, 0.0)

    def keep(self, analysis: Analysis | None) -> None:
        """Packed, since as objects it takes megabytes and slows each garbage collection."""
        self._packed = zlib.compress(pickle.dumps(analysis), 1)
        self.outline = analysis and analysis.outline()

    def analysis(self) -> Analysis | None:
        """It takes milliseconds to unpack, so use `outline` where that will do."""
        analysis: Analysis | None = pickle.loads(zlib.decompress(self._packed))
        return analysis

    def take(self, events: Sequence[Event], now: float, is_history: bool = False) -> None:
        """Note events that were just stored for the first time. Imported history is no sign of life."""
        with self.watching:
            self.live.add(passed_on(events, self.renames_and_ignores), now)
            self.events += len(events)
            self.arrivals += len(events)
            self.arrived = now if events and not is_history else self.arrived

    def is_little(self, events: int) -> bool:
        """Whether this many events can hardly move the twin."""
        return self.outline is not None and events < _MUCH_IS_NEW * self.outline.events

    def count(self, station: str, rule: str, times: int = 1) -> None:
        with self.watching:
            rules = self.quality.setdefault(station, {})
            rules[rule] = rules.get(rule, 0) + times

    def replan(self, kinds: Collection[Kind]) -> None:
        """Ask for new plans, since what the standing ones were made for has changed."""
        self.overtaken.update(kinds)
        self.due.update(kinds)

    def latest(self, kind: Kind) -> Recommendation | None:
        return next(iter(self.recommendations[kind]), None)

    def remember(self, recommendation: Recommendation) -> None:
        known = self.recommendations[recommendation.kind]
        if any(other.id == recommendation.id for other in known):
            known = [recommendation if other.id == recommendation.id else other for other in known]
        elif not known or serial_of(recommendation) > serial_of(known[0]):
            known = [recommendation, *known][:KEPT_OF_A_KIND]
        self.recommendations[recommendation.kind] = known


class Lines:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._guard = threading.Lock()
        self._lines = {name: LineState(name, events, store) for name, events in store.events.counts().items()}

    def get(self, name: str) -> LineState | None:
        return self._lines.get(name)

    def open(self, name: str) -> LineState:
        """The line, which is added if it is new. Call this before its first events are stored."""
        with self._guard:
            if name not in self._lines:
                self._store.events.append(name, ())
                self._lines[name] = LineState(name, 0, self._store)
            return self._lines[name]

    @contextmanager
    def closing(self, name: str) -> Iterator[None]:
        """A block in which the line is deleted from the journal. It is forgotten if that succeeds."""
        with self._guard:
            yield
            self._lines.pop(name, None)

    def __iter__(self) -> Iterator[LineState]:
        return iter(list(self._lines.values()))

    def __len__(self) -> int:
        return len(self._lines)


def serial_of(recommendation: Recommendation) -> int:
    return int(recommendation.id.rpartition("-")[2])


def _stored_analysis(name: str, store: Store) -> Analysis | None:
    try:
        return store.analyses.get(name)
    except ValidationError:
        return None  # The next refresh makes it again from the events.
