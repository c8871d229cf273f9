"""`linetwin delete`"""

import sys
from typing import Annotated

import typer

from linetwin.cli.client import DEFAULT_URL, LineArgument, Url, ask
from linetwin.cli.terminal import AsJson, print_json, say, warn
from twin.errors import InputError

_LONGEST_DELETION = 3600.0


def command(
    line: LineArgument,
    confirm: Annotated[
        str | None, typer.Option(metavar="LINE", help="Its name again; else you are asked.")
    ] = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Delete a line with all its events, figures and decisions. This cannot be undone."""
    if confirm is None:
        warning = f"This deletes line {line!r} and its {ask(url, line)['events']:,} events for good."
        if not sys.stdin.isatty():
            raise InputError(f"{warning} To confirm, give its name again with --confirm.")
        warn(warning)
        confirm = typer.prompt("To confirm, type its name", err=True)
    deleted = ask(url, line, query={"confirm": confirm}, method="DELETE", timeout=_LONGEST_DELETION)
    if as_json:
        print_json(deleted)
    else:
        say(f"Deleted {line!r} and its {deleted['events']:,} events.")
