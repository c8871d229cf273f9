"""A table in columns, in which a cell that repeats is held, and later read, once rather than for each row."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, count
from typing import Any, NamedTuple

import numpy as np

from connectors.files.values import as_text, folded
from twin.errors import InputError
from twin.eventlog import Text
from twin.schema import Flags, Ints

MAX_COLUMNS = 2000
MAX_CELLS = 100_000_000
"""For formats in which a small file can stand for a huge table."""

_DISTINCT_AT_ONCE = 5000
_NUMBER = re.compile(r"[-+]?\d[\d.,]*(?:[eE][-+]?\d+)?")
_TIME = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}.*|.*\d:\d\d:\d\d.*|1\d{9,18}(?:\.\d+)?")


class Reject(NamedTuple):
    """A row that could not be read."""

    source: str
    row: int
    reason: str
    counted_as: str = "line"

    def __str__(self) -> str:
        return f"{self.source}, {self.counted_as} {self.row}: {self.reason}"


@dataclass(frozen=True)
class Table:
    source: str
    header: tuple[str, ...]
    columns: tuple[Text, ...]
    """Every cell is text, and an empty one is ''."""
    numbers: Ints
    """Where each row is in the file, counted from 1."""
    counted_as: str = "line"
    separator: str | None = None
    rejects: list[Reject] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    sheet: str | None = None
    """Its name in a workbook or database."""
    has_header: bool = True

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def rows(self) -> Iterator[tuple[Any, ...]]:
        return zip(*(column.values() for column in self.columns), strict=True)

    def column(self, name: str) -> Text | None:
        """By its name in any letter case."""
        pairs = zip(self.header, self.columns, strict=True)
        found = [column for title, column in pairs if folded(title) == folded(name)]
        if any(other.values() != found[0].values() for other in found[1:]):
            raise InputError(f"{self.source}: two columns are called {name!r}, and they differ")
        return found[0] if found else None

    def reject(self, index: int, reason: str) -> Reject:
        return Reject(self.source, int(self.numbers[index]), reason, self.counted_as)

    def rows_where(self, holds: Callable[[str, str], bool]) -> Ints:
        """The rows in which `holds(column's name, cell)` for every cell."""
        rows: Ints = np.arange(len(self))
        for title, column in sorted(
            zip(self.header, self.columns, strict=True), key=lambda c: len(c[1].names)
        ):
            codes = column.codes[rows]
            used = np.flatnonzero(np.bincount(codes)).tolist()
            rows = rows[np.isin(codes, [code for code in used if holds(title, column.names[code])])]
        return rows

    def without(self, rows: Ints | list[int]) -> "Table":
        if not len(rows):
            return self
        kept: Flags = np.ones(len(self), bool)
        kept[rows] = False
        columns = tuple(_in_use(column.codes[kept], column.names) for column in self.columns)
        return replace(self, columns=columns, numbers=self.numbers[kept])


def check_size(rows: int, columns: int, source: str) -> None:
    """Refuses a table that is too large, before any room is made for it."""
    if columns > MAX_COLUMNS:
        raise InputError(f"{source}: has more than the limit of {MAX_COLUMNS:,} columns")
    if rows * max(columns, 1) > MAX_CELLS:
        raise InputError(f"{source}: has more than the limit of {MAX_CELLS:,} cells in a table")


def _in_use(codes: Ints, names: tuple[str, ...]) -> Text:
    used = np.bincount(codes, minlength=len(names)) > 0
    return Text((np.cumsum(used, dtype=np.int32) - 1)[codes], tuple(np.array(names, object)[used].tolist()))


class ColumnBuilder:
    """Takes a column's cells block by block."""

    def __init__(self) -> None:
        self._earlier: list[Any] = []
        self._codes: dict[Any, int] = defaultdict(count().__next__)
        self._blocks: list[Ints] = [np.zeros(0, np.int32)]

    def add(self, cells: Sequence[Any]) -> None:
        self._blocks.append(self._coded(cells))

    def add_coded(self, column: Text) -> None:
        self._blocks.append(self._coded(column.names)[column.codes])

    def _coded(self, cells: Sequence[Any]) -> Ints:
        # A dictionary that outgrows the processor's cache costs more than holding some cells twice.
        if len(self._codes) > _DISTINCT_AT_ONCE:
            self._earlier += self._codes
            self._codes = defaultdict(count(len(self._earlier)).__next__)
        return np.fromiter(map(self._codes.__getitem__, cells), np.int32, len(cells))

    def built(self, spell: Callable[[Any], str] | None = as_text) -> Text:
        cells = chain(self._earlier, self._codes)
        return Text(np.concatenate(self._blocks), tuple(map(spell, cells) if spell else cells))


def header_index(rows: Sequence[Sequence[str]], expected: frozenset[str]) -> tuple[int, tuple[int, ...]]:
    """Which of a table's first rows names its columns, and a score for how much it looks like that."""
    filled = [[cell for cell in row if cell.strip()] for row in rows]
    best: tuple[int, tuple[int, ...]] = (0, (-1,))
    for index, cells in enumerate(filled):
        below = [row for row, some in zip(rows[index + 1 :], filled[index + 1 :], strict=True) if some][:10]
        agreeing = sum(len(row) == len(rows[index]) for row in below) >= 0.7 * len(below)
        words = sum(not cell.strip()[0].isdigit() for cell in cells)
        score = (len(expected & {folded(cell) for cell in cells}), agreeing and len(cells) > 1, words)
        if score > best[1]:
            best = (index, score)
    return best


class Heading(NamedTuple):
    """What a table's columns are called, and where its data begins."""

    titles: list[str]
    first_row: int
    is_in_file: bool = True


def heading(rows: Sequence[Sequence[str]], expected: frozenset[str], titles: Sequence[str] | None) -> Heading:
    """With `titles`, even none, the file may lack a header. Columns with no title are then c1, c2, ..."""
    index, (known, *_) = header_index(rows, expected)
    first = [cell.strip() for cell in rows[index]]
    own = {folded(title) for title in titles or ()}
    if titles is None or (known and not own) or not _is_data(first, rows[index + 1 :]):
        return Heading([*(titles or ()), *rows[index][len(titles or ()) :]], index + 1)
    start = next(at for at in range(index + 1) if at == index or _is_data(rows[at], rows[at + 1 :]))
    width = max(len(row) for row in rows[start:])
    return Heading([*titles, *(f"c{at + 1}" for at in range(len(titles), width))], start, False)


def _is_data(row: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Whether the row is like those below: with a time where they have one, or like them in every cell."""
    alike = []
    for at, cell in enumerate(cell.strip()[:100] for cell in row):
        others = [other[at].strip()[:100] for other in below if at < len(other) and other[at].strip()]
        if (
            _TIME.fullmatch(cell)
            and (others or len(row) > 1)
            and any(map(_TIME.fullmatch, others[:3] or [cell]))
        ):
            return True
        if cell:
            alike.append(_shape(cell) in map(_shape, others))
    return len(alike) > 1 and all(alike) and any(_NUMBER.fullmatch(cell.strip()[:100]) for cell in row)


def _shape(cell: str) -> str:
    return "0" if _NUMBER.fullmatch(cell) else re.sub(r"\d+", "0", cell)
