"""Sorts messages into channels: a topic, a Sparkplug metric, or one tag of a topic's array."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from connectors.files.json_rows import leaves
from connectors.files.values import Unreadable, as_text
from connectors.mapping.decoder import parse_payload
from connectors.mapping.drafting.tag_names import is_signal_name
from connectors.mapping.drafting.vocabulary import TITLES
from connectors.mapping.drafting.words import role_of
from connectors.mapping.records import items_of
from connectors.mqtt.message import Message
from connectors.sparkplug.host import TOPIC
from connectors.sparkplug.nodes import Node, Reading
from connectors.sparkplug.payload import parse

MOST_KEYS = 200

_DEEPEST_ARRAY = 3
_DEFINITIONS = "connections.dataPoints.dataPointDefinitions"

Row = dict[str, str]


class Channel(NamedTuple):
    topic: str
    sparkplug: bool = False
    each: str | None = None
    tag_key: str | None = None
    tag: str | None = None

    @property
    def title(self) -> str:
        return ": ".join(filter(None, [self.topic, self.tag]))


class Heard:
    """The values on each channel, with their place in the order of arrival."""

    def __init__(self, messages: Sequence[Message]) -> None:
        self.rows: dict[Channel, list[tuple[int, Row]]] = {}
        self.definitions: str | None = None
        """Where a Siemens Databus message lists the names of its tags, if one did."""
        self.connection = ""
        self._names: dict[tuple[str, str], str] = {}
        self._nodes: dict[str, Node] = {}
        # The names may come after the first values.
        listings = [message for message in messages if b"dataPointDefinitions" in message.payload]
        for number, message in enumerate([*listings, *messages]):
            try:
                for channel, row in self._read(message):
                    self.rows.setdefault(channel, []).append((number, row))
            except Unreadable as error:
                self.rows.setdefault(Channel(message.topic), []).append((number, {"unreadable": str(error)}))

    def _read(self, message: Message) -> Iterator[tuple[Channel, Row]]:
        if found := TOPIC.fullmatch(message.topic):
            path, payload = f"{found[1]}/{found[4]}", parse(message.payload)
            node = self._nodes.setdefault(path, Node(path))
            if found[3] == "BIRTH":
                node.declare(found[5] or "", payload)
            for reading in node.readings(found[5] or "", payload):
                if isinstance(reading, Reading):
                    yield Channel(reading.path, sparkplug=True), {"value": as_text(reading.value)}
            return
        for item in items_of(parse_payload(message.payload)):
            for each, row in elements_of(item) or [(None, _flat(item))]:
                if each and each.endswith(_DEFINITIONS):
                    self._learn(each, row, message.topic)
                else:
                    yield self._channel(message.topic, each, row)

    def _learn(self, each: str, row: Row, topic: str) -> None:
        self.definitions = each
        self.connection = row.get("topic", "").rpartition("/dp/r/")[2].partition("/")[0]
        self._names[row.get("topic", "") if topic else "", row.get("id", "")] = row.get("name", "")

    def _channel(self, topic: str, each: str | None, row: Row) -> tuple[Channel, Row]:
        if name := self._names.get((topic, row.get("id", ""))):
            return Channel(topic, False, each, "name", name), row
        key = key_for("tag", row) if key_for("value", row) else None
        is_tag = key and (each or is_signal_name(row[key]))
        return Channel(topic, False, each, key, row[key]) if key and is_tag else Channel(
            topic, False, each
        ), row


def key_for(role: str, keys: Iterable[str]) -> str | None:
    """The key that is a word of the role and nothing else."""
    by_word = {key.lower(): key for key in keys}
    return next((by_word[word] for word in TITLES[role].split() if word in by_word), None)


def elements_of(item: Any, depth: int = _DEEPEST_ARRAY) -> list[tuple[str | None, Row]]:
    """The objects in the payload's array of tags, each with the array's path and the keys around it."""
    for key, inner in item.items() if isinstance(item, dict) and depth >= 0 else ():
        found: list[tuple[str | None, Row]] = []
        for element in inner if isinstance(inner, list) else [inner]:
            deeper = elements_of(element, depth - 1)
            found += [(f"{key}.{each}", row) for each, row in deeper]
            if isinstance(inner, list) and isinstance(element, dict) and not deeper:
                found.append((key, _flat(element)))
        outer = _flat({name: value for name, value in item.items() if name != key}) if found else {}
        # A list of errors or loads beside a machine's state is not what the message is about.
        has_tags = bool(found) and (key_for("value", found[0][1]) or "dataType" in found[0][1])
        if has_tags or (found and not any(map(_tells_much, outer))):
            return [(each, outer | row) for each, row in found]
    return []


def _tells_much(key: str) -> bool:
    return role_of(key) in ("state", "count")


def _flat(item: Any) -> Row:
    pairs = leaves(item) if isinstance(item, dict | list) else [("value", item)]
    return {key: as_text(value) for key, value in list(pairs)[:MOST_KEYS]}
