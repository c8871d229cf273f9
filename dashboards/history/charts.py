"""The charts of one station's trend."""

from collections.abc import Sequence

from dashboards.charts.style import BAD, CURRENT, INK, PROPOSED, colour
from dashboards.history.plot import Plot, Series, plot
from dashboards.page.wording import duration, number, percent
from twin.monitoring.trends import TrendRow
from twin.wording import time_unit


def oee(rows: Sequence[TrendRow], timezone: str) -> Plot:
    """OEE, over its three factors."""
    looks = (
        ("Availability", [row.availability for row in rows], colour(1), "line"),
        ("Performance", [row.performance for row in rows], colour(4), "line"),
        ("Quality", [row.quality for row in rows], colour(2), "line"),
        ("OEE", [row.oee for row in rows], INK, "bold"),
    )
    series = [
        Series(name, values, [percent(value, 1) for value in values], tone, kind, unit="%", size=0.01)
        for name, values, tone, kind in looks
    ]
    return plot(rows, series, timezone)


def output(rows: Sequence[TrendRow], timezone: str, unit: str) -> Plot:
    """Good and rejected parts, or whatever else the station counts."""
    good = [row.parts and row.parts - (row.rejected or 0.0) for row in rows]
    looks = (f"Good {unit}", good, PROPOSED), ("Rejected", [row.rejected for row in rows], BAD)
    series = [
        Series(name, values, [number(value, 0) for value in values], tone, "bars")
        for name, values, tone in looks
    ]
    return plot(rows, series, timezone)


def reliability(rows: Sequence[TrendRow], timezone: str) -> Plot:
    """MTBF and MTTR, each on its own axis, since repairs are far shorter."""
    series = [
        _times("MTBF (left)", [row.mtbf for row in rows], PROPOSED),
        _times("MTTR (right)", [row.mttr for row in rows], CURRENT)._replace(axis="right"),
    ]
    return plot(rows, series, timezone)


def _times(name: str, seconds: Sequence[float | None], tone: str) -> Series:
    unit, size = time_unit(max(filter(None, seconds), default=0.0))
    return Series(name, seconds, list(map(duration, seconds)), tone, "line", unit=f" {unit}", size=size)
