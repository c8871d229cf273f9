"""How a benchmark finds its data and prints its result. docs/figures.md sums the results up."""

import os
from pathlib import Path

ROOT = Path(__file__).parent.parent


def shared_data():
    folder = os.environ.get("LINETWIN_SHARED_DATA")
    if not folder:
        raise SystemExit("Set LINETWIN_SHARED_DATA to the folder of real logs and benchmark problems.")
    return Path(folder)


def table(columns, rows):
    lines = [columns, ["---"] * len(columns), *rows]
    return "\n".join("| " + " | ".join(str(cell) for cell in line) + " |" for line in lines)


def publish(title, command, text):
    """Print every row, as Markdown."""
    print(f"## {title}", f"`{command}`", text.strip() + "\n", sep="\n\n", flush=True)
