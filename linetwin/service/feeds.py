"""The connections that bring the plant's messages in."""

import json
import math
import time
from collections.abc import Sequence
from contextlib import suppress

from connectors.files.text import as_utf8
from connectors.journal.records import RecordStore
from connectors.mapping import Mapping
from connectors.mapping.decoder import Decoder
from connectors.mapping.patterns import fewest
from connectors.mqtt.connection import BrokerError, Connection, Refused
from connectors.mqtt.link import Link
from connectors.mqtt.message import NOT_UTF8, Message
from connectors.mqtt.settings import BrokerSettings
from connectors.sparkplug.host import NAMESPACE, Publication, SparkplugHost
from connectors.sparkplug.reordering import Reorderer
from linetwin.service.feed_watch import FeedWatch
from linetwin.service.intake import CORRECTIONS_TOPIC, Batch, Intake, is_own_topic
from linetwin.service.orders import ORDERS_TOPIC
from linetwin.service.store import Note
from linetwin.service.supervisor import Supervisor
from linetwin.settings import Settings
from twin.wording import listed, moment

NO_SPARKPLUG_TOPICS = (
    "Sparkplug: nothing is read, since `broker.topics` takes in none of the mapping's nodes. "
    f"Add a filter such as {NAMESPACE}/#."
)

_LOOK_UP = 0.2
_RETAINED_ARRIVE = 1.0
"""Seconds after subscribing by which the tag names that some feeds retain have come."""
_LOSS_SHOWN = 86400.0
"""Seconds for which a lost session is warned of."""
_MOST_LISTINGS = 100
_SESSION, _TAG_NAMES = "session", "tag names"


class Feed:
    """Plain MQTT, on a session that the broker keeps while the service is away.

    `notes` keep what must outlast a restart. A broker that is only `for_trials` is known to keep no session.
    """

    def __init__(
        self,
        settings: Settings,
        mapping: Mapping,
        client_id: str,
        intake: Intake,
        supervisor: Supervisor,
        notes: RecordStore[Note],
        for_trials: bool = False,
    ) -> None:
        self._settings = settings
        self._intake = intake
        self._supervisor = supervisor
        self._notes = notes
        self._session_name = None if for_trials else Note(text=f"{client_id} at {settings.broker.url}")
        self._forget_loss = math.inf
        self.link = Link("Events", lambda: Connection(settings.broker, client_id, keep_session=True))
        self.watch = FeedWatch("Events", supervisor)
        self._second_reading: float | None = None
        self.subscribed = False
        stored = notes.get("", _TAG_NAMES)
        self._listings: dict[str, str] = json.loads(stored.text) if stored else {}
        self._mapping, self._decoder = mapping, self.new_reader(mapping)
        self.topics = subscriptions(settings.broker, self._decoder)

    def new_reader(self, mapping: Mapping) -> Decoder:
        """It knows the tags' names, since queued values come before the retained message that lists them."""
        decoder = Decoder(mapping, self._settings.timezone)
        for topic, listing in self._listings.items():
            decoder.decode(topic, listing.encode(), time.time(), True)
        return decoder

    def use(self, mapping: Mapping) -> None:
        """Read the messages from now on with this mapping."""
        if mapping != self._mapping:
            self._mapping, self._decoder = mapping, self.new_reader(mapping)

    def run(self) -> None:
        self.link.keep(self._session, self._supervisor.stop)

    def _session(self, connection: Connection) -> None:
        subscribed_for = self._decoder
        self.topics = subscriptions(self._settings.broker, subscribed_for)
        self._subscribe(connection)
        self.subscribed = True
        self._second_reading = self._second_reading or time.monotonic() + _RETAINED_ARRIVE
        try:
            while not self._supervisor.stop.is_set():
                if time.monotonic() > self._second_reading:
                    self._second_reading = math.inf
                    with self._supervisor.storing("ingest"):
                        self._intake.read_rejects_again(self._decoder.decode, self._decoder.matches)
                if self._decoder is not subscribed_for:
                    subscribed_for, before = self._decoder, self.topics
                    self.topics = subscriptions(self._settings.broker, subscribed_for)
                    if added := [topic for topic in self.topics if topic not in before]:
                        self._supervisor.warn("refused filters", connection.subscribe(added).on_refusals)
                if time.monotonic() > self._forget_loss:
                    self._supervisor.warn("lost session", None)
                if messages := connection.receive(_LOOK_UP):
                    self._take(messages, connection)
        finally:
            self.subscribed = False

    def _subscribe(self, connection: Connection) -> None:
        warn, terms = self._supervisor.warn, connection.terms
        grants = connection.subscribe(self.topics)
        warn("refused filters", grants.on_refusals)
        warn("qos", grants.on_qos)
        warn("session expiry", terms.on_expiry(self._settings.broker.session_expiry))
        if self._session_name is None:
            return
        with self._supervisor.storing("ingest"):
            if self._notes.get("", _SESSION) != self._session_name:
                self._notes.put("", _SESSION, self._session_name)
            elif not terms.session_kept:
                self._forget_loss = time.monotonic() + _LOSS_SHOWN
                warn(
                    "lost session",
                    f"The broker had lost the session at {moment(time.time(), self._settings.timezone)}, "
                    "and with it the events that came while Linetwin was away. Turn its persistence on.",
                )

    def _take(self, messages: list[Message], connection: Connection) -> None:
        ours = [message for message in messages if self._is_ours(message.topic)]
        batch = self._intake.read(ours, self._decoder.decode)
        if listings := [message for message in ours if self._decoder.lists_names(message.topic)]:
            batch.unread = [topic for topic in batch.unread if not self._decoder.lists_names(topic)]
            self._keep(listings)
        self.watch.take(batch, len(messages))
        if self._intake.store(batch):
            connection.acknowledge()

    def _is_ours(self, topic: str) -> bool:
        return self._decoder.matches(topic) or is_own_topic(topic) or topic.startswith(NOT_UTF8)

    def _keep(self, listings: list[Message]) -> None:
        newest = {m.topic: as_utf8(m.payload, guess=False).content.decode() for m in listings if m.payload}
        kept = dict(list((self._listings | newest).items())[-_MOST_LISTINGS:])
        if kept != self._listings:
            with self._supervisor.storing("ingest"):
                self._notes.put("", _TAG_NAMES, Note(text=json.dumps(kept)))
                self._listings = kept


class SparkplugFeed:
    """A Sparkplug host must use a clean session, so it has a connection of its own."""

    def __init__(
        self, settings: Settings, mapping: Mapping, client_id: str, intake: Intake, supervisor: Supervisor
    ) -> None:
        self._settings = settings
        self._mapping, self._host = mapping, self.new_reader(mapping)
        self._remapped: SparkplugHost | None = None
        self._rebirth = settings.sparkplug.rebirth
        self._broker = settings.broker
        self._client_id = client_id
        self._intake = intake
        self._supervisor = supervisor
        self._will: Publication | None = None
        self.topics = tuple(self._host.subscriptions)
        self.link = Link("Sparkplug", self._connect)
        self.watch = FeedWatch("Sparkplug", supervisor)
        self.subscribed = False

    def new_reader(self, mapping: Mapping) -> SparkplugHost:
        """A host that has heard no birth yet."""
        settings = self._settings
        return SparkplugHost(
            mapping, settings.timezone, topics=settings.broker.topics, **dict(settings.sparkplug)
        )

    def use(self, mapping: Mapping) -> None:
        """For other nodes it takes a new session, which loses the births, so the user chooses the moment."""
        host = self.new_reader(mapping)
        same_nodes = tuple(host.subscriptions) == self.topics
        if same_nodes and mapping != self._mapping:
            self._mapping, self._remapped = mapping, host
        stale = "Sparkplug: the mapping names other nodes now, and is used once the service is restarted."
        self._supervisor.warn("sparkplug mapping", None if same_nodes else stale)

    def run(self) -> None:
        if self._host.has_sources:
            self.link.keep(self._session, self._supervisor.stop)
            return
        self.subscribed = True
        self._supervisor.warn("sparkplug topics", NO_SPARKPLUG_TOPICS)
        self._supervisor.stop.wait()

    def _connect(self) -> Connection:
        self._will = will = self._host.will(time.time())
        return Connection(self._broker, self._client_id, will=will and (will.topic, will.payload))

    def _session(self, connection: Connection) -> None:
        self._supervisor.warn("refused sparkplug filters", connection.subscribe(self.topics).on_refusals)
        self._host.connected(time.time())
        self.subscribed = True
        reorderer = Reorderer()
        try:
            while not self._supervisor.stop.is_set():
                self._publish(connection, self._host.commands(time.time()))
                messages = connection.receive(_LOOK_UP)
                ours = [message for message in messages if self._host.matches(message.topic)]
                if self._take(reorderer.ordered(ours, time.time()), len(messages)):
                    connection.acknowledge()
        finally:
            self.subscribed = False
            self._take(reorderer.ordered([], math.inf), 0)
            gap = Batch()
            self._intake.add(gap, Message("", b"", time.time(), False), self._host.disconnected(time.time()))
            self._intake.store(gap)
            if self._will:
                # A broker drops the will of a client that leaves in good order.
                with suppress(BrokerError):
                    self._publish(connection, [self._will])

    def _take(self, messages: list[Message], received: int) -> bool:
        if remapped := self._remapped:
            self._remapped = None
            self._host.use_rules_of(remapped)
        batch = self._intake.read(messages, self._host.decode)
        batch.unread = [topic for topic in batch.unread if "DATA/" in topic]
        self.watch.take(batch, received)
        advice = "A rebirth is asked for" if self._rebirth else "Restart it, or allow `sparkplug.rebirth`"
        nodes = listed(list(self._host.unexplained))
        loss = f"Sparkplug: the data of {nodes} is lost, since no birth has explained its aliases. {advice}."
        self._supervisor.warn("unknown aliases", loss if nodes else None)
        return self._intake.store(batch)

    def _publish(self, connection: Connection, publications: Sequence[Publication]) -> None:
        """A broker that denies a command must not cost the data."""
        try:
            for topic, payload, qos, retain in publications:
                connection.publish(topic, payload, retain=retain, qos=qos)
            connection.flush()
        except Refused as refusal:
            self._supervisor.warn("sparkplug commands", f"Sparkplug: not published: {refusal}")


def subscriptions(broker: BrokerSettings, decoder: Decoder) -> tuple[str, ...]:
    """Those of the session that the broker keeps. Sparkplug's have a connection of their own."""
    plain = tuple(t for t in broker.topics if not t.startswith(f"{NAMESPACE}/") or decoder.matches(t))
    if broker.topics:
        return plain or (ORDERS_TOPIC, CORRECTIONS_TOPIC)
    return tuple(fewest([*decoder.subscriptions, ORDERS_TOPIC, CORRECTIONS_TOPIC]))
