"""How every command reads logs, and what is said of a line beside them."""

import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from linetwin.cli.terminal import progress_bar, warn

if TYPE_CHECKING:
    from connectors.files.logs import LogFile
    from twin.eventlog import EventLog
    from twin.learning.declared import Declared
    from twin.model.line import Line

_REJECTS_SHOWN = 8


def read_declared(
    file: Path | None, order: str | None, otherwise: dict[str, Any] | None = None
) -> "Declared | None":
    """What `--declared` and `--order` say of a line. Without the file, the order is added to `otherwise`."""
    from connectors.files.documents import read_document, validate
    from twin.learning.declared import Declared

    declared = read_document(file, Declared) if file else None
    if otherwise and not file:
        declared = validate(otherwise, Declared, "the settings' `declared`")
    if order is None:
        return declared
    ordered = validate({"order": [name.strip() for name in order.split(",")]}, Declared, "--order")
    return declared.replace(**ordered.model_dump(include={"order"})) if declared else ordered


def repeat_disagreement(line: "Line", file: Path) -> None:
    """Warns, on standard error, if the line was learned and did not match its log."""
    if line.disagreement:
        warn(f"Warning: {file}: {line.disagreement} Until then, these results may not hold for the plant.")


def read_events(
    paths: Sequence[Path], mapping: str | None, timezone: str = "UTC", declared: "Declared | None" = None
) -> "EventLog":
    """The events of the logs, as one line's. Raises InputError if the declared order does not fit them."""
    file = read_log_files(paths, mapping, timezone)
    lines = file.lines.compact().names
    if len(lines) > 1:
        first = lines[0] if lines[0].isidentifier() else json.dumps(lines[0], ensure_ascii=False)
        warn(
            f"The logs hold {len(lines)} lines ({', '.join(lines[:5])}), which were read as one. "
            f"To read one of them, put `when: {{line: {first}}}` in the mapping."
        )
    if declared and declared.order:
        _check_order(declared.order, file.log)
    return file.log


def _check_order(order: Sequence[str], log: "EventLog") -> None:
    from twin.errors import InputError
    from twin.model.station_order import order_fault, order_remark

    heard = log.take(~log.texts["event"].equals("level")).texts["station"].compact().names
    if fault := order_fault(order, heard):
        raise InputError(f"the order of the stations: {fault}")
    if remark := order_remark(order, heard):
        warn(f"Warning: {remark}")


def read_log_files(paths: Sequence[Path], mapping: str | None, timezone: str = "UTC") -> "LogFile":
    """Reads through a mapping file or a preset, and says on standard error what was left out."""
    from connectors.files.logs import read_log
    from connectors.mapping import load_mapping

    rules = load_mapping(mapping)
    with progress_bar("Reading") as progress:
        file = read_log(paths, rules, progress, timezone)
    for note in file.notes:
        warn(f"Note: {note}")
    if file.rejects:
        reasons = Counter(reject.reason for reject in file.rejects)
        first = {reject.reason: reject for reject in reversed(file.rejects)}
        rows = "1 row" if len(file.rejects) == 1 else f"{len(file.rejects):,} rows"
        warn(f"Warning: left out {rows} that could not be read, and read {len(file.log):,} events.")
        for reason, count in reasons.most_common(_REJECTS_SHOWN):
            warn(f"  {first[reason]}" + (f" (and {count - 1:,} more like it)" if count > 1 else ""))
    return file
