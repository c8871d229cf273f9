"""`linetwin rejects`"""

from collections import deque
from datetime import datetime
from typing import Annotated

import typer

from linetwin.cli.serving import DataDir, SettingsFile
from linetwin.cli.terminal import AsJson, print_json, print_table, say


def command(
    last: Annotated[int, typer.Option(min=1, help="How many to show.")] = 20,
    data_dir: DataDir = None,
    settings: SettingsFile = None,
    as_json: AsJson = False,
) -> None:
    """Show the messages that could not be read, and why."""
    from connectors.journal.database import Database
    from connectors.journal.rejects import RejectStore
    from linetwin.settings import load_settings

    with Database(load_settings(settings, data_dir=data_dir).data_dir) as database:
        store = RejectStore(database)
        total, newest = len(store), deque(store, maxlen=last)
    rows = [
        {
            "received": datetime.fromtimestamp(message.received).astimezone().isoformat(timespec="seconds"),
            "topic": message.topic,
            "reason": reason,
            "payload": message.payload.decode(errors="backslashreplace"),
        }
        for _, message, reason in newest
    ]
    if as_json:
        print_json({"total": total, "rejects": rows})
    elif rows:
        cells = ([text[:200] for text in row.values()] for row in rows)
        print_table(f"The last {len(rows)} of {total:,}", ["Received", "Topic", "Reason", "Payload"], cells)
        for advice in dict.fromkeys(_advice(message.topic) for _, message, _ in newest):
            say(advice)
    else:
        say("No message has been set aside.")


def _advice(topic: str) -> str:
    from connectors.mqtt.message import NOT_UTF8

    if topic.startswith("spBv1.0/"):
        return "Sparkplug messages cannot be read later. Allow `sparkplug.rebirth`, so that fewer are lost."
    if topic.startswith(NOT_UTF8):
        return "A topic that is not UTF-8 cannot be read. Rename it where it is published."
    if topic == "(influxdb)":
        return "Points that InfluxDB refused are not sent again. Their events stay in the journal."
    return (
        "Mend the mapping or the limits and start the service again: it then reads the plant's messages anew."
    )
