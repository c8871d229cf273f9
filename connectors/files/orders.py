"""Order lists, from a file or from a message."""

import logging
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from difflib import get_close_matches
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from connectors.files import times
from connectors.files.columns import TimeStyle, read_times, with_plain_numbers
from connectors.files.documents import read_data
from connectors.files.formats.recognition import OLE, ZIP
from connectors.files.grid import Table
from connectors.files.json_rows import JsonRows, is_json, table_of
from connectors.files.tables import opened, parse_table
from connectors.files.text import Utf8, as_utf8
from connectors.files.times import DateOrder
from connectors.files.values import Unreadable, flag, folded, is_blank, keyword, name, number, shown
from connectors.mapping.decoder import MAX_PAYLOAD
from twin.errors import InputError, unknown
from twin.eventlog import Text
from twin.model.orders import Order

MAX_ORDERS = 100_000
MAX_QUANTITY = 10**9

_MAYBE_DONE = ("made", "produced", "completed")
"""Plants also keep dates and places under these titles."""
_TITLES = {
    "id": ("order_id", "order", "order_no", "order_number", "work_order", "id", "job"),
    "product": ("product", "product_id", "model", "item", "article", "sku", "material", "part_number"),
    "quantity": ("quantity", "qty", "amount", "demand", "pieces", "count"),
    "release": ("release", "release_date", "release_time", "released", "earliest_start"),
    "due": ("due", "due_date", "due_time", "due_at", "deadline", "delivery_date"),
    "done": ("done", "quantity_done", "qty_done", "quantity_made", *_MAYBE_DONE),
    "closed": ("closed", "status", "state"),
}
_PROGRESS = ("done", "closed")
"""Many other titles look like these, so a near miss refuses nothing."""
_CLOSED = ("closed", "done", "complete", "completed", "finished", "cancelled", "canceled")
_EXPECTED = [title for titles in _TITLES.values() for title in titles]
_ADVICE = "write dates as 2026-03-02, or give the order list's `dates` as day_first or month_first"
_FAULTS_SHOWN = 10
_EARLIEST = 1e8

log = logging.getLogger(__name__)


def read_orders(path: str | Path, timezone: str = "UTC", dates: DateOrder | None = None) -> list[Order]:
    """One bad row refuses the list, since a plan for part of it would mislead."""
    if Path(path).suffix.lower() in (".yaml", ".yml"):
        table = _listed(read_data(path), str(path))
    else:
        table = _table(opened(path), str(path))
    return _orders(table, TimeStyle(timezone, None, dates, _ADVICE))


def parse_orders(payload: bytes, timezone: str = "UTC", dates: DateOrder | None = None) -> list[Order]:
    """One JSON object, an array of them, or the bytes of a CSV or a workbook."""
    if len(payload) > MAX_PAYLOAD:
        raise InputError(f"orders: larger than the limit of {MAX_PAYLOAD // 2**20} MB")
    text = Utf8(payload) if payload.startswith((*ZIP, OLE)) else as_utf8(payload)
    if not text.content.strip():
        return []
    return _orders(_table(text, "orders"), TimeStyle(timezone, None, dates, _ADVICE))


def _table(file: Utf8, source: str) -> Table:
    if not is_json(file.content):
        return parse_table(file, source, _EXPECTED)
    rows = [row for _, row in JsonRows(file.content, source)]
    return _listed(rows[0] if len(rows) == 1 else rows, source)


def _listed(data: Any, source: str) -> Table:
    if isinstance(data, dict):
        data = next((value for key, value in data.items() if folded(key) == "orders"), data)
    orders = data if isinstance(data, list) else [data]
    if any(isinstance(order, dict) and "quantity" in order for order in orders):
        orders = [{"quantity": 1} | order if isinstance(order, dict) else order for order in orders]
    return table_of(enumerate(orders, 1), source, "order")


def _orders(table: Table, style: TimeStyle) -> list[Order]:
    if len(table) > MAX_ORDERS:
        raise InputError(f"{table.source}: holds more than the limit of {MAX_ORDERS:,} orders")
    if table.rejects:
        raise InputError(str(table.rejects[0]))
    if not table.header:
        return []
    columns = {field: _cells(field, title, table, style) for field, title in _titles(table).items()}
    orders: dict[str, Order] = {}
    faults = []
    for row, cells in enumerate(zip(*columns.values(), strict=True)):
        try:
            order = _order(dict(zip(columns, cells, strict=True)))
            if orders.setdefault(order.id, order) != order:
                raise Unreadable(f"the id {order.id!r} is taken by an earlier order; give each its own")
        except Unreadable as error:
            faults.append(str(table.reject(row, str(error))))
    if faults:
        raise InputError("\n".join(faults[:_FAULTS_SHOWN]))
    for note in table.notes:
        log.warning(note)
    return list(orders.values())


def _bare(title: str) -> str:
    return folded(re.sub(r"[(\[].*|[.#:]", "", title))


def _titles(table: Table) -> dict[str, str]:
    """By field, the title of its column."""
    bare = {_bare(title): title for title in reversed(table.header)}
    titles = {
        field: next((bare[t] for t in map(folded, known) if t in bare), None)
        for field, known in _TITLES.items()
    }
    for field in ("id", "product"):
        if titles[field] is None:
            found = ", ".join(shown(title) for title in table.header[:20])
            raise InputError(f"{table.source}: orders need {field!r}, and this has only {found}")
    _refuse_near_misses(table, bare, titles)
    return {field: title for field, title in titles.items() if title and table.column(title)}


def _refuse_near_misses(table: Table, bare: dict[str, str], titles: dict[str, str | None]) -> None:
    """Unknown columns are left alone, but a misspelled quantity would make every order one piece."""
    spare = [key for key, title in bare.items() if title not in titles.values()]
    for field, title in titles.items():
        near = [key for known in _TITLES[field][:2] for key in get_close_matches(known, spare, 1, 0.8)]
        if title is None and near and field not in _PROGRESS:
            raise InputError(f"{table.source}: {unknown('column', bare[near[0]], [field])}")


def _cells(field: str, title: str, table: Table, style: TimeStyle) -> list[Any]:
    column = table.column(title)
    assert column is not None
    if field in ("id", "product"):
        return column.values()
    if field == "closed":
        is_flag = table.column("closed") is not None
        return [_says_closed(cell, is_flag) for cell in column.values()]
    if field == "done":
        return _done(column, title, table)
    column = with_plain_numbers(column, field, table, None, whole=field == "quantity")
    return column.values() if field == "quantity" else list(_times(field, column, table, style))


def _says_closed(cell: str | None, is_flag: bool) -> bool:
    """A status is a word. A flag may also be yes, 1 or a cross."""
    if cell is None or is_blank(cell):
        return False
    with suppress(Unreadable):
        return keyword(cell) in _CLOSED or (is_flag and (keyword(cell) == "x" or flag(cell)))
    return False


def _done(column: Text, title: str, table: Table) -> list[int | bool | Unreadable | None]:
    plain = with_plain_numbers(column, title, table, None, whole=True)
    read = [_progress(*cells, title) for cells in zip(plain.names, column.names, strict=True)]
    unreadable = any(isinstance(cell, Unreadable) for cell in read)
    if unreadable and _bare(title) in _MAYBE_DONE and not any(type(cell) is int for cell in read):
        table.notes.append(
            f"{table.source}: the column {title!r} holds no numbers of parts, so none is used."
        )
        read = [None if isinstance(cell, Unreadable) else cell for cell in read]
    return [read[code] if code >= 0 else None for code in column.codes.tolist()]


def _progress(plain: str, written: str, title: str) -> int | bool | Unreadable | None:
    """A number of parts; or True, where the cell just says that the order is done."""
    if is_blank(written) or written.strip() == "-":
        return None
    with suppress(Unreadable):
        return _quantity(plain)
    if not any(map(str.isdigit, written)):
        with suppress(Unreadable):
            return _says_closed(written, is_flag=True) or flag(written) or None
    return Unreadable(f"{title}: {shown(written)} is neither a whole number of parts, nor yes or no")


def _times(field: str, column: Text, table: Table, style: TimeStyle) -> Iterator[float | Unreadable | None]:
    found = read_times(column, field, table, style)
    low, high = times.SPREADSHEET_DAYS
    if ((low <= found.seconds) & (found.seconds < high)).any():
        found = read_times(column, field, table, style._replace(unit="excel"))
    for code, time, local in zip(column.codes.tolist(), found.seconds.tolist(), found.local, strict=True):
        cell = column.names[code]
        if code in found.faults or time < _EARLIEST:
            yield Unreadable(found.faults.get(code, f"{field}: {shown(cell)} is not a date"))
        elif math.isnan(time):
            yield None
        else:
            yield _end_of_day(cell, time, style.timezone) if field == "due" and local else time


def _end_of_day(cell: str, time: float, zone: str) -> float:
    """An order that is due on a day may take all of it."""
    if not times.is_whole_day(cell):
        return time
    return (datetime.fromtimestamp(time, ZoneInfo(zone)) + timedelta(days=1)).timestamp()


def _order(cells: dict[str, Any]) -> Order:
    for cell in cells.values():
        if isinstance(cell, Unreadable):
            raise cell
    for field in ("id", "product"):
        cells[field] = name(cells[field])
        if cells[field] is None:
            raise Unreadable(f"the order has no {field}")
    if isinstance(cells.get("done"), bool):
        cells["closed"] = cells.pop("done") or cells.get("closed", False)
    if "quantity" in cells:
        cells["quantity"] = _quantity(cells["quantity"])
    return Order(**cells)


def _quantity(cell: str) -> int:
    if is_blank(cell):
        raise Unreadable("the order has no quantity")
    with suppress(Unreadable):
        if number(cell).is_integer() and 0 <= number(cell) <= MAX_QUANTITY:
            return int(number(cell))
    raise Unreadable(f"the quantity {shown(cell)} is not a whole number from 0 to {MAX_QUANTITY:,}")
