"""`linetwin settings`"""

from typing import Annotated, Any

import typer

from linetwin.cli.client import DEFAULT_URL, LineArgument, Url, ask
from linetwin.cli.terminal import AsJson, print_json, print_table, say
from twin.errors import InputError


def command(
    line: LineArgument,
    changes: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[KEY=VALUE]...", help="Such as optimize.buffers.every=2h. null takes one back."
        ),
    ] = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Show where a line's settings come from, or change them while the service runs."""
    import json

    if changes:
        ask(url, line, "settings", body=_patch(changes), method="PATCH")
    if as_json:
        print_json(ask(url, line, "settings"))
    elif sources := ask(url, line, "settings", "sources"):
        rows = (
            [".".join(each["path"]), json.dumps(each["value"], ensure_ascii=False), each["who"] or "the file"]
            for each in sources
        )
        print_table(line, ["Key", "Value", "Set by"], rows)
    else:
        say(f"Nothing is set for {line}.")


def _patch(changes: list[str]) -> dict[str, Any]:
    from connectors.files import plain_yaml

    patch: dict[str, Any] = {}
    for change in changes:
        path, is_pair, text = change.partition("=")
        *parents, key = path.strip().split(".")
        node = patch
        for parent in parents:
            node = node.setdefault(parent, {}) if isinstance(node, dict) else node
        if not is_pair or not isinstance(node, dict):
            raise InputError(f"{change}: write KEY=VALUE, such as target_per_shift=400, and each key once")
        try:
            node[key] = plain_yaml.parse(text)
        except ValueError as error:
            raise InputError(f"{path}: {error}") from None
    return patch
