"""Parquet files, through the optional pyarrow."""

from typing import Any

import numpy as np

from connectors.files.grid import ColumnBuilder, Table, check_size
from connectors.files.values import as_text
from twin.errors import InputError
from twin.eventlog import Text

MAX_UNPACKED = 2 * 2**30

_ROWS_AT_ONCE = 65_536
_LONGEST_METADATA = 2**24


def read_parquet(content: bytes, source: str) -> Table:
    """The fields of a struct become columns with dotted names. Lists and maps are left out, with a note."""
    try:
        import pyarrow
    except ImportError:
        advice = "install the reader with `pip install pyarrow`, or export its data as CSV"
        raise InputError(f"{source}: is a Parquet file; {advice}") from None
    try:
        return _table(content, source)
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
        cause = str(error).partition("\n")[0][:200]
        raise InputError(f"{source}: is a Parquet file that is damaged or cut short: {cause}") from None


def _table(content: bytes, source: str) -> Table:
    file = _opened(content, [])
    about = file.metadata
    groups = [about.row_group(index) for index in range(about.num_row_groups)]
    check_size(max(about.num_rows, sum(group.num_rows for group in groups)), about.num_columns, source)
    if sum(group.total_byte_size for group in groups) > MAX_UNPACKED:
        raise InputError(f"{source}: unpacks to more than the limit of {MAX_UNPACKED // 2**20:,} MB")
    leaves = [file.schema.column(index) for index in range(about.num_columns)]
    single = [leaf.path for leaf in leaves if not leaf.max_repetition_level]
    lists = dict.fromkeys(leaf.path.partition(".")[0] for leaf in leaves if leaf.max_repetition_level)
    builders: dict[str, ColumnBuilder] = {}
    rows = 0
    for batch in _opened(content, single).iter_batches(_ROWS_AT_ONCE, columns=single, use_threads=False):
        batch.validate(full=True)
        rows += batch.num_rows
        check_size(rows, about.num_columns, source)
        for title, column in _flat(batch.schema.names, batch.columns).items():
            builders.setdefault(title, ColumnBuilder()).add_coded(_coded(column))
    notes = [f"{source}: the column {title!r} holds lists, and was left out." for title in lists]
    columns = tuple(builder.built(None) for builder in builders.values())
    return Table(source, tuple(builders), columns, np.arange(rows if columns else 0) + 1, "row", notes=notes)


def _opened(content: bytes, coded: list[str]) -> Any:
    """The text of the coded columns is unpacked once for each distinct value, not for each row."""
    from pyarrow import BufferReader
    from pyarrow.parquet import ParquetFile

    return ParquetFile(
        BufferReader(content),
        read_dictionary=coded,
        thrift_string_size_limit=_LONGEST_METADATA,
        thrift_container_size_limit=_LONGEST_METADATA // 16,
    )


def _flat(titles: list[str], columns: list[Any]) -> dict[str, Any]:
    from pyarrow import types

    flat: dict[str, Any] = {}
    for title, column in zip(titles, columns, strict=True):
        if types.is_struct(column.type):
            flat |= _flat([f"{title}.{field.name}" for field in column.type], column.flatten())
        else:
            flat[title] = column
    return flat


def _coded(column: Any) -> Text:
    column = getattr(column, "storage", column)
    encoded = column if hasattr(column, "dictionary") else column.dictionary_encode()
    names = (*_spelled(encoded.dictionary), "")
    return Text(encoded.indices.cast("int32").fill_null(len(names) - 1).to_numpy(), names)


def _spelled(values: Any) -> list[str]:
    import pyarrow
    from pyarrow import types

    kind = values.type
    if types.is_duration(kind):
        in_a_second = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[kind.unit]
        return [as_text(ticks / in_a_second) for ticks in values.cast("int64").fill_null(0).to_pylist()]
    if types.is_timestamp(kind):
        # The instants are stored in UTC, so the zone's own rules are not needed.
        plain = values.cast(pyarrow.timestamp(kind.unit)).cast("string").to_pylist()
        return [f"{text}Z" if text and kind.tz else text or "" for text in plain]
    if types.is_temporal(kind) or types.is_float32(kind):
        values = values.cast("string")
    cells = values.to_pylist()
    return [cell.decode(errors="replace") if isinstance(cell, bytes) else as_text(cell) for cell in cells]
