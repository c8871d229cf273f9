"""Schedule and sequence problems from a spreadsheet: a row for each job or model, a column for each time."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unicodedata import normalize

from connectors.files.columns import with_plain_numbers
from connectors.files.documents import read_data
from connectors.files.grid import Table
from connectors.files.tables import read_table
from connectors.files.values import Unreadable, folded, name, number, shown
from linetwin.cli.terminal import warn
from twin.errors import InputError
from twin.schema import seconds

Data = dict[str, Any]
Titles = dict[str, tuple[str, ...]]

_JOB_TITLES: Titles = {
    "name": ("job", "order", "order_id", "name", "id"),
    "product": ("product", "family"),
    "release": ("release", "release_time", "release_date", "earliest_start"),
    "due": ("due", "due_time", "due_date", "deadline"),
    "quantity": ("quantity", "qty"),
}
_MODEL_TITLES: Titles = {
    "name": ("model", "product", "name"),
    "demand": ("demand", "quantity", "qty", "units"),
}
_UNIT = re.compile(r"\s*[(\[]\s*(ms|s|secs?|seconds|mins?|minutes|h|hrs?|hours|d|days|pcs)\s*[)\]]$", re.I)
_REMARKS = re.compile(r"(remark|note|comment|description|customer)s?")
_PART = re.compile(r"part\s*:\s*", re.I)
_NOTHING = ("", "-", "\N{EN DASH}")


def read_problem(path: Path, options: Path | None, from_table: Callable[[Path], Data]) -> Any:
    """A problem file's data, or a table's under the keys of an options file."""
    if path.suffix.lower() in (".yaml", ".yml", ".json"):
        if options:
            raise InputError(f"--options is for a table; put its keys in {path} instead")
        return read_data(path)
    extra = read_data(options) if options else {}
    if not isinstance(extra, dict):
        raise InputError(f"{options}: should hold keys of a problem file, such as `objective` or `beta`")
    return from_table(path) | extra


def jobs_in(path: Path) -> Data:
    """A column is a stage, or `stage/machine`. The rows are in today's order."""
    sheet = _Sheet(path, _JOB_TITLES, needed=("name",))
    stages: dict[str, list[str]] = {}
    places = {}
    for title in sheet.others:
        stage, _, machine = (word.strip() for word in _bare(title).partition("/"))
        places[title] = machine or stage
        stages.setdefault(stage, []).extend([machine] if machine else [])
    if not stages:
        raise InputError(f"{path}: needs a column of times for each stage")
    jobs = []
    for row in sheet.rows():
        parts = sheet.read(row, "quantity", _count) if "quantity" in sheet.known else 1
        times = {place: sheet.time(row, title) for title, place in places.items()}
        job: dict[str, Any] = {
            "name": sheet.read(row, "name", _name),
            "times": {place: parts * time for place, time in times.items() if time is not None},
            "product": sheet.read(row, "product", name) if "product" in sheet.known else None,
            **{key: sheet.time(row, sheet.known[key]) for key in ("release", "due") if key in sheet.known},
        }
        if not job["times"]:
            raise sheet.fault(row, f"job {job['name']!r} has no time at any stage")
        jobs.append({key: value for key, value in job.items() if value is not None})
    listed = [{"name": stage, "machines": machines or 1} for stage, machines in stages.items()]
    return {"stages": listed, "jobs": jobs, "current": [job["name"] for job in jobs]}


def models_in(path: Path) -> Data:
    """A column is a station, or `part: NAME`."""
    sheet = _Sheet(path, _MODEL_TITLES, needed=("name", "demand"))
    parts = {title: _PART.sub("", _bare(title)) for title in sheet.others if _PART.match(title)}
    stations = [title for title in sheet.others if title not in parts]
    models = [
        {
            "name": sheet.read(row, "name", _name),
            "demand": sheet.read(row, "demand", _count),
            "times": [sheet.time(row, title) or 0.0 for title in stations],
            "parts": {part: sheet.read(row, title, _amount) for title, part in parts.items()},
        }
        for row in sheet.rows()
    ]
    return {"stations": [_bare(title) for title in stations], "models": models}


class _Sheet:
    def __init__(self, path: Path, titles: Titles, needed: tuple[str, ...]) -> None:
        units = "", " (s)", " (min)", " (h)", " (d)"
        expected = [title + unit for known in titles.values() for title in known for unit in units]
        self._table = table = read_table(path, expected)
        if table.rejects:
            raise InputError(str(table.rejects[0]))
        header = _titles(table)
        bare = {folded(_bare(title)): title for title in header}
        found = {key: next((bare[t] for t in known if t in bare), None) for key, known in titles.items()}
        self.known = {key: title for key, title in found.items() if title}
        for key in needed:
            if key not in self.known:
                listed = ", ".join(map(shown, header[:20]))
                raise InputError(f"{path}: needs a column {titles[key][0]!r}, and has only {listed}")
        self.others = [
            title
            for title in header
            if title not in self.known.values() and not _REMARKS.fullmatch(folded(title))
        ]
        words = [self.known.get(key) for key in ("name", "product")]
        counts = [self.known.get(key) for key in ("demand", "quantity")]
        self._cells = {
            title: (
                column if title in words else with_plain_numbers(column, title, table, None, title in counts)
            ).values()
            for title, column in zip((title.strip() for title in table.header), table.columns, strict=True)
        }
        for note in table.notes:
            warn(note)

    def rows(self) -> Iterator[int]:
        if not len(self._table):
            raise InputError(f"{self._table.source}: has a header, but no rows")
        return iter(range(len(self._table)))

    def read(self, row: int, key: str, reader: Callable[[str], Any]) -> Any:
        title = self.known.get(key, key)
        try:
            return reader((self._cells[title][row] or "").strip())
        except ValueError as error:
            raise self.fault(row, f"column {title!r}: {error}") from None

    def time(self, row: int, title: str) -> float | None:
        unit = found[1] if (found := _UNIT.search(normalize("NFKC", title))) else "s"
        time: float | None = self.read(row, title, lambda cell: _time(cell, unit))
        return time

    def fault(self, row: int, cause: str) -> InputError:
        return InputError(str(self._table.reject(row, cause)))


def _titles(table: Table) -> list[str]:
    titles = []
    for index, (title, column) in enumerate(zip(table.header, table.columns, strict=True), 1):
        if title.strip() in titles:
            raise InputError(f"{table.source}: two columns are called {title!r}")
        if title.strip():
            titles.append(title.strip())
        elif any(cell and cell.strip() for cell in column.values()):
            raise InputError(f"{table.source}: column {index} has no name")
    return titles


def _bare(title: str) -> str:
    return _UNIT.sub("", normalize("NFKC", title))


def _name(cell: str) -> str:
    if (text := name(cell)) is None:
        raise Unreadable("the name is missing")
    return text


def _amount(cell: str) -> float:
    return 0.0 if cell in _NOTHING else number(cell)


def _count(cell: str) -> int:
    if not number(cell).is_integer() or number(cell) < 0:
        raise Unreadable(f"{shown(cell)} is not a whole number from 0")
    return int(number(cell))


def _time(cell: str, unit: str) -> object:
    if cell in _NOTHING:
        return None
    if cell.startswith("-"):
        raise Unreadable(f"{shown(cell)} is below zero")
    if clock := re.fullmatch(r"(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)", cell):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3])
    return seconds(f"{cell} {unit}" if re.fullmatch(r"[\d.]+([eE][-+]?\d+)?", cell) else cell)
