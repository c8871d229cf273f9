"""Tables as people save them: text, JSON, Excel, XES, SQLite and Parquet."""

import csv
import re
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from functools import partial
from itertools import islice
from pathlib import Path

from connectors.files.formats.archives import Member, members
from connectors.files.formats.delimited import read_delimited
from connectors.files.formats.mtconnect import is_mtconnect, read_mtconnect
from connectors.files.formats.parquet import read_parquet
from connectors.files.formats.recognition import (
    OLE,
    SQLITE,
    ZIP,
    foreign_binary,
    foreign_text,
    is_parquet,
    xml_root,
)
from connectors.files.formats.sqlite import read_database
from connectors.files.formats.workbooks import read_workbook
from connectors.files.formats.xes import declared_encoding, read_xes
from connectors.files.grid import Table
from connectors.files.json_rows import JsonRows, is_json, table_of
from connectors.files.text import Utf8, as_utf8, writing
from connectors.files.values import folded
from twin.errors import InputError, unknown
from twin.progress import Progress

_SHEETS_NAMED = 10
_FORMULA = re.compile(r"'*(?:\s*[=+\-@]|[\t\r])")
_TOTAL = re.compile(r"(grand|sub)?total(s|e)?:?|sum(me)?:?|gesamt:?")
_UNIT = re.compile(r"[(\[].*[)\]]|[#%]|ms|s|sec|min|h|kg|pcs?|pieces|units?|text|date|utc|")


def read_table(path: str | Path, expected: Iterable[str] = ()) -> Table:
    """The expected column names, where known, help to find the header under a title, and the sheet."""
    return parse_table(opened(path), str(path), expected)


def opened(path: str | Path, encoding: str | None = None) -> Utf8:
    """The one file at the path, as `decoded` gives it."""
    first, *others = islice(members(path), 2)
    if others:
        raise InputError(f"{path}: holds several files; name one of them")
    return decoded(first, encoding)


def decoded(member: Member, encoding: str | None = None) -> Utf8:
    """The bytes of a workbook, database or Parquet file, or any other file's text."""
    content = member.content
    if cause := foreign_binary(content):
        raise InputError(f"{member.source}: {cause}")
    if _is_binary(content):
        return Utf8(content)
    text = as_utf8(content, encoding or declared_encoding(content))
    if not text.content or text.content.isspace():
        raise InputError(f"{member.source}: the file is empty")
    if cause := foreign_text(text.content):
        raise InputError(f"{member.source}: {cause}")
    return text


def _is_binary(content: bytes) -> bool:
    return content.startswith((*ZIP, OLE, SQLITE)) or is_parquet(content)


def parse_table(
    file: Utf8, source: str, expected: Iterable[str] = (), titles: Sequence[str] | None = None
) -> Table:
    """Of several sheets, the one that fits best."""
    expected = list(expected)
    return best_fitting(parse_tables(file, source, expected, titles=titles), expected)


def parse_tables(
    file: Utf8,
    source: str,
    expected: Iterable[str] = (),
    sheets: Sequence[str] = (),
    titles: Sequence[str] | None = None,
    progress: Progress | None = None,
) -> list[Table]:
    """The file's table; or the sheets of a workbook or tables of a database, by default all of them.

    A name in `sheets` may hold `*`. `titles` name the first columns, and allow a file to have no header.
    """
    content, known = file.content, frozenset(map(folded, expected))
    progress = progress or (lambda _: None)
    choose = partial(_chosen, sheets, source)
    if content.startswith((*ZIP, OLE)):
        tables = list(map(_without_decoration, read_workbook(content, source, known, titles, choose)))
    elif content.startswith(SQLITE):
        tables = read_database(content, source, choose)
    elif is_parquet(content):
        tables = [read_parquet(content, source)]
    elif is_json(content):
        rows = JsonRows(content, source, progress)
        tables = [table_of(rows, source, rows.counted_as)]
    elif xml_root(content) == "log":
        tables = [read_xes(content, source, progress)]
    elif not titles and is_mtconnect(content):
        tables = [read_mtconnect(content, source, progress)]
    else:
        tables = [_without_decoration(read_delimited(content, source, known, titles, progress))]
    if not tables:
        raise InputError(f"{source}: the {'database' if content.startswith(SQLITE) else 'workbook'} is empty")
    tables[0].notes.extend(file.notes(source))
    return tables


def best_fitting(tables: list[Table], expected: Iterable[str]) -> Table:
    """The table that has most of the expected columns, and of those the longest."""
    known = set(map(folded, expected))
    best = max(tables, key=lambda table: (len(known.intersection(map(folded, table.header))), len(table)))
    if len(tables) > 1:
        others = ", ".join(repr(table.sheet) for table in tables[:_SHEETS_NAMED] if table is not best)
        best.notes.append(f"{best.source}: read the sheet {best.sheet!r}, of {len(tables)}; not {others}.")
    return best


def _chosen(wanted: Sequence[str], source: str, names: list[str]) -> list[str]:
    chosen = []
    for pattern in wanted:
        literal = pattern.casefold().replace("[", "[[]").replace("?", "[?]")
        found = [name for name in names if fnmatchcase(name.casefold(), literal)]
        if not found:
            raise InputError(f"{source}: {unknown('sheet', pattern, names)}")
        chosen += found
    return list(dict.fromkeys(chosen)) or names


def write_csv(path: str | Path, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe, which the readers take off."""
    with writing(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(harmless, columns))
        writer.writerows(map(harmless, row) for row in rows)


def harmless(value: object) -> object:
    """The cell, with an apostrophe before text that a spreadsheet would run as a formula."""
    if not isinstance(value, str):
        return value
    # The csv module leaves a lone carriage return unquoted, and it would begin a new row.
    return ("'" + value if _FORMULA.match(value) else value).replace("\r\n", "\n").replace("\r", "\n")


def _without_decoration(table: Table) -> Table:
    """Less empty rows, the header again, units below it and totals at the end."""
    table = table.without(table.rows_where(lambda _, cell: not cell.strip()))
    headers = table.rows_where(lambda title, cell: folded(cell) == folded(title))
    skipped = dict.fromkeys(headers.tolist(), "the header again")
    if len(table) > 1:
        first, last = ([folded(c.names[c.codes[row]]) for c in table.columns] for row in (0, -1))
        if all(_UNIT.fullmatch(cell) for cell in first):
            skipped[0] = "units"
        words = [cell for cell in last if cell and not re.fullmatch(r"[\d.,]+", cell)]
        if len(words) == 1 and _TOTAL.fullmatch(words[0]):
            skipped[len(table) - 1] = "totals"
    for row, what in list(skipped.items())[:5]:
        table.notes.append(f"{table.reject(row, f'holds {what}, and was skipped.')}")
    return table.without(list(skipped))
