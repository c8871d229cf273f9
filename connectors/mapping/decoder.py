"""Turns MQTT messages into events."""

from typing import Any, NamedTuple

from pydantic_core import from_json

from connectors.files.text import as_utf8
from connectors.files.values import MAX_TEXT, Unreadable, is_clean, shown
from connectors.mapping.format import OWN_TOPIC, Mapping
from connectors.mapping.interpreter import MAX_AHEAD, MAX_PROBLEMS, Arrival, Decoded, Interpreter, Route
from connectors.mapping.memory import Recent
from connectors.mapping.own import tidy_event
from connectors.mapping.patterns import Pattern, fewest
from connectors.mapping.records import items_of

__all__ = ["MAX_PAYLOAD", "Decoded", "Decoder", "checked_size", "parse_payload"]

MAX_PAYLOAD = 16 * 2**20
MAX_TOPIC_LENGTH = 2 * MAX_TEXT
MAX_TOPICS = 20_000
"""How many topics' rules are remembered."""
_HOPELESS = 2000
"""An array of nothing but faults is given up here, so that it does not hold up the other lines."""


class _Topic(NamedTuple):
    route: Route
    lists_names: bool
    own: tuple[str, str] | None
    """The line and the station, if the topic carries Linetwin's own format and nothing else."""


class Decoder:
    def __init__(self, mapping: Mapping, timezone: str = "UTC") -> None:
        self._interpreter = Interpreter(mapping, timezone)
        own = Pattern(OWN_TOPIC, topic=True)
        self._patterns = [(reader, reader.topic or own) for reader in self._interpreter.readers]
        listing = mapping.names and mapping.names.topic
        self._listing = Pattern(listing, topic=True) if listing else None
        self._topics: Recent[str, _Topic] = Recent(MAX_TOPICS)
        self._last_payloads: Recent[int, int] = Recent()
        patterns = [self._listing, *(pattern for _, pattern in self._patterns)]
        self.subscriptions = fewest(pattern.subscription for pattern in patterns if pattern)

    def matches(self, topic: str) -> bool:
        known = self._topics.get(topic) or self._routed(topic)
        return bool(known.route) or known.lists_names or len(topic) > MAX_TOPIC_LENGTH

    def lists_names(self, topic: str) -> bool:
        """Whether this is the topic on which the feed names its tags."""
        return self._listing is not None and (self._topics.get(topic) or self._routed(topic)).lists_names

    def decode(self, topic: str, payload: bytes, received: float, retained: bool = False) -> Decoded:
        """What cannot be read is named in `problems`, and the rest of the message is read."""
        decoded = Decoded([], [], [])
        known = self._topics.get(topic) or self._routed(topic)
        try:
            if len(topic) > MAX_TOPIC_LENGTH:
                raise Unreadable(f"the topic is longer than the limit of {MAX_TOPIC_LENGTH} characters")
            if not known.route and not known.lists_names:
                raise Unreadable("no rule of the mapping is for this topic")
            # An empty payload only clears a retained message.
            if payload:
                self._read(topic, known, payload, received, retained, decoded)
        except Unreadable as error:
            decoded.complain(str(error))
        if settled := self._interpreter.settled():
            decoded.events[:] = sorted([*settled, *decoded.events], key=lambda pair: pair[1].time)
        return decoded

    def _read(
        self, topic: str, known: _Topic, payload: bytes, received: float, retained: bool, into: Decoded
    ) -> None:
        data = parse_payload(payload)
        if known.lists_names:
            self._interpreter.learn_names(data, {"topic": topic})
        arrival = None
        for index, item in enumerate(items_of(data)):
            if known.own and (event := tidy_event(item, known.own[1], received + MAX_AHEAD)):
                into.events.append((known.own[0], event))
                continue
            if index == _HOPELESS and not into.events and len(into.problems) == MAX_PROBLEMS:
                into.problems[0] = f"none of the first {index:,} elements can be read; {into.problems[0]}"
                return
            place = f"element {index + 1}: " if isinstance(data, list) else ""
            if known.own and not isinstance(item, dict):
                into.complain(f"{place}{shown(item)} is not a JSON object")
                continue
            arrival = arrival or self._arrival(topic, payload, received, retained)
            self._interpreter.read(item, known.route, arrival, into, place)

    def _arrival(self, topic: str, payload: bytes, received: float, retained: bool) -> Arrival:
        repeated = retained and self._last_payloads.get(hash(topic)) == hash(payload)
        self._last_payloads[hash(topic)] = hash(payload)
        return Arrival(received, retained, repeated)

    def _routed(self, topic: str) -> _Topic:
        if len(topic) > MAX_TOPIC_LENGTH:
            return _Topic([], False, None)
        found = ((reader, pattern.captures(topic)) for reader, pattern in self._patterns)
        route: Route = [(reader, {"topic": topic} | names) for reader, names in found if names is not None]
        lists_names = self._listing is not None and self._listing.captures(topic) is not None
        self._topics[topic] = known = _Topic(route, lists_names, _own(route))
        return known


def _own(route: Route) -> tuple[str, str] | None:
    if len(route) != 1:
        return None
    reader, names = route[0]
    if reader.stated or reader.conditions or reader.each or names.keys() != {"topic", "line", "station"}:
        return None
    usable = is_clean(names["line"]) and is_clean(names["station"])
    return (names["line"], names["station"]) if usable else None


def checked_size(payload: bytes) -> bytes:
    if len(payload) > MAX_PAYLOAD:
        raise Unreadable(f"the payload is larger than the limit of {MAX_PAYLOAD // 2**20} MB")
    return payload


def parse_payload(payload: bytes) -> Any:
    """JSON, or else the payload's text as one bare value."""
    if checked_size(payload)[:1] in b"{[":
        try:
            return from_json(payload)
        except ValueError:
            pass
    text = as_utf8(payload, guess=False).content.strip(b" \t\n\0")
    if not text.startswith((b"{", b"[", b'"')):
        return text.decode()
    try:
        return from_json(text)
    except ValueError as error:
        cause = "nested deeper than the limit of 200 levels" if "recursion" in str(error) else error
        raise Unreadable(f"not valid JSON: {cause}") from None
