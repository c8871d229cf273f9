"""The line with its defect rates and inspection points, and what each plan costs."""

from typing import Any

import plotly.graph_objects as go
from plotly.subplots import make_subplots

from dashboards.charts.style import CURRENT, GRID, INK, PROPOSED, WARNING, layout, plain


def figure(picture: dict[str, Any]) -> go.Figure:
    stations = picture["stations"]
    names = [station["name"] for station in stations]
    plans = [("Today", picture["current"], CURRENT), ("Proposed", picture["proposed"], PROPOSED)]
    chart = make_subplots(rows=3, cols=1, row_heights=[0.28, 0.34, 0.38], vertical_spacing=0.11)
    chart.add_trace(_defect_rates(stations), row=1, col=1)
    for label, plan, colour in plans:
        if plan:
            chart.add_traces(_line(label, plan, colour, stations), rows=2, cols=1)
            chart.add_trace(_costs(label, plan, colour), row=3, col=1)
    along = {"range": [-0.6, len(names) - 0.2], "showgrid": False}
    labelled = range(0, len(names), 1 + len(names) // 30)
    chart.update_layout(layout(height=680, barmode="group"))
    chart.update_xaxes(along, tickvals=list(labelled), ticktext=[plain(names[i]) for i in labelled], row=1)
    chart.update_xaxes(along, visible=False, row=2)
    chart.update_yaxes(title="Defect rate", tickformat=".1%", rangemode="tozero", row=1)
    chart.update_yaxes(range=[1.5 if picture["current"] else 0.5, -0.8], showgrid=False, row=2)
    chart.update_yaxes(title="Cost a unit started", row=3)
    return chart


def _defect_rates(stations: list[dict[str, Any]]) -> go.Bar:
    rates = [station["defect_rate"] for station in stations]
    ranges = {
        "array": [s.get("high", rate) - rate for s, rate in zip(stations, rates, strict=True)],
        "arrayminus": [rate - s.get("low", rate) for s, rate in zip(stations, rates, strict=True)],
        "visible": "high" in stations[0],
        "color": INK,
    }
    return go.Bar(
        x=list(range(len(rates))),
        y=rates,
        width=0.5,
        error_y=ranges,
        marker_color=WARNING,
        showlegend=False,
        hovertext=[f"{plain(s['name'])}: {s['defect_rate']:.2%}" for s in stations],
        hoverinfo="text",
    )


def _line(label: str, plan: dict[str, Any], colour: str, listed: list[dict[str, Any]]) -> list[go.Scatter]:
    """A way to the next station in the row is drawn whole, and any other as a stub."""
    names = [station["name"] for station in listed]
    supplies = [station.get("after", range(place)[-1:]) for place, station in enumerate(listed)]
    points, size = plan["points"], 20 if len(names) <= 30 else 7
    reaches = [1 if place in after else 0.6 for place, after in enumerate([*supplies[1:], ()])]
    ways = go.Scatter(
        x=[x for place, reach in enumerate(reaches) for x in (place, place + reach, None)],
        y=[label] * (3 * len(names)),
        mode="lines",
        line={"color": CURRENT},
        hoverinfo="skip",
        showlegend=False,
    )
    stations = go.Scatter(
        x=list(range(len(names))),
        y=[label] * len(names),
        mode="markers",
        marker={"symbol": "square", "size": size, "color": GRID, "opacity": 1},
        marker_line={"color": CURRENT, "width": 1},
        hovertext=[
            plain(name + (f", after {', '.join(names[s] for s in after)}" if after else ""))
            for name, after in zip(names, supplies, strict=True)
        ],
        hoverinfo="text",
        showlegend=False,
    )
    inspections = go.Scatter(
        x=[names.index(point["after"]) + 0.5 for point in points],
        y=[label] * len(points),
        mode="markers+text",
        marker={"symbol": "diamond", "size": max(size, 12), "color": colour},
        text=[f"inspect: {point['cost']:,.2f}" if len(names) <= 12 else "" for point in points],
        textposition="top center",
        cliponaxis=False,
        hovertext=[
            f"After {plain(p['after'])}: costs {p['cost']:,.2f} a unit started<br>"
            f"scraps {p['scrapped']:.2%}, repairs {p['repaired']:.2%}, reworks {p['reworked']:.2%}"
            for p in points
        ],
        hoverinfo="text",
        showlegend=False,
    )
    return [ways, stations, inspections]


def _costs(label: str, plan: dict[str, Any], colour: str) -> go.Bar:
    return go.Bar(
        x=list(plan["costs"]),
        y=list(plan["costs"].values()),
        name=f"{label}: profit {plan['profit']:,.2f} a unit",
        marker_color=colour,
        texttemplate="%{y:,.2f}",
        cliponaxis=False,
        hovertemplate="%{x}: %{y:,.3f}<extra></extra>",
    )
