"""The service's own health, for supervisors and for Prometheus."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence

from fastapi import APIRouter, Request
from fastapi.responses import JSONResponse, PlainTextResponse

from dashboards.api import Service
from dashboards.views import Health, LiveView

_BY_LINE: dict[str, tuple[str, Callable[[LiveView], float | None]]] = {
    "line_events": ("Distinct events stored.", lambda view: view.events),
    "line_data_age_seconds": ("Time since an event last arrived.", lambda view: view.age),
    "line_stale": ("1 while the line's data is too old.", lambda view: view.stale),
    "line_twin_version": ("Rises each time the twin changes.", lambda view: view.twin_version),
    "line_held_back": ("1 while advice is held back.", lambda view: view.held_back is not None),
    "line_open_recommendations": ("Awaiting a decision.", lambda view: view.open_recommendations),
}

router = APIRouter()


@router.get("/healthz", responses={503: {"description": "The service has a fault."}})
def alive(backend: Service, request: Request) -> JSONResponse:
    """200 while the service has no fault. Needs no token, but gives details only with one."""
    health = backend.health()
    shown = {"problems", "warnings", *(["unread_topics"] if health.unread_topics else [])}
    details = health.model_dump(include=shown) if request.state.trusted else {}
    return JSONResponse({"alive": not health.problems, **details}, 503 if health.problems else 200)


@router.get("/readyz", responses={503: {"description": "Not subscribed."}})
def ready(backend: Service) -> JSONResponse:
    """200 once subscribed to the broker. Needs no token."""
    subscribed = backend.health().ready
    return JSONResponse({"ready": subscribed}, 200 if subscribed else 503)


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(backend: Service) -> PlainTextResponse:
    """The service's health in Prometheus's text format."""
    views = [backend.live(line) for line in backend.lines()]
    text = "".join(f"{row}\n" for row in _exposition(backend.health(), views))
    return PlainTextResponse(text.encode(errors="replace"), media_type="text/plain; version=0.0.4")


def _exposition(health: Health, views: Sequence[LiveView]) -> Iterator[str]:
    gauges = {"healthy": not health.problems, "ready": health.ready, **health.gauges}
    for name, value in gauges.items():
        yield from _family(name, "gauge", {"": value})
    for name, value in health.counters.items():
        yield from _family(name.removesuffix("_total") + "_total", "counter", {"": value})
    for name, (meaning, read) in _BY_LINE.items():
        yield f"# HELP linetwin_{name} {meaning}"
        yield from _family(name, "gauge", {_label(view.name): read(view) for view in views})
    yield "# HELP linetwin_station_silent 1 while a station's feed is dead and the others' are not."
    silent = {
        _label(view.name, station=machine.station): machine.station in view.silent
        for view in views
        for machine in view.machines
    }
    yield from _family("station_silent", "gauge", silent)


def _family(name: str, kind: str, samples: Mapping[str, float | None]) -> Iterator[str]:
    name = "linetwin_" + re.sub(r"[^a-zA-Z0-9_]", "_", name)
    yield f"# TYPE {name} {kind}"
    yield from (f"{name}{labels} {float(value)}" for labels, value in samples.items() if value is not None)


def _label(line: str, **others: str) -> str:
    def escaped(text: str) -> str:
        return text.replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n")

    return "{" + ",".join(f'{key}="{escaped(text)}"' for key, text in {"line": line, **others}.items()) + "}"
