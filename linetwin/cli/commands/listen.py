"""`linetwin listen`"""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from linetwin.cli.terminal import AsJson, print_json, print_table, say, warn
from twin.errors import InputError

if TYPE_CHECKING:
    from linetwin.listening import Trial

_ROWS_SHOWN = 40


def command(
    source: Annotated[
        str | None,
        typer.Argument(metavar="[FILE|URL]", help="A log, recorded messages, or mqtt://HOST:PORT."),
    ] = None,
    broker: Annotated[
        str | None, typer.Option(metavar="mqtt://HOST:PORT", help="The broker to sample.")
    ] = None,
    settings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take the broker, its password and TLS from here.")
    ] = None,
    topic: Annotated[list[str] | None, typer.Option(help="Listen only here; may be repeated.")] = None,
    seconds: Annotated[float, typer.Option(min=0.1, help="How long to listen.")] = 15.0,
    sheet: Annotated[str | None, typer.Option(help="A workbook's sheet; by default its longest.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write the draft mapping here.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Sample a broker or a file, show what is there, and draft a mapping."""
    from connectors.files.documents import write_document
    from linetwin.listening import try_file

    if source and "://" not in source:
        if broker or topic:
            raise InputError("give a file, or --broker and --topic, but not both")
        if output and output.resolve() == Path(source).resolve():
            raise InputError(f"{output}: the mapping would overwrite the file that it is for")
        trial = try_file(Path(source), sheet)
    else:
        trial = _listen(source or broker, settings, topic or ["#"], seconds)
    draft = trial.draft
    comment = "\n".join(["A draft by `linetwin listen`. Check it against the plant.", *draft.doubts])
    if output and draft.mapping is not None:
        write_document(output, draft.mapping, comment)
    if as_json:
        found = {"seen": [seen._asdict() for seen in draft.seen], "events": len(trial.log)}
        print_json(
            {**found, "mapping": draft.mapping, "doubts": draft.doubts, "problems": trial.problems[:100]}
        )
    else:
        _show(trial, output)
    if draft.mapping is None:
        raise InputError(f"{source or 'the broker'}: no mapping could be drafted. {' '.join(draft.doubts)}")


def _listen(url: str | None, settings: Path | None, topics: list[str], seconds: float) -> "Trial":
    from connectors.mqtt.sampling import sample
    from linetwin.listening import MOST_MESSAGES, try_messages
    from linetwin.settings import load_settings

    broker = load_settings(settings, broker__url=url).broker
    if broker.url is None:
        raise InputError("name a file, or a broker: --broker mqtt://HOST:PORT")
    warn(f"Listening on {', '.join(topics)} for {seconds:g} s.")
    trial = try_messages(sample(broker, topics, seconds, MOST_MESSAGES))
    if not trial.draft.seen:
        raise InputError(
            f"nothing came on {', '.join(topics)} in {seconds:g} s; try more --seconds, or a --topic"
        )
    return trial


def _show(trial: "Trial", output: Path | None) -> None:
    from connectors.files.documents import as_yaml

    draft = trial.draft
    rows = [(seen.name, f"{seen.values:,}", " | ".join(seen.examples)[:120]) for seen in draft.seen]
    more = [(f"and {len(rows) - _ROWS_SHOWN:,} more", "", "")] if len(rows) > _ROWS_SHOWN else []
    print_table("Found", ["Column or topic", "Values", "Examples"], rows[:_ROWS_SHOWN] + more)
    if draft.mapping is None:
        return
    say(
        f"Draft mapping\n\n{as_yaml(draft.mapping)}"
        if draft.mapping
        else "This is Linetwin's own format, and needs no mapping.\n"
    )
    kinds: dict[str, Counter[str]] = {}
    for event in trial.log.take(slice(200_000)):
        kinds.setdefault(event.station, Counter())[event.state or event.result or event.event] += 1
    read = [(name, ", ".join(f"{n:,} {kind}" for kind, n in found.items())) for name, found in kinds.items()]
    print_table(f"Read as {len(trial.log):,} events", ["Station", "Events"], read[:_ROWS_SHOWN])
    for problem in list(dict.fromkeys(trial.problems))[:5]:
        say(f"Not read: {problem}")
    for doubt in draft.doubts:
        say(f"To check: {doubt}")
    if draft.mapping:
        say(f"Wrote {output}. Use it with --mapping {output}." if output else "Save it with -o mapping.yaml.")
