"""Tables for a spreadsheet program, in which a plant's text stays text."""

import csv
import io
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Literal

from connectors.files.tables import harmless
from twin.errors import InputError

Format = Literal["csv", "xlsx"]
MEDIA_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_MOST_ROWS = 1_048_575
"""What a sheet of Excel holds below its header."""
_COLUMN_WIDTH = 19


def spreadsheet(kind: Format, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """Cells are text, numbers, None or times with a zone, which a workbook shows on their own clock."""
    return _workbook(columns, rows) if kind == "xlsx" else _csv(columns, rows)


def _csv(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    for row in rows:
        writer.writerow(
            cell.isoformat(timespec="seconds") if isinstance(cell, datetime) else harmless(cell)
            for cell in row
        )
    # Excel reads UTF-8 only after a byte-order mark. Other programs trip over one, so plain text gets none.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig", errors="replace")


def _workbook(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    from xlsxwriter import Workbook

    content = io.BytesIO()
    options = {"in_memory": True, "remove_timezone": True, "default_date_format": "yyyy-mm-dd hh:mm:ss"}
    with Workbook(content, options) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, columns, book.add_format({"bold": True}))
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, len(columns) - 1, _COLUMN_WIDTH)
        for number, row in enumerate(rows, 1):
            if number > _MOST_ROWS:
                raise InputError(
                    f"a workbook holds up to {_MOST_ROWS:,} rows; choose a shorter range, or CSV"
                )
            for column, cell in enumerate(row):
                if isinstance(cell, str):
                    sheet.write_string(number, column, cell.encode(errors="replace").decode())
                elif cell is not None:
                    sheet.write(number, column, cell)
    return content.getvalue()
