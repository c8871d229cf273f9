"""Each buffer before and after, and the trade-off between slots and throughput."""

from typing import Any

import plotly.graph_objects as go
from plotly.subplots import make_subplots

from dashboards.charts.style import BAND, CURRENT, INK, MUTED, PROPOSED, WARNING, layout, plain


def figure(picture: dict[str, Any]) -> go.Figure:
    """The curve, where there is one, stands above the buffers."""
    rows = 2 if len(picture["curve"]) > 1 else 1
    chart = make_subplots(rows=rows, cols=1, vertical_spacing=0.14)
    chart.update_layout(layout(height=40 + 360 * rows, barmode="group", bargap=0.3))
    _before_and_after(chart, picture, rows)
    if rows == 2:
        _trade_off(chart, picture)
    return chart


def _before_and_after(chart: go.Figure, picture: dict[str, Any], row: int) -> None:
    names = [plain(name) for name in picture["buffers"]]
    pallets = picture["pallets"] or (None, None)
    looks = (("Today", "before", "today", CURRENT), ("Proposed", "after", "proposed", PROPOSED))
    for (label, sizes, point, colour), count in zip(looks, pallets, strict=True):
        facts = [
            f"{picture[point]['total']:,} slots",
            f"{picture[point]['mean']:,.1f} {_unit(picture)} an hour",
        ]
        bars = go.Bar(
            name=f"{label}: {', '.join([*([f'{count:,} pallets'] if count else []), *facts])}",
            x=names,
            y=picture[sizes],
            text=picture[sizes],
            textposition="outside",
            cliponaxis=False,
            marker={"color": colour, "pattern": {"shape": "/" if label == "Today" else ""}},
            hovertemplate=f"%{{x}}: %{{y}} slots<extra>{label}</extra>",
        )
        chart.add_trace(bars, row=row, col=1)
    largest = max([1, *picture["before"], *picture["after"]])
    chart.update_xaxes(type="category", row=row, col=1)
    chart.update_yaxes(
        title_text="Slots", range=[0, 1.15 * largest], dtick=1 if largest < 6 else None, row=row, col=1
    )


def _trade_off(chart: go.Figure, picture: dict[str, Any]) -> None:
    totals, means, lows, highs = (
        [point[key] for point in picture["curve"]] for key in ("total", "mean", "low", "high")
    )
    hover = f"%{{x}} slots: %{{y:,.2f}} {_unit(picture)} an hour<extra></extra>"
    band = go.Scatter(
        x=totals + totals[::-1],
        y=highs + lows[::-1],
        mode="none",
        fill="toself",
        fillcolor=BAND,
        hoverinfo="skip",
        name="95% interval",
    )
    best = go.Scatter(
        x=totals, y=means, mode="lines+markers", line={"color": MUTED}, name="Best plan", hovertemplate=hover
    )
    chart.add_traces([band, best], rows=1, cols=1)
    marks = (("today", "square", WARNING, "bottom right"), ("proposed", "diamond", PROPOSED, "top left"))
    for key, symbol, colour, side in marks:
        mark = go.Scatter(
            x=[picture[key]["total"]],
            y=[picture[key]["mean"]],
            mode="markers+text",
            text=[key.capitalize()],
            textposition=side,
            cliponaxis=False,
            marker={"symbol": symbol, "size": 14, "color": colour, "line": {"color": INK, "width": 1}},
            showlegend=False,
            hovertemplate=hover,
        )
        chart.add_trace(mark, row=1, col=1)
    chart.update_xaxes(title_text="Slots in all buffers", row=1, col=1)
    chart.update_yaxes(title_text=f"{_unit(picture).capitalize()} an hour", row=1, col=1)


def _unit(picture: dict[str, Any]) -> str:
    """A picture that an earlier release stored names none."""
    return plain(picture.get("unit", "parts"))
