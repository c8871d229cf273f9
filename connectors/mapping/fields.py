"""Reads one field of an event from a record, as its source says."""

import re
from typing import Any

from connectors.files.values import (
    MAX_TEXT,
    DecimalMark,
    Unreadable,
    as_text,
    code_name,
    flag,
    folded,
    is_blank,
    keyword,
    number,
    shown,
)
from connectors.mapping.format import IGNORE, VOCABULARY, Source
from connectors.mapping.patterns import PLACEHOLDER, Pattern
from connectors.mapping.records import KeyPath, Record
from twin.errors import unknown

_RANGE = re.compile(r"(-?\d+(?:\.\d+)?)\s*\.\.\s*(-?\d+(?:\.\d+)?)")


class Ignored(Exception):
    """The mapping says that this record means nothing."""


class FieldReader:
    def __init__(self, field: str, source: Source, decimal: DecimalMark | None = None) -> None:
        self.field, self.source, self._decimal = field, source, decimal
        self._words = VOCABULARY.get(field)
        self._literals = PLACEHOLDER.split(source.path or "")[::2] if source.is_template else None
        self.paths = [KeyPath(text) for text in self._path_texts()]
        ranges = {key: _RANGE.fullmatch(key) for key in source.values}
        self._ranges = [(float(r[1]), float(r[2]), source.values[key]) for key, r in ranges.items() if r]
        self._values = {keyword(key): value for key, value in source.values.items()}
        if source.has_threshold and field == "state":
            self._values = {"1": "running", "0": source.otherwise or "idle", **self._values}
        self._translates = bool(self._values or source.otherwise)
        self._computes = source.is_computed
        self._groups = [Pattern(group, topic=False) for group in source.without_groups]

    def _path_texts(self) -> list[str]:
        if self.source.value is not None:
            return []
        if self.source.is_template:
            return PLACEHOLDER.findall(self.source.path or "")
        return [self.source.path or self.field]

    @property
    def is_plain(self) -> bool:
        """Whether the field is one value of the record, untranslated."""
        return (
            bool(self.paths)
            and not (self._translates or self._computes or self._groups)
            and self._literals is None
        )

    def read(self, record: Record) -> Any:
        """None if the record has no such value."""
        value = self._raw(record)
        if value is None:
            return None
        if self._computes:
            value = self._computed(number(value, self._decimal))
        if self._groups:
            value = self._without_groups(as_text(value)[:MAX_TEXT])
        if self._translates:
            value = self._translated(value)
        return value if value is None or self._words is None else self._word(value, self._words)

    def _raw(self, record: Record) -> Any:
        if not self.paths:
            return self.source.value
        if self._literals is None:
            value = self.paths[0].read(record)
            return None if value is None or is_blank(value) else value
        values = [path.read(record) for path in self.paths]
        if any(map(is_blank, values)):
            return None
        pieces = zip(self._literals, [*values, ""], strict=True)
        return "".join(literal + (code_name(value) or "") for literal, value in pieces)

    def _without_groups(self, name: str) -> str:
        device, _, group = name.rpartition(".")
        while device and any(pattern.captures(group) is not None for pattern in self._groups):
            name = device
            device, _, group = name.rpartition(".")
        return name

    def _computed(self, size: float) -> str:
        """As text, like the cell that it came from."""
        source = self.source
        if source.scale is not None:
            size = float(f"{size * source.scale:.15g}")  # So that 3 times 0.1 is 0.3.
        if not source.has_threshold:
            return as_text(size).replace(".", self._decimal or ".")
        too_low = source.above is not None and size <= source.above
        too_high = source.below is not None and size >= source.below
        return as_text(not too_low and not too_high)

    def _translated(self, value: Any) -> Any:
        code = keyword(value)
        meaning = self._values.get(code, self) if code in self._values or not self._ranges else self._in(code)
        if meaning is self:
            if self.source.otherwise is None:
                return value
            meaning = self.source.otherwise
        if meaning == IGNORE:
            raise Ignored
        return meaning

    def _in(self, code: str) -> Any:
        try:
            size = number(code)
        except Unreadable:
            return self
        return next((meaning for low, high, meaning in self._ranges if low <= size <= high), self)

    def _word(self, value: Any, words: tuple[str, ...]) -> str:
        word = keyword(value)
        if word in words:
            return word
        if self._values:
            raise Unreadable(f"the {self.field} {shown(value)} is not among the mapping's `values`")
        raise Unreadable(unknown(self.field, as_text(value)[:60], words))


class BitsReader(FieldReader):
    """A state from bits, of which the first that is set decides.

    The bits are keys of the record, or positions in the number at `from`. A record with a `bit`
    holds only the bit of that name, and the others are as they were last seen.
    """

    def __init__(self, source: Source, one_at_a_time: bool) -> None:
        self.one_at_a_time = one_at_a_time
        super().__init__("state", source)
        self._states = {folded(bit): keyword(state) for bit, state in source.bits.items()}

    def _path_texts(self) -> list[str]:
        if self.one_at_a_time:
            return [self.source.path or "value", "bit"]
        return [self.source.path] if self.source.path else list(self.source.bits)

    def concerns(self, record: Record) -> bool:
        return not self.one_at_a_time or self.name_in(record) in self._states

    def name_in(self, record: Record) -> str:
        """The bit that a record holds, where they come one at a time."""
        return folded(str(record.get("bit")))

    def read(self, record: Record) -> Any:
        bits = self.bits(record)
        return self.state(bits) if bits else None

    def bits(self, record: Record) -> dict[str, bool]:
        values = [path.read(record) for path in self.paths]
        if self.one_at_a_time:
            return {} if is_blank(values[0]) else {self.name_in(record): flag(values[0])}
        if self.source.path is None:
            pairs = zip(self.paths, values, strict=True)
            return {path.key: flag(value) for path, value in pairs if not is_blank(value)}
        if is_blank(values[0]):
            return {}
        if not all(bit.isdecimal() for bit in self._states):
            raise Unreadable("the `bits` of a number go by their positions, from 0")
        return {bit: bool(int(number(values[0])) >> int(bit) & 1) for bit in self._states}

    def state(self, bits: dict[str, bool]) -> str:
        otherwise = keyword(self.source.otherwise or "idle")
        state = next((state for bit, state in self._states.items() if bits.get(bit)), otherwise)
        if state == IGNORE:
            raise Ignored
        return state
