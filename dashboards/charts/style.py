"""One look for every chart."""

import html
from typing import Any

INK = "#1b2733"
MUTED = "#566573"
GRID = "#e3e8ed"
CURRENT = "#8794a1"
"""Today's plan, and what was observed."""
PROPOSED = "#1763a6"
"""The recommended plan, and what the twin predicts."""
BAND = "rgba(23, 99, 166, 0.16)"
"""The fill of a 95% interval."""
GOOD = "#1d7a55"
WARNING = "#b86500"
BAD = "#b3261e"
PALETTE = ("#1763a6", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7a68b5", "#8c8c3a")
"""For categories; mostly Okabe and Ito's colours, which colour-blind people can tell apart."""

_AXIS = {
    "gridcolor": GRID,
    "linecolor": GRID,
    "zeroline": False,
    "ticklabelstandoff": 5,
    "automargin": True,
    "title": {"standoff": 10},
}
_BASE = {
    "font": {
        "family": "Segoe UI, Roboto, Helvetica Neue, Liberation Sans, sans-serif",
        "size": 15,
        "color": INK,
    },
    "paper_bgcolor": "white",
    "plot_bgcolor": "white",
    "colorway": PALETTE,
    "margin": {"l": 16, "r": 16, "t": 48, "b": 16},
    "title": {"x": 0, "xref": "paper", "font": {"size": 17}},
    "legend": {"orientation": "h", "x": 0, "y": 1.0, "yanchor": "bottom"},
    "hoverlabel": {"namelength": -1},
    "xaxis": _AXIS,
    "yaxis": _AXIS,
}


def plain(text: object) -> str:
    """Text that Plotly shows as it is, rather than as markup or as a hover template."""
    return html.escape(str(text), quote=False).replace("%{", "%&#123;")


def colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def layout(**settings: Any) -> dict[str, Any]:
    """A figure's layout: the common look, under the chart's own settings."""
    return {"template": {"layout": _BASE}, **settings}
