"""The page's Plotly figures, as JSON.

They are plain data: a line has a hundred fits, and Plotly's own classes would take seconds to check them.
"""

import json
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

from dashboards.charts.style import BAD, BAND, CURRENT, INK, MUTED, PROPOSED, layout, plain
from dashboards.page.wording import local
from optimizers.recommendation import Recommendation
from twin.analysis.results import Fit, Forecast, Score
from twin.model.units import PARTS
from twin.wording import time_unit

Trace = dict[str, Any]


def fan(forecast: Forecast, timezone: str, unit: str = PARTS) -> str:
    ahead = _clock([point.time for point in forecast.fan], timezone)
    parts = [point.parts for point in forecast.fan]
    whole = _clock([forecast.start, forecast.end], timezone)
    past = _clock([time for time, _ in forecast.so_far], timezone)
    outline = [*(part.high for part in parts), *(part.low for part in reversed(parts))]
    band = {"fill": "toself", "fillcolor": BAND, "hoverinfo": "skip", "legendrank": 1001}
    traces = [
        _line("95% interval", ahead + ahead[::-1], outline, width=0) | band,
        _line("Made", past, [made for _, made in forecast.so_far], color=INK, width=3),
        _line("Forecast", ahead, [part.mean for part in parts], color=PROPOSED, width=3, dash="dash"),
    ]
    if forecast.target is not None:
        traces.append(_line("Target", whole, [forecast.target] * 2, color=MUTED, width=2, dash="dot"))
    return _figure(
        traces,
        xaxis={"type": "date", "range": whole, "tickformat": "%H:%M"},
        yaxis={"title": {"text": plain(unit.capitalize())}, "rangemode": "tozero", "hoverformat": ",.0f"},
    )


def fit(fit: Fit) -> str:
    unit, size = time_unit(fit.distribution.expected)
    bins = list(pairwise(edge / size for edge in fit.edges))
    middles = [(low + high) / 2 for low, high in bins]
    bars = {"type": "bar", "x": middles, "y": fit.observed, "width": [high - low for low, high in bins]}
    traces: list[Trace] = [bars | {"marker": {"color": "#c3ccd5", "line": {"color": "white", "width": 1}}}]
    if fit.distribution.dist != "empirical":
        traces.append(_line("Twin", middles, fit.fitted, color=PROPOSED, width=3, shape="spline"))
    return _figure(
        traces,
        showlegend=False,
        hovermode=False,
        margin={"l": 4, "r": 16, "t": 4, "b": 4},
        xaxis={
            "ticksuffix": f" {unit}",
            "showticksuffix": "last",
            "showgrid": False,
            "nticks": 5,
            "tickangle": 0,
        },
        yaxis={"visible": False},
    )


def scores(scores: Sequence[Score], timezone: str, unit: str = PARTS) -> str:
    times = _clock([score.end for score in scores], timezone)
    whole = _clock([scores[0].start, 1.5 * scores[-1].end - 0.5 * scores[-1].start], timezone)
    predicted = [score.predicted for score in scores]
    whiskers = {
        "array": [parts.high - parts.mean for parts in predicted],
        "arrayminus": [parts.mean - parts.low for parts in predicted],
        "color": CURRENT,
    }
    means = [parts.mean for parts in predicted]
    traces = [
        _dots("Forecast and its 95% interval", times, means, PROPOSED, "square-open") | {"error_y": whiskers}
    ]
    for name, inside, colour, symbol in (
        ("Made", True, INK, "circle"),
        ("Made, outside it", False, BAD, "x"),
    ):
        own = [s for s in scores if (s.predicted.low <= s.actual <= s.predicted.high) == inside]
        if own:
            ends = _clock([score.end for score in own], timezone)
            traces.append(_dots(name, ends, [score.actual for score in own], colour, symbol))
    return _figure(
        traces,
        xaxis={"type": "date", "range": whole, "tickformat": "%H:%M<br>%a %e %b"},
        yaxis={"title": {"text": plain(unit.capitalize())}, "hoverformat": ",.0f"},
    )


def picture(advice: Recommendation) -> str | None:
    return _picture(advice.kind, json.dumps(advice.picture)) if advice.picture else None


@lru_cache(maxsize=64)
def _picture(kind: str, data: str) -> str:
    from dashboards.charts.by_kind import FIGURES

    return str(FIGURES[kind](json.loads(data)).to_json())


def _clock(times: Sequence[float], timezone: str) -> list[str]:
    return [f"{local(time, timezone):%Y-%m-%d %H:%M:%S}" for time in times]


def _line(name: str, x: Sequence[object], y: Sequence[float], **look: object) -> Trace:
    return {"name": name, "x": x, "y": y, "mode": "lines", "line": look}


def _dots(name: str, x: Sequence[object], y: Sequence[float], colour: str, symbol: str) -> Trace:
    marker = {"color": colour, "symbol": symbol, "size": 10}
    return {"name": name, "x": x, "y": y, "mode": "markers", "marker": marker}


def _figure(traces: Sequence[Trace], **settings: Any) -> str:
    return json.dumps({"data": traces, "layout": layout(**settings)}, separators=(",", ":"))
