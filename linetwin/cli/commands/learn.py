"""`linetwin learn`: a line file from logs."""

from pathlib import Path
from typing import Annotated

import typer

from linetwin.cli.terminal import AsJson, Logs, MappingName, print_json, progress_bar, say

Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="LINE", help="Write the line file here (YAML or JSON)."),
]
DeclaredFile = Annotated[
    Path | None,
    typer.Option("--declared", metavar="FILE", help="A partial line file. What it says wins over the logs."),
]
Order = Annotated[
    str | None,
    typer.Option("--order", metavar="A,B,C", help="The stations, first to last, where the logs cannot tell."),
]
LineName = Annotated[str | None, typer.Option("--line", metavar="NAME", help="The line's name in the file.")]
Timezone = Annotated[
    str, typer.Option("--timezone", metavar="ZONE", help="For shifts, and for times that name no zone.")
]


def command(
    logs: Logs,
    output: Output = None,
    mapping: MappingName = None,
    declared: DeclaredFile = None,
    order: Order = None,
    line: LineName = None,
    timezone: Timezone = "UTC",
    as_json: AsJson = False,
) -> None:
    """Learn a line file from logs, and say how far to trust it."""
    from connectors.files.documents import write_document
    from linetwin.cli.reading import read_declared, read_events
    from linetwin.cli.twin_summary import show
    from twin.errors import InputError, NotEnoughData
    from twin.learning import learn

    if output and output.resolve() in {path.resolve() for path in (*logs, declared) if path}:
        raise InputError(f"{output}: the line file would replace an input; name another file with -o")
    said = read_declared(declared, order)
    log = read_events(logs, mapping, timezone, said)
    with progress_bar("Learning") as progress:
        name = (line or "").strip() or "line"
        learned = learn(log, name=name, declared=said, timezone=timezone, progress=progress)
    if output and learned.line:
        comment = "Learned by Linetwin. Times are seconds. Edit it, or give it to any other command."
        write_document(output, learned.line.document(), comment)
    unwritten = output and not learned.line
    if not as_json:
        show(learned, timezone, with_missing=not unwritten)
    elif not unwritten:
        print_json(learned.document())
    if unwritten and not learned.is_line:
        raise InputError(f"{logs[0]}: no line file was written. {learned.missing[0]}")
    if unwritten:
        raise NotEnoughData(*learned.missing, f"So {output} was not written.")
    if output and not as_json and learned.disagreement:
        say(f"Wrote {output}. It keeps the disagreement, and the commands that read it will repeat it.")
    elif output and not as_json:
        say(f"Wrote {output}. Next: linetwin bottlenecks {output}, or linetwin optimize buffers {output}")
