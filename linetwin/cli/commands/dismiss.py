"""`linetwin dismiss`"""

from linetwin.cli.client import DEFAULT_URL, Identifier, LineArgument, Reason, Url, decide
from linetwin.cli.terminal import AsJson


def command(
    line: LineArgument,
    identifier: Identifier,
    reason: Reason = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Turn a recommendation down, with a --reason. It does not come back unchanged."""
    decide(url, line, identifier, "dismiss", reason, as_json)
