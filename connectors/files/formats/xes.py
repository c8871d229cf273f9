"""XES, the XML format of process mining (IEEE 1849). Each event is a row."""

import re
from collections.abc import Iterator
from xml.parsers import expat

from connectors.files.grid import Table, check_size
from connectors.files.json_rows import MAX_KEYS, table_of
from twin.errors import InputError
from twin.progress import Progress

MAX_DEPTH = 50
MAX_ELEMENT = 2**24
"""Bytes in one tag or comment. The parser reads an unfinished one again with each block."""

_BLOCK = 2**20

Attributes = dict[str, str]


def declared_encoding(content: bytes) -> str | None:
    """What the XML declaration names, if Python knows it and the bytes are not UTF-8 after all."""
    found = re.match(rb"""<\?xml[^>]{0,80}encoding\s*=\s*["']([\w.-]{1,30})""", content)
    if found is None or found[1].lower().startswith(b"utf"):
        return None
    try:
        content.decode()
    except UnicodeDecodeError:
        try:
            b"\xff\x00".decode(found[1].decode(), "replace")
        except (LookupError, ValueError):
            return None
        return found[1].decode()
    return None


def read_xes(text: bytes, source: str, progress: Progress) -> Table:
    """An event's attributes become columns by their keys, and its trace's as `case:<key>`."""
    table = table_of(_Parser(source).rows(text, progress), source, "line")
    if not len(table):
        raise InputError(f"{source}: is XML with the root <log>, but holds no XES events; export it as CSV")
    return table


class _Parser:
    def __init__(self, source: str) -> None:
        self._source = source
        self._path: list[str] = []
        self._keys: set[str] = set()
        self._trace: Attributes = {}
        self._events: list[tuple[int, Attributes]] = []
        self._finished: list[tuple[Attributes, list[tuple[int, Attributes]]]] = []
        self._count = 0
        self._expat = expat.ParserCreate("utf-8")
        self._expat.StartElementHandler = self._start
        self._expat.EndElementHandler = self._end
        self._expat.StartDoctypeDeclHandler = self._doctype

    def rows(self, text: bytes, progress: Progress) -> Iterator[tuple[int, Attributes]]:
        """Each event with the number of its line."""
        content = text.lstrip()
        skipped = text.count(b"\n", 0, len(text) - len(content))
        for start in range(0, len(content), _BLOCK):
            end = start + _BLOCK
            try:
                self._expat.Parse(content[start:end], end >= len(content))
            except expat.ExpatError as error:
                cause = f"is not well-formed XML, or is cut short: {expat.ErrorString(error.code)}"
                raise InputError(f"{self._source}, line {error.lineno + skipped}: {cause}") from None
            if start - self._expat.CurrentByteIndex > MAX_ELEMENT and end < len(content):
                raise self._refusal(f"a tag is longer than the limit of {MAX_ELEMENT // 2**20} MB")
            check_size(self._count, len(self._keys), self._source)
            for trace, events in self._finished:
                yield from ((line + skipped, trace | event) for line, event in events)
            self._finished = []
            progress(min(end / len(content), 1.0))

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"{self._source}, line {self._expat.CurrentLineNumber}: {cause}")

    def _doctype(self, _name: str, system_id: str | None, _public_id: str | None, has_subset: int) -> None:
        if has_subset or system_id:
            raise self._refusal("its DOCTYPE may declare entities, which are not expanded; take it out")

    def _start(self, name: str, attributes: Attributes) -> None:
        parent = self._path[-1] if self._path else None
        tag = name.rpartition(":")[2]
        self._path.append(tag)
        if len(self._path) > MAX_DEPTH:
            raise self._refusal(f"is nested deeper than the limit of {MAX_DEPTH} levels")
        if tag == "event":
            self._events.append((self._expat.CurrentLineNumber, {}))
            self._count += 1
        elif tag == "trace":
            self._finish_trace()
        elif "key" in attributes and "value" in attributes:
            if parent == "event" and self._events:
                self._events[-1][1][self._known(attributes["key"])] = attributes["value"]
            elif parent == "trace":
                self._trace[self._known("case:" + attributes["key"])] = attributes["value"]

    def _known(self, key: str) -> str:
        self._keys.add(key)
        if len(self._keys) > MAX_KEYS:
            raise self._refusal(f"has more than the limit of {MAX_KEYS} different keys")
        return key

    def _end(self, _name: str) -> None:
        # A trace's attributes may follow its events, and an event may stand outside any trace.
        self._path.pop()
        if len(self._path) == 1:
            self._finish_trace()

    def _finish_trace(self) -> None:
        if self._events:
            self._finished.append((self._trace, self._events))
        self._trace, self._events = {}, []
