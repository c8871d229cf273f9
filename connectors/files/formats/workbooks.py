"""Excel workbooks."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from connectors.files.grid import MAX_COLUMNS, ColumnBuilder, Table, heading
from connectors.files.values import as_text
from twin.errors import InputError

MAX_UNPACKED = 2**30
MAX_SHEET_CELLS = 50_000_000

_HEAD = 100
_DAY_ZERO = datetime(1899, 12, 31)
_LONGEST_TIME = timedelta(days=59)
"""Up to the 29th of February 1900, which only Excel has."""
_CELL = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)["']""")


def read_workbook(
    content: bytes,
    source: str,
    expected: frozenset[str],
    titles: Sequence[str] | None,
    choose: Callable[[list[str]], list[str]],
) -> list[Table]:
    """The sheets that are chosen by their names, less the empty ones. For `titles`, see `heading`."""
    try:
        sheets = dict(_sheets(content, source, choose))
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # A panic in the Rust reader is no Exception.
        raise InputError(f"{source}: is not an Excel workbook that can be read: {error}") from None
    return [_table(rows, name, source, expected, titles) for name, rows in sheets.items() if rows]


def _table(
    rows: list[list[Any]], name: str, source: str, expected: frozenset[str], titles: Sequence[str] | None
) -> Table:
    found = heading([[as_text(cell) for cell in row] for row in rows[:_HEAD]], expected, titles)
    header = tuple(title.strip() for title in found.titles[: len(rows[0])])
    rows = rows[found.first_row :]
    builders = [ColumnBuilder() for _ in header]
    for builder, cells in zip(builders, zip(*rows, strict=True), strict=False):
        builder.add(cells)
    columns = tuple(builder.built(_spelled) for builder in builders)
    numbers = np.arange(len(rows)) + found.first_row + 1
    return Table(source, header, columns, numbers, "row", sheet=name, has_header=found.is_in_file)


def _spelled(cell: Any) -> str:
    """Excel shows a time past 24 h as a day in January 1900. Here it is such as 24:32:00."""
    if isinstance(cell, datetime) and _DAY_ZERO <= cell < _DAY_ZERO + _LONGEST_TIME:
        cell = cell - _DAY_ZERO
    if not isinstance(cell, timedelta) or cell < timedelta():
        return as_text(cell)
    minutes, seconds = divmod(cell.days * 86400 + cell.seconds, 60)
    fraction = f".{cell.microseconds:06}" if cell.microseconds else ""
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}{fraction}"


def _sheets(
    content: bytes, source: str, choose: Callable[[list[str]], list[str]]
) -> Iterator[tuple[str, list[list[Any]]]]:
    from python_calamine import CalamineWorkbook

    if content.startswith(b"PK"):
        _check_size(content, source)
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    for name in choose(workbook.sheet_names):
        sheet = workbook.get_sheet_by_name(name)
        if sheet.width > MAX_COLUMNS:
            raise InputError(f"{source}: has more than the limit of {MAX_COLUMNS:,} columns")
        yield name, sheet.to_python(skip_empty_area=False)


def _check_size(content: bytes, source: str) -> None:
    """The reader makes room for the whole rectangle of a sheet, so one far cell could take all memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
            raise InputError(f"{source}: unpacks to more than the limit of {MAX_UNPACKED // 2**20:,} MB")
        for member in archive.namelist():
            columns, rows = set(), 0
            for cell in _CELL.finditer(archive.read(member) if "sheet" in member else b""):
                columns.add(cell[1].upper())
                rows = max(rows, int(cell[2][:20]))
            if rows * max(map(_column_number, columns), default=0) > MAX_SHEET_CELLS:
                raise InputError(f"{source}: a sheet spans more than the limit of {MAX_SHEET_CELLS:,} cells")


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters[:10])))
