"""Talking to a running service."""

import json
import os
from typing import Annotated, Any

import typer

from linetwin.cli.terminal import print_json, say
from twin.errors import InputError

DEFAULT_URL = "http://127.0.0.1:8080"
Url = Annotated[
    str,
    typer.Option(envvar="LINETWIN_URL", help="The service's address. A token is taken from LINETWIN_TOKEN."),
]
LineArgument = Annotated[str, typer.Argument(metavar="LINE")]
Identifier = Annotated[str, typer.Argument(metavar="ID", help="As `linetwin recommendations` shows it.")]
Reason = Annotated[str | None, typer.Option(help="Kept with the decision.")]


def ask(
    url: str,
    *path: str,
    body: dict[str, Any] | bytes | None = None,
    query: dict[str, Any] | None = None,
    method: str | None = None,
    timeout: float = 60.0,
    token: str | None = None,
) -> Any:
    """GET from under /api/lines, or POST if there is a body, unless a `method` is given."""
    from urllib.error import HTTPError
    from urllib.parse import urlencode
    from urllib.request import ProxyHandler, Request, build_opener

    from connectors.addresses import checked_address
    from dashboards.addresses import segment

    headers = {"Content-Type": "application/json"}
    if token := os.environ.get("LINETWIN_TOKEN") or token:
        headers["Authorization"] = f"Bearer {token.strip()}"
    try:
        address = "/".join(
            [checked_address(url, ("http", "https"), DEFAULT_URL), "api/lines", *map(segment, path)]
        )
        address += f"?{urlencode(query)}" if query else ""
        request = Request(
            address, json.dumps(body).encode() if isinstance(body, dict) else body, headers, method=method
        )
        with build_opener(ProxyHandler({})).open(request, timeout=timeout) as response:
            return json.load(response)
    except HTTPError as error:
        is_json = error.headers.get_content_type() == "application/json"
        raise InputError(str(json.load(error).get("detail")) if is_json else f"{url}: {error}") from error
    except OSError as error:
        raise InputError(f"no service answers at {url} ({error}); name it with --url") from error
    except ValueError as error:
        raise InputError(f"--url: {error}") from error


def decide(url: str, line: str, identifier: str, decision: str, reason: str | None, as_json: bool) -> None:
    decided = ask(url, line, "recommendations", identifier, decision, body={"reason": reason})
    if as_json:
        print_json(decided)
    else:
        outcome = f" {decided['outcome']['summary']}" if decided["outcome"] else ""
        say(f"{identifier} is {decided['status'].replace('_', ' ')}.{outcome}")
