"""The state timeline, reduced to what a screen can show."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil
from typing import TypeVar

from dashboards.page.wording import local, place
from twin.analysis.results import Stretch
from twin.losses.results import Losses, Stop, Wait

Marked = TypeVar("Marked", Stop, Wait)

COLUMNS = 1000
# Each state has a height and a position of its own, so that colour is not needed to tell them apart.
BANDS = {
    "running": ((7, 6),),
    "starved": ((13, 7),),
    "blocked": ((0, 7),),
    "down": ((0, 20),),
    "changeover": ((0, 6), (14, 6)),
    "planned_stop": ((0, 2), (18, 2)),
    "idle": ((9, 2),),
}
_TICK_SECONDS = (60, 300, 900, 1800, 3600, 7200, 14400, 21600, 43200, 86400)


@dataclass(frozen=True)
class Row:
    name: str
    shapes: dict[str, str]
    """By state, an SVG path."""
    stops: list[tuple[int, int, Stretch]]
    """The first column and the width of each breakdown, which can be pointed at."""
    priced: Sequence[tuple[int, int, Stop]] = ()
    """Likewise each stop that has a price, and each wait that has a cause."""
    waits: Sequence[tuple[int, int, Wait]] = ()


@dataclass(frozen=True)
class Timeline:
    start: float
    end: float
    rows: list[Row]
    ticks: list[tuple[float, float]]
    """A share of the width, and the time there."""
    states: list[str]


def timeline(stretches: Sequence[Stretch], timezone: str, losses: Losses | None = None) -> Timeline | None:
    start = min((stretch.start for stretch in stretches), default=0.0)
    end = max((stretch.end for stretch in stretches), default=0.0)
    if end <= start:
        return None
    by_machine: dict[tuple[str, str | None], list[Stretch]] = defaultdict(list)
    for stretch in stretches:
        by_machine[stretch.station, stretch.machine].append(stretch)
    scale = COLUMNS / (end - start)
    stops, waits = (losses.stops, losses.waits) if losses else ((), ())
    rows = [
        replace(
            _row(place(*key), own, start, scale),
            priced=_placed(stops, key, start, scale),
            waits=_placed(waits, key, start, scale),
        )
        for key, own in by_machine.items()
    ]
    states = [state for state in BANDS if any(state in row.shapes for row in rows)]
    return Timeline(start, end, rows, _ticks(start, end, timezone), states)


def shape(state: str, first: int, width: int) -> str:
    return "".join(f"M{first} {top}h{width}v{height}h-{width}z" for top, height in BANDS.get(state, ()))


def _row(name: str, stretches: Sequence[Stretch], start: float, scale: float) -> Row:
    """A column shows the state at its middle, so brief states appear in proportion to their time."""
    shapes: dict[str, str] = defaultdict(str)
    stops = []
    for stretch in stretches:
        first = round((stretch.start - start) * scale)
        width = round((stretch.end - start) * scale) - first
        if width:
            shapes[stretch.state] += shape(stretch.state, first, width)
            if stretch.state == "down":
                stops.append((first, width, stretch))
    return Row(name, dict(shapes), stops)


def _placed(
    marks: Sequence[Marked], machine: tuple[str, str | None], start: float, scale: float
) -> list[tuple[int, int, Marked]]:
    placed = []
    for mark in marks:
        first = max(round((mark.start - start) * scale), 0)
        width = round((mark.end - start) * scale) - first
        if width > 0 and (mark.station, mark.machine) == machine:
            placed.append((first, width, mark))
    return placed


def _ticks(start: float, end: float, timezone: str) -> list[tuple[float, float]]:
    length = end - start
    step = next((step for step in _TICK_SECONDS if length / step <= 9), ceil(length / 9 / 86400) * 86400)
    offset = local(start, timezone).utcoffset()
    first = start + -(start + (offset.total_seconds() if offset else 0)) % step
    times = (first + step * index for index in range(int((end - first) // step) + 1))
    return [((time - start) / length, time) for time in times]
