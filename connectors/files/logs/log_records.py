"""Applies a mapping to a file record by record: for recorded messages, arrays of tags and single bits."""

from collections.abc import Iterable, Iterator
from typing import Any

from connectors.files.captures import message_of
from connectors.files.values import Unreadable
from connectors.mapping.decoder import Decoder
from connectors.mapping.format import Mapping
from connectors.mapping.interpreter import Arrival, Decoded, Interpreter
from connectors.mapping.records import Record
from connectors.mapping.rules import RuleReader

Rows = Iterable[tuple[int, Any]]


def decoded_messages(rows: Rows, mapping: Mapping, timezone: str) -> Iterator[tuple[int, Decoded]]:
    """Each recorded message as the service would have read it."""
    readers: list[Any] = [Decoder(mapping, timezone)]
    if mapping.uses_sparkplug:
        from connectors.sparkplug.host import SparkplugHost

        readers.insert(0, SparkplugHost(mapping, timezone))
    for number, row in rows:
        try:
            message = message_of(row)
        except Unreadable as error:
            yield number, Decoded([], [str(error)], [])
            continue
        reader = next((reader for reader in readers if reader.matches(message.topic)), None)
        yield number, reader.decode(*message) if reader else Decoded([], [], [])


def decoded_records(
    rows: Rows, mapping: Mapping, timezone: str, readers: list[RuleReader] | None = None
) -> Iterator[tuple[int, Decoded]]:
    """Each record by the given rules of the mapping, or by all."""
    interpreter = Interpreter(mapping, timezone)
    readers = readers or [reader for reader in interpreter.readers if not reader.rule.restates]
    for number, row in rows:
        decoded, unsettled = Decoded([], [], []), interpreter.unsettled
        try:
            if isinstance(row, Unreadable):
                raise row
            if not interpreter.learn_names(row, {}):
                topic = row.get("topic") if isinstance(row, dict) else None
                found = ((reader, _captures(reader, topic)) for reader in readers)
                route = [(reader, names) for reader, names in found if names is not None]
                interpreter.read(row, route, Arrival(), decoded)
        except Unreadable as error:
            decoded.complain(str(error))
        if any(decoded) or interpreter.unsettled == unsettled:
            yield number, decoded
    # An export may list its rows tag by tag, so all of them are settled together.
    if settled := interpreter.settled():
        yield 0, Decoded(settled, [], [])


def _captures(reader: RuleReader, topic: Any) -> Record | None:
    """A record with no topic is for every rule."""
    return reader.topic.captures(topic) if reader.topic and isinstance(topic, str) else {}
