"""The command line. Each command lives in the module of its name and imports its heavy parts late."""

import atexit
import gc
import sys
from importlib import import_module
from keyword import iskeyword
from typing import Annotated

import typer

from linetwin.cli.terminal import warn
from twin.errors import InputError, NotEnoughData

COMMANDS = {
    "Run": ("demo", "run", "recommendations", "accept", "dismiss", "apply"),
    "Connect a plant": ("listen", "check", "import", "export", "replay", "rejects", "backup"),
    "Work from files": ("learn", "backtest", "report", "simulate", "compare", "bottlenecks"),
}
OPTIMIZERS = ("buffers", "schedule", "sequence", "inspection", "cells", "layout")


def _tell_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"linetwin {version('linetwin')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_tell_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def build() -> typer.Typer:
    app = typer.Typer(
        help="A digital twin for factory lines: it learns from station events and recommends changes.",
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    for panel, names in COMMANDS.items():
        for name in names:
            module = import_module(f"linetwin.cli.commands.{name}{'_' if iskeyword(name) else ''}")
            app.command(name, rich_help_panel=panel)(module.command)
    optimize = typer.Typer(help="Solve one problem from a file.", no_args_is_help=True)
    for kind in OPTIMIZERS:
        optimize.command(kind)(import_module(f"linetwin.cli.optimize.{kind}").command)
    app.add_typer(optimize, name="optimize", rich_help_panel="Work from files")
    return app


def main() -> None:
    # Importing Numba makes many objects that never die; looking them over is a seventh of a short run.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    execute(sys.argv[1:])


def execute(arguments: list[str]) -> None:
    try:
        build()(args=arguments, prog_name="linetwin")
    except InputError as error:
        warn(f"Error: {error}")
        sys.exit(2)
    except NotEnoughData as error:
        warn("Not enough data yet:\n" + "\n".join(f"  - {reason}" for reason in error.missing))
        sys.exit(2)
