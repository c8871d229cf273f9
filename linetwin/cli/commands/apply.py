"""`linetwin apply`"""

from linetwin.cli.client import DEFAULT_URL, Identifier, LineArgument, Reason, Url, decide
from linetwin.cli.terminal import AsJson


def command(
    line: LineArgument,
    identifier: Identifier,
    reason: Reason = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Mark a recommendation as carried out, so that the service checks its gain."""
    decide(url, line, identifier, "apply", reason, as_json)
