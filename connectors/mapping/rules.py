"""Applies one rule to one record. Messages and the rows of files both go through this."""

from collections.abc import Callable
from typing import Any

from connectors.files.times import DAY
from connectors.files.values import (
    DecimalMark,
    Unreadable,
    as_text,
    code_name,
    flag,
    is_blank,
    keyword,
    name,
    number,
)
from connectors.mapping.fields import BitsReader, FieldReader, Ignored
from connectors.mapping.format import Rule, Source
from connectors.mapping.patterns import Pattern, is_pattern
from connectors.mapping.records import OPTIONAL, KeyPath, Record
from twin.events import COUNTERS, QUALITY_COUNTERS, Event

SHARED = ("machine", "reason", "part", "product", "id", "order")
"""The fields that any kind of event may have."""
CARRIERS = {"state": ("state",), "count": COUNTERS, "quality": ("result",), "level": ("level",)}
"""The kinds that need a value, and the fields that can hold it."""
LONGEST_OVERNIGHT = 16 * 3600.0
"""From the end of a day shift to the start of the next. A longer row more likely has its times swapped."""

_CARRIED = tuple(field for fields in CARRIERS.values() for field in fields)


class Empty(Unreadable):
    """The record holds nothing for this rule, which is no fault if another rule reads it."""


class Doubted(Exception):
    """The plant marks the value as bad. The argument is its station."""


class Condition:
    def __init__(self, path: str, choices: tuple[str, ...]) -> None:
        self.path = KeyPath(path)
        self.patterns = [Pattern(choice, topic=False) for choice in choices if is_pattern(choice)]
        self._words = {keyword(choice) for choice in choices if not is_pattern(choice)}
        self.takes_any_value = choices == ("*",)

    def captures(self, record: Record) -> dict[str, str] | None:
        return self.captures_in(self.path.read(record))

    def captures_in(self, value: Any) -> dict[str, str] | None:
        if is_blank(value) or isinstance(value, dict | list):
            return None
        if keyword(value) in self._words:
            return {}
        found = (pattern.captures(as_text(value).strip()) for pattern in self.patterns)
        return next((captures for captures in found if captures is not None), None)


class RuleReader:
    def __init__(self, rule: Rule, decimal: DecimalMark | None = None) -> None:
        self.rule, self._decimal = rule, decimal
        self.topic = Pattern(rule.topic, topic=True) if rule.topic else None
        self.each = KeyPath(rule.each).steps if rule.each else []
        self.conditions = [Condition(path, choices) for path, choices in rule.when.items()]
        # The line may be what another condition captures, so it is looked at last.
        self.conditions.sort(key=lambda condition: condition.path.key == "line")
        patterns = [self.topic, *(p for condition in self.conditions for p in condition.patterns)]
        self.captured = {key for pattern in patterns if pattern for key in pattern.names}
        self.stated = {field: self._reader(field, source) for field, source in rule.sources.items()}
        self.fields = {field: FieldReader(field, Source()) for field in self._unstated()} | self.stated
        state = self.fields.get("state")
        self.single_bits = state if isinstance(state, BitsReader) and state.one_at_a_time else None
        """The reader of the state, if each record holds one bit of it."""
        self.signal = (
            ("bit",) if self.single_bits else tuple(f for f in ("event", *_CARRIED) if f in self.stated)
        )
        """What the rule tells of a machine. Of the rules that tell the same, some may be fallbacks."""
        self.is_span = "end" in self.fields or "duration" in self.fields

    def _reader(self, field: str, source: Source) -> FieldReader:
        if source.bits:
            return BitsReader(source, "bit" in self.captured)
        return FieldReader(field, source, self._decimal)

    def _unstated(self) -> list[str]:
        """The fields that go by their own names. A plant's `id` is seldom an event's, so it is left out."""
        left_out = {path.key for reader in self.stated.values() for path in reader.paths} - self.captured
        if self.stated.keys() - {"line"} or self.each:
            left_out.add("id")
        if "event" not in self.stated and self.stated.keys() & {*_CARRIED, "end", "duration"}:
            left_out |= {"event", *_CARRIED}
        needed = ("line", "station")
        return [field for field in ("line", *Event._fields) if field in needed or field not in left_out]

    @property
    def paths(self) -> list[KeyPath]:
        of_fields = (path for reader in self.fields.values() for path in reader.paths)
        return [*(condition.path for condition in self.conditions), *of_fields]

    @property
    def keys(self) -> set[str]:
        """All that the rule may look up in a record."""
        arrays = (step.removesuffix(OPTIONAL) for step in self.each)
        return {*arrays, *(key for path in self.paths for key in (path.key, path.steps[0]))}

    def matched(self, record: Record) -> Record | None:
        """The record with what the conditions capture, if it meets them."""
        for condition in self.conditions:
            captures = condition.captures(record)
            if captures is None and self.is_on_mapped_line(condition):
                captures = condition.captures_in(self.text("line", record))
            if captures is None:
                return None
            record = record | captures
        state = self.fields.get("state")
        return None if isinstance(state, BitsReader) and not state.concerns(record) else record

    def is_on_mapped_line(self, condition: Condition) -> bool:
        """Whether the condition may mean the line that this rule gives, rather than a column."""
        return condition.path.key == "line" and "line" in self.stated

    def value(self, field: str, record: Record) -> Any:
        reader = self.fields.get(field)
        return reader and reader.read(record)

    def text(self, field: str, record: Record) -> str | None:
        text: str | None = self._as(self.naming(field), field, record)
        return text

    def naming(self, field: str) -> Callable[[Any], str | None]:
        if field in self.stated:
            return code_name
        return _name_if_any if field == "order" else name

    def line(self, record: Record) -> str | None:
        line = self.text("line", record)
        if line is None and "line" in self.stated:
            raise self._missing("line")
        return line

    def _missing(self, field: str) -> Unreadable:
        path = self.fields[field].source.path
        return Unreadable(
            f"no {field} at {path!r}; a constant is written {{value: ...}}" if path else f"no {field}"
        )

    def events(self, record: Record, time: float, end: float | None = None) -> list[Event]:
        try:
            return self._events(record, time, end)
        except Ignored:
            return []

    def _events(self, record: Record, time: float, end: float | None) -> list[Event]:
        stated = self.value("event", record)
        station = self.text("station", record) or self.text("buffer", record)
        if station is None:
            raise self._missing("station")
        base = Event(time, station, "", **{field: self.text(field, record) for field in SHARED})  # type: ignore[arg-type]
        if self._as(flag, "valid", record) is False:
            if "state" not in self.stated:
                raise Doubted(station)
            return [base._replace(event="state", state="unknown", reason=None)]
        events = self._of_kind(stated, base, record, end) if stated else self._implied(base, record, end)
        # An id names one event, so the others of the record go by their content.
        return [event._replace(id=None) if index else event for index, event in enumerate(events)]

    def _implied(self, base: Event, record: Record, end: float | None) -> list[Event]:
        kinds = [kind for kind in CARRIERS if self._holds(kind, record)]
        if self.is_span and "state" not in self.fields:
            kinds = ["start", *(kind for kind in kinds if kind != "quality")]
        if not kinds:
            readers = [self.fields[field] for field in ("event", *_CARRIED) if field in self.stated]
            raise Empty(f"no {' or '.join(p.text for r in readers for p in r.paths) or 'event'}")
        return [event for kind in kinds for event in self._of_kind(kind, base, record, end)]

    def _holds(self, kind: str, record: Record) -> bool:
        return any(
            (self._counter if field in QUALITY_COUNTERS else self.value)(field, record) is not None
            for field in CARRIERS[kind]
        )

    def _counter(self, field: str, record: Record) -> Any:
        """A plant's own `good` or `rejected` key may hold a word, and must not cost the event."""
        try:
            return self._number(field, record)
        except Unreadable:
            if field in QUALITY_COUNTERS and field not in self.stated:
                return None
            raise

    def _of_kind(self, kind: str, base: Event, record: Record, end: float | None) -> list[Event]:
        if kind in CARRIERS and not self._holds(kind, record):
            raise Unreadable(f"a {kind} event with no {CARRIERS[kind][0]}")
        event = base._replace(event=kind)
        if kind == "state":
            return self._states(event, record, end)
        if kind == "start":
            return [event] if end is None else [event, *self._of_kind("finish", base, record, end)]
        event = event if end is None else event._replace(time=end)
        if kind == "finish":
            judged = self._holds("quality", record)
            return [event, *self._of_kind("quality", base, record, end)] if judged else [event]
        if kind == "quality":
            return [event._replace(result=self.value("result", record), origin=self.text("origin", record))]
        if kind == "count":
            return [event._replace(**{field: self._counter(field, record) for field in COUNTERS})]
        buffer = self.text("buffer", record) or event.station
        return [event._replace(buffer=buffer, level=self._number("level", record))]

    def _states(self, event: Event, record: Record, end: float | None) -> list[Event]:
        state = self.value("state", record)
        if end is None:
            return [event._replace(state=state)]
        after = self.value("then", record) or ("idle" if state == "running" else "running")
        return [event._replace(state=state), event._replace(time=end, state=after, reason=None)]

    def _number(self, field: str, record: Record) -> Any:
        return self._as(lambda value: number(value, self._decimal), field, record)

    def _as(self, convert: Callable[[Any], Any], field: str, record: Record) -> Any:
        try:
            value = self.value(field, record)
            return None if value is None else convert(value)
        except Unreadable as error:
            raise Unreadable(f"{field}: {error}") from None


def _name_if_any(value: Any) -> str | None:
    """A plant's own `order` key may hold something else, such as an object, and must not cost the event."""
    try:
        return name(value)
    except Unreadable:
        return None


def ends_on_next_day(reader: RuleReader, start: Any, end: Any) -> Any:
    """Whether an end that shares its start's date has passed midnight. Takes numbers or arrays."""
    keys = [{path.key for path in reader.fields[f].paths} for f in ("time", "end") if f in reader.fields]
    return (
        (end < start)
        & (end + DAY - start <= LONGEST_OVERNIGHT)
        & (len(keys) == 2 and bool(keys[0] & keys[1]))
    )
