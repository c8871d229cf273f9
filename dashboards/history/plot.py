"""Lays out a chart over time as SVG paths.

The service draws these itself, because a browser needs about a second just to load Plotly.
"""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import groupby
from typing import NamedTuple

from dashboards.page.wording import local
from twin.model.calendar import DAY
from twin.monitoring.trends import TrendRow

SIDE = 1000
"""The width and the height of the drawing, in its own units. The page stretches it."""
_MOST_MARKERS = 60
"""More markers than this run into each other, and so do the gaps between bars."""
_BAR_GAP = 0.1
"""On either side of a bar, as a share of its step of time."""
_BANDS = 4
"""Between the lines of the grid, which both axes share."""
_ROUND_NUMBERS = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)
_MOST_DATES = 7
_LAST_LABEL = 0.06
"""A date within this share of the right edge would stick out."""
_DAY_STEPS = (1, 2, 7, 14)
_MONTH_STEPS = (1, 2, 3, 6, 12, 24, 60, 600)
_MONTH = 30.4 * DAY


class Series(NamedTuple):
    """One value for each row, or None where it is not known."""

    name: str
    values: Sequence[float | None]
    texts: Sequence[str]
    """The values in words, for whoever points at one."""
    colour: str
    kind: str
    """`line`, `bold`, or `bars`, which stand on the bars before them."""
    axis: str = "left"
    unit: str = ""
    size: float = 1.0
    """What one `unit` of the axis is in the values."""


class Drawn(NamedTuple):
    """A series, with the paths of its line or bars and of its markers."""

    series: Series
    path: str
    markers: str = ""


class Plot(NamedTuple):
    """All that the template needs. Places run from 0 to `SIDE`."""

    drawn: list[Drawn]
    axes: dict[str, list[str]]
    """By side, the labels of the grid's lines from the top down."""
    dates: list[tuple[float, str]]
    places: list[float]
    """The middle of each row's step of time."""
    periods: list[str]
    is_dense: bool


def plot(rows: Sequence[TrendRow], series: Sequence[Series], timezone: str) -> Plot:
    """From at least one row, in order. A series with no known value is left out."""
    start, end = rows[0].start, max(row.end for row in rows)
    scale = SIDE / max(end - start, 1.0)
    spans = [((row.start - start) * scale, (row.end - start) * scale) for row in rows]
    places = [round((left + right) / 2, 1) for left, right in spans]
    is_dense = len(rows) > _MOST_MARKERS
    known = [each for each in series if any(value is not None for value in each.values)]
    drawn, axes = [], {}
    for side, alike in groupby(known, lambda each: each.axis):
        own = list(alike)
        band = _round_up(_highest(own) / own[0].size / _BANDS)
        axes[side] = [f"{band * line:,.10g}{own[0].unit}" for line in range(_BANDS, -1, -1)]
        floors = [float(SIDE)] * len(rows)
        for each in own:
            heights = [value and value / each.size * SIDE / (band * _BANDS) for value in each.values]
            if each.kind == "bars":
                drawn.append(Drawn(each, _bars(spans, floors, heights, 0.0 if is_dense else _BAR_GAP)))
                floors = [floor - (height or 0.0) for floor, height in zip(floors, heights, strict=True)]
            else:
                drawn.append(Drawn(each, *_line(places, heights, is_dense)))
    dates = [(round((time - start) * scale, 1), label) for time, label in _dates(start, end, timezone)]
    return Plot(drawn, axes, dates, places, [row.period for row in rows], is_dense)


def _highest(series: Sequence[Series]) -> float:
    columns = zip(*([value or 0.0 for value in each.values] for each in series), strict=True)
    tops: list[float] = [sum(each) if series[0].kind == "bars" else max(each) for each in columns]
    return max(tops)


def _round_up(value: float) -> float:
    if value <= 0:
        return 1.0
    power = 10.0 ** math.floor(math.log10(value))
    return next(number * power for number in _ROUND_NUMBERS if number >= round(value / power, 3))


def _bars(
    spans: Sequence[tuple[float, float]], floors: Sequence[float], heights: Sequence[float | None], gap: float
) -> str:
    shapes = []
    for (left, right), floor, height in zip(spans, floors, heights, strict=True):
        if height:
            inset = gap * (right - left)
            shapes.append(
                f"M{left + inset:.2f} {floor:.0f}V{floor - height:.0f}H{right - inset:.2f}V{floor:.0f}z"
            )
    return "".join(shapes)


def _line(places: Sequence[float], heights: Sequence[float | None], is_dense: bool) -> tuple[str, str]:
    """It breaks at an unknown value. A marker is a stroke of no length, which stays round when stretched."""
    points = [
        None if height is None else f"{place} {SIDE - height:.0f}"
        for place, height in zip(places, heights, strict=True)
    ]
    runs = [list(filter(None, run)) for is_known, run in groupby(points, bool) if is_known]
    marked = (point for run in runs if len(run) == 1 or not is_dense for point in run)
    return "".join(f"M{' '.join(run)}" for run in runs), "".join(f"M{point}h0" for point in marked)


def _dates(start: float, end: float, timezone: str) -> list[tuple[float, str]]:
    """Midnights on the plant's clock. A span with none is labelled at its start."""
    first = local(start, timezone)
    found = []
    for day, label in _midnights(first.replace(hour=0, minute=0, second=0, microsecond=0), end - start):
        if day.timestamp() >= end - _LAST_LABEL * (end - start):
            break
        if day.timestamp() >= start:
            found.append((day.timestamp(), label))
    return found or [(start, f"{first.day} {first:%b, %H:%M}")]


def _midnights(day: datetime, seconds: float) -> Iterator[tuple[datetime, str]]:
    """Without end, from before that day, and far enough apart for a span of so many seconds."""
    if days := next((step for step in _DAY_STEPS if seconds <= _MOST_DATES * step * DAY), None):
        day -= timedelta(days=day.weekday())
        while True:
            yield day, f"{day.day} {day:%b}"
            day += timedelta(days=days)
    months = next(step for step in _MONTH_STEPS if seconds <= _MOST_DATES * step * _MONTH)
    month = 12 * day.year
    while True:
        day = day.replace(year=month // 12, month=month % 12 + 1, day=1)
        yield day, f"{day:%Y}" if day.month == 1 else f"{day:%b}"
        month += months
