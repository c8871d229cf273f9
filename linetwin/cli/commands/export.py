"""`linetwin export`"""

from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from linetwin.cli.serving import DataDir, SettingsFile
from linetwin.cli.terminal import say
from twin.errors import InputError, unknown

if TYPE_CHECKING:
    from linetwin.service.store import Store


class What(StrEnum):
    events = "events"
    shifts = "shifts"
    days = "days"
    weeks = "weeks"
    stops = "stops"
    corrections = "corrections"
    decisions = "decisions"


def command(
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", help="Events as .csv or .jsonl, decisions as .json, the rest as .csv or .xlsx."
        ),
    ],
    line: Annotated[str | None, typer.Option(metavar="NAME", help="Needed if there are several.")] = None,
    what: What = What.events,
    data_dir: DataDir = None,
    settings: SettingsFile = None,
    by_product: Annotated[bool, typer.Option("--by-product", help="Figures for each product.")] = False,
) -> None:
    """Write out a line's events, figures, stops, corrections or decisions. The service may be running."""
    from connectors.files.logs import write_log
    from connectors.journal.database import Database
    from linetwin.service.store import Store
    from linetwin.settings import load_settings

    chosen = load_settings(settings, data_dir=data_dir)
    with Database(chosen.data_dir) as database:
        store = Store(database)
        name = _chosen(line, list(store.events.counts()))
        if what == What.events:
            write_log(output, store.events.between(name))
        elif what == What.decisions:
            _write_decisions(output, store, name)
        else:
            _write_table(output, store, name, what, by_product, chosen.timezone)
    say(f"Wrote the {what} of {name!r} to {output}.")


def _chosen(line: str | None, known: list[str]) -> str:
    if line is None and len(known) != 1:
        raise InputError(
            f"--line: choose from {', '.join(known)}" if known else "the journal holds no line yet"
        )
    if line is not None and line not in known:
        raise InputError(f"--line: {unknown('line', line, known)}")
    return line or known[0]


def _write_table(path: Path, store: "Store", line: str, what: What, by_product: bool, timezone: str) -> None:
    from connectors.files.tables import write_csv
    from connectors.files.text import writing
    from connectors.journal.books import StopFilter
    from dashboards.history import tables
    from twin.monitoring.trends import Step, trend

    kind: Literal["csv", "xlsx"] = "xlsx" if path.suffix.lower() == ".xlsx" else "csv"
    if what == What.stops:
        table = tables.of_stops(store.books.stops(line, StopFilter())[::-1])
    elif what == What.corrections:
        table = tables.of_corrections(store.corrections.all(line))
    elif what == What.shifts and not by_product:
        table = tables.of_shifts(sorted(store.shifts.newest(line), key=lambda shift: shift.start))
        if kind == "csv":
            write_csv(path, table.columns, ([_in_utc(row[0]), *row[1:]] for row in table.rows))
            return
    else:
        step: Step = "week" if what == What.weeks else "day" if what == What.days else "shift"
        table = tables.of_trend(trend(store.books.sums(line), step, timezone, by_product=by_product))
    with writing(path) as file:
        file.buffer.write(table.file(kind, timezone))


def _in_utc(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).isoformat()


def _write_decisions(path: Path, store: "Store", line: str) -> None:
    from connectors.files.documents import write_document

    made = sorted(
        (r for records in store.recommendations.values() for r in records.newest(line)), key=lambda r: r.time
    )
    twins = {str(r.twin_version): store.twins.get(line, str(r.twin_version)) for r in made}
    document = {
        "recommendations": [recommendation.replace(picture={}).document() for recommendation in made],
        "twins": {version: twin.document() for version, twin in twins.items() if twin},
        "drifts": [drift.document() for drift in store.drifts.newest(line)[::-1]],
        "forecasts": [score.document() for score in store.scores.newest(line)[::-1]],
    }
    write_document(path, document)
