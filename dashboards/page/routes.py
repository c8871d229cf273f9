"""The page's views.

An open view fetches itself again every few seconds and says which edition it holds. The parts that change
only with the analysis are left out of the answer while that edition is current.
"""

from typing import Annotated, Any
from zlib import crc32

from fastapi import APIRouter, Header
from fastapi.responses import FileResponse, HTMLResponse, Response

from dashboards.addresses import LineName
from dashboards.api import Service
from dashboards.page import figures
from dashboards.page.recommendation_list import UNDECIDED, sort_out
from dashboards.page.rendering import PLOTLY, STATIC, page
from dashboards.views import Backend, LiveView, NotFound
from optimizers.recommendation import Recommendation

Edition = Annotated[str, Header(alias="Linetwin-Edition")]

_ORDERS_SHOWN = 200
_ASSETS = {path.name: path for path in (*STATIC.iterdir(), PLOTLY)}

router = APIRouter(include_in_schema=False)


@router.get("/")
def plant(backend: Service) -> HTMLResponse:
    views = [backend.live(line) for line in backend.lines()]
    lines = [(view, backend.outline(view.name), _undecided(backend, view)) for view in views]
    return page("plant.html", health=backend.health(), lines=lines, plant=backend.setup.plant())


@router.get("/lines/{line}")
def overview(
    backend: Service, line: LineName, known: Edition = "", shift: str = "", order: str = ""
) -> HTMLResponse:
    undecided = _undecided(backend, backend.live(line))
    return _line_page(
        "line.html",
        backend,
        line,
        known,
        whole=True,
        undecided=undecided,
        asked_shift=shift,
        asked_order=order,
    )


@router.get("/lines/{line}/twin")
def twin(backend: Service, line: LineName, known: Edition = "") -> HTMLResponse:
    return _line_page("twin.html", backend, line, known, whole=True)


@router.get("/lines/{line}/losses")
def losses(backend: Service, line: LineName, known: Edition = "") -> HTMLResponse:
    analysis, plan = backend.outline(line), backend.plan(line)
    outlook = analysis and analysis.outlook
    edition = _edition((analysis and (analysis.time, analysis.events), outlook, plan))
    return _line_page("losses.html", backend, line, known, edition, whole=True, outlook=outlook, plan=plan)


@router.get("/lines/{line}/recommendations")
def recommendations(backend: Service, line: LineName, known: Edition = "") -> HTMLResponse:
    found = backend.recommendations(line)
    edition = _edition(
        [(each.id, each.status, each.updated, each.outcome, each.alternatives) for each in found]
    )
    return _line_page("recommendations.html", backend, line, known, edition, recommendations=found)


@router.get("/lines/{line}/orders")
def orders(backend: Service, line: LineName, known: Edition = "") -> HTMLResponse:
    found = backend.orders(line)
    return _line_page(
        "orders.html", backend, line, known, _edition(found), orders=found, most_shown=_ORDERS_SHOWN
    )


@router.get("/lines/{line}/pictures/{id}")
def picture(backend: Service, line: LineName, id: str) -> Response:
    """Apart from its page, which must not wait for Plotly to build it."""
    for each in backend.recommendations(line):
        if each.id == id and (figure := figures.picture(each)):
            return Response(figure.encode(errors="replace"), media_type="application/json")
    raise NotFound(f"{id!r} has no picture.")


@router.get("/lines/{line}/what-if")
def what_if(backend: Service, line: LineName, known: Edition = "") -> HTMLResponse:
    analysis = backend.outline(line)
    model = analysis.line if analysis else None
    # Refitted times are no reason to redraw a form that someone is filling in.
    edition = _edition(model and ([station.name for station in model.stations], model.capacities))
    return _line_page("what_if.html", backend, line, known, edition)


@router.get("/static/{name}")
def asset(name: str) -> FileResponse:
    if name not in _ASSETS:
        raise NotFound(f"There is no file {name!r}.")
    # Plotly's script is large, and any recent release of it draws these figures.
    keeping = "max-age=604800" if name == PLOTLY.name else "no-cache"
    return FileResponse(_ASSETS[name], headers={"Cache-Control": keeping})


def _line_page(
    template: str,
    backend: Backend,
    line: str,
    known: str,
    edition: str | None = None,
    *,
    whole: bool = False,
    **values: Any,
) -> HTMLResponse:
    """With `whole`, a new edition is drawn from the whole analysis, which takes time to unpack."""
    view, analysis = backend.live(line), backend.outline(line)
    if edition is None:
        edition = _edition(analysis and (analysis.time, analysis.events, analysis.check, view.twin_version))
    if whole and edition != known:
        analysis = backend.analysis(line)
    values |= {"health": backend.health(), "view": view, "analysis": analysis, "zone": view.timezone}
    return page(template, edition=edition, fresh=edition != known, **values)


def _edition(content: object) -> str:
    return f"{crc32(ascii(content).encode()):08x}"


def _undecided(backend: Backend, view: LiveView) -> list[Recommendation]:
    if not view.open_recommendations:
        return []
    current, _ = sort_out(backend.recommendations(view.name))
    return [each for each in current if each.status in UNDECIDED]
