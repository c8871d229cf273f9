"""The arguments that `optimize schedule` and `optimize sequence` share."""

from pathlib import Path
from typing import Annotated

import typer

ProblemOrTable = Annotated[
    Path, typer.Argument(metavar="FILE", help="A YAML or JSON problem file, or a CSV or Excel table.")
]
TableOptions = Annotated[
    Path | None, typer.Option("--options", metavar="FILE", help="Keys of a problem file to add to a table.")
]
CsvFile = Annotated[Path | None, typer.Option("--csv", metavar="FILE", help="Write the plan for the floor.")]
MOST_ROWS = 60
"""Of a plan on the terminal."""


def figure(value: float) -> str:
    """With up to four decimals, and fewer the larger it is."""
    return f"{value:,.{4 if abs(value) < 100 else 1}f}".rstrip("0").rstrip(".")
