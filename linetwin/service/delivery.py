"""Emptying the outboxes."""

import logging
import math
import time
from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from connectors.backoff import Backoff
from connectors.influx import Influx, InfluxError
from connectors.journal.outbox import OutboxMessage
from connectors.mqtt.connection import Connection, Refused
from connectors.mqtt.message import Message
from dashboards.series import event_points
from linetwin.service.history.revisions import Revisions
from linetwin.service.lines import Lines
from linetwin.service.publisher import Publisher
from linetwin.service.store import Note, Store
from linetwin.service.supervisor import Supervisor
from optimizers.advice import KINDS
from twin.history.corrections import Correction, passed_on

log = logging.getLogger(__name__)
_EVENTS_AT_ONCE = 2000
_ATTEMPTS = 3
_RETRY_AFTER_A_REFUSAL = 60.0
_RETRY_AFTER_HANG_UPS = 3600.0
"""Seconds. An attempt that the broker hangs up on holds up all other messages."""
_LIKE_SIZE = 0.8
"""A message of this share of one that the broker hung up on is taken to be too large as well."""
_CURSOR = "events sent to influxdb"


class _Refusal(NamedTuple):
    """The newest message on a topic that the broker does not take."""

    message: OutboxMessage
    retry_at: float
    too_large: float = math.inf
    """From this size, the topic's messages are not even tried before `retry_at`."""


class BrokerDelivery:
    def __init__(self, store: Store, lines: Lines, publisher: Publisher, supervisor: Supervisor) -> None:
        self._store = store
        self._lines = lines
        self._publisher = publisher
        self._supervisor = supervisor
        self._failures: Counter[str] = Counter()
        self._refusals: dict[str, _Refusal] = {}

    def session(self, connection: Connection) -> None:
        """One connection's work. It begins with all that is retained, which the broker may have lost."""
        lasts = "The broker does not retain messages, so advice reaches only those who are subscribed then."
        self._supervisor.warn("retain", None if connection.terms.can_retain else lasts)
        for line in self._lines:
            with self._supervisor.storing("publishing"), line.deciding, self._store.database.writing():
                for standing in filter(None, map(line.latest, KINDS)):
                    self._publisher.standing(standing)
                if line.outline:
                    self._publisher.status(line.name, line.outline, line.memory.twin_version)
        while not self._supervisor.stop.is_set():
            connection.receive(0.2)
            with self._supervisor.storing("publishing"):
                for message in self._store.mqtt.oldest(200):
                    self._send(connection, message)
                    self._store.mqtt.remove([message])
            for refusal in list(self._refusals.values()):
                if time.monotonic() >= refusal.retry_at:
                    self._send(connection, refusal.message)

    def _send(self, connection: Connection, message: OutboxMessage) -> None:
        """Set aside what the broker refuses or keeps hanging up on, so that the other messages can leave."""
        topic, size, now = message.topic, len(message.payload), time.monotonic()
        earlier = self._refusals.get(topic)
        if earlier and size >= earlier.too_large and now < earlier.retry_at:
            self._refusals[topic] = earlier._replace(message=message)
            return
        if self._failures[topic] >= _ATTEMPTS:
            self._refusals[topic] = _Refusal(message, now + _RETRY_AFTER_HANG_UPS, _LIKE_SIZE * size)
            cause = f"The broker hangs up on a message of {size:,} bytes on {topic}"
            self._supervisor.warn(f"topic {topic}", f"{cause}, so it was not published.")
        else:
            self._failures[topic] += 1
            try:
                connection.publish(topic, message.payload, retain=bool(message.retain))
                connection.flush()
                self._refusals.pop(topic, None)
                self._supervisor.warn(f"topic {topic}", None)
            except Refused as refusal:
                self._refusals[topic] = _Refusal(message, now + _RETRY_AFTER_A_REFUSAL)
                self._supervisor.warn(f"topic {topic}", f"Not published: {refusal}")
        del self._failures[topic]


class InfluxDelivery:
    """The journal is its own outbox for events: `sent` is the number of the last that has arrived."""

    def __init__(
        self, influx: Influx, store: Store, supervisor: Supervisor, reject_limit: int, lines: Lines
    ) -> None:
        self._influx = influx
        self._lines = lines
        self._revisions = Revisions(influx, store, supervisor)
        self._store = store
        self._supervisor = supervisor
        self._reject_limit = reject_limit
        cursor = store.notes.get("", _CURSOR)
        self.sent = int(cursor.text) if cursor else 0

    def run(self) -> None:
        backoff, stop = Backoff(), self._supervisor.stop
        last_status = 0
        while not stop.is_set():
            pause = 1.0
            try:
                with self._supervisor.storing("influxdb"):
                    pause = 0.0 if self._send_some() else 1.0
                backoff.reset()
            except InfluxError as error:
                if "influxdb" not in self._supervisor.warnings or error.status != last_status:
                    self._supervisor.warn("influxdb", f"InfluxDB: {error}. Points wait in the outbox.")
                last_status = error.status
                pause = max(error.retry_after, backoff.wait())
            stop.wait(pause)

    def _send_some(self) -> bool:
        """Whether more is waiting."""
        messages = self._store.influx.oldest(10)
        events = self._store.events.following(self.sent, _EVENTS_AT_ONCE)
        if not messages and not events:
            return False
        # A revision waits for the points and the events that came before it.
        revision = next((message for message in messages if message.topic), None)
        messages = messages[: messages.index(revision)] if revision else messages
        points = [point for message in messages for point in message.payload.split("\n")]
        for line, rows in groupby(sorted(events, key=lambda row: row[1]), key=lambda row: row[1]):
            states = [event for _, _, event in rows if event.state]
            points += event_points(line, passed_on(states, self._corrections_of(line)))
        refused = self._influx.write(points)
        if points and "influxdb" in self._supervisor.warnings:
            self._supervisor.warn("influxdb", None)
            log.info("InfluxDB takes points again")
        sent = events[-1][0] if events else self.sent
        with self._store.database.writing():
            if refused:
                # Only a sample: the journal has the events, and must keep room for messages that it lacks.
                point, reason = refused[0]
                sample = Message("(influxdb)", point.encode(), time.time(), False)
                self._store.rejects.add(sample, f"{len(refused):,} points: {reason}", self._reject_limit)
            self._store.influx.remove(messages)
            self._store.notes.put("", _CURSOR, Note(text=str(sent)))
        self.sent = sent
        self._supervisor.counters["points_written"] += len(points) - len(refused)
        self._supervisor.counters["points_refused"] += len(refused)
        if refused:
            self._supervisor.warn(
                "refused points", "InfluxDB refused some points; `linetwin rejects` says why."
            )
        if revision and len(events) < _EVENTS_AT_ONCE:
            self._revisions.carry_out(revision)
            self._store.influx.remove([revision])
        return bool(revision) or len(messages) == 10 or len(events) == _EVENTS_AT_ONCE

    def _corrections_of(self, line: str) -> Sequence[Correction]:
        known = self._lines.get(line)
        return known.renames_and_ignores if known else ()
