"""`linetwin correct`"""

from enum import StrEnum
from typing import Annotated

import typer

from linetwin.cli.client import DEFAULT_URL, LineArgument, Url, ask
from linetwin.cli.history.corrections import Who, sentence, user_name
from linetwin.cli.terminal import AsJson, print_json, say

_LONGEST_REREADING = 3600.0


class Kind(StrEnum):
    """See `twin.history.corrections`."""

    restate = "restate"
    ignore = "ignore"
    rename = "rename"
    merge = "merge"
    rebuilt = "rebuilt"
    reread = "reread"


def command(
    line: LineArgument,
    kind: Annotated[
        Kind, typer.Argument(metavar="KIND", help="restate, ignore, rename, merge, rebuilt or reread.")
    ],
    station: Annotated[str | None, typer.Option(metavar="NAME")] = None,
    machine: Annotated[str | None, typer.Option(metavar="NAME", help="One of the station's.")] = None,
    to: Annotated[str | None, typer.Option(metavar="NAME", help="The station's new name.")] = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="Such as '2026-03-02 09:00', at the plant.")
    ] = None,
    end: Annotated[
        str | None, typer.Option(metavar="TIME", help="For a stop, by default its own end.")
    ] = None,
    state: Annotated[str | None, typer.Option(help="Such as down, changeover or planned_stop.")] = None,
    reason: Annotated[str | None, typer.Option(help="The stop's.")] = None,
    why: Annotated[str | None, typer.Option(help="Kept with the correction.")] = None,
    who: Who = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Correct a line's history: a stop, a station's name, a span to ignore, a rebuild or a mended mapping."""
    place = {"station": station, "machine": machine, "to": to, "start": start, "end": end}
    body = {"kind": kind, **place, "state": state, "reason": reason, "why": why, "who": who or user_name()}
    correction = ask(url, line, "corrections", body=body, timeout=_LONGEST_REREADING)
    if as_json:
        print_json(correction)
    else:
        say(f"Correction {correction['id']}: {sentence(correction, ask(url, line)['timezone'])}")
