"""`linetwin import`"""

import json
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import TYPE_CHECKING, Annotated

import typer

from linetwin.cli.client import ask
from linetwin.cli.commands.replay import LineName
from linetwin.cli.serving import DataDir, SettingsFile
from linetwin.cli.terminal import AsJson, Logs, MappingName, print_json, progress_bar, say
from twin.errors import InputError

if TYPE_CHECKING:
    from linetwin.settings import Settings
    from twin.events import Event

Add = Callable[[list["Event"]], int]
"""Stores events, and returns how many were new."""
_AT_ONCE = 50_000
_PATIENCE = 600.0
"""Seconds for a running service to take one batch. Its workers may all be busy."""


def command(
    logs: Logs,
    line: LineName,
    mapping: MappingName = None,
    data_dir: DataDir = None,
    settings: SettingsFile = None,
    url: Annotated[
        str | None,
        typer.Option(help="A service to send it to; by default the one that uses the data folder."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Load history into the journal, so that the twin is useful at once. The service may be running."""
    from connectors.journal.database import StorageError
    from linetwin.cli.reading import read_events
    from linetwin.settings import load_settings

    if not line.strip():
        raise InputError("--line: the name is empty")
    chosen = load_settings(settings, data_dir=data_dir)
    log = read_events(logs, mapping, chosen.timezone).tidy()
    events, added = iter(log), 0
    with _destination(chosen, line.strip(), url) as add, progress_bar("Importing") as progress:
        for done in range(0, len(log), _AT_ONCE):
            try:
                added += add(list(islice(events, _AT_ONCE)))
            except StorageError as error:
                raise InputError(f"{chosen.data_dir}: {error}; mend that and import again") from error
            progress(done / len(log))
    if as_json:
        print_json({"line": line, "added": added, "already_there": len(log) - added})
    else:
        place = url or chosen.data_dir
        say(f"Added {added:,} events to {line!r} in {place}; {len(log) - added:,} were known.")


@contextmanager
def _destination(settings: "Settings", line: str, url: str | None) -> Iterator[Add]:
    """The journal itself, or the service that is writing to it."""
    from connectors.journal.database import Database, InUse
    from connectors.journal.events import EventStore

    with ExitStack() as cleanup:
        if url is None:
            try:
                store = EventStore(cleanup.enter_context(Database(settings.data_dir, write=True)))
            except InUse:
                if (url := _address_of(settings)) is None:
                    raise
        yield _sender(url, line, settings) if url else lambda events: len(store.append(line, events))


def _address_of(settings: "Settings") -> str | None:
    from connectors.journal.database import Database
    from linetwin.service.store import ADDRESS_NOTE, Store

    with Database(settings.data_dir) as database:
        note = Store(database).notes.get("", ADDRESS_NOTE)
    return note.text.replace("//0.0.0.0:", "//127.0.0.1:").replace("//[::]:", "//[::1]:") if note else None


def _sender(url: str, line: str, settings: "Settings") -> Add:
    import gzip
    from contextlib import suppress

    from connectors.secrets import read_secret

    token = None
    with suppress(InputError):
        token = read_secret("http.token", settings.http.token_env, settings.http.token_file)

    def add(events: list["Event"]) -> int:
        body = gzip.compress("\n".join(json.dumps(event.document()) for event in events).encode(), 1)
        query = {"name": "linetwin import"}
        return int(ask(url, line, "import", body=body, query=query, timeout=_PATIENCE, token=token)["added"])

    return add
