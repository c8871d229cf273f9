"""Events in columns, since a line logs millions of them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from twin.events import NUMBER_FIELDS, TEXT_FIELDS, Event
from twin.schema import Flags, Floats, Ints


@dataclass(frozen=True)
class Text:
    """A column of names: each row's index into `names`, or -1 for none."""

    codes: Ints
    names: tuple[str, ...]

    @classmethod
    def of(cls, values: Sequence[str | None]) -> Self:
        names = tuple(name for name in dict.fromkeys(values) if name is not None)
        index: dict[str | None, int] = {None: -1, **{name: code for code, name in enumerate(names)}}
        return cls(np.fromiter(map(index.__getitem__, values), np.int32, len(values)), names)

    def equals(self, name: str) -> Flags:
        matches: Flags = self.codes == (self.names.index(name) if name in self.names else -2)
        return matches

    def coded_by(self, names: Sequence[str]) -> Ints:
        """Each row's index into other names, or -1."""
        if not self.names:
            return self.codes
        index = {name: code for code, name in enumerate(names)}
        return np.array([*(index.get(name, -1) for name in self.names), -1], np.int32)[self.codes]

    def values(self) -> list[str | None]:
        return list(np.array([*self.names, None], dtype=object)[self.codes].tolist())

    def compact(self) -> "Text":
        """With only the names in use, sorted."""
        if not self.names:
            return self
        used = np.flatnonzero(np.bincount(self.codes + 1)[1:])
        names = tuple(sorted({self.names[code] for code in used.tolist()}))
        return Text(self.coded_by(names), names)


@dataclass(frozen=True)
class EventLog:
    """One column for each field of `Event`. A missing number is NaN."""

    numbers: dict[str, Floats]
    texts: dict[str, Text]

    @classmethod
    def of(cls, events: Iterable[Sequence[Any]]) -> Self:
        """From events, or from any rows with an event's fields."""
        transposed = list(zip(*events, strict=True)) or [()] * len(Event._fields)
        columns = dict(zip(Event._fields, transposed, strict=True))
        return cls(
            {field: np.array(columns[field], dtype=float) for field in NUMBER_FIELDS},
            {field: Text.of(columns[field]) for field in TEXT_FIELDS},
        )

    @classmethod
    def joined(cls, logs: Sequence["EventLog"]) -> Self:
        if not logs:
            return cls.of(())
        texts = {}
        for field in TEXT_FIELDS:
            names = tuple(dict.fromkeys(name for log in logs for name in log.texts[field].names))
            texts[field] = Text(np.concatenate([log.texts[field].coded_by(names) for log in logs]), names)
        return cls({f: np.concatenate([log.numbers[f] for log in logs]) for f in NUMBER_FIELDS}, texts)

    @property
    def time(self) -> Floats:
        return self.numbers["time"]

    def __len__(self) -> int:
        return len(self.time)

    def __iter__(self) -> Iterator[Event]:
        for first in range(0, len(self), 100_000):
            block = self.take(slice(first, first + 100_000))
            columns: dict[str, list[Any]] = {field: text.values() for field, text in block.texts.items()}
            for field, numbers in block.numbers.items():
                columns[field] = [None if number != number else number for number in numbers.tolist()]
            yield from map(Event._make, zip(*(columns[field] for field in Event._fields), strict=True))

    def take(self, rows: Ints | Flags | slice) -> "EventLog":
        return EventLog(
            {field: numbers[rows] for field, numbers in self.numbers.items()},
            {field: Text(text.codes[rows], text.names) for field, text in self.texts.items()},
        )

    def between(self, start: float, end: float) -> "EventLog":
        return self.take((self.time >= start) & (self.time < end))

    def tidy(self) -> "EventLog":
        """Each event once, by time, with sorted names: the same whatever order the events came in.

        The order within one instant is repeatable but means nothing.
        """
        log = EventLog(self.numbers, {field: text.compact() for field, text in self.texts.items()})
        content = log._fingerprints()
        # Of an event that came both with its order and without, the one with it is kept.
        named = (-log.texts["order"].codes,) if log.texts["order"].names else ()
        order = np.lexsort((*named, content, log.time))
        repeated = np.zeros(len(order), dtype=bool)
        repeated[1:] = (np.diff(log.time[order]) == 0) & (np.diff(content[order]) == 0)
        order = order[~repeated]
        if log.texts["id"].names:
            ids = log.texts["id"].codes[order]
            keep = ids < 0
            keep[np.unique(ids, return_index=True)[1]] = True
            order = order[keep]
        return log.take(order)

    def _fingerprints(self) -> Ints:
        texts = (text for field, text in self.texts.items() if field != "order")
        columns: list[Ints] = [text.codes for text in texts if text.names]
        for field in NUMBER_FIELDS[1:]:
            if not np.isnan(self.numbers[field]).all():
                columns.append(np.nan_to_num(self.numbers[field], nan=-1e300).view(np.int64))
        mixed = np.zeros(len(self), np.uint64)
        for column in columns:
            mixed = (mixed ^ column.astype(np.uint64)) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(1)
            mixed ^= mixed >> np.uint64(29)
        return mixed
