"""`linetwin replay`"""

from typing import Annotated

import typer

from linetwin.cli.serving import Broker, SettingsFile
from linetwin.cli.terminal import AsJson, Logs, MappingName, print_json, progress_bar, say
from twin.errors import InputError

LineName = Annotated[str, typer.Option("--line", metavar="NAME", help="The line that the events belong to.")]


def command(
    logs: Logs,
    line: LineName,
    broker: Broker = None,
    speed: Annotated[
        float,
        typer.Option(
            min=0, help="The log's seconds for each real one; 0 is as fast as the broker takes them."
        ),
    ] = 0.0,
    mapping: MappingName = None,
    settings: SettingsFile = None,
    as_json: AsJson = False,
) -> None:
    """Publish a recorded log as the plant would have."""
    from connectors.mqtt.connection import BrokerError, Connection
    from connectors.mqtt.replay import replay
    from linetwin.cli.reading import read_events
    from linetwin.settings import load_settings

    chosen = load_settings(settings, broker__url=broker)
    if chosen.broker.url is None:
        raise InputError("name the broker: --broker mqtt://HOST:PORT")
    if not line.strip() or set(line) & set("/+#") or not line.isprintable():
        raise InputError(f"--line: {line!r} cannot be part of a topic; leave out /, + and #")
    log = read_events(logs, mapping, chosen.timezone).tidy()
    try:
        with Connection(chosen.broker) as connection, progress_bar("Publishing") as progress:
            replay(log, line, connection, speed, progress)
    except BrokerError as error:
        raise InputError(str(error)) from error
    if as_json:
        print_json({"line": line, "events": len(log)})
    else:
        say(f"Published {len(log):,} events on factory/{line}/.")
