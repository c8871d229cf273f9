"""`linetwin bottlenecks`"""

from typing import TYPE_CHECKING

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
from linetwin.cli.twins import Files, read_twin

if TYPE_CHECKING:
    from twin.analysis.results import Rank
    from twin.learning import Learned
    from twin.model.line import Line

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
    from linetwin.cli.reading import repeat_disagreement
    from twin.analysis.ranking import rank_stations

    line, learned = read_twin(files, mapping, declared, order, timezone)
    shares = _bottleneck_shares(learned, timezone) if learned else None
    with progress_bar("Ranking") as progress:
        ranking = rank_stations(line, seed=seed, progress=progress)
    if as_json:
        document = ranking.document() | {"disagreement": line.disagreement}
        if shares:
            for row in document["ranking"]:
                row["bottleneck_share"] = shares.get(row["station"])
        print_json(document)
    else:
        _describe(ranking, shares, line)
    repeat_disagreement(line, files[0])


def _bottleneck_shares(learned: "Learned", timezone: str) -> Shares:
    from twin.monitoring.shifts import monitor

    for missing in learned.missing:
        warn(f"Warning: {missing}")
    overall = monitor(
        learned.history, line=learned.line, calendar=learned.proposed_calendar, timezone=timezone
    ).overall
    return {station.station: station.bottleneck_share for station in overall.stations}


def _describe(ranking: tuple["Rank", ...], shares: Shares | None, line: "Line") -> None:
    from twin.analysis.ranking import FASTER, FEWER_FAILURES
    from twin.model.units import Units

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
    hour = "a working hour" if line.calendar else "an hour"
    print_table(f"{Units.of(line).output.capitalize()} {hour} gained, with 95% intervals", columns, rows)
    say(_verdict(ranking))


def _verdict(ranking: tuple["Rank", ...]) -> str:
    from twin.analysis.results import rivals

    first, gain = ranking[0], ranking[0].if_faster
    if gain.low <= 0:
        return "No station is sure to bring more parts by being faster on its own."
    close = rivals(ranking)
    doubt = f" It cannot be told from {', '.join(close)}." if close else ""
    return f"The bottleneck is {first.station}.{doubt}"
