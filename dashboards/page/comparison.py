"""The plant and its twin side by side, as tables."""

from collections.abc import Sequence
from typing import NamedTuple

from dashboards.page.wording import duration, number, percent
from twin.analysis.results import Difference

HEADINGS = {"station": "Station", "buffer": "Buffer", "line": "Whole line"}


class Cell(NamedTuple):
    """One figure at one place."""

    plant: str
    twin: str
    range: str
    """Where the plant's figure would lie if the twin were right."""
    differs: bool


class Table(NamedTuple):
    """A row for each place, with a cell or None under each figure."""

    heading: str
    figures: list[str]
    rows: dict[str, list[Cell | None]]


def tables(differences: Sequence[Difference]) -> list[Table]:
    """One for the stations, the buffers and the whole line, where there is something to compare."""
    found = []
    for scope, heading in HEADINGS.items():
        cells = {(own.place, own.figure): _cell(own) for own in differences if own.scope == scope}
        figures = list(dict.fromkeys(figure for _, figure in cells))
        rows = {place: [cells.get((place, figure)) for figure in figures] for place, _ in cells}
        if rows:
            found.append(Table(heading, [figure.capitalize() for figure in figures], rows))
    return found


def _cell(difference: Difference) -> Cell:
    unit, twin = difference.unit, difference.twin

    def shown(value: float) -> str:
        if unit == "share":
            return percent(value)
        return duration(value) if unit == "s" else number(value)

    words = "" if unit in ("share", "s") else f" {unit}"
    return Cell(
        plant=shown(difference.plant),
        twin=shown(twin.mean) + words,
        range=f"{shown(twin.low)} to {shown(twin.high)}{words}",
        differs=difference.differs,
    )
