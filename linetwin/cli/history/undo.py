"""`linetwin undo`"""

from typing import Annotated

import typer

from linetwin.cli.client import DEFAULT_URL, LineArgument, Url, ask
from linetwin.cli.history.corrections import Who, user_name
from linetwin.cli.terminal import AsJson, print_json, say


def command(
    line: LineArgument,
    identifier: Annotated[str, typer.Argument(metavar="ID", help="As `linetwin corrections` shows it.")],
    who: Who = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Undo a correction. It stays on record."""
    undone = ask(
        url, line, "corrections", identifier, query={"who": who or user_name() or ""}, method="DELETE"
    )
    if as_json:
        print_json(undone)
    else:
        say(f"Correction {identifier} is undone.")
