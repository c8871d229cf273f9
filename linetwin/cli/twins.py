"""How commands get a twin, from a line file or from logs, and a state to start it from."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from linetwin.cli.reading import read_declared, read_events
from linetwin.cli.terminal import progress_bar

if TYPE_CHECKING:
    from twin.learning import Learned
    from twin.model.line import Line
    from twin.model.snapshot import Snapshot

Files = Annotated[
    list[Path], typer.Argument(metavar="LINE | LOG...", help="A line file, or logs to learn it from.")
]


def read_twin(
    files: list[Path], mapping: str | None, declared: Path | None, order: str | None, timezone: str
) -> tuple["Line", "Learned | None"]:
    """The line, and what was learned with it if the files are logs. Raises NotEnoughData if there is none."""
    from connectors.files.documents import read_document
    from twin.errors import InputError, NotEnoughData
    from twin.model.line import Line

    line_file = next(filter(is_line_file, files), None)
    if line_file and (len(files) > 1 or mapping or declared or order):
        raise InputError(f"{line_file} is a line file; give it alone, with no logs and no options for them")
    if line_file:
        return read_document(line_file, Line), None
    learned = learn_from(files, mapping, declared, order, timezone)
    if learned.line is None:
        raise NotEnoughData(*learned.missing)
    return learned.line, learned


def learn_from(
    logs: list[Path], mapping: str | None, declared: Path | None, order: str | None, timezone: str
) -> "Learned":
    """Raises InputError if the logs are not those of a line."""
    from twin.errors import InputError
    from twin.learning import learn

    said = read_declared(declared, order)
    log = read_events(logs, mapping, timezone, said)
    with progress_bar("Learning") as progress:
        learned = learn(log, declared=said, timezone=timezone, progress=progress)
    if not learned.is_line:
        raise InputError(f"{logs[0]}: {' '.join(learned.missing)}")
    return learned


def is_line_file(path: Path) -> bool:
    """JSON may be either: a log is a list of events or has one on each line, and neither has `stations`."""
    from connectors.files.documents import read_data
    from twin.errors import InputError

    if path.suffix.lower() != ".json":
        return path.suffix.lower() in (".yaml", ".yml")
    try:
        data = read_data(path)
    except InputError:
        return path.is_file() and b'"stations"' in path.read_bytes()
    return isinstance(data, dict) and bool(data.keys() & {"stations", "buffers", "name"})


def read_start(path: Path, line: "Line") -> "Snapshot":
    """The engines pass over a name that they do not know, but in a typed file it is a slip."""
    from connectors.files.documents import read_document
    from twin.errors import InputError, unknown
    from twin.model.snapshot import Snapshot

    state = read_document(path, Snapshot)
    stations = [station.name for station in line.stations]
    for what, names, known in (
        ("buffer", [*state.levels, *state.products], line.capacities),
        ("station", state.machines, stations),
    ):
        if strange := [name for name in names if name not in known]:
            raise InputError(f"{path}: {unknown(what, strange[0], known)}")
    return state
