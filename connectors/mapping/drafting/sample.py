"""The rows that a draft is made from, by the column, and what kind of values each column holds."""

import math
import re
from collections.abc import Callable, Sequence
from copy import copy
from functools import cached_property

import numpy as np

from connectors.files.grid import Table
from connectors.files.values import Unreadable, decimal_mark, is_blank, keyword, number
from connectors.mapping.drafting import words
from twin.eventlog import Text
from twin.schema import Flags, Floats, Ints

MOST_CODES = 40
"""A column with more different values than this holds names or numbers, and not codes."""

STEADILY = 0.97
"""The share of its changes at which a counter rises, for all its resets."""

_MOST_ROWS = 40_000
_MOST_CELLS = 2_000_000
_PROBED = 100
_MOSTLY = 0.9
_FLAGS = frozenset({"0", "1", "on", "off", "yes", "no"})


class Column:
    """`title` is how a mapping finds the values. `label` is what they are called, such as a tag's name."""

    def __init__(self, title: str, cells: Text, label: str | None = None) -> None:
        self.title, self.label = title, label or title
        trimmed = Text.of([None if is_blank(cell) else cell.strip() for cell in cells.names])
        codes = np.append(trimmed.codes, -1)[cells.codes]
        used, first = np.unique(codes[codes >= 0], return_index=True)
        used = used[np.argsort(first)]
        renumbered = np.full(len(trimmed.names) + 1, -1)
        renumbered[used] = np.arange(len(used))
        self.codes: Ints = renumbered[codes]
        """Each row's index into `values`, or -1 for an empty cell."""
        self.values = [trimmed.names[code] for code in used.tolist()]
        self.all_values = trimmed.names
        """Also those of the rows that are not in the sample."""
        self.stations: Ints = np.zeros(len(codes), np.int64)
        """Which rows are of one machine, once that is known."""

    @classmethod
    def of(cls, title: str, cells: Sequence[str], label: str | None = None) -> "Column":
        return cls(title, Text.of(cells), label)

    def called(self, label: str) -> "Column":
        """The same values under another label."""
        column = copy(self)
        column.label = label
        return column

    def take(self, rows: Ints | Flags, label: str | None = None) -> "Column":
        """These rows alone."""
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        cells = Text(codes, tuple(self.values[code] if code >= 0 else "" for code in used.tolist()))
        column = Column(self.title, cells, label or self.label)
        column.stations = self.stations[rows]
        return column

    @cached_property
    def filled(self) -> Flags:
        filled: Flags = self.codes >= 0
        return filled

    @cached_property
    def counts(self) -> Ints:
        return np.bincount(self.codes[self.filled], minlength=len(self.values))

    @property
    def role(self) -> str | None:
        return words.role_of(self.label)

    def is_named(self, *roles: str) -> bool:
        return words.names(self.label, *roles)

    def share(self, holds: Callable[[str], object]) -> float:
        """Of the filled cells, about how many are such."""
        probed = self.codes[self.filled][:: int(self.filled.sum()) // _PROBED + 1].tolist()
        return sum(bool(holds(self.values[code])) for code in probed) / max(len(probed), 1)

    def read(self, convert: Callable[[str], float]) -> Floats | None:
        """Each row's value, NaN where there is none; or None, unless most cells can be read so."""

        def value(cell: str) -> float:
            try:
                return convert(cell)
            except Unreadable:
                return math.nan

        if self.share(lambda cell: not math.isnan(value(cell))) < _MOSTLY:
            return None
        values: Floats = np.array([*map(value, self.values), np.nan])[self.codes]
        return values

    @cached_property
    def numbers(self) -> Floats | None:
        mark = decimal_mark(self.values[: 10 * _PROBED])
        return self.read(lambda cell: number(cell, mark))

    @cached_property
    def is_whole(self) -> bool:
        """Whether it holds whole numbers."""
        return self.numbers is not None and not (self.numbers % 1 > 0).any()

    @cached_property
    def is_measured(self) -> bool:
        """Whether it holds numbers with fractions, which name nothing."""
        return self.numbers is not None and not self.is_whole

    @cached_property
    def is_flag(self) -> bool:
        return len(self.values) <= 4 and all(keyword(value) in _FLAGS for value in self.values)

    @property
    def is_coded(self) -> bool:
        return 0 < len(self.values) <= MOST_CODES and not self.is_measured

    def steps(self, values: Floats | Ints) -> Floats:
        """How the values change from each filled row to its machine's next."""
        rows = np.flatnonzero(self.filled & ~np.isnan(values))
        rows = rows[np.argsort(self.stations[rows], kind="stable")]
        changes: Floats = np.diff(values[rows].astype(float))[np.diff(self.stations[rows]) == 0]
        return changes

    def rises(self, share: float) -> bool:
        """Whether it holds numbers that rise at this share of their changes, as a counter's do."""
        if self.numbers is None:
            return False
        steps = self.steps(self.numbers)
        return bool((steps > 0).sum() >= share * (steps != 0).sum())

    def is_set_by(self, groups: Ints) -> bool:
        """Whether each group nearly always has one value of it, as a machine has one hall."""
        rows = self.filled & (groups >= 0)
        pairs, counts = np.unique(groups[rows] * len(self.values) + self.codes[rows], return_counts=True)
        commonest = np.zeros(int(groups.max(initial=0)) + 1, np.int64)
        np.maximum.at(commonest, pairs // max(len(self.values), 1), counts)
        return bool(commonest.sum() >= 0.99 * rows.sum())


def columns_of(table: Table) -> list[Column]:
    """The columns that hold anything and that a mapping can name, from the table's first and last rows."""
    half = min(_MOST_ROWS, _MOST_CELLS // max(len(table.header), 1)) // 2
    rows = np.arange(len(table))
    rows = rows if len(rows) <= 2 * half else np.append(rows[:half], rows[-half:])
    columns = []
    for title, cells in zip(table.header, table.columns, strict=True):
        if can_be_named(title):
            columns.append(Column(title, _of_rows(cells, rows)))
    return [column for column in columns if column.values]


def _of_rows(cells: Text, rows: Ints) -> Text:
    """A column of codes keeps all of them, so that the draft lists the rare ones too."""
    if len(cells.names) <= _MOST_ROWS:
        return Text(cells.codes[rows], cells.names)
    used, codes = np.unique(cells.codes[rows], return_inverse=True)
    return Text(codes, tuple(cells.names[code] for code in used.tolist()))


def in_order(columns: list[Column], order: Ints) -> list[Column]:
    """The same columns with their rows in this order."""
    ordered = []
    for column in columns:
        cells = Text.of(column.all_values)
        codes = Text(column.codes[order], tuple(column.values)).coded_by(cells.names)
        ordered.append(Column(column.title, Text(codes, cells.names), column.label))
        ordered[-1].stations = column.stations[order]
    return ordered


def can_be_named(title: str) -> bool:
    return 0 < len(title.strip()) < 200 and not re.search(r"[{}]", title)


def titled(columns: list[Column], title: str) -> Column | None:
    return next((column for column in columns if column.title == title), None)


def best_named(columns: list[Column], role: str) -> Column | None:
    """The column whose title names the role best."""
    named = [column for column in columns if column.role == role]
    return min(
        named, key=lambda column: (words.rank(column.label, role) or 0, len(column.label)), default=None
    )


def share_of(flags: Flags) -> float:
    """How many are true; 0 if there are none."""
    return float(flags.sum() / max(len(flags), 1))
