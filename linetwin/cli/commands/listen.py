"""`linetwin listen`"""

import shlex
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from linetwin.cli.terminal import AsJson, print_json, print_table, say, warn
from twin.errors import InputError, unknown

if TYPE_CHECKING:
    from linetwin.listening import MappingTrial

_ROWS_SHOWN = 40


def command(
    sources: Annotated[
        list[str] | None,
        typer.Argument(metavar="[FILE...|URL]", help="Logs, recorded messages, or mqtt://HOST:PORT."),
    ] = None,
    broker: Annotated[
        str | None, typer.Option(metavar="mqtt://HOST:PORT", help="The broker to sample.")
    ] = None,
    settings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take the broker, its password and TLS from here.")
    ] = None,
    topic: Annotated[list[str] | None, typer.Option(help="Listen only here; may be repeated.")] = None,
    seconds: Annotated[float, typer.Option(min=0.1, help="How long to listen.")] = 15.0,
    sheet: Annotated[
        str | None, typer.Option(help="Only this sheet of a workbook, or table of a database.")
    ] = None,
    answer: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="Settle one of the draft's doubts; may be repeated."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write the draft mapping here.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Sample a broker or a file, show what is there, and draft a mapping."""
    from linetwin.listening import try_file

    answers = _answers(answer or [])
    source = sources[0] if sources else None
    if sources and not any("://" in name for name in sources):
        if broker or topic:
            raise InputError("give a file, or --broker and --topic, but not both")
        if output and output.resolve() in [Path(name).resolve() for name in sources]:
            raise InputError(f"{output}: the mapping would overwrite the file that it is for")
        trial = try_file(list(map(Path, sources)), sheet, answers)
    elif sources and len(sources) > 1:
        raise InputError("give files, or one broker")
    else:
        trial = _listen(source or broker, settings, topic or ["#"], seconds, answers)
    asked = [question.key for question in trial.draft.questions]
    for key in answers.keys() - set(asked):
        warn(f"Warning: an --answer was not used: {unknown('question', key, asked)}")
    if output:
        _write(trial, output)
    if as_json:
        print_json(trial.document())
    else:
        _show(trial, output)
    if trial.draft.mapping is None or not len(trial.log):
        outcome = "no mapping could be drafted" if trial.draft.mapping is None else "the draft gives no event"
        raise InputError(f"{source or 'the broker'}: {outcome}. {' '.join(trial.draft.doubts)}")


def _answers(given: list[str]) -> dict[str, str]:
    pairs = [text.rpartition("=") for text in given]
    for key, _, value in pairs:
        if not key or not value:
            raise InputError(f"--answer {key or value}: write it as KEY=VALUE, such as station=Machine")
    return {key.strip(): value.strip() for key, _, value in pairs}


def _write(trial: "MappingTrial", output: Path) -> None:
    """Where nothing could be guessed, the file still lists the columns and has the keys to fill in."""
    from connectors.files.documents import write_document

    draft = trial.draft
    lines = ["A draft by `linetwin listen`. Check it against the plant.", *draft.doubts]
    if draft.runners_up:
        lines += ["", "What else was considered:", *draft.runners_up]
    mapping = draft.mapping
    if mapping is None:
        if max((seen.values for seen in draft.seen), default=0) < 2:
            return
        lines += [
            "",
            "Found:",
            *(f"{seen.name}: {' | '.join(seen.examples)}" for seen in draft.seen[:_ROWS_SHOWN]),
        ]
        mapping = {"time": "time", "station": "station", "state": "state"}
    write_document(output, mapping, "\n".join(lines))


def _listen(
    url: str | None, settings: Path | None, topics: list[str], seconds: float, answers: dict[str, str]
) -> "MappingTrial":
    from connectors.mqtt.sampling import sample
    from linetwin.listening import MOST_MESSAGES, try_messages
    from linetwin.settings import load_settings

    broker = load_settings(settings, broker__url=url).broker
    if broker.url is None:
        raise InputError("name a file, or a broker: --broker mqtt://HOST:PORT")
    warn(f"Listening on {', '.join(topics)} for {seconds:g} s.")
    trial = try_messages(sample(broker, topics, seconds, MOST_MESSAGES), answers)
    if not trial.draft.seen:
        raise InputError(
            f"nothing came on {', '.join(topics)} in {seconds:g} s; try more --seconds, or a --topic"
        )
    return trial


def _show(trial: "MappingTrial", output: Path | None) -> None:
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
    for note in trial.notes[:5]:
        say(f"Note: {note}")
    say("What this will yield")
    for prospect in sorted(trial.outlook, key=lambda prospect: bool(prospect.lacks)):
        say(f"  {prospect.sentence}")
    say()
    for doubt in draft.doubts:
        say(f"To check: {doubt}")
    if first := next((question for question in draft.questions if question.is_doubt), None):
        example = shlex.quote(f"{first.key}={first.choices[0].value if first.choices else first.taken}")
        say(f"Edit the draft, or answer here, as in --answer {example}")
    if draft.mapping:
        say(f"Wrote {output}. Use it with --mapping {output}." if output else "Save it with -o mapping.yaml.")
