"""The JSON API of a line's past. Each table also comes as CSV or as a workbook."""

from typing import Annotated, Literal
from urllib.parse import quote

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import JSONResponse

from connectors.files.corrections import parse_amendment
from connectors.files.spreadsheets import MEDIA_TYPES
from dashboards.access import require
from dashboards.addresses import LineName
from dashboards.api import Payload, Service
from dashboards.history import tables
from dashboards.history.queries import Span, WantedStops
from dashboards.identity import who_asks
from dashboards.problems import Problem
from dashboards.views import Backend
from twin.errors import InputError
from twin.history.corrections import Amendment, Correction
from twin.monitoring.trends import Step, trend
from twin.schema import Model

Answer = Annotated[Literal["json", "csv", "xlsx"], Query(alias="format")]
Who = Annotated[str | None, Query(max_length=500, description="The name to put on record.")]

router = APIRouter(
    prefix="/api/lines", responses={"4XX": {"model": Problem, "description": "Refused; `detail` says why."}}
)


class Deleted(Model):
    """A line that is gone, and the number of its events."""

    line: str
    events: int


@router.get("/{line}/trends")
def trends(
    backend: Service,
    line: LineName,
    span: Span,
    by: Step = "day",
    station: str = "",
    product: str = "",
    by_product: bool = False,
    answer: Answer = "json",
) -> Response:
    """Each station's OEE and its factors, output, MTBF and MTTR, by shift, day or week, or over all."""
    shifts, zone = backend.history.shifts(line, *span), backend.live(line).timezone
    rows = trend(shifts, by, zone, station or None, product or None, by_product)
    return _respond(tables.of_trend(rows), answer, backend, line, f"by {by}")


@router.get("/{line}/stops")
def stops(
    backend: Service,
    line: LineName,
    wanted: WantedStops,
    by: Literal["stop", "reason"] = "stop",
    limit: Annotated[int | None, Query(ge=1, le=2**31)] = None,
    answer: Answer = "json",
) -> Response:
    """Breakdowns, changeovers and planned stops, newest first; or summed by reason, longest first."""
    if by == "reason":
        table = tables.of_reasons(backend.history.stops_by_reason(line, wanted)[:limit])
    else:
        table = tables.of_stops(backend.history.stops(line, wanted, limit or -1))
    return _respond(table, answer, backend, line, "stops")


@router.get("/{line}/corrections", response_model=list[Correction])
def corrections(backend: Service, line: LineName, undone: bool = False, answer: Answer = "json") -> Response:
    """Those in force, newest first. With `undone`, also those that were taken back."""
    found = [each for each in backend.history.corrections(line) if undone or each.undone is None]
    if answer == "json":
        return JSONResponse([each.document() for each in found])
    return _respond(tables.of_corrections(found), answer, backend, line, "corrections")


@router.post(
    "/{line}/corrections",
    openapi_extra={
        "requestBody": {
            "required": True,
            "content": {"application/json": {"schema": Amendment.model_json_schema()}},
        }
    },
)
def correct(backend: Service, line: LineName, payload: Payload, request: Request) -> Correction:
    """Lay a correction over the line's events. Its figures, its twin and InfluxDB follow within moments."""
    amendment = parse_amendment(payload, backend.live(line).timezone)
    require("operate" if amendment.kind == "restate" else "setup")
    return backend.history.correct(line, amendment.replace(who=who_asks(request, amendment.who)))


@router.delete("/{line}/corrections/{id}")
def undo(backend: Service, line: LineName, id: str, request: Request, who: Who = None) -> Correction:
    """Undo a correction. It stays on record."""
    if any(each.id == id and each.kind != "restate" for each in backend.history.corrections(line)):
        require("setup")
    return backend.history.undo(line, id, who_asks(request, who))


@router.delete("/{line}")
def delete_line(
    backend: Service,
    line: LineName,
    confirm: Annotated[str, Query(description="The line's name again.")] = "",
) -> Deleted:
    """Delete a line with all its events, figures and decisions. This cannot be undone."""
    events = backend.live(line).events
    if confirm != line:
        raise InputError(
            f"This deletes line {line!r} and its {events:,} events for good. "
            "To confirm, give its name as `confirm`."
        )
    return Deleted(line=line, events=backend.history.delete_line(line))


def _respond(
    table: tables.Table, answer: Literal["json", "csv", "xlsx"], backend: Backend, line: str, title: str
) -> Response:
    if answer == "json":
        return JSONResponse(table.documents())
    name = quote(f"{line} {title}.{answer}", safe="", errors="replace")
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{name}"}
    return Response(
        table.file(answer, backend.live(line).timezone), headers=headers, media_type=MEDIA_TYPES[answer]
    )
