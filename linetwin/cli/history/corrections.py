"""`linetwin corrections`"""

import getpass
from typing import Annotated, Any

import typer

from linetwin.cli.client import DEFAULT_URL, LineArgument, Url, ask
from linetwin.cli.terminal import AsJson, print_json, print_table, say

Who = Annotated[str | None, typer.Option(metavar="NAME", help="For the record; by default your user name.")]


def command(
    line: LineArgument,
    everything: Annotated[bool, typer.Option("--all", help="Those that were undone too.")] = False,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """List the corrections to a line's history, newest first."""
    from twin.wording import moment

    found = ask(url, line, "corrections", query={"undone": everything})
    if as_json:
        print_json({"corrections": found})
    elif not found:
        say(f"No correction is in force on {line!r}.")
    else:
        zone = ask(url, line)["timezone"]
        rows = [
            [each["id"], moment(each["when"], zone), each["who"], sentence(each, zone), each["why"]]
            for each in found
        ]
        print_table(line, ["Id", "When", "Who", "What", "Why"], rows)


def sentence(correction: dict[str, Any], timezone: str) -> str:
    """What it does, and who undid it."""
    from dashboards.history.wording import described
    from twin.history.corrections import Correction

    known = Correction.model_validate(correction)
    return described(known, timezone) + (f" Undone by {known.undone.who}." if known.undone else "")


def user_name() -> str | None:
    """None for a user who has none, as in a container."""
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return None
