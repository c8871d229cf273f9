"""Fills the templates. Everything is escaped, so a plant's names and reasons stay text."""

import json
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from jinja2 import Environment, PackageLoader, StrictUndefined
from starlette.responses import HTMLResponse

from connectors.files.documents import as_yaml
from dashboards import access
from dashboards.addresses import segment
from dashboards.page import (
    comparison,
    figures,
    flow,
    losses,
    ranking,
    recommendation_list,
    shifts,
    timeline,
    wording,
)
from dashboards.views import mean_changeover
from twin.maintenance.results import machine_name
from twin.wording import counted

STATIC = Path(__file__).with_name("static")
PLOTLY = Path(str(files("plotly") / "package_data" / "plotly.min.js"))


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


def page(template: str, status: int = 200, **values: Any) -> HTMLResponse:
    return HTMLResponse(render(template, **values).encode(errors="replace"), status)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("dashboards.page"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        auto_reload=False,
    )
    environment.globals.update(
        words=wording,
        access=access,
        may=access.may,
        mean_changeover=mean_changeover,
        comparison=comparison,
        figures=figures,
        flow=flow,
        losses=losses,
        machine_name=machine_name,
        ranking=ranking,
        recommendation_list=recommendation_list,
        shifts=shifts,
        timeline=timeline,
    )
    environment.filters.update(
        as_json=lambda value: json.dumps(value, ensure_ascii=False),
        as_yaml=as_yaml,
        segment=segment,
        urlsplit=urlsplit,
        clock=wording.clock,
        day=wording.day,
        moment=wording.moment,
        number=wording.number,
        signed=wording.signed,
        span=wording.span,
        percent=wording.percent,
        counted=counted,
        duration=wording.duration,
        without_keys=wording.without_keys,
    )
    return environment
