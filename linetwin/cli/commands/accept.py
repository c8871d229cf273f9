"""`linetwin accept`"""

from linetwin.cli.client import DEFAULT_URL, Identifier, LineArgument, Reason, Url, decide
from linetwin.cli.terminal import AsJson


def command(
    line: LineArgument,
    identifier: Identifier,
    reason: Reason = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Say that a recommendation will be carried out."""
    decide(url, line, identifier, "accept", reason, as_json)
