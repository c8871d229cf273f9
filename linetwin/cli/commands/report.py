"""`linetwin report`"""

from pathlib import Path
from typing import Annotated

import typer

from linetwin.cli.commands.learn import DeclaredFile, Order
from linetwin.cli.serving import SettingsFile
from linetwin.cli.terminal import AsJson, Logs, MappingName, Seed, TimeLimit, print_json, progress_bar, say
from twin.errors import InputError


def command(
    logs: Logs,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The HTML file.")] = Path(
        "report.html"
    ),
    line: Annotated[
        str | None, typer.Option(metavar="NAME", help="The line's name; by default the first log's.")
    ] = None,
    mapping: MappingName = None,
    declared: DeclaredFile = None,
    order: Order = None,
    timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="The plant's time zone; by default the settings', or UTC."),
    ] = None,
    settings: SettingsFile = None,
    time_limit: TimeLimit = 5.0,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Write a log's whole analysis, with advice on buffers, as one HTML file."""
    from connectors.files.text import writing
    from dashboards.page.ranking import verdict
    from dashboards.page.report import report
    from linetwin.cli.reading import read_declared, read_events
    from linetwin.offline_analysis import study
    from linetwin.settings import load_settings

    if output.resolve() in {log.resolve() for log in logs}:
        raise InputError(f"{output}: the report would replace a log; name another file with -o")
    chosen = load_settings(settings, timezone=timezone or (None if settings else "UTC"))
    name = (line or "").strip() or logs[0].stem
    said = read_declared(declared, order, chosen.line(name).declared)
    with writing(output) as file:
        log = read_events(logs, mapping or chosen.mapping, chosen.timezone, said)
        with progress_bar("Analysing") as progress:
            analysis, advice, no_advice = study(log, name, chosen, time_limit, seed, progress, said)
        file.write(report(name, analysis, advice, no_advice, chosen.timezone))
    bottleneck = analysis.bottleneck
    if as_json:
        document = advice and advice.replace(picture={}).document()
        print_json(
            {
                "report": str(output),
                "bottleneck": bottleneck,
                "recommendation": document,
                "missing": no_advice,
                "disagreement": analysis.check.disagreement,
                "analysis": analysis.document(),
            }
        )
        return
    if bottleneck:
        say(f"The bottleneck is {bottleneck}. {verdict(analysis)}")
    if analysis.check.disagreement and not analysis.missing:
        say(f"Advice is held back, and the ranking may be wrong. {analysis.check.disagreement}")
    else:
        say(advice.summary if advice else " ".join(("No advice on buffers.", *no_advice)))
    say(f"Wrote {output}. Open it in a browser.")
