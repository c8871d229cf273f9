"""The Sparkplug B payload: as much of its protobuf schema as a host needs, and its rules for values."""

import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from connectors.files.values import MAX_TEXT, Unreadable
from connectors.mapping.decoder import MAX_PAYLOAD

SEQUENCE_LENGTH = 256

# Each field as `number type name`. Text is read as bytes, since devices do not always send valid UTF-8.
_SCHEMA = {
    "Payload": "1 uint64 timestamp, 2 Metric[] metrics, 3 uint64 seq, 4 bytes uuid, 5 bytes body",
    "Metric": "1 bytes name, 2 uint64 alias, 3 uint64 timestamp, 4 uint32 datatype, 5 bool is_historical, "
    "7 bool is_null, 9 Properties properties, 10 uint32 int_value, 11 uint64 long_value, "
    "12 float float_value, 13 double double_value, 14 bool boolean_value, 15 bytes string_value, "
    "18 Template template_value",
    "Template": "2 Metric[] metrics, 5 bool is_definition",
    "Properties": "1 bytes[] keys, 2 Property[] values",
    "Property": "3 uint32 int_value",
}
_VALUE_FIELDS = ("int_value", "long_value", "double_value", "float_value", "boolean_value", "string_value")
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}
_BOOLEAN = 11
_GOOD_QUALITY = 192
_COMPRESSED = b"SPBV1.0_COMPRESSED"
_ZLIB_OR_GZIP, _BARE_DEFLATE = 32 + zlib.MAX_WBITS, -zlib.MAX_WBITS


def _payload_class() -> Any:
    kinds: Any = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug_b.proto", package="sparkplug")
    for title, fields in _SCHEMA.items():
        message = file.message_type.add(name=title)
        for number, spelling, name in map(str.split, fields.split(", ")):
            kind = spelling.removesuffix("[]")
            label = kinds.LABEL_OPTIONAL if kind == spelling else kinds.LABEL_REPEATED
            field = message.field.add(name=name, number=int(number), label=label)
            if kind in _SCHEMA:
                field.type, field.type_name = kinds.TYPE_MESSAGE, f".sparkplug.{kind}"
            else:
                field.type = getattr(kinds, f"TYPE_{kind.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("sparkplug.Payload"))


Wire = _payload_class()


class Metric(NamedTuple):
    name: str | None
    alias: int | None
    datatype: int | None
    raw: Any
    """None for a null, and for a type that no event can hold, such as a data set."""
    milliseconds: int | None
    historical: bool
    good: bool
    members: tuple["Metric", ...]
    """Those of a template's instance."""

    def value(self, datatype: int | None) -> Any:
        """Encoders differ in how far they extend a negative number's sign, so only its own width counts."""
        bits = _SIGNED_BITS.get(datatype or 0)
        if bits is None or type(self.raw) is not int:
            return self.raw
        unsigned = self.raw & (2**bits - 1)
        return unsigned - 2**bits if unsigned >> (bits - 1) else unsigned

    def flattened(
        self, name: str, name_of: Callable[[str, int | None], str | None]
    ) -> Iterator[tuple[str | None, "Metric"]]:
        """Itself, or a template's members under its name.

        `name_of` names a member by its template and its alias. One that it cannot name comes with None.
        """
        if not self.members:
            yield name, self
        for member in self.members:
            inherited = member._replace(
                milliseconds=member.milliseconds or self.milliseconds,
                historical=member.historical or self.historical,
                good=member.good and self.good,
            )
            if own := member.name or name_of(name, member.alias):
                yield from inherited.flattened(f"{name}/{own}"[:MAX_TEXT], name_of)
            else:
                yield None, member


class Payload(NamedTuple):
    milliseconds: int | None
    seq: int | None
    metrics: list[Metric]

    @property
    def bd_seq(self) -> Any:
        """The number that pairs a death with its birth."""
        return next((metric.raw for metric in self.metrics if metric.name == "bdSeq"), None)


def parse(payload: bytes) -> Payload:
    wire = _unpacked(payload)
    metrics = [_metric(metric) for metric in wire.metrics if not metric.template_value.is_definition]
    return Payload(wire.timestamp or None, wire.seq if wire.HasField("seq") else None, metrics)


def sequence_number(payload: bytes) -> int | None:
    """None if the payload has none, or cannot be read."""
    with suppress(Unreadable):
        wire = _unpacked(payload)
        return int(wire.seq % SEQUENCE_LENGTH) if wire.HasField("seq") else None
    return None


def _unpacked(payload: bytes) -> Any:
    """Eclipse Tahu may send a payload compressed, as the body of another."""
    try:
        outer = Wire.FromString(payload)
        if outer.uuid != _COMPRESSED:
            return outer
        inner = Wire.FromString(_inflated(outer.body))
    except DecodeError:
        raise Unreadable("not a Sparkplug B payload") from None
    for field in ("seq", "timestamp"):
        if outer.HasField(field) and not inner.HasField(field):
            setattr(inner, field, getattr(outer, field))
    return inner


def _inflated(body: bytes) -> bytes:
    for framing in (_ZLIB_OR_GZIP, _BARE_DEFLATE):
        with suppress(zlib.error):
            inflater = zlib.decompressobj(framing)
            content = inflater.decompress(body, MAX_PAYLOAD + 1)
            if len(content) > MAX_PAYLOAD:
                raise Unreadable(f"the payload unpacks to more than the limit of {MAX_PAYLOAD // 2**20} MB")
            if inflater.eof:
                return content
    raise Unreadable("the payload is marked as compressed, but is neither deflated nor gzipped")


def rebirth_request(time: float) -> bytes:
    wire = Wire(timestamp=round(time * 1000))
    wire.metrics.add(
        name=b"Node Control/Rebirth", timestamp=wire.timestamp, datatype=_BOOLEAN, boolean_value=True
    )
    return bytes(wire.SerializeToString())


def _metric(wire: Any) -> Metric:
    fields = {field.name: value for field, value in wire.ListFields()}
    raw = None if wire.is_null else next((fields[name] for name in _VALUE_FIELDS if name in fields), None)
    properties = (
        zip(wire.properties.keys, wire.properties.values, strict=False) if "properties" in fields else ()
    )
    good = all(value.int_value == _GOOD_QUALITY for key, value in properties if key == b"Quality")
    return Metric(
        name=wire.name[:MAX_TEXT].decode(errors="replace") or None,
        alias=fields.get("alias"),
        datatype=fields.get("datatype"),
        raw=raw.decode(errors="replace") if isinstance(raw, bytes) else raw,
        milliseconds=fields.get("timestamp") or None,
        historical=wire.is_historical,
        good=good and not wire.is_null,
        members=tuple(map(_metric, wire.template_value.metrics)) if "template_value" in fields else (),
    )
