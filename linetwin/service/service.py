"""Putting the service together, and taking it apart again."""

import logging
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from functools import partial

from connectors.cluster import ClusterExecutor
from connectors.heap import return_free_pages, return_large_blocks
from connectors.influx import Influx
from connectors.journal.database import Database
from connectors.mapping import Mapping, load_mapping
from connectors.mqtt.connection import Connection
from connectors.mqtt.link import Link
from connectors.mqtt.trial import trial_broker
from connectors.processes import LocalExecutor, core_count
from dashboards.views import Health
from linetwin.service import upkeep
from linetwin.service.adviser import Adviser
from linetwin.service.backend import ServiceBackend
from linetwin.service.delivery import BrokerDelivery, InfluxDelivery
from linetwin.service.dispatcher import Dispatcher
from linetwin.service.feeds import Feed, SparkplugFeed
from linetwin.service.history.backend import HistoryBackend
from linetwin.service.history.bookkeeper import Backlog, Bookkeeper
from linetwin.service.history.corrector import Corrector
from linetwin.service.history.rereading import Rereader
from linetwin.service.http import HttpServer
from linetwin.service.intake import Intake
from linetwin.service.lines import Lines, LineState
from linetwin.service.orders import OrderBook
from linetwin.service.publisher import Publisher
from linetwin.service.registrar import Registrar
from linetwin.service.scheduler import Scheduler
from linetwin.service.store import Note, Store
from linetwin.service.supervisor import Supervisor
from linetwin.service.updater import Updater
from linetwin.settings import Settings
from optimizers.advice import KINDS
from twin.wording import moment

log = logging.getLogger(__name__)
_SHUTDOWN_SECONDS = 5.0
_TIMEOUT = 600.0
_TURNS_ON_A_CLUSTER = 32


class Service:
    """Runs from the moment that it is made until `cleanup` is closed."""

    def __init__(self, settings: Settings, cleanup: ExitStack) -> None:
        return_large_blocks()
        mapping = load_mapping(settings.mapping)
        influx = settings.influxdb and Influx(settings.influxdb)
        self.supervisor = Supervisor()
        self.store = Store(cleanup.enter_context(Database(settings.data_dir, write=True)))
        http = HttpServer(settings.http)
        cleanup.callback(http.close)
        self.url = http.url
        self.on_trial_broker = settings.broker.url is None
        if self.on_trial_broker:
            url = cleanup.enter_context(trial_broker(settings.broker.trial_port))
            settings = settings.replace(broker=settings.broker.replace(url=url, version="3.1.1"))
        Connection(settings.broker)  # Reports a missing secret or certificate now, rather than from a thread.
        self.settings = settings
        self.lines = Lines(self.store)
        self._publisher = Publisher(self.store, with_influx=influx is not None)
        self._registrar = Registrar(self.store, self._publisher)
        self._desk = OrderBook(settings, self.store, self.lines, self.supervisor)
        self._influx = influx and InfluxDelivery(
            influx, self.store, self.supervisor, settings.limits.rejects, self.lines
        )
        cleanup.callback(self._wind_down, http)
        workers = self._start_work(cleanup)
        self._start_connections(mapping)
        history = self._start_books()
        self.backend = ServiceBackend(
            settings, self.lines, self._registrar, self._desk, workers, self.health, history
        )
        self._start_chores()
        self.supervisor.start("http", partial(http.serve, self.backend))
        cleanup.callback(self.supervisor.stop.set)

    def health(self) -> Health:
        supervisor = self.supervisor
        troubles = [part.trouble for part in (*self._links, self._cluster) if part and part.trouble]
        troubles += filter(None, (link.rivalry for link in self._links))
        troubles += (text for line in self.lines for text in _silences(line, self.settings.timezone))
        return Health(
            problems=tuple(supervisor.problems.copy().values()),
            warnings=(*troubles, *supervisor.warnings.copy().values()),
            ready=all(feed.subscribed for feed in self._feeds),
            broker=self.settings.broker.url or "",
            topics=tuple(topic for feed in self._feeds for topic in feed.topics),
            trial_broker=self.on_trial_broker,
            counters=dict(supervisor.counters),
            gauges={"lines": len(self.lines), "busy_lines": len(self._dispatcher.busy), **self._backlogs},
        )

    def _start_work(self, cleanup: ExitStack) -> Executor:
        """One worker more than there are turns, so that a what-if never waits for an optimizer."""
        settings = self.settings
        turns = settings.workers or max(2, min(8, core_count() - 1))
        longest = max(settings.job(line, kind).time_limit for line in ("", *settings.lines) for kind in KINDS)
        timeout = _TIMEOUT + 3 * longest
        self._local = local = LocalExecutor(turns + 1, timeout=timeout, niceness=5)
        cleanup.callback(local.shutdown, wait=False, cancel_futures=True)
        self._cluster = ClusterExecutor(settings.cluster, local, timeout) if settings.cluster else None
        if self._cluster:
            cleanup.callback(self._cluster.shutdown, wait=False, cancel_futures=True)
        self._dispatcher = Dispatcher(
            settings,
            self.lines,
            Updater(settings, self.store, self._publisher, self._registrar, self._desk, local),
            Adviser(settings, self.store, self._registrar, self._desk, self._cluster or local),
            self.supervisor,
            slots=max(turns, _TURNS_ON_A_CLUSTER) if self._cluster else turns,
        )
        timetable = cleanup.enter_context(Scheduler(settings, self.lines, self.supervisor))
        self.supervisor.repeat("timetable", 1.0, timetable.look)
        self.supervisor.repeat("dispatcher", 0.1, self._dispatcher.dispatch)
        return self._cluster or local

    def _start_connections(self, mapping: Mapping) -> None:
        settings, supervisor, client_id = self.settings, self.supervisor, self._client_id()
        self._intake = intake = Intake(settings, self.store, self.lines, self._desk, supervisor)
        plain = Feed(settings, mapping, client_id, intake, supervisor, self.store.notes, self.on_trial_broker)
        self._feeds: list[Feed | SparkplugFeed] = [plain]
        if mapping.uses_sparkplug:
            self._feeds.append(SparkplugFeed(settings, mapping, f"{client_id}s", intake, supervisor))
        outgoing = Link("Publishing", lambda: Connection(settings.broker, f"{client_id}p"))
        self._links = [outgoing, *(feed.link for feed in self._feeds)]
        for name, feed in zip(("ingest", "sparkplug"), self._feeds, strict=False):
            supervisor.start(name, feed.run)
        session = BrokerDelivery(self.store, self.lines, self._publisher, supervisor).session
        supervisor.start("publishing", partial(outgoing.keep, session, supervisor.stop))

    def _start_books(self) -> HistoryBackend:
        store, lines, publisher = self.store, self.lines, self._publisher
        bookkeeper = Bookkeeper(self.settings, store, publisher)
        corrector = Corrector(
            store, lines, bookkeeper, publisher, Rereader(self.settings, store, self._feeds)
        )
        self.supervisor.repeat("corrections", 1.0, corrector.look)
        self.supervisor.repeat("books", 0.5, Backlog(bookkeeper, lines, self._local, self.supervisor).work)
        is_busy = self._dispatcher.busy.__contains__
        return HistoryBackend(store, lines, corrector, publisher, is_busy, self._intake.forget_line)

    def _start_chores(self) -> None:
        supervisor = self.supervisor
        self._backlogs: dict[str, float] = {}
        supervisor.repeat("orders", 1.0, self._desk.watch_files)
        supervisor.repeat("counts", 10.0, self._take_stock)
        supervisor.repeat(
            "messages",
            60.0,
            partial(upkeep.forget_old_messages, self.store, self.settings.keep_messages, supervisor),
        )
        supervisor.repeat("heap", 10.0, return_free_pages)
        if self._influx:
            supervisor.start("influxdb", self._influx.run)
            supervisor.repeat("live points", 10.0, self._record_live)
        if retention := self.settings.retention:
            supervisor.repeat(
                "retention", min(retention, self.settings.refresh), partial(self._forget, retention)
            )

    def _take_stock(self) -> None:
        store = self.store
        upkeep.save_counts(store, self.lines)
        unsent = len(store.influx) + store.events.last_number() - self._influx.sent if self._influx else 0
        self._backlogs = {
            "rejects": len(store.rejects),
            "mqtt_outbox": len(store.mqtt),
            "influxdb_outbox": unsent,
        }

    def _record_live(self) -> None:
        self._publisher.live([self.backend.live(line.name) for line in self.lines], time.time())

    def _forget(self, retention: float) -> None:
        unsent_from = self._influx.sent + 1 if self._influx else self.store.events.last_number()
        upkeep.forget_old_events(self.store, self.lines, retention, unsent_from, self.supervisor)

    def _client_id(self) -> str:
        """It belongs to the data folder, as the broker's queue for it does."""
        if self.settings.broker.client_id:
            return self.settings.broker.client_id
        if (known := self.store.notes.get("", "client id")) is None:
            self.store.notes.put("", "client id", known := Note(text=f"linetwin{uuid.uuid4().hex[:14]}"))
        return known.text

    def _wind_down(self, http: HttpServer) -> None:
        self.supervisor.stop.set()
        http.close()
        self.supervisor.join(_SHUTDOWN_SECONDS)
        with self.supervisor.storing("counts"):
            upkeep.save_counts(self.store, self.lines)


def _silences(line: LineState, timezone: str) -> list[str]:
    with line.watching:
        silent = line.live.silent
    return [
        f"Station {station!r} of line {line.name!r} has been silent since {moment(since, timezone)}, "
        "while the others are heard. Check its feed."
        for station, since in silent.items()
    ]


@contextmanager
def running(settings: Settings) -> Iterator[Service]:
    with ExitStack() as cleanup:
        yield Service(settings, cleanup)
