"""A Gantt chart and, for a running plant, each order's chance of being on time."""

from typing import Any

import plotly.graph_objects as go
from plotly.subplots import make_subplots

from dashboards.charts.style import BAD, CURRENT, GRID, INK, MUTED, PROPOSED, colour, layout, plain

Rows = list[dict[str, Any]]
_MOST_LABELS = 600
_MOST_IN_LEGEND = 12


def figure(picture: dict[str, Any]) -> go.Figure:
    operations, orders = picture["operations"], picture.get("orders", [])
    span = max(operation["end"] for operation in operations) or 1
    unit, seconds = ("Hours", 3600) if span > 4 * 3600 else ("Minutes", 60) if span > 1800 else ("Seconds", 1)
    heights = [60 + min(38, max(12, 900 // len(picture["machines"]))) * len(picture["machines"])]
    heights += [240] if orders else []
    chart = make_subplots(rows=len(heights), row_heights=heights, vertical_spacing=100 / (sum(heights) + 150))
    stops = [
        {**stop, "end": min(stop["end"], span)} for stop in picture["unavailable"] if stop["start"] < span
    ]
    changes = [
        {**o, "start": o["start"] - o["changeover"], "end": o["start"]} for o in operations if o["changeover"]
    ]
    traces = [
        _bars(
            stops,
            seconds,
            picture.get("stopped", "Unavailable"),
            marker={"color": GRID, "pattern": {"shape": "x", "fgcolor": MUTED}},
        ),
        _bars(changes, seconds, "Changeover", marker={"color": INK}),
        *_work(operations, seconds),
        _late([operation for operation in operations if operation["late"]], seconds),
    ]
    if any(operation.get("paused") for operation in operations):
        traces.append(traces.pop(0))  # The stops are drawn over the work that pauses in them.
    chart.add_traces([trace for trace in traces if trace.x], rows=1, cols=1)
    chart.update_layout(
        layout(height=sum(heights) + 150, barmode="overlay", uniformtext={"mode": "hide", "minsize": 10})
    )
    machines = [plain(machine) for machine in reversed(picture["machines"])]
    chart.update_yaxes(type="category", categoryarray=machines, range=[-0.5, len(machines) - 0.5], row=1)
    chart.update_xaxes(title=f"{unit} {picture.get('counted', 'from the start')}", rangemode="tozero", row=1)
    if orders:
        chart.add_traces(_chances(orders), rows=2, cols=1)
        chart.update_xaxes(type="category", title="Order, as proposed", row=2)
        chart.update_yaxes(title="Chance on time", tickformat=".0%", range=[-0.08, 1.08], row=2)
    return chart


def _bars(rows: Rows, seconds: float, name: str, **look: Any) -> go.Bar:
    return go.Bar(
        x=[(row["end"] - row["start"]) / seconds for row in rows],
        base=[row["start"] / seconds for row in rows],
        y=[plain(row["machine"]) for row in rows],
        orientation="h",
        name=name,
        hovertext=[
            f"{plain(row.get('job', name))}: {row['start'] / seconds:,.2f} to {row['end'] / seconds:,.2f}"
            for row in rows
        ],
        hoverinfo="text+name",
        **look,
    )


def _work(operations: Rows, seconds: float) -> list[go.Bar]:
    """Coloured by product, or else by job."""
    by_product: dict[str | None, Rows] = {}
    colours: dict[str, str] = {}
    for operation in operations:
        colours.setdefault(operation["product"] or operation["job"], colour(len(colours)))
    named = len({operation["product"] for operation in operations}) <= _MOST_IN_LEGEND
    for operation in operations:
        by_product.setdefault(operation["product"] if named else None, []).append(operation)
    return [
        _bars(
            rows,
            seconds,
            plain(product or "Work"),
            marker={
                "color": [colours[row["product"] or row["job"]] for row in rows],
                "line": {"color": "white", "width": 1 if len(operations) <= _MOST_LABELS else 0},
            },
            text=[plain(row["job"]) for row in rows] if len(operations) <= _MOST_LABELS else None,
            textposition="inside",
            insidetextanchor="middle",
            textangle=0,
            showlegend=product is not None,
        )
        for product, rows in by_product.items()
    ]


def _late(operations: Rows, seconds: float) -> go.Scatter:
    return go.Scatter(
        x=[operation["end"] / seconds for operation in operations],
        y=[plain(operation["machine"]) for operation in operations],
        name="Ends late",
        mode="markers",
        marker={"symbol": "x", "size": 11, "color": BAD, "line": {"color": "white", "width": 1}},
        hovertext=[f"{plain(operation['job'])} ends late" for operation in operations],
        hoverinfo="text",
    )


def _chances(orders: Rows) -> list[go.Scatter]:
    looks = (
        ("Today's order", "current", "circle-open", CURRENT, 14),
        ("Proposed", "proposed", "diamond", PROPOSED, 9),
    )
    return [
        go.Scatter(
            x=[plain(order["order"]) for order in orders],
            y=[order[key] for order in orders],
            name=name,
            mode="markers",
            marker={"symbol": symbol, "size": size, "color": ink, "line": {"width": 2, "color": ink}},
        )
        for name, key, symbol, ink, size in looks
    ]
