"""The floor before and after, with the heaviest flows."""

from typing import Any

import plotly.graph_objects as go
from plotly.subplots import make_subplots

from dashboards.charts.style import CURRENT, INK, PROPOSED, layout, plain

_WIDTHS = 6


def figure(picture: dict[str, Any]) -> go.Figure:
    plans = {
        label: picture[key] for label, key in (("Today", "current"), ("Proposed", "proposed")) if picture[key]
    }
    titles = [f"{label}: flow times distance {plan['travel']:,.0f}" for label, plan in plans.items()]
    chart = make_subplots(rows=1, cols=len(plans), subplot_titles=titles, horizontal_spacing=0.04)
    for column, plan in enumerate(plans.values(), 1):
        traces = [
            *_flows(picture, plan["places"]),
            *_facilities(picture, plan["places"], column == len(plans)),
        ]
        chart.add_traces(traces, rows=1, cols=column)
        chart.update_yaxes(scaleanchor=f"x{column if column > 1 else ''}", col=column)
    chart.update_layout(layout(height=480, legend={"y": -0.02, "yanchor": "top"}))
    note = None if picture["to_scale"] else "Places are drawn from their distances, not from a floor plan"
    chart.update_xaxes(
        showticklabels=False, showgrid=False, title=note and {"text": note, "font": {"size": 12}}
    )
    # Downwards, as the rows of the floor plan's form run.
    chart.update_yaxes(showticklabels=False, showgrid=False, autorange="reversed")
    return chart


def _flows(picture: dict[str, Any], places: list[int]) -> list[go.Scatter]:
    heaviest = max((amount for _, _, amount in picture["flows"]), default=1.0)
    by_width: dict[int, list[dict[str, Any]]] = {}
    for source, target, amount in picture["flows"]:
        ends = [picture["places"][places[facility]] for facility in (source, target)]
        by_width.setdefault(max(1, round(_WIDTHS * amount / heaviest)), []).extend(
            [*ends, {"x": None, "y": None}]
        )
    return [
        go.Scatter(
            x=[point["x"] for point in points],
            y=[point["y"] for point in points],
            mode="lines",
            line={"width": 1.5 * width, "color": "rgba(184, 101, 0, 0.4)"},
            hoverinfo="skip",
            showlegend=False,
        )
        for width, points in sorted(by_width.items())
    ]


def _facilities(picture: dict[str, Any], places: list[int], with_legend: bool) -> list[go.Scatter]:
    before, after = (picture["current"] or picture["proposed"])["places"], picture["proposed"]["places"]
    stays = "Stays" if picture["current"] else "Facility"
    looks = {
        "Moves": ("circle", PROPOSED),
        stays: ("square", CURRENT),
        "Pinned": ("diamond", INK),
        "Spare place": ("square-open", CURRENT),
    }
    standing = [("Spare place", "")] * len(picture["places"])
    for index, name in enumerate(picture["facilities"]):
        role = "Moves" if before[index] != after[index] else "Pinned" if index in picture["pinned"] else stays
        standing[places[index]] = role, plain(name)
    traces = []
    for role, (symbol, ink) in looks.items():
        shown = [
            (at, name) for at, (its, name) in zip(picture["places"], standing, strict=True) if its == role
        ]
        trace = go.Scatter(
            x=[at["x"] for at, _ in shown],
            y=[at["y"] for at, _ in shown],
            name=role,
            mode="markers+text",
            marker={"symbol": symbol, "size": 18, "color": ink},
            text=[name for _, name in shown],
            textposition="top center",
            textfont={"size": 13},
            cliponaxis=False,
            hovertext=[f"{name or 'Nothing'} at {plain(at['name'])}" for at, name in shown],
            hoverinfo="text",
            legendgroup=role,
            showlegend=with_legend and bool(shown),
        )
        traces.append(trace)
    return traces
