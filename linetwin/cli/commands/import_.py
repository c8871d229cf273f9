"""`linetwin import`"""

from itertools import islice

from linetwin.cli.commands.replay import LineName
from linetwin.cli.serving import DataDir, SettingsFile
from linetwin.cli.terminal import AsJson, Logs, MappingName, print_json, progress_bar, say
from twin.errors import InputError

_AT_ONCE = 50_000


def command(
    logs: Logs,
    line: LineName,
    mapping: MappingName = None,
    data_dir: DataDir = None,
    settings: SettingsFile = None,
    as_json: AsJson = False,
) -> None:
    """Load history into the journal while the service is stopped, so that the twin is useful at once."""
    from connectors.journal.database import Database, StorageError
    from connectors.journal.events import EventStore
    from linetwin.cli.reading import read_events
    from linetwin.settings import load_settings

    if not line.strip():
        raise InputError("--line: the name is empty")
    chosen = load_settings(settings, data_dir=data_dir)
    log = read_events(logs, mapping, chosen.timezone).tidy()
    events, added = iter(log), 0
    with Database(chosen.data_dir, write=True) as database, progress_bar("Importing") as progress:
        for done in range(0, len(log), _AT_ONCE):
            try:
                added += len(EventStore(database).append(line.strip(), list(islice(events, _AT_ONCE))))
            except StorageError as error:
                raise InputError(f"{chosen.data_dir}: {error}; mend that and import again") from error
            progress(done / len(log))
    if as_json:
        print_json({"line": line, "added": added, "already_there": len(log) - added})
    else:
        say(f"Added {added:,} events to {line!r} in {chosen.data_dir}; {len(log) - added:,} were known.")
