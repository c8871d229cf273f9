"""The web application: the API, the probes and the page, behind the guards."""

from importlib.metadata import version

from fastapi import Depends, FastAPI
from fastapi.security import HTTPBearer
from starlette.exceptions import HTTPException

from dashboards import api, improvement_api, probes, problems
from dashboards.access import ADMIN, Keyring
from dashboards.addresses import KeepSlashesEncoded
from dashboards.guards import Guard
from dashboards.history import api as history_api
from dashboards.history import pages as history_pages
from dashboards.page import routes, sign_in
from dashboards.setup import api as setup_api
from dashboards.setup import pages as setup_pages
from dashboards.setup import scenarios
from dashboards.views import Backend


def create_app(backend: Backend, *, token: str | None = None, keyring: Keyring | None = None) -> FastAPI:
    """`token` has all rights. With no token at all, only requests to loopback are answered."""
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
    app.state.keyring = keyring = keyring or Keyring({token: ADMIN} if token else {})
    # This only describes the token in OpenAPI; the guard checks it.
    described = [Depends(HTTPBearer(auto_error=False))] if keyring.users else []
    for router in (
        api.router,
        history_api.router,
        improvement_api.router,
        setup_api.router,
        scenarios.router,
    ):
        app.include_router(router, dependencies=described)
    for router in (
        probes.router,
        routes.router,
        history_pages.router,
        setup_pages.router,
        scenarios.pages,
        sign_in.router,
    ):
        app.include_router(router)
    app.add_exception_handler(HTTPException, problems.respond)
    for error in problems.STATUSES:
        app.add_exception_handler(error, problems.respond)
    app.add_middleware(Guard, keyring=keyring)
    app.add_middleware(KeepSlashesEncoded)
    return app
