"""From messages to the journal. A message is acknowledged only once all that came of it is stored."""

import logging
import re
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from connectors.backoff import Backoff
from connectors.files.corrections import parse_restatements
from connectors.files.orders import parse_orders
from connectors.journal.corrections import THE_PLANT
from connectors.mapping.decoder import Decoded
from connectors.mqtt.message import NOT_UTF8, Message
from linetwin.service.lines import Lines
from linetwin.service.orders import OrderBook, orders_line
from linetwin.service.store import Store
from linetwin.service.supervisor import Supervisor
from linetwin.settings import Settings
from twin.errors import InputError
from twin.events import COUNTERS, Event
from twin.history.corrections import Amendment
from twin.model.orders import Order

log = logging.getLogger(__name__)
Decode = Callable[[str, bytes, float, bool], Decoded]
CORRECTIONS_TOPIC = "factory/+/corrections"
_QUIET_SECONDS = 60.0
_EVENTS_SEARCHED = 50_000
"""How far back a retained value is looked for. An older one is stored again, which counts nothing twice."""


def corrections_line(topic: str) -> str | None:
    """The line whose corrections come on this topic, if any do."""
    match = topic.endswith("/corrections") and re.fullmatch(r"factory/([^/]{1,500})/corrections", topic)
    return match[1] if match else None


def is_own_topic(topic: str) -> bool:
    """Whether it is read without the mapping."""
    return bool(orders_line(topic) or corrections_line(topic))


@dataclass
class Batch:
    events: defaultdict[str, list[Event]] = field(default_factory=lambda: defaultdict(list))
    orders: list[tuple[Message, str, list[Order]]] = field(default_factory=list)
    corrections: list[tuple[str, Amendment]] = field(default_factory=list)
    messages: list[Message] = field(default_factory=list)
    """Those that are to be kept as they came."""
    retained: dict[tuple[object, ...], tuple[str, Event]] = field(default_factory=dict)
    """How things stand by retained messages with no time, which may have been stored before a restart."""
    rejects: list[tuple[Message, str]] = field(default_factory=list)
    counts: list[tuple[str, str, str]] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)
    """The topic of each message that gave neither an event nor a reject."""


class Intake:
    def __init__(
        self, settings: Settings, store: Store, lines: Lines, order_book: OrderBook, supervisor: Supervisor
    ) -> None:
        self._settings = settings
        self._store = store
        self._lines = lines
        self._order_book = order_book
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
                elif line := corrections_line(message.topic):
                    self._admit_line(line)
                    found = parse_restatements(message.payload, self._settings.timezone)
                    batch.corrections += [(line, each.replace(who=each.who or THE_PLANT)) for each in found]
                else:
                    if self._settings.mapping and self._settings.keep_messages:
                        batch.messages.append(message)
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
                if message.retained and event.time == message.received:
                    counters = (getattr(event, name) is None for name in COUNTERS)
                    batch.retained[line, *event[1:4], event.buffer, *counters] = line, event
                else:
                    batch.events[line].append(event)
            except InputError as error:
                problems.append(str(error))
        for line, restatement in decoded.restatements:
            try:
                self._admit_line(line)
                batch.corrections.append((line, restatement.replace(who=THE_PLANT)))
            except InputError as error:
                problems.append(str(error))
        batch.counts += decoded.counts
        if problems:
            batch.rejects.append((message, "; ".join(list(dict.fromkeys(problems))[:5])))
        elif message.payload and not any(decoded) and not decoded.restatements:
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
            if message.received < self._started and (matches(message.topic) or is_own_topic(message.topic)):
                batch = self.read([message], decode)
                with suppress(InputError):
                    for _, name, orders in batch.orders:
                        self._order_book.add(self._lines.open(name), orders, only_new=True)
                    mended += [] if batch.rejects else [position]
                events.retained |= batch.retained
                events.corrections += batch.corrections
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
                self._order_book.add(self._lines.open(name), orders, only_new=message.retained)
            except InputError as error:
                batch.rejects.append((message, str(error)))
            del batch.orders[0]
        self._take_retained(batch)
        if batch.events or batch.rejects or batch.messages or batch.corrections:
            for name, _ in batch.corrections:
                self._lines.open(name)
            lines = [self._lines.open(name) for name in batch.events]
            limit = self._settings.limits.rejects
            with self._store.database.writing():
                last_event = self._store.messages.last_event() if batch.messages else 0
                stored = [self._store.events.append(line.name, batch.events[line.name]) for line in lines]
                if batch.messages:
                    self._store.messages.add(batch.messages, last_event)
                for name, amendment in batch.corrections:
                    self._store.corrections.add_unless_repeated(name, amendment, time.time())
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

    def _take_retained(self, batch: Batch) -> None:
        """The broker sends a retained message at each start, and it must not pass for news."""
        while batch.retained:
            key, (line, event) = next(iter(batch.retained.items()))
            last = self._store.events.last_like(line, event, _EVENTS_SEARCHED)
            if last and last._replace(time=event.time) == event:
                batch.counts.append((line, event.station, "retained_repeat"))
            else:
                batch.events[line].append(event)
            del batch.retained[key]

    def forget_line(self, line: str) -> None:
        """A deleted line no longer counts towards the limits."""
        self._machines.pop(line, None)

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
