"""The charts of one station's trend, as Plotly's JSON."""

import json
from collections.abc import Sequence
from typing import Any

from dashboards.charts.style import BAD, CURRENT, INK, PROPOSED, colour, layout, plain
from dashboards.page.wording import local
from twin.monitoring.trends import TrendRow

_MOST_MARKERS = 60
"""More markers or bars than this run into each other, and take a browser long to draw."""
_MINUTE = 60.0


def oee(rows: Sequence[TrendRow], timezone: str) -> str:
    """OEE, over its three factors."""
    looks = {"availability": (colour(1), 1.5), "performance": (colour(4), 1.5), "quality": (colour(2), 1.5)}
    traces = [
        _line(name.capitalize(), rows, [getattr(row, name) for row in rows], timezone, *look)
        for name, look in looks.items()
    ]
    traces.append(_line("OEE", rows, [row.oee for row in rows], timezone, INK, 3))
    return _figure(traces, yaxis={"tickformat": ".0%", "hoverformat": ".1%", "rangemode": "tozero"})


def output(rows: Sequence[TrendRow], timezone: str) -> str:
    """Good and rejected parts."""
    good = [row.parts and row.parts - (row.rejected or 0.0) for row in rows]
    series = ("Good parts", good, PROPOSED), ("Rejected", [row.rejected for row in rows], BAD)
    traces = [_trace(name, rows, parts, timezone) | _columns(len(rows), tone) for name, parts, tone in series]
    return _figure(traces, barmode="stack", yaxis={"hoverformat": ",.0f"})


def reliability(rows: Sequence[TrendRow], timezone: str) -> str:
    """MTBF and MTTR, each on its own axis, since repairs are far shorter."""
    between = _line(
        "MTBF (left)", rows, [row.mtbf and row.mtbf / _MINUTE for row in rows], timezone, PROPOSED, 2
    )
    repair = _line(
        "MTTR (right)", rows, [row.mttr and row.mttr / _MINUTE for row in rows], timezone, CURRENT, 2
    )
    axis = {"ticksuffix": " min", "rangemode": "tozero", "hoverformat": ",.1f"}
    right = axis | {"overlaying": "y", "side": "right", "showgrid": False, "tickmode": "auto"}
    return _figure([between, repair | {"yaxis": "y2"}], yaxis=axis, yaxis2=right)


def _columns(count: int, tone: str) -> dict[str, Any]:
    if count <= _MOST_MARKERS:
        return {"type": "bar", "marker": {"color": tone}}
    return {"mode": "none", "stackgroup": "parts", "fillcolor": tone, "line": {"shape": "hv"}}


def _trace(
    name: str, rows: Sequence[TrendRow], values: Sequence[float | None], timezone: str
) -> dict[str, Any]:
    return {
        "name": name,
        "x": [f"{local(row.start, timezone):%Y-%m-%d %H:%M}" for row in rows],
        "y": [value and round(value, 4) for value in values],
        "hovertext": [plain(row.period) for row in rows],
    }


def _line(
    name: str,
    rows: Sequence[TrendRow],
    values: Sequence[float | None],
    timezone: str,
    tone: str,
    width: float,
) -> dict[str, Any]:
    few = len(rows) <= _MOST_MARKERS
    look = {
        "mode": "lines+markers" if few else "lines",
        "line": {"color": tone, "width": width if few else width / 2},
    }
    # With no markers, a value between two that are missing would not show.
    return _trace(name, rows, values, timezone) | look | {"connectgaps": not few}


def _figure(traces: Sequence[dict[str, Any]], **settings: Any) -> str:
    shown = [trace for trace in traces if any(value is not None for value in trace["y"])]
    whole = layout(xaxis={"type": "date"}, showlegend=True, **settings)
    return json.dumps({"data": shown, "layout": whole}, separators=(",", ":"))
