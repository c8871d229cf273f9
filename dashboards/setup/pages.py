"""The setup screens. Their forms send what was changed to the JSON routes."""

from fastapi import APIRouter
from fastapi.responses import HTMLResponse

from dashboards.addresses import LineName
from dashboards.api import Service
from dashboards.page.rendering import page
from dashboards.setup import checklist
from dashboards.setup.fields import Filler
from dashboards.setup.forms import FORMS, Subject
from dashboards.views import Backend, NotFound
from twin.errors import unknown

router = APIRouter(include_in_schema=False)


@router.get("/start")
def start(backend: Service) -> HTMLResponse:
    return page("setup/start.html", plant=backend.setup.plant(), broker=backend.health())


@router.get("/start/{id}")
def draft_page(backend: Service, id: str) -> HTMLResponse:
    setup = backend.setup
    return page("setup/draft.html", draft=setup.draft(id), plant=setup.plant(), lines=backend.lines())


@router.get("/lines/{line}/setup")
def line_checklist(backend: Service, line: LineName) -> HTMLResponse:
    subject, health = _subject(backend, line), backend.health()
    open_orders = sum(order.status in ("waiting", "under_way") for order in backend.orders(line))
    return page(
        "setup/checklist.html",
        view=subject.view,
        zone=subject.view.timezone,
        health=health,
        warnings=[warning for warning in health.warnings if repr(line) in warning],
        has=checklist.possessions(subject, open_orders),
        advice=checklist.advice(subject, backend.recommendations(line)),
        proposed=FORMS["calendar"].values(subject)["proposed"],
    )


@router.get("/lines/{line}/setup/sources")
def line_sources(backend: Service, line: LineName) -> HTMLResponse:
    view, setup = backend.live(line), backend.setup
    values = {"sources": setup.sources(line), "changes": setup.changes(line)}
    return page("setup/sources.html", 200, view=view, zone=view.timezone, **values)


@router.get("/lines/{line}/setup/{form}")
def line_form(backend: Service, line: LineName, form: str) -> HTMLResponse:
    if form not in FORMS:
        raise NotFound(unknown("form", form, FORMS))
    subject = _subject(backend, line)
    return page(
        f"setup/forms/{form}.html",
        view=subject.view,
        zone=subject.view.timezone,
        heading=FORMS[form].title,
        settings=subject.filler.settings,
        plant=backend.setup.plant(),
        **FORMS[form].values(subject),
    )


def _subject(backend: Backend, line: str) -> Subject:
    view = backend.live(line)
    return Subject(
        view, backend.outline(line), Filler(backend.setup.settings(line), backend.setup.sources(line))
    )
