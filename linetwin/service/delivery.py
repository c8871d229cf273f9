"""Emptying the outboxes."""

import logging
import time
from collections import Counter
from itertools import groupby

from connectors.backoff import Backoff
from connectors.influx import Influx, InfluxError
from connectors.journal.outbox import OutboxMessage
from connectors.mqtt.connection import Connection, Refused
from connectors.mqtt.message import Message
from dashboards.series import event_points
from linetwin.service.lines import Lines
from linetwin.service.publisher import Publisher
from linetwin.service.store import Note, Store
from linetwin.service.supervisor import Supervisor
from optimizers.advice import KINDS

log = logging.getLogger(__name__)
_EVENTS_AT_ONCE = 2000
_ATTEMPTS = 3
_CURSOR = "events sent to influxdb"


class BrokerDelivery:
    def __init__(self, store: Store, lines: Lines, publisher: Publisher, supervisor: Supervisor) -> None:
        self._store = store
        self._lines = lines
        self._publisher = publisher
        self._supervisor = supervisor
        self._failures: Counter[str] = Counter()

    def session(self, connection: Connection) -> None:
        """One connection's work. It begins with all that is retained, which the broker may have lost."""
        for line in self._lines:
            with self._supervisor.storing("publishing"), line.deciding, self._store.database.writing():
                for standing in filter(None, map(line.latest, KINDS)):
                    self._publisher.standing(standing)
                if line.outline:
                    self._publisher.status(line.name, line.outline, line.memory.twin_version)
        while not self._supervisor.stop.is_set():
            connection.receive(0.2)
            with self._supervisor.storing("publishing"):
                for letter in self._store.mqtt.oldest(200):
                    self._send(connection, letter)
                    self._store.mqtt.remove([letter])

    def _send(self, connection: Connection, letter: OutboxMessage) -> None:
        """Give up on what the broker refuses or keeps hanging up on, so that the other letters can leave."""
        key = f"topic {letter.topic}"
        if self._failures[letter.topic] >= _ATTEMPTS:
            del self._failures[letter.topic]
            cause = f"The broker hangs up on a message of {len(letter.payload):,} bytes on {letter.topic}"
            self._supervisor.warn(key, f"{cause}, so it was not published.")
            return
        self._failures[letter.topic] += 1
        try:
            connection.publish(letter.topic, letter.payload, retain=bool(letter.retain))
            connection.flush()
            self._supervisor.warn(key, None)
        except Refused as refusal:
            self._supervisor.warn(key, f"Not published: {refusal}")
        del self._failures[letter.topic]


class InfluxDelivery:
    """The journal is its own outbox for events: `sent` is the number of the last that has arrived."""

    def __init__(self, influx: Influx, store: Store, supervisor: Supervisor, reject_limit: int) -> None:
        self._influx = influx
        self._store = store
        self._supervisor = supervisor
        self._reject_limit = reject_limit
        cursor = store.notes.get("", _CURSOR)
        self.sent = int(cursor.text) if cursor else 0

    def run(self) -> None:
        backoff, stop = Backoff(), self._supervisor.stop
        while not stop.is_set():
            pause = 1.0
            try:
                with self._supervisor.storing("influxdb"):
                    pause = 0.0 if self._send_some() else 1.0
                backoff.reset()
            except InfluxError as error:
                if "influxdb" not in self._supervisor.warnings:
                    self._supervisor.warn("influxdb", f"InfluxDB: {error}. Points wait in the outbox.")
                pause = max(error.retry_after, backoff.wait())
            stop.wait(pause)

    def _send_some(self) -> bool:
        """Whether more is waiting."""
        letters = self._store.influx.oldest(10)
        events = self._store.events.following(self.sent, _EVENTS_AT_ONCE)
        if not letters and not events:
            return False
        points = [point for letter in letters for point in letter.payload.split("\n")]
        for line, rows in groupby(sorted(events, key=lambda row: row[1]), key=lambda row: row[1]):
            points += event_points(line, [event for _, _, event in rows])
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
            self._store.influx.remove(letters)
            self._store.notes.put("", _CURSOR, Note(text=str(sent)))
        self.sent = sent
        self._supervisor.counters["points_written"] += len(points) - len(refused)
        self._supervisor.counters["points_refused"] += len(refused)
        if refused:
            self._supervisor.warn(
                "refused points", "InfluxDB refused some points; `linetwin rejects` says why."
            )
        return len(letters) == 10 or len(events) == _EVENTS_AT_ONCE
