"""The pipe-separated lines of an MTConnect adapter (SHDR): a time, and then pairs of item and value."""

import io
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from connectors.files.grid import ColumnBuilder, Reject, Table, check_size
from twin.errors import InputError
from twin.progress import Progress

MAX_LINE = 2**20
HEADER = ("time", "device", "item", "value", "text")
ANY_FAULT = "any_fault"
"""An item that the reader adds: whether any condition of the device is a fault."""

_HEAD = 2**16
_ROWS_AT_ONCE = 5000
_LEVELS = frozenset({"NORMAL", "WARNING", "FAULT", "UNAVAILABLE"})
_WORDS = frozenset({"UNAVAILABLE", "AVAILABLE", "ACTIVE", "READY", "INTERRUPTED", "FEED_HOLD", "AUTOMATIC"})
_CONDITION_FIELDS = 5
"""Level, native code, severity, qualifier and text."""
_STAMPED = re.compile(r"\s*\d{4}-\d\d-\d\d[T ]\d\d:\d\d[^|,;]{0,40}\|\s*[A-Za-z_@]")

Row = tuple[str, str, str, str, str]


def is_mtconnect(text: bytes) -> bool:
    """Any table may have bars between its cells; these have no header, and the standard's words as values."""
    lines = [line for line in text[:_HEAD].decode(errors="ignore").split("\n") if _is_data(line)]
    stamped = [line.split("|") for line in lines if _STAMPED.match(line)]
    if not lines or not _STAMPED.match(lines[0]) or 2 * len(stamped) < len(lines):
        return False
    widths = {len(fields) for fields in stamped}
    is_table = len(widths) == 1 and widths != {3} and not _has_known_item(stamped)
    values = {value.strip() for fields in stamped for value in fields[2::2]}
    return not is_table and (not _WORDS.isdisjoint(values) or _has_known_item(stamped))


def _has_known_item(lines: list[list[str]]) -> bool:
    items = {item.lower().replace("_", "") for fields in lines for item in fields[1::2]}
    return any(item.endswith(("execution", "partcount", "avail")) for item in items)


def _is_data(line: str) -> bool:
    """A line that begins with a star is a command to the agent."""
    return bool(line.strip()) and not line.lstrip().startswith(("*", "#"))


def read_mtconnect(text: bytes, source: str, progress: Progress) -> Table:
    """One row for each item's value. An item written `device:item` gives its device."""
    check_size(text.count(b"|") // 2, len(HEADER), source)
    rejects: list[Reject] = []
    rows = _rows(text, source, rejects, progress)
    builders = [ColumnBuilder() for _ in HEADER]
    numbers: list[int] = []
    while block := list(islice(rows, _ROWS_AT_ONCE)):
        numbers += [number for number, _ in block]
        for builder, cells in zip(builders, zip(*(row for _, row in block), strict=True), strict=True):
            builder.add(cells)
    columns = tuple(builder.built(None) for builder in builders)
    return Table(source, HEADER, columns, np.array(numbers, int), "line", "|", rejects)


def _rows(text: bytes, source: str, rejects: list[Reject], progress: Progress) -> Iterator[tuple[int, Row]]:
    faults = _Faults()
    file = io.BytesIO(text)
    asset_end = None
    for number, raw in enumerate(file, 1):
        if len(raw) > MAX_LINE:
            raise InputError(f"{source}, line {number}: is longer than the limit of {MAX_LINE // 2**20} MB")
        line = raw.decode().strip()
        if number % _ROWS_AT_ONCE == 0:
            progress(file.tell() / len(text))
        if asset_end and _STAMPED.match(line) is None:
            asset_end = None if line == asset_end else asset_end
            continue
        if not _is_data(line):
            continue
        stamp, *fields = (field.strip() for field in re.split(r"(?<!\\)\|", line))
        if len(fields) < 2 and not line.endswith("@"):
            rejects.append(Reject(source, number, "is not a time followed by an item and its value"))
        elif fields and fields[0].startswith("@"):
            # An asset, such as a cutting tool, is XML that may go on for several lines.
            asset_end = fields[-1] if fields[-1].startswith("--multiline--") else None
        else:
            time = stamp.partition("@")[0]
            yield from ((number, (time, *cells)) for cells in _observations(fields, faults))


class _Faults:
    """The conditions that are faults now, by device, item and native code."""

    def __init__(self) -> None:
        self._active: dict[str, dict[str, set[str]]] = {}

    def changes(self, device: str, item: str, level: str, code: str) -> bool | None:
        """Whether the device has any fault, if this condition changes that."""
        items = self._active.setdefault(device, {})
        before = bool(items)
        codes = items.setdefault(item, set())
        if level == "FAULT":
            codes.add(code)
        elif code:
            codes.discard(code)
        elif level != "WARNING":
            codes.clear()
        if not codes:
            del items[item]
        return None if bool(items) == before else bool(items)


def _observations(fields: list[str], faults: _Faults) -> Iterator[tuple[str, str, str, str]]:
    at = 0
    while at + 1 < len(fields):
        device, _, item = fields[at].rpartition(":")
        value, rest = fields[at + 1], fields[at + 2 : at + 1 + _CONDITION_FIELDS]
        if _is_condition(value, rest):
            text = rest[-1] or rest[0]
            yield device, item, value.upper(), text
            if (faulted := faults.changes(device, item, value.upper(), rest[0])) is not None:
                yield device, ANY_FAULT, str(faulted).lower(), text
            at += 1 + _CONDITION_FIELDS
        elif len(rest) == 1:
            # A message has a code and a text.
            yield device, item, value, rest[0]
            return
        else:
            yield device, item, value, ""
            at += 2


def _is_condition(value: str, rest: list[str]) -> bool:
    """Any item may be UNAVAILABLE, but only a condition is followed by empty fields then."""
    if value.upper() not in _LEVELS or len(rest) < _CONDITION_FIELDS - 1:
        return False
    return value.upper() != "UNAVAILABLE" or not rest[0]
