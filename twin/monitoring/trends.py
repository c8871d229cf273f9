"""Figures by shift, day or week over any range, added up from those of the shifts."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any, Literal, NamedTuple
from zoneinfo import ZoneInfo

from twin.analysis.results import Figures, ShiftFigures
from twin.monitoring.oee import Sums

Step = Literal["shift", "day", "week", "all"]


class ShiftSums(NamedTuple):
    """A shift's figures as numbers that add up. It is stored as a JSON array, and read a year at a time."""

    name: str
    start: float
    end: float
    line_parts: float | None
    stations: list[str]
    products: list[str | None]
    """For each row, like `stations`. A station's first row is for all of its products."""
    rows: list[list[float]]
    """Parts, rejected parts, 1 if quality is reported, parts left out, and then the `Sums`."""


class TrendRow(NamedTuple):
    """One station, or one product at a station, over one step of time. Times are seconds."""

    start: float
    end: float
    period: str
    station: str
    product: str | None
    line_parts: float | None
    """The good parts that left the whole line. None in a row for one product."""
    parts: float | None
    rejected: float | None
    parts_left_out: float
    planned_seconds: float
    oee: float | None
    availability: float | None
    performance: float | None
    quality: float | None
    failures: int
    mtbf: float | None
    mttr: float | None


NO_PRODUCT = "(no product)"


def sums_of(shift: ShiftFigures) -> ShiftSums:
    """Also for the figures of the first release, which hold shares of the time but no seconds."""
    sums = ShiftSums(shift.name, shift.start, shift.end, shift.parts, [], [], [])
    for station in shift.stations:
        known = 1 - station.shares.get("unknown", 0.0)
        whole = shift.working_seconds / known if known > 0 else 0.0
        seconds = station.seconds or {state: share * whole for state, share in station.shares.items()}
        named = [(each.product or NO_PRODUCT, each) for each in station.products]
        for product, figures in [(None, station.replace(seconds=seconds)), *named]:
            sums.stations.append(station.station)
            sums.products.append(product)
            sums.rows.append(_numbers(figures))
    return sums


def trend(
    shifts: Sequence[ShiftSums],
    step: Step,
    timezone: str,
    station: str | None = None,
    product: str | None = None,
    by_product: bool = False,
) -> list[TrendRow]:
    """From shifts in order. A shift belongs to the day on which it starts, and a week begins on Monday."""
    by_product = by_product or product is not None
    rows = []
    for label, group in _steps(shifts, step, ZoneInfo(timezone)).items():
        numbers: dict[tuple[str, str | None], list[list[float]]] = {}
        for shift in group:
            for name, own, row in _rows_of(shift, station):
                if (own is not None) == by_product and product in (None, own):
                    numbers.setdefault((name, own), []).append(row)
        leaving = [shift.line_parts for shift in group if shift.line_parts is not None and not by_product]
        head = group[0].start, group[-1].end, label[1]
        for key in sorted(numbers, key=lambda key: (key[0], key[1] or "")):
            total = [sum(column) for column in zip(*numbers[key], strict=True)]
            rows.append(TrendRow(*head, *key, sum(leaving) if leaving else None, **_figures(total)))
    return rows


def _rows_of(shift: ShiftSums, station: str | None) -> Iterator[tuple[str, str | None, list[float]]]:
    """Those of one station, which lie together, or of all."""
    own = slice(None)
    if station is not None:
        count = shift.stations.count(station)
        first = shift.stations.index(station) if count else 0
        own = slice(first, first + count)
    return zip(shift.stations[own], shift.products[own], shift.rows[own], strict=True)


def _steps(
    shifts: Sequence[ShiftSums], step: Step, zone: ZoneInfo
) -> dict[tuple[float, str], list[ShiftSums]]:
    groups: dict[tuple[float, str], list[ShiftSums]] = {}
    for shift, label in zip(shifts, _labels(shifts, step, zone), strict=True):
        groups.setdefault((shift.start if step == "shift" else 0.0, label), []).append(shift)
    return groups


def _labels(shifts: Sequence[ShiftSums], step: Step, zone: ZoneInfo) -> Iterator[str]:
    for shift in shifts:
        day = datetime.fromtimestamp(shift.start, zone).date()
        if step == "week":
            yield f"week of {day - timedelta(days=day.weekday())}"
        else:
            yield "all" if step == "all" else f"{day} {shift.name}" if step == "shift" else str(day)


def _numbers(figures: Figures) -> list[float]:
    counts = figures.parts > 0 or figures.oee is not None
    sums = Sums.of_time(figures.seconds, figures.failures)._replace(counts_parts=float(counts))
    if figures.performance is not None:
        sums = sums._replace(rated=sums.operating, ideal=figures.performance * sums.operating)
    if figures.quality is not None:
        judged = figures.parts * (figures.ideal_cycle or 1.0)
        sums = sums._replace(judged=judged, good=figures.quality * judged)
    rejected = (
        figures.rejected
        if figures.quality is None
        else figures.rejected or figures.parts * (1 - figures.quality)
    )
    numbers = [figures.parts, rejected or 0.0, rejected is not None, figures.parts_left_out, *sums]
    return [round(float(number), 4) for number in numbers]


def _figures(numbers: list[float]) -> dict[str, Any]:
    parts, rejected, checks, left_out, *rest = numbers
    sums = Sums(*rest)
    return sums.factors()._asdict() | {
        "parts": parts if sums.counts_parts else None,
        "rejected": rejected if checks else None,
        "parts_left_out": left_out,
        "planned_seconds": sums.planned,
        "failures": int(sums.failures),
    }
