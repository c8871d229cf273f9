"""The command line. Each command lives in the module of its name and imports its heavy parts late."""

import atexit
import gc
import io
import sys
from importlib import import_module
from typing import Annotated

import typer

from linetwin.cli.terminal import warn
from twin.errors import InputError, NotEnoughData

COMMANDS = {
    "Run": {
        "demo": "linetwin.cli.commands.demo",
        "run": "linetwin.cli.commands.run",
        "recommendations": "linetwin.cli.commands.recommendations",
        "accept": "linetwin.cli.commands.accept",
        "dismiss": "linetwin.cli.commands.dismiss",
        "apply": "linetwin.cli.commands.apply",
        "orders": "linetwin.cli.commands.orders",
        "settings": "linetwin.cli.commands.settings",
    },
    "Connect a plant": {
        "listen": "linetwin.cli.commands.listen",
        "check": "linetwin.cli.commands.check",
        "import": "linetwin.cli.commands.import_",
        "export": "linetwin.cli.commands.export",
        "replay": "linetwin.cli.commands.replay",
        "rejects": "linetwin.cli.commands.rejects",
        "backup": "linetwin.cli.commands.backup",
    },
    "Correct the history": {
        "correct": "linetwin.cli.history.correct",
        "corrections": "linetwin.cli.history.corrections",
        "undo": "linetwin.cli.history.undo",
        "delete": "linetwin.cli.history.delete",
    },
    "Work from files": {
        "learn": "linetwin.cli.commands.learn",
        "backtest": "linetwin.cli.commands.backtest",
        "report": "linetwin.cli.commands.report",
        "simulate": "linetwin.cli.commands.simulate",
        "compare": "linetwin.cli.commands.compare",
        "bottlenecks": "linetwin.cli.commands.bottlenecks",
        "losses": "linetwin.cli.commands.losses",
        "windows": "linetwin.cli.commands.windows",
        "plan": "linetwin.cli.commands.plan",
    },
}
"""By panel of the help: each command, and the module that holds its `command` function."""
OPTIMIZERS = {
    "buffers": "linetwin.cli.optimize.buffers",
    "schedule": "linetwin.cli.optimize.schedule",
    "sequence": "linetwin.cli.optimize.sequence",
    "inspection": "linetwin.cli.optimize.inspection",
    "cells": "linetwin.cli.optimize.cells",
    "layout": "linetwin.cli.optimize.layout",
}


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
    for panel, commands in COMMANDS.items():
        for name, module in commands.items():
            app.command(name, rich_help_panel=panel)(import_module(module).command)
    optimize = typer.Typer(help="Solve one problem from a file.", no_args_is_help=True)
    for kind, module in OPTIMIZERS.items():
        optimize.command(kind)(import_module(module).command)
    app.add_typer(optimize, name="optimize", rich_help_panel="Work from files")
    return app


def main() -> None:
    # Importing Numba makes many objects that never die; looking them over is a seventh of a short run.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    # A plant's names may be in a script that the terminal's code page lacks.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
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
