"""Bringing one line's twin up to date, and acting on what is new in it."""

import logging
import time
from concurrent.futures import Executor
from functools import partial

from linetwin.advising.lifecycle import has_plan
from linetwin.service import work
from linetwin.service.history.bookkeeper import Bookkeeper
from linetwin.service.lines import LineState
from linetwin.service.orders import OrderBook
from linetwin.service.publisher import Publisher
from linetwin.service.registrar import Registrar
from linetwin.service.store import Memory, Prediction, Store
from linetwin.settings import Settings
from optimizers.advice import KINDS
from twin.analysis.results import Analysis, Drift
from twin.history.tables import History
from twin.interval import Interval

log = logging.getLogger(__name__)
_SCORES = 100
_SHORTEST_FORECAST = 3600.0
_SHORTEST_SILENCE = 10.0
"""Seconds by which a stop must have aged to be worth another forecast."""


class Updater:
    def __init__(
        self,
        settings: Settings,
        store: Store,
        publisher: Publisher,
        registrar: Registrar,
        order_book: OrderBook,
        workers: Executor,
    ) -> None:
        self._settings = settings
        self._store = store
        self._publisher = publisher
        self._registrar = registrar
        self._order_book = order_book
        self._workers = workers
        self._bookkeeper = Bookkeeper(settings, store, publisher)

    def refresh(self, line: LineState, with_history: bool) -> History | None:
        began, arrivals, learned = time.monotonic(), line.arrivals, line.learned_arrivals
        # A line that has fallen quiet is learned once more, so that its twin is that of all its events.
        quiet, line.refreshed_arrivals = arrivals == line.refreshed_arrivals, arrivals
        own = self._settings.line(line.name)
        request = work.Refresh(
            data_dir=self._settings.data_dir,
            line=line.name,
            window=self._settings.history_events,
            timezone=self._settings.timezone,
            declared=own.declared,
            calendar=own.calendar,
            target_per_shift=own.target_per_shift,
            memory=line.memory,
            previous=line.analysis(),
            scores=tuple(self._store.scores.newest(line.name, _SCORES)[::-1]),
            with_history=with_history,
            orders=(orders := self._order_book.by_arrival(line)),
            closed_orders=self._order_book.lately_closed(line) if orders else (),
            schedule=self._order_book.followed_plan(line),
            unmarked=tuple(
                plan.replace(picture={})
                for plan in (line.latest("buffers"), line.latest("sequence"))
                if plan and has_plan(plan)
            ),
            corrections=line.corrections,
            events_seen=self._bookkeeper.events_seen(line),
            newest=line.live.newest,
            little_is_new=learned is not None and not quiet and line.is_little(arrivals - learned),
        )
        try:
            fresh = self._workers.submit(work.refresh, request).result()
        finally:
            line.refreshed = time.monotonic()
            # One slow refresh, such as the first, which compiles, says little about the next.
            line.refresh_seconds = min(line.refreshed - began, 2 * line.refresh_seconds + 0.5)
        points = self._publisher.points_of(line.name, fresh.analysis)
        with line.deciding:
            if line.memory.applied != request.memory.applied or line.corrections is not request.corrections:
                return None  # A plan was applied or a correction made meanwhile, so this twin is out of date.
            if self._settings.line(line.name) != own:
                line.learn_again()
                return None
            self._record(line, fresh, request.previous, points)
            if fresh.orders:
                self._order_book.settle(line, request.orders, fresh.orders)
            if fresh.learned_anew:
                line.learned_arrivals = arrivals
            for trial, applied in fresh.followed:
                self._registrar.followed(line, trial, applied)
            for identifier, since in fresh.seen.items():
                self._registrar.seen(line, identifier, since)
            self._registrar.followed_orders(line, partial(self._order_book.find, line))
        if with_history:
            self.age(line)
        return fresh.history

    def age(self, line: LineState) -> None:
        """Let the state and the forecast follow a stop that has gone on since the last event."""
        line.aged, known = time.monotonic(), line.outline
        with line.watching:
            newest, now = line.live.newest, line.plant_time()
        if not (known and known.forecast and newest and now) or now - newest < _SHORTEST_SILENCE:
            return
        later = self._workers.submit(work.age, known, now, self._settings.timezone).result()
        with line.deciding:
            if line.outline is known:
                line.outline = later
                self._publisher.status(line.name, later, line.memory.twin_version)
                self._publisher.forecast(line.name, later)

    def _record(
        self, line: LineState, fresh: work.Refreshed, previous: Analysis | None, points: list[str]
    ) -> None:
        analysis, name = fresh.analysis, line.name
        drifts = [drift for drift in analysis.drifts if _is_new(drift, line.memory)]
        memory = line.memory.replace(
            twin_version=line.memory.twin_version + (analysis.line != (previous and previous.line)),
            drifts_seen=line.memory.drifts_seen | {_subject(drift): analysis.time for drift in drifts},
            prediction=_open_prediction(line.memory.prediction, analysis),
            orders_counted=analysis.time if fresh.orders else line.memory.orders_counted,
        )
        with self._store.database.writing():
            self._store.memories.put(name, "", memory)
            self._store.analyses.put(name, "", analysis)
            if fresh.score:
                self._store.scores.put(name, repr(fresh.score.start), fresh.score)
            self._bookkeeper.enter_latest(line, fresh.books)
            for drift in drifts:
                self._store.drifts.put(name, f"{_subject(drift)} {drift.time!r}", drift)
                self._publisher.drift(name, drift)
            self._publisher.status(name, analysis, memory.twin_version)
            self._publisher.record(points)
        line.keep(analysis)
        line.memory = memory
        with line.watching:
            line.live.use(analysis.line)
        if drifts:
            line.due.update(kind for kind in KINDS if kind in memory.runs)
        _tell(name, analysis, previous, drifts)


def _subject(drift: Drift) -> str:
    return repr((drift.station, drift.machine, drift.quantity))


def _is_new(drift: Drift, memory: Memory) -> bool:
    """More data may move a change's estimated time, but not to after the moment when it was first seen."""
    return drift.time > memory.drifts_seen.get(_subject(drift), -float("inf"))


def _open_prediction(open_one: Prediction | None, analysis: Analysis) -> Prediction | None:
    """Each shift's first forecast is the one that is scored."""
    if open_one and open_one.start <= analysis.time <= open_one.end:
        return open_one
    forecast = analysis.forecast
    if forecast is None or analysis.missing or forecast.end - forecast.time < _SHORTEST_FORECAST:
        return None
    whole, made = forecast.parts, forecast.made
    to_come = Interval(mean=whole.mean - made, low=whole.low - made, high=whole.high - made)
    return Prediction(start=forecast.time, end=forecast.end, parts=to_come)


def _tell(line: str, analysis: Analysis, previous: Analysis | None, drifts: list[Drift]) -> None:
    if analysis.missing and (previous is None or len(previous.missing) != len(analysis.missing)):
        log.info("%s: not enough data yet. %s", line, " ".join(analysis.missing))
    worst = analysis.bottleneck
    if analysis.line and worst and worst != (previous and previous.bottleneck):
        stations = len(analysis.line.stations)
        log.info(
            "%s: %d stations learned from %d events; the bottleneck is %s",
            line,
            stations,
            analysis.events,
            worst,
        )
    for drift in drifts:
        log.info("%s: %s", line, drift.summary)
