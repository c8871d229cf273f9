"""Applies a mapping's rules to one record after another, and gives each event its time."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from connectors.files.times import DAY, LATEST, AmbiguousDate, duration, instants, moment
from connectors.files.values import Unreadable, as_text, name, shown
from connectors.mapping.fields import FieldReader, Ignored
from connectors.mapping.format import Mapping, Source
from connectors.mapping.memory import Recent
from connectors.mapping.records import KeyPath, Record, elements, record_of
from connectors.mapping.rules import Doubted, Empty, RuleReader, ends_on_next_day
from connectors.mapping.tags import Reading, Tags
from twin.events import Event
from twin.history.corrections import Amendment

DEFAULT_LINE = "line"
MAX_AHEAD = 366 * DAY
MAX_PROBLEMS = 100
DATES_ADVICE = "put `dates: day_first` or `dates: month_first` in the mapping"

_CLOCK_TOLERANCE = 300.0


class _Found(NamedTuple):
    events: list[tuple[str, Event]]
    """Each with the name of its line."""
    problems: list[str]
    """Why the message, or an element of it, could not be read."""
    counts: list[tuple[str, str, str]]
    """Line, station and rule, each time that a rule for untidy data was applied."""


class Decoded(_Found):
    """What came of one message or record."""

    @cached_property
    def restatements(self) -> list[tuple[str, Amendment]]:
        """What the plant says anew of a span that is past, each with the name of its line."""
        return []

    def complain(self, problem: str) -> None:
        if len(self.problems) < MAX_PROBLEMS and problem not in self.problems:
            self.problems.append(problem)


class Arrival(NamedTuple):
    received: float | None = None
    """None for a record of a file, which must hold its own time."""
    retained: bool = False
    repeated: bool = False
    """Retained, and the same as the topic's last message."""
    historical: bool = False


Route = list[tuple[RuleReader, Record]]
"""The rules for one topic, each with what its pattern captured."""


class Interpreter:
    def __init__(self, mapping: Mapping, timezone: str, sparkplug: bool = False) -> None:
        self._mapping, self._zone = mapping, mapping.timezone or timezone
        rules = (rule for rule in mapping.whole_rules() if rule.sparkplug == sparkplug)
        if sparkplug:
            rules = (rule.replace(valid=rule.valid or Source(path="valid")) for rule in rules)
        self.readers = [RuleReader(rule, mapping.decimal) for rule in rules]
        self._wanted = {key for reader in self.readers for key in reader.keys}
        self._has_bits = any(reader.single_bits for reader in self.readers)
        self._contested = {reader.signal for reader in self.readers if reader.rule.fallback}
        self.remembers_tags = self._has_bits or bool(self._contested)
        """Whether some events come only from `settled`."""
        self.tags, self._past_tags = Tags(), Tags()
        self._latest: Recent[str, tuple[float, float]] = Recent(1000)
        self._names: Recent[int, str | None] = Recent()
        if names := mapping.names:
            self._listing = KeyPath(names.each).steps
            self._key, self._name = FieldReader("key", names.key), FieldReader("name", names.name)
            paths = (*self._key.paths, *self._name.paths)
            self._wanted |= {*self._listing, *(key for path in paths for key in (path.key, path.steps[0]))}

    def learn_names(self, data: object, outer: Record) -> bool:
        """Whether the data lists any names of tags."""
        listed = False
        if self._mapping.names:
            for record in elements(record_of(data, outer, self._wanted), self._listing, self._wanted):
                self._names[hash(as_text(self._key.read(record)))] = name(self._name.read(record))
                listed = True
        return listed

    def read(self, data: object, route: Route, arrival: Arrival, into: Decoded, place: str = "") -> None:
        """Add the events of one object or bare value, but for those that wait to be `settled`."""
        before, lacking = len(into.events) + self.unsettled, []
        try:
            for reader, record in self._records(data, route, arrival):
                try:
                    self._apply(reader, record, arrival, into)
                except Empty as error:
                    lacking.append(str(error))
                except Unreadable as error:
                    into.complain(place + str(error))
        except Unreadable as error:
            into.complain(place + str(error))
        if lacking and len(into.events) + self.unsettled == before:
            into.complain(place + lacking[0])

    @property
    def unsettled(self) -> int:
        return len(self.tags.pending) + len(self._past_tags.pending)

    def settled(self, historical: bool = False) -> list[tuple[str, Event]]:
        """What the tags that were read since the last call come to together."""
        tags = self._past_tags if historical else self.tags
        return tags.settled() if tags.pending else []

    def _records(self, data: object, route: Route, arrival: Arrival) -> Iterator[tuple[RuleReader, Record]]:
        whole = record_of(data, {}, self._wanted)
        for (each, captures), alike in groupby(route, lambda step: (step[0].each, step[1])):
            record = {"received": arrival.received} | captures | whole
            if "line" in captures:
                record["line"] = captures["line"]
            readers = [reader for reader, _ in alike]
            for element in elements(record, each, self._wanted):
                yield from ((reader, element) for reader in readers)

    def _apply(self, reader: RuleReader, element: Record, arrival: Arrival, into: Decoded) -> None:
        rules: list[str] = []
        try:
            record = reader.matched(self._named(reader, element))
            if record is None:
                return
            line = reader.line(record) or DEFAULT_LINE
            time = self._time(reader, "time", record, line, arrival, rules)
            start = self._arrival_time(arrival, rules) if time is None else time
            events = reader.events(record, start, self._end(reader, record, line, start))
        except Ignored:
            return
        except Doubted as doubt:
            into.counts.append((line, doubt.args[0], "bad_quality"))
            return
        if events and arrival.received is not None and start > arrival.received + MAX_AHEAD:
            into.counts.append((line, events[0].station, "clock_ahead"))
            raise Unreadable("the time is over a year ahead; set the clock, or map `time: received`")
        if reader.rule.restates and events:
            into.restatements.append((line, _restatement(events)))
            return
        kept = events
        if arrival.retained and "no_timestamp" in rules:
            kept = [] if arrival.repeated else list(filter(is_lasting, events))
        if len(kept) < len(events):
            rules = ["retained_repeat"]
        for event in kept:
            if reader.signal in self._contested or (self._has_bits and event.event == "state"):
                tags = self._past_tags if arrival.historical else self.tags
                tags.pending.append(Reading.of(line, event, reader, record, arrival.retained))
            else:
                into.events.append((line, event))
        into.counts.extend((line, event.station, rule) for event in events[:1] for rule in rules)

    def _named(self, reader: RuleReader, record: Record) -> Record:
        if self._mapping.names is None or "name" in record or "name" not in reader.keys:
            return record
        key = as_text(self._key.read(record))
        if hash(key) not in self._names:
            raise Unreadable(f"no message has named the tag {shown(key[-60:])} yet")
        return record | {"name": self._names[hash(key)]}

    def _arrival_time(self, arrival: Arrival, rules: list[str]) -> float:
        if arrival.received is None or math.isnan(arrival.received):
            raise Unreadable("no time")
        rules.append("no_timestamp")
        return arrival.received

    def _time(
        self, reader: RuleReader, field: str, record: Record, line: str, arrival: Arrival, rules: list[str]
    ) -> float | None:
        value = reader.value(field, record)
        if value is None or reader.fields[field].source.path == "received":
            return None
        try:
            time, local = moment(value, reader.fields[field].source.unit, self._mapping.dates)
        except AmbiguousDate as error:
            raise Unreadable(f"{field}: {error}; {DATES_ADVICE}") from None
        except Unreadable as error:
            raise Unreadable(f"{field}: {error}") from None
        if not local:
            return time
        first, second = instants(time, self._zone)
        if first != second:
            rules.append("clock_change")
            first = self._likelier(first, second, line, arrival.received)
        if field == "time":
            self._latest[line] = (first, (arrival.received or math.nan) - first)
        return first

    def _likelier(self, first: float, second: float, line: str, received: float | None) -> float:
        """In the hour that occurs twice: the one that is as late as the last message was, else the next."""
        last, delay = self._latest.get(line, (0.0, 0.0))
        for time in (first, second):
            if received is not None and abs(received - time - delay) < _CLOCK_TOLERANCE:
                return time
        return second if first + _CLOCK_TOLERANCE < last < second + 3600 else first

    def _end(self, reader: RuleReader, record: Record, line: str, start: float) -> float | None:
        end = self._time(reader, "end", record, line, Arrival(), [])
        if end is not None and ends_on_next_day(reader, start, end):
            end += DAY
        if (length := reader.value("duration", record)) is not None:
            end = start + duration(length, reader.fields["duration"].source.unit)
        if end is not None and not start <= end < LATEST:
            raise Unreadable("it ends before it starts" if end < start else "it ends after the year 2200")
        return end


def _restatement(events: list[Event]) -> Amendment:
    """From the two events that a span of one state gives."""
    first, last = events[0], events[-1]
    if last.time <= first.time:
        raise Unreadable("a span that is restated needs an end after its start")
    return Amendment(
        kind="restate",
        station=first.station,
        machine=first.machine,
        start=first.time,
        end=last.time,
        state=first.state,
        reason=first.reason,
    )


def is_lasting(event: Event) -> bool:
    """Whether it says how things stand, so that hearing it again counts nothing twice."""
    running_totals = (event.count, event.good, event.rejected)
    return event.event in ("state", "level") or running_totals != (None, None, None)
