"""The web application: the API, the probes and the page, behind the guards."""

from importlib.metadata import version

from fastapi import Depends, FastAPI
from fastapi.security import HTTPBearer
from starlette.exceptions import HTTPException

from dashboards import api, probes, problems
from dashboards.addresses import KeepSlashesEncoded
from dashboards.guards import Guard
from dashboards.history import api as history_api
from dashboards.history import pages as history_pages
from dashboards.page import routes, sign_in
from dashboards.views import Backend


def create_app(backend: Backend, *, token: str | None = None) -> FastAPI:
    """Without a token it answers only requests that are addressed to loopback."""
    app = FastAPI(
        title="Linetwin",
        summary="A digital twin for factory lines. Times are epoch seconds; intervals are at 95%.",
        version=version("linetwin"),
        # FastAPI's own viewers load their scripts from the internet.
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.backend = backend
    app.state.token = token or None
    # This only describes the token in OpenAPI; the guard checks it.
    described = [Depends(HTTPBearer(auto_error=False))] if token else []
    for router in (api.router, history_api.router):
        app.include_router(router, dependencies=described)
    for router in (probes.router, routes.router, history_pages.router, sign_in.router):
        app.include_router(router)
    app.add_exception_handler(HTTPException, problems.respond)
    for error in problems.STATUSES:
        app.add_exception_handler(error, problems.respond)
    app.add_middleware(Guard, token=app.state.token)
    app.add_middleware(KeepSlashesEncoded)
    return app
