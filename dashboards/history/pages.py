"""The page's views of a line's past."""

import math
from typing import Any
from urllib.parse import urlencode

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse

from dashboards.addresses import LineName, segment
from dashboards.api import Service
from dashboards.history import charts
from dashboards.history.queries import Span, WantedStops
from dashboards.history.wording import described
from dashboards.page.rendering import page
from dashboards.page.routes import Edition
from dashboards.page.wording import local
from dashboards.views import Backend
from twin.model.calendar import DAY
from twin.model.units import PARTS, Units
from twin.monitoring.trends import Step, trend

ROWS_SHOWN = 100
STOPS_SHOWN = 200
REASONS_SHOWN = 12
_DAYS_SHOWN: dict[Step, int] = {"shift": 7, "day": 31, "week": 182, "all": 31}
"""Where no range is asked for: enough steps to show a trend, and few enough to read."""

router = APIRouter(include_in_schema=False)


@router.get("/lines/{line}/trends")
def trends(
    backend: Service,
    line: LineName,
    request: Request,
    span: Span,
    known: Edition = "",
    by: Step = "day",
    station: str = "",
    product: str = "",
) -> HTMLResponse:
    """One station over time, and all stations and products over the range."""
    values = _common(backend, line, request, known, span, _DAYS_SHOWN[by])
    if values["fresh"]:
        shifts, zone = backend.history.shifts(line, *values["span"]), values["zone"]
        stations = trend(shifts, "all", zone, product=product or None)
        names = sorted({name for shift in shifts for name in shift.stations})
        station = station or _first_to_show(backend, line, names)
        outline = backend.outline(line)
        twin = outline.line if outline else None
        units = Units.of(twin).names if twin else {}
        values["query"] |= {"by": by, "station": station, "product": product}
        values |= {
            "rows": trend(shifts, by, zone, station, product or None),
            "stations": stations,
            "station_names": names,
            "products": trend(shifts, "all", zone, station, by_product=True),
            "twin": twin,
            "units": {name: units.get(name, PARTS) for name in names},
            "charts": charts,
            "rows_shown": ROWS_SHOWN,
        }
    return page("history/trends.html", **values)


@router.get("/lines/{line}/stops")
def stops(
    backend: Service, line: LineName, request: Request, wanted: WantedStops, known: Edition = ""
) -> HTMLResponse:
    """The stops that a filter lets through, each with a way to correct it."""
    values = _common(backend, line, request, known, (wanted.start, wanted.end), _DAYS_SHOWN["shift"])
    if values["fresh"]:
        wanted = wanted._replace(start=values["span"][0], end=values["span"][1])
        keys = ("station", "state", "reason", "product", "shortest")
        values["query"] |= {key: request.query_params.get(key, "") for key in keys}
        values |= {
            "stops": backend.history.stops(line, wanted, STOPS_SHOWN),
            "reasons": backend.history.stops_by_reason(line, wanted),
            "reasons_shown": REASONS_SHOWN,
            "station_names": _station_names(backend, line),
        }
    return page("history/stops.html", **values)


@router.get("/lines/{line}/corrections")
def corrections(backend: Service, line: LineName, request: Request, known: Edition = "") -> HTMLResponse:
    """What has been corrected, and the ways to correct more."""
    values = _common(backend, line, request, known, (-math.inf, math.inf), 0)
    found = [(each, described(each, values["zone"])) for each in backend.history.corrections(line)]
    return page(
        "history/corrections.html", corrections=found, station_names=_station_names(backend, line), **values
    )


def _common(
    backend: Backend, line: str, request: Request, known: str, span: tuple[float, float], days: int
) -> dict[str, Any]:
    view, books = backend.live(line), backend.history.state(line)
    query = {key: request.query_params.get(key, "") for key in ("from", "to")}
    if not any(query.values()) and books.last_shift is not None:
        first = local(books.last_shift - (days - 1) * DAY, view.timezone)
        query["from"] = str(first.date())
        span = first.replace(hour=0, minute=0, second=0, microsecond=0).timestamp(), math.inf

    def address(path: str, **changes: object) -> str:
        """With this view's range and filters."""
        given = {key: value for key, value in (query | changes).items() if value}
        return f"{path.format(line=segment(line))}?{urlencode(given, errors='replace')}"

    return {
        "health": backend.health(),
        "view": view,
        "zone": view.timezone,
        "books": books,
        "edition": books.edition,
        "fresh": books.edition != known,
        "span": span,
        "query": query,
        "address": address,
        "local": local,
    }


def _first_to_show(backend: Backend, line: str, names: list[str]) -> str:
    """The bottleneck, whose OEE is the one that matters to the line."""
    bottleneck = backend.live(line).bottleneck
    return bottleneck if bottleneck and bottleneck in names else next(iter(names), "")


def _station_names(backend: Backend, line: str) -> list[str]:
    outline = backend.outline(line)
    analysed = [each.station for each in outline.overall.stations] if outline and outline.overall else []
    return list(dict.fromkeys([*(machine.station for machine in backend.live(line).machines), *analysed]))
