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
from linetwin.service.http import HttpServer, users_of
from linetwin.service.intake import Intake
from linetwin.service.lines import Lines, LineState
from linetwin.service.notifying.sender import Sender, channels_of
from linetwin.service.notifying.watcher import Watcher
from linetwin.service.orders import OrderBook
from linetwin.service.planner import Planner
from linetwin.service.publisher import Publisher
from linetwin.service.registrar import Registrar
from linetwin.service.scheduler import Scheduler
from linetwin.service.setup.backend import SetupBackend
from linetwin.service.setup.configuration import Configuration
from linetwin.service.setup.following import MappingSwitch, follow_lines
from linetwin.service.setup.importer import Importer
from linetwin.service.setup.scenarios import ScenarioStore
from linetwin.service.store import ADDRESS_NOTE, Note, Store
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
        load_mapping(settings.mapping)  # A mistake in it is reported before the data folder is made.
        self._as_given = settings
        influx = settings.influxdb and Influx(settings.influxdb)
        self.supervisor = Supervisor()
        self.store = Store(cleanup.enter_context(Database(settings.data_dir, write=True)))
        self._http = http = HttpServer(settings.http)
        cleanup.callback(http.close)
        self.url = http.url
        self.store.notes.put("", ADDRESS_NOTE, Note(text=http.url))
        self.on_trial_broker = settings.broker.url is None
        if self.on_trial_broker:
            url = cleanup.enter_context(trial_broker(settings.broker.trial_port))
            settings = settings.replace(broker=settings.broker.replace(url=url, version="3.1.1"))
        Connection(settings.broker)  # Reports a missing secret or certificate now, rather than from a thread.
        self._configuration = Configuration(settings, self.store, self.supervisor)
        self.settings = settings = self._configuration.live
        mapping = load_mapping(settings.mapping)
        self._sender = Sender(settings, self.store, self.supervisor)
        self.lines = Lines(self.store)
        self._publisher = Publisher(self.store, with_influx=influx is not None)
        self._registrar = Registrar(self.store, self._publisher)
        self._order_book = OrderBook(settings, self.store, self.lines, self.supervisor)
        self._influx = influx and InfluxDelivery(
            influx, self.store, self.supervisor, settings.limits.rejects, self.lines
        )
        cleanup.callback(self._wind_down, http)
        workers = self._start_work(cleanup)
        self._start_connections(mapping)
        history = self._start_books()
        self.backend = ServiceBackend(
            settings,
            self.lines,
            self._registrar,
            self._order_book,
            workers,
            self.health,
            history,
            self._planner,
        )
        self._start_setup(mapping)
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
            unread_topics={t: n for feed in self._feeds for t, n in feed.watch.unread_topics.items()},
        )

    def reload(self, settings: Settings) -> None:
        """Go by a settings file that was read again. Raises InputError, and changes nothing, if it is bad."""
        if settings.broker == self._as_given.broker:
            settings = settings.replace(
                broker=self.settings.broker
            )  # It may have the trial broker's address.
        users = users_of(settings.http.replace(host=self.settings.http.host))
        channels, mapping = channels_of(settings.notify), load_mapping(settings.mapping)
        self._configuration.reload(settings)
        self._http.keyring.users = users
        self._sender.use(channels)
        if not self._configuration.page_mapping:
            self._switch.use(mapping)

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
        self._planner = Planner(settings, self.store, self._publisher, local)
        self._dispatcher = Dispatcher(
            settings,
            self.lines,
            Updater(settings, self.store, self._publisher, self._registrar, self._order_book, local),
            Adviser(settings, self.store, self._registrar, self._order_book, self._cluster or local),
            self._planner,
            self.supervisor,
            slots=max(turns, _TURNS_ON_A_CLUSTER) if self._cluster else turns,
        )
        self._scheduler = scheduler = cleanup.enter_context(Scheduler(settings, self.lines, self.supervisor))
        self.supervisor.repeat("timetable", 1.0, scheduler.look)
        self.supervisor.repeat("dispatcher", 0.1, self._dispatcher.dispatch)
        return self._cluster or local

    def _start_connections(self, mapping: Mapping) -> None:
        settings, supervisor, client_id = self.settings, self.supervisor, self._client_id()
        self._intake = intake = Intake(settings, self.store, self.lines, self._order_book, supervisor)
        plain = Feed(settings, mapping, client_id, intake, supervisor, self.store.notes, self.on_trial_broker)
        self._feeds: list[Feed | SparkplugFeed] = [plain]
        outgoing = Link("Publishing", lambda: Connection(settings.broker, f"{client_id}p"))
        self._links = [outgoing, plain.link]
        supervisor.start("ingest", plain.run)
        if mapping.uses_sparkplug:
            self._start_sparkplug(mapping)
        session = BrokerDelivery(self.store, self.lines, self._publisher, supervisor).session
        supervisor.start("publishing", partial(outgoing.keep, session, supervisor.stop))

    def _start_sparkplug(self, mapping: Mapping) -> None:
        feed = SparkplugFeed(self.settings, mapping, f"{self._client_id()}s", self._intake, self.supervisor)
        self._feeds.append(feed)
        self._links.append(feed.link)
        self.supervisor.start("sparkplug", feed.run)

    def _start_setup(self, mapping: Mapping) -> None:
        configuration, store, lines, supervisor = self._configuration, self.store, self.lines, self.supervisor
        configuration.followers.append(partial(follow_lines, lines, self._wake))
        self._switch = MappingSwitch(configuration, mapping, self._feeds, self._intake, self._start_sparkplug)
        importer = Importer(self.settings, store, lines, supervisor)
        setup = SetupBackend(configuration, store, lines, importer, self._local, self._switch, self._sender)
        self.backend.setup, self.backend.scenarios = setup, ScenarioStore(store, self.backend)
        supervisor.repeat("settings", 0.5, configuration.follow_deletions)
        supervisor.repeat("drafts", 60.0, setup.forget_old_drafts)
        supervisor.repeat(
            "notices",
            2.0,
            Watcher(self.settings, store, lines, self.backend.live, self._sender, supervisor).look,
        )
        supervisor.repeat("notifications", 0.5, self._sender.send_some)

    def _wake(self, line: LineState) -> None:
        self._dispatcher.wake(line)
        self._scheduler.reschedule(line)

    def _forget_line(self, name: str) -> None:
        self._intake.forget_line(name)
        self._configuration.note_deletion()

    def _start_books(self) -> HistoryBackend:
        store, lines, publisher = self.store, self.lines, self._publisher
        bookkeeper = Bookkeeper(self.settings, store, publisher)
        corrector = Corrector(
            store, lines, bookkeeper, publisher, Rereader(self.settings, store, self._feeds)
        )
        self.supervisor.repeat("corrections", 1.0, corrector.look)
        self.supervisor.repeat("books", 0.5, Backlog(bookkeeper, lines, self._local, self.supervisor).work)
        is_busy = self._dispatcher.busy.__contains__
        return HistoryBackend(store, lines, corrector, publisher, is_busy, self._forget_line)

    def _start_chores(self) -> None:
        supervisor = self.supervisor
        self._backlogs: dict[str, float] = {}
        supervisor.repeat("orders", 1.0, self._order_book.watch_files)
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
