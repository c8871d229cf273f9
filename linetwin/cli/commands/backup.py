"""`linetwin backup`"""

from pathlib import Path
from typing import Annotated

import typer

from linetwin.cli.serving import DataDir, SettingsFile
from linetwin.cli.terminal import say


def command(
    target: Annotated[Path, typer.Argument(help="A new folder, which can then serve as a data folder.")],
    data_dir: DataDir = None,
    settings: SettingsFile = None,
) -> None:
    """Copy the service's data as it is at one moment, while the service runs on."""
    from connectors.journal.database import Database
    from linetwin.settings import load_settings

    with Database(load_settings(settings, data_dir=data_dir).data_dir) as database:
        copy = database.copy_to(target)
    say(f"Copied {copy.stat().st_size / 1e6:,.1f} MB to {target}. To restore it, use it as --data-dir.")
