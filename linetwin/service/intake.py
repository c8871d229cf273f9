"""From messages to the journal. A message is acknowledged only once all that came of it is stored."""

import logging
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from connectors.backoff import Backoff
from connectors.files.orders import parse_orders
from connectors.mapping.decoder import Decoded
from connectors.mqtt.message import NOT_UTF8, Message
from linetwin.service.lines import Lines
from linetwin.service.orders import OrderBook, orders_line
from linetwin.service.store import Store
from linetwin.service.supervisor import Supervisor
from linetwin.settings import Settings
from twin.errors import InputError
from twin.events import Event
from twin.model.orders import Order

log = logging.getLogger(__name__)
Decode = Callable[[str, bytes, float, bool], Decoded]
_QUIET_SECONDS = 60.0


@dataclass
class Batch:
    events: defaultdict[str, list[Event]] = field(default_factory=lambda: defaultdict(list))
    orders: list[tuple[Message, str, list[Order]]] = field(default_factory=list)
    rejects: list[tuple[Message, str]] = field(default_factory=list)
    counts: list[tuple[str, str, str]] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)
    """The topic of each message that gave neither an event nor a reject."""


class Intake:
    def __init__(
        self, settings: Settings, store: Store, lines: Lines, desk: OrderBook, supervisor: Supervisor
    ) -> None:
        self._settings = settings
        self._store = store
        self._lines = lines
        self._desk = desk
        self._supervisor = supervisor
        self._machines = {line.name: {(m.station, m.machine) for m in line.live.machines} for line in lines}
        self._complained = -_QUIET_SECONDS
        self._started = time.time()

    def read(self, messages: Iterable[Message], decode: Decode) -> Batch:
        batch = Batch()
        for message in messages:
            try:
                if message.topic.startswith(NOT_UTF8):
                    raise InputError("the topic is not UTF-8")
                if line := orders_line(message.topic):
                    self._admit_line(line)
                    batch.orders.append(
                        (
                            message,
                            line,
                            parse_orders(message.payload, self._settings.timezone, self._settings.dates),
                        )
                    )
                else:
                    self.add(batch, message, decode(*message))
            except InputError as error:
                batch.rejects.append((message, str(error)))
            except Exception as error:
                # The broker would send this message again after every restart, and so stop all lines.
                log.exception("Reading a message on %r failed", message.topic)
                batch.rejects.append((message, f"Linetwin failed on it: {type(error).__name__}: {error}"))
        return batch

    def add(self, batch: Batch, message: Message, decoded: Decoded) -> None:
        problems = list(decoded.problems)
        for line, event in decoded.events:
            try:
                if (event.station, event.machine) not in self._machines.get(line, ()):
                    self._admit_machine(line, event)
                batch.events[line].append(event)
            except InputError as error:
                problems.append(str(error))
        batch.counts += decoded.counts
        if problems:
            batch.rejects.append((message, "; ".join(list(dict.fromkeys(problems))[:5])))
        elif message.payload and not decoded.events and not decoded.counts:
            batch.unread.append(message.topic)

    def store(self, batch: Batch) -> bool:
        """Try until it is stored. False if the service stops first."""
        backoff = Backoff(longest=2.0)
        while True:
            with self._supervisor.storing("ingest"):
                self._commit(batch)
                return True
            if self._supervisor.stop.wait(backoff.wait()):
                return False

    def read_rejects_again(self, decode: Decode, matches: Callable[[str], bool]) -> None:
        """Give the kept messages another chance, under today's mapping and limits."""
        mended, events = [], Batch()
        for position, message, _ in self._store.rejects:
            if message.received < self._started and (matches(message.topic) or orders_line(message.topic)):
                batch = self.read([message], decode)
                with suppress(InputError):
                    for _, name, orders in batch.orders:
                        self._desk.add(self._lines.open(name), orders, only_new=True)
                    mended += [] if batch.rejects else [position]
                for name, found in batch.events.items():
                    events.events[name] += found
        self._commit(events, count_repeats=False)
        with self._store.database.writing():
            for position in mended:
                self._store.rejects.remove(position)
        if mended:
            log.info("Read %d messages that had been set aside", len(mended))

    def _commit(self, batch: Batch, count_repeats: bool = True) -> None:
        while batch.orders:
            message, name, orders = batch.orders[0]
            try:
                self._desk.add(self._lines.open(name), orders, only_new=message.retained)
            except InputError as error:
                batch.rejects.append((message, str(error)))
            del batch.orders[0]
        if batch.events or batch.rejects:
            lines = [self._lines.open(name) for name in batch.events]
            limit = self._settings.limits.rejects
            with self._store.database.writing():
                stored = [self._store.events.append(line.name, batch.events[line.name]) for line in lines]
                dropped = sum(self._store.rejects.add(*reject, limit) for reject in batch.rejects)
            for line, new in zip(lines, stored, strict=True):
                line.take(new, time.time())
                if count_repeats and len(new) < len(batch.events[line.name]):
                    batch.counts += _repeats(line.name, batch.events[line.name], new)
                self._supervisor.counters["events_stored"] += len(new)
            self._report(batch.rejects, dropped)
        for name, station, rule in batch.counts:
            known = self._lines.get(name)
            if known and (station in known.quality or len(known.quality) < self._settings.limits.machines):
                known.count(station, rule)

    def _admit_line(self, line: str) -> None:
        if line not in self._machines:
            if len(self._machines) >= self._settings.limits.lines:
                raise InputError(f"line {line!r} is past the limit of {len(self._machines)} (limits.lines)")
            self._machines[line] = set()

    def _admit_machine(self, line: str, event: Event) -> None:
        self._admit_line(line)
        known = self._machines[line]
        if len(known) >= self._settings.limits.machines:
            raise InputError(f"station {event.station!r} is past the limit of {len(known)} (limits.machines)")
        known.add((event.station, event.machine))

    def _report(self, rejects: Sequence[tuple[Message, str]], dropped: int) -> None:
        if not rejects:
            return
        self._supervisor.counters["messages_rejected"] += len(rejects)
        if time.monotonic() - self._complained > _QUIET_SECONDS:
            self._complained = time.monotonic()
            message, reason = rejects[0]
            log.warning(
                "Set aside a message on %r: %s. `linetwin rejects` lists them all", message.topic, reason
            )
        if dropped:
            full = "The store of unreadable messages is full (limits.rejects), so the oldest are dropped."
            self._supervisor.warn("rejects", full)


def _repeats(line: str, sent: Sequence[Event], new: Sequence[Event]) -> list[tuple[str, str, str]]:
    repeated = Counter(event.station for event in sent) - Counter(event.station for event in new)
    return [(line, station, "duplicate") for station in repeated.elements()]
