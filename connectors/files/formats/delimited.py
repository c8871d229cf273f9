"""CSV, TSV and space-aligned text."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from connectors.files.formats.plain_rows import split_plain
from connectors.files.grid import MAX_COLUMNS, ColumnBuilder, Reject, Table, header_index, heading
from twin.errors import InputError
from twin.eventlog import Text
from twin.progress import Progress
from twin.schema import Ints

_SEPARATORS = ",;\t|"
_HEAD = 100
_WIDEST = 2000
_BLOCK = 2**19
_LINES_IN_A_CELL = 50
_ESCAPED_FORMULA = re.compile(r"'+(?:\s*[=+\-@]|[\t\r])")

Splitter = Callable[[str], list[str]]


class Layout(NamedTuple):
    separator: str | None
    """None for space-aligned text."""
    split: Splitter
    header: list[str]
    first_row: int
    has_header: bool = True


def read_delimited(
    content: bytes, source: str, expected: frozenset[str], titles: Sequence[str] | None, progress: Progress
) -> Table:
    """The expected column names help to find the header. For `titles`, see `heading`."""
    head = content[:_BLOCK].decode(errors="ignore").split("\n")[:_HEAD]
    layout = _layout([line if not _is_ruling(line) else "" for line in head], expected, titles)
    width = len(layout.header)
    if width > MAX_COLUMNS:
        raise InputError(f"{source}: has more than the limit of {MAX_COLUMNS:,} columns")
    if width * content.count(b"\n") > max(10 * len(content), 1_000_000):
        raise InputError(f"{source}: is not a table: most rows are far shorter than the header")
    builders = [ColumnBuilder() for _ in range(width)]
    numbers, rejects = [np.zeros(0, np.int64)], []
    for first, block, share in _blocks(content, layout.first_row):
        offsets, columns, too_long = _cells(block, layout)
        for builder, column in zip(builders, columns, strict=False):
            builder.add_coded(column)
        numbers.append(first + np.asarray(offsets, np.int64))
        reason = f"has more cells than the header's {width}; a cell that holds the separator needs quotes"
        rejects += [Reject(source, first + offset, reason) for offset in too_long]
        progress(share)
    built = tuple(builder.built(_unescaped if b"'" in content else None) for builder in builders)
    header = tuple(_unescaped(title.strip()) for title in layout.header)
    lines = np.concatenate(numbers)
    return Table(
        source, header, built, lines, "line", layout.separator, rejects, has_header=layout.has_header
    )


def _is_ruling(line: str) -> bool:
    """Such as a Markdown table or a database's console draws."""
    is_drawn = not line.strip(" \t|+:=-") and ("---" in line or "===" in line)
    return is_drawn or bool(re.fullmatch(r"\(\d+ rows?\)", line))


def _unescaped(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and _ESCAPED_FORMULA.match(cell) else cell


def _layout(head: list[str], expected: frozenset[str], titles: Sequence[str] | None) -> Layout:
    stated = re.fullmatch(r'"?sep=(.)"?\W*', head[0], re.I)
    if stated and stated[1] in _SEPARATORS:
        head = ["", *head[1:]]
    best: tuple[tuple[int, ...], Layout] | None = None
    for separator in [*_SEPARATORS, None]:
        split = partial(_split, separator=separator) if separator else _words
        rows = [split(line) for line in head]
        index, (known, agreeing, words) = header_index(rows, expected)
        # Words fall apart at spaces in any table, so spaces count only where no separator does.
        score = (known, separator is not None and len(rows[index]) > 1, agreeing, words)
        if best is None or score > best[0]:
            best = (score, Layout(separator, split, rows[index], index + 1))
    assert best is not None
    layout = best[1]
    found = heading([layout.split(line) for line in head], expected, titles)
    if layout.separator or not found.is_in_file:
        return Layout(layout.separator, layout.split, *found)
    layout = _aligned(layout, head)
    return layout._replace(header=[*(titles or ()), *layout.header[len(titles or ()) :]])


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return line.split(separator)


def _words(line: str) -> list[str]:
    return _split(line.replace("\t", " ").strip(), " ") if '"' in line else line.split()


def _aligned(layout: Layout, head: list[str]) -> Layout:
    """Where cells hold spaces or are empty, columns are told by the gaps that all lines share."""
    title, rows = head[layout.first_row - 1], [line for line in head[layout.first_row : -1] if line.strip()]
    if sum(len(_words(row)) == len(layout.header) for row in rows) >= len(rows) - (len(rows) > 20):
        return layout
    starts = _column_starts(title, rows)
    if len(starts) < 2:
        return layout

    def split(line: str) -> list[str]:
        # A cell that is wider than those seen so far begins where its word does.
        cuts = [line.rfind(" ", 0, at + 1) + 1 if at < len(line) and at else at for at in starts]
        return [line[start:end].strip() for start, end in pairwise([*cuts, len(line)])]

    return layout._replace(split=split, header=split(title))


def _column_starts(title: str, rows: list[str]) -> list[int]:
    inked = {at for line in (title, *rows) for at, letter in enumerate(line[:_WIDEST]) if letter != " "}
    spans = [run.span() for run in re.finditer("x+", "".join(" x"[at in inked] for at in range(_WIDEST)))]
    gaps = [after[0] - before[1] for before, after in pairwise(spans)]
    titled = [index for index, (start, end) in enumerate(spans) if title[start:end].strip()]
    # Words with no title above them belong to the next column if titles are set to the right.
    to_the_right = title.startswith(" ") or any(title[spans[index][0]] == " " for index in titled)
    cuts = []
    for left, right in pairwise(titled):
        between = range(left, right) if to_the_right else reversed(range(left, right))
        cuts.append(max(between, key=gaps.__getitem__))
    wide = [cut for cut in cuts if gaps[cut] > 1]
    return [0, *(spans[cut + 1][0] for cut in (wide if 2 * len(wide) > len(cuts) else cuts))]


def _blocks(content: bytes, skipped: int) -> Iterator[tuple[int, bytes, float]]:
    """Whole lines, with the number of the first and the share read. A block does not end inside quotes."""

    def line_end(position: int) -> int:
        return content.find(b"\n", position) + 1 or len(content)

    start = 0
    for _ in range(skipped):
        start = line_end(start)
    number = skipped + 1
    while start < len(content):
        end = line_end(start + _BLOCK)
        quotes = content.count(b'"', start, end)
        for _ in range(_LINES_IN_A_CELL):
            if quotes % 2:
                before, end = end, line_end(end)
                quotes += content.count(b'"', before, end)
        yield number, content[start:end].removesuffix(b"\n"), end / len(content)
        number += content.count(b"\n", start, end)
        start = end


def _cells(block: bytes, layout: Layout) -> tuple[Ints | list[int], list[Text], list[int]]:
    """The offsets of the block's rows, their columns, and the offsets of the rows that are too long."""
    separator, width = layout.separator, len(layout.header)
    if separator and b"---" not in block[:_WIDEST] and (columns := split_plain(block, separator, width)):
        return np.arange(len(columns[0].codes)), columns, []
    lines = block.decode().split("\n")
    offsets, rows, too_long = [], [], []
    for offset, row in _quoted(lines, separator, width) if separator else enumerate(map(layout.split, lines)):
        if len(row) > width and any(map(str.strip, row[width:])):
            if not _is_ruling(lines[offset]):
                too_long.append(offset)
        elif row and (row[-1][-1:].isalnum() or not _is_ruling(lines[offset])):
            offsets.append(offset)
            rows.append(row if len(row) == width else (row + [""] * width)[:width])
    return offsets, [Text.of(cells) for cells in zip(*rows, strict=True)], too_long


def _quoted(lines: list[str], separator: str, width: int) -> Iterator[tuple[int, list[str]]]:
    """A cell in quotes may hold line breaks, but a stray quote must not swallow the rows below it."""
    start = 0
    while start < len(lines):
        rest = (lines[index] + "\n" for index in range(start, len(lines)))
        reader = csv.reader(rest, delimiter=separator, skipinitialspace=True, strict=True)
        done = start
        try:
            for row in reader:
                end = start + reader.line_num
                whole_rows = (line.count(separator) >= width - 1 for line in lines[done:end])
                if end - done > 1 and (len(row) != width or all(whole_rows)):
                    break
                yield done, row
                done = end
        except csv.Error:
            pass
        if done < len(lines):
            line = lines[done]
            yield done, line.split(separator) if line.count('"') % 2 else _split(line, separator)
        start = done + 1
