"""`linetwin bottlenecks`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from linetwin.cli.commands.learn import DeclaredFile, Order, Timezone
from linetwin.cli.terminal import (
    AsJson,
    MappingName,
    Seed,
    print_json,
    print_table,
    progress_bar,
    say,
    warn,
    with_range,
)

if TYPE_CHECKING:
    from twin.analysis.results import Rank
    from twin.learning.declared import Declared
    from twin.model.line import Line

Files = Annotated[
    list[Path], typer.Argument(metavar="LINE | LOG...", help="A line file, or logs to learn it from.")
]
Shares = dict[str, float | None]


def command(
    files: Files,
    mapping: MappingName = None,
    declared: DeclaredFile = None,
    order: Order = None,
    timezone: Timezone = "UTC",
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Rank stations by the parts an hour that improving each would bring."""
    from connectors.files.documents import read_document
    from linetwin.cli.reading import read_declared, repeat_disagreement
    from twin.analysis.ranking import rank_stations
    from twin.errors import InputError
    from twin.model.line import Line

    line_file = next(filter(_is_line_file, files), None)
    if line_file and (len(files) > 1 or mapping or declared or order):
        raise InputError(f"{line_file} is a line file; give it alone, with no logs and no options for them")
    if line_file:
        line, shares = read_document(line_file, Line), None
    else:
        line, shares = _from_logs(files, mapping, read_declared(declared, order), timezone)
    with progress_bar("Ranking") as progress:
        ranking = rank_stations(line, seed=seed, progress=progress)
    if as_json:
        document = ranking.document() | {"disagreement": line.disagreement}
        if shares:
            for row in document["ranking"]:
                row["bottleneck_share"] = shares.get(row["station"])
        print_json(document)
    else:
        _describe(ranking, shares, "a working hour" if line.calendar else "an hour")
    repeat_disagreement(line, files[0])


def _is_line_file(path: Path) -> bool:
    """JSON may be either: a log is a list of events or has one on each line, and neither has `stations`."""
    from connectors.files.documents import read_data
    from twin.errors import InputError

    if path.suffix.lower() != ".json":
        return path.suffix.lower() in (".yaml", ".yml")
    try:
        data = read_data(path)
    except InputError:
        return path.is_file() and b'"stations"' in path.read_bytes()
    return isinstance(data, dict) and bool(data.keys() & {"stations", "buffers", "name"})


def _from_logs(
    logs: list[Path], mapping: str | None, declared: "Declared | None", timezone: str
) -> tuple["Line", Shares]:
    from linetwin.cli.reading import read_events
    from twin.errors import InputError, NotEnoughData
    from twin.learning import learn
    from twin.monitoring.shifts import monitor

    log = read_events(logs, mapping, timezone)
    with progress_bar("Learning") as progress:
        learned = learn(log, declared=declared, timezone=timezone, progress=progress)
    if not learned.is_line:
        raise InputError(f"{logs[0]}: {' '.join(learned.missing)}")
    if learned.line is None:
        raise NotEnoughData(*learned.missing)
    for missing in learned.missing:
        warn(f"Warning: {missing}")
    overall = monitor(
        learned.history, line=learned.line, calendar=learned.proposed_calendar, timezone=timezone
    ).overall
    return learned.line, {station.station: station.bottleneck_share for station in overall.stations}


def _describe(ranking: tuple["Rank", ...], shares: Shares | None, hour: str) -> None:
    from twin.analysis.ranking import FASTER, FEWER_FAILURES

    columns = ["Station", f"If {FASTER:.0%} faster", f"With {FEWER_FAILURES:.0%} fewer failures", "Running"]
    rows = [
        [
            rank.station,
            with_range(rank.if_faster, 2),
            with_range(rank.if_failing_less, 2) if rank.if_failing_less else "never fails",
            f"{rank.utilization:.0%}",
        ]
        for rank in ranking
    ]
    if shares:
        columns.append("Was the bottleneck")
        for row, rank in zip(rows, ranking, strict=True):
            row.append("" if (share := shares.get(rank.station)) is None else f"{share:.0%} of the time")
    print_table(f"Parts {hour} gained, with 95% ranges", columns, rows)
    say(_verdict(ranking))


def _verdict(ranking: tuple["Rank", ...]) -> str:
    from twin.analysis.results import rivals

    first, gain = ranking[0], ranking[0].if_faster
    if gain.low <= 0:
        return "No station is sure to bring more parts by being faster on its own."
    close = rivals(ranking)
    doubt = f" It cannot be told from {', '.join(close)}." if close else ""
    return f"The bottleneck is {first.station}.{doubt}"
