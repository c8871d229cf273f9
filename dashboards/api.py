"""The JSON API."""

from collections.abc import Callable, Coroutine
from typing import Annotated, Any
from urllib.parse import unquote

from fastapi import APIRouter, Depends, Path, Request, Response
from fastapi.responses import JSONResponse
from fastapi.routing import APIRoute
from pydantic import Field
from starlette.datastructures import MutableHeaders

from connectors.files.orders import parse_orders
from dashboards.access import who
from dashboards.addresses import LineName
from dashboards.problems import Problem
from dashboards.views import Backend, LiveView, NotFound, OrderCorrection, OrderView, WhatIf, WhatIfAnswer
from optimizers.advice import KINDS, Kind
from optimizers.recommendation import Decision, Recommendation
from twin.analysis.results import Analysis
from twin.errors import InputError, unknown
from twin.model.line import Line
from twin.schema import Model


class LineEntry(Model):
    name: str


class Grounds(Model):
    reason: str | None = Field(default=None, max_length=2000)


class Started(Model):
    line: str
    kind: Kind


class OrdersTaken(Model):
    orders: int


class JsonRoute(APIRoute):
    """Reads every body as JSON, since `curl -d` calls it a form."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def as_json(request: Request) -> Response:
            MutableHeaders(scope=request.scope)["content-type"] = "application/json"
            return await handle(Request(request.scope, request.receive))

        return as_json


async def _backend(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


async def _body(request: Request) -> bytes:
    return await request.body()


Service = Annotated[Backend, Depends(_backend)]
Payload = Annotated[bytes, Depends(_body)]

_ORDER = {
    "type": "object",
    "required": ["id", "product"],
    "properties": {
        "id": {"type": "string"},
        "product": {"type": "string"},
        "quantity": {"type": "integer", "default": 1, "description": "0 withdraws the order."},
        "release": {"type": ["string", "number"], "description": "ISO 8601 or epoch time."},
        "due": {"type": ["string", "number"], "description": "ISO 8601 or epoch time."},
        "done": {"type": "integer", "description": "The good parts that have been made."},
        "closed": {"type": "boolean", "description": "No more of it will be made."},
    },
}
_ORDERS = {"application/json": {"schema": {"anyOf": [_ORDER, {"type": "array", "items": _ORDER}]}}}

router = APIRouter(
    prefix="/api/lines",
    route_class=JsonRoute,
    responses={"4XX": {"model": Problem, "description": "Refused; `detail` says why."}},
)


@router.get("")
def lines(backend: Service) -> list[LineEntry]:
    """Every line that has sent an event or is named in the settings."""
    return [LineEntry(name=name) for name in backend.lines()]


@router.get("/{line}")
def live_view(backend: Service, line: LineName) -> LiveView:
    """The line now: states, buffer levels, rate, bottleneck and the age of its data."""
    return backend.live(line)


@router.get("/{line}/model", response_model=Line)
def model(backend: Service, line: LineName) -> Response:
    """The current line file. Until there is one, 404 says what is missing."""
    found = backend.outline(line)
    if found is None or found.line is None:
        raise _not_yet("model", backend.live(line))
    return JSONResponse(found.line.document())


@router.get("/{line}/analysis")
def analysis(backend: Service, line: LineName) -> Analysis:
    """Fits, drift, the ranking of stations, figures by shift, the forecast and its scores."""
    found = backend.analysis(line)
    if found is None:
        raise _not_yet("analysis", backend.live(line))
    return found


@router.get("/{line}/recommendations")
def recommendations(backend: Service, line: LineName) -> list[Recommendation]:
    """Newest first."""
    return backend.recommendations(line)


@router.post("/{line}/recommendations/{id}/{decision}")
def decide(
    backend: Service, line: LineName, id: str, decision: Decision, grounds: Grounds | None = None
) -> Recommendation:
    """Accept a recommendation, dismiss it with a reason, or mark it applied."""
    reason = grounds.reason.strip() if grounds and grounds.reason else None
    return backend.decide(line, id, decision, reason or None, who())


@router.post("/{line}/optimize/{kind}", status_code=202)
def optimize(
    backend: Service, line: LineName, kind: Annotated[str, Path(json_schema_extra={"enum": list(KINDS)})]
) -> Started:
    """Start a run now. Its result appears among the recommendations."""
    if kind not in KINDS:
        raise NotFound(unknown("kind", kind, KINDS))
    backend.optimize(line, kind)
    return Started(line=line, kind=kind)


@router.post("/{line}/what-if")
def what_if(backend: Service, line: LineName, changes: WhatIf) -> WhatIfAnswer:
    """Simulate the twin with and without some changes, on the same random numbers."""
    return backend.what_if(line, changes)


@router.post("/{line}/orders", openapi_extra={"requestBody": {"required": True, "content": _ORDERS}})
def add_orders(backend: Service, line: LineName, payload: Payload) -> OrdersTaken:
    """Add orders, or replace those with the same id."""
    orders = parse_orders(payload, backend.live(line).timezone)
    backend.add_orders(line, orders)
    return OrdersTaken(orders=len(orders))


@router.get("/{line}/orders")
def list_orders(backend: Service, line: LineName) -> list[OrderView]:
    """The open orders as the plant runs them, and then those that have lately left the plan."""
    return backend.orders(line)


@router.post("/{line}/orders/{id}")
def correct_order(backend: Service, line: LineName, id: str, correction: OrderCorrection) -> OrderView:
    """Say how many parts of an order are done, or that it is closed, or open after all."""
    if correction.done is None and correction.closed is None:
        raise InputError("give `done`, `closed` or both")
    return backend.correct_order(line, unquote(id).strip(), correction, who())


def _not_yet(what: str, view: LiveView) -> NotFound:
    missing = " ".join(view.missing) or "Its events have not been analysed yet."
    return NotFound(f"Line {view.name!r} has no {what} yet. {missing}")
