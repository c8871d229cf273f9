"""`linetwin export`"""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from linetwin.cli.serving import DataDir, SettingsFile
from linetwin.cli.terminal import say
from twin.errors import InputError, unknown

if TYPE_CHECKING:
    from linetwin.service.store import Store

_STATION_FIGURES = ("parts", "oee", "availability", "performance", "quality", "failures", "mtbf", "mttr")


class What(StrEnum):
    events = "events"
    shifts = "shifts"
    decisions = "decisions"


def command(
    output: Annotated[
        Path,
        typer.Option("--output", "-o", help="Events as .csv or .jsonl, shifts as .csv, decisions as .json."),
    ],
    line: Annotated[str | None, typer.Option(metavar="NAME", help="Needed if there are several.")] = None,
    what: What = What.events,
    data_dir: DataDir = None,
    settings: SettingsFile = None,
) -> None:
    """Write out a line's events, shift figures or decisions. The service may be running."""
    from connectors.files.logs import write_log
    from connectors.journal.database import Database
    from linetwin.service.store import Store
    from linetwin.settings import load_settings

    with Database(load_settings(settings, data_dir=data_dir).data_dir) as database:
        store = Store(database)
        name = _chosen(line, list(store.events.counts()))
        if what == What.events:
            write_log(output, store.events.between(name))
        else:
            (_write_shifts if what == What.shifts else _write_decisions)(output, store, name)
    say(f"Wrote the {what} of {name!r} to {output}.")


def _chosen(line: str | None, known: list[str]) -> str:
    if line is None and len(known) != 1:
        raise InputError(
            f"--line: choose from {', '.join(known)}" if known else "the journal holds no line yet"
        )
    if line is not None and line not in known:
        raise InputError(f"--line: {unknown('line', line, known)}")
    return line or known[0]


def _write_shifts(path: Path, store: "Store", line: str) -> None:
    from datetime import UTC, datetime

    from connectors.files.tables import write_csv

    rows = [
        [
            datetime.fromtimestamp(shift.start, UTC).isoformat(),
            shift.name,
            shift.parts,
            station.station,
            *(getattr(station, figure) for figure in _STATION_FIGURES),
        ]
        for shift in sorted(store.shifts.newest(line), key=lambda shift: shift.start)
        for station in shift.stations
    ]
    write_csv(path, ["start", "shift", "line_parts", "station", *_STATION_FIGURES], rows)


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
