"""The JSON routes for settings, imports and drafts."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import unquote

from fastapi import APIRouter, Depends, Query, Request, Response
from pydantic_core import from_json
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from connectors.files.documents import as_yaml
from dashboards.access import who
from dashboards.addresses import LineName
from dashboards.api import JsonRoute, Payload, Service
from dashboards.problems import Problem
from dashboards.setup.views import Acceptance, Change, DraftView, Imported, Keys, Setting, Setup
from twin.errors import InputError

MEGABYTE = 1 << 20
LONGEST_LOOK = 300.0
"""Seconds for which the broker may be sampled."""

_OBJECT = {"requestBody": {"required": True, "content": {"application/json": {"schema": {"type": "object"}}}}}
_FILE = {"requestBody": {"required": True, "content": {"application/octet-stream": {}}}}

router = APIRouter(
    prefix="/api",
    route_class=JsonRoute,
    responses={"4XX": {"model": Problem, "description": "Refused; `detail` says why."}},
)


async def _setup(backend: Service) -> Setup:
    return backend.setup


SetupService = Annotated[Setup, Depends(_setup)]
FileName = Annotated[str, Query(description="The file's name. A log of one machine is named after it.")]


@router.get("/lines/{line}/settings")
def line_settings(setup: SetupService, line: LineName) -> dict[str, Any]:
    """The keys of `lines.<name>` in the settings, as they are in force."""
    return setup.settings(line)


@router.patch("/lines/{line}/settings", openapi_extra=_OBJECT)
def change_settings(setup: SetupService, line: LineName, payload: Payload) -> dict[str, Any]:
    """A JSON merge patch. It takes effect at once, lasts, and wins over the file; null takes a key back."""
    setup.change(line, _json_object(payload), who())
    return setup.settings(line)


@router.get("/lines/{line}/settings/sources")
def setting_sources(setup: SetupService, line: LineName) -> list[Setting]:
    """Each value that is set, with where it came from, and who set it."""
    return setup.sources(line)


@router.get("/lines/{line}/changes")
def changes(setup: SetupService, line: LineName) -> list[Change]:
    """Who changed settings, imported logs or corrected orders. Newest first."""
    return setup.changes(line)


@router.get("/settings.yaml")
def export_settings(setup: SetupService) -> Response:
    """Every line's settings, from the file and the page, as a settings file."""
    return _download("settings.yaml", setup.exported(), "The lines' settings, from the file and the page.")


@router.get("/mapping.yaml")
def export_mapping(setup: SetupService) -> Response:
    """The mapping by which the broker's messages are read."""
    return _download("mapping.yaml", setup.mapping(), "How the broker's messages are read.")


@router.delete("/mapping.yaml", status_code=204)
def forget_mapping(setup: SetupService) -> None:
    """Drop the mapping that was accepted on the page, and go back to that of the settings file."""
    setup.forget_mapping(who())


@router.post("/lines/{line}/import", openapi_extra=_FILE)
async def import_log(
    request: Request,
    setup: SetupService,
    line: LineName,
    name: FileName = "upload",
    mapping: Annotated[str | None, Query(description="A preset's name, or `draft` to take a guess.")] = None,
) -> Imported:
    """Add the log in the body to a line, which may be new. Events that are already there are skipped."""
    async with _received(request, setup, name) as path:
        return await run_in_threadpool(setup.import_file, line, path, mapping, who())


@router.post("/drafts/file", status_code=202, openapi_extra=_FILE)
async def draft_file(request: Request, setup: SetupService, name: FileName = "upload") -> DraftView:
    """Begin to draft a mapping for the log in the body. Nothing is stored until the draft is accepted."""
    async with _received(request, setup, name) as path:
        return await run_in_threadpool(setup.draft_file, path)


@router.post("/drafts/broker", status_code=202)
def draft_broker(
    setup: SetupService, seconds: Annotated[float, Query(gt=0, le=LONGEST_LOOK)] = 10.0
) -> DraftView:
    """Listen to the configured broker, and draft a mapping for what it carries."""
    return setup.draft_broker(seconds)


@router.get("/drafts/{id}")
def draft(setup: SetupService, id: str) -> DraftView:
    """How far the draft is. Once it is `ready`, it has its questions and a preview."""
    return setup.draft(id)


@router.post("/drafts/{id}/answers", status_code=202)
def answer(setup: SetupService, id: str, answers: dict[str, str]) -> DraftView:
    """Settle questions, by their keys. Earlier answers stay."""
    return setup.answer(id, answers)


@router.post("/drafts/{id}/accept", status_code=202)
def accept(setup: SetupService, id: str, acceptance: Acceptance) -> DraftView:
    """Import the file, or read the broker with this mapping from now on."""
    return setup.accept(id, acceptance.line, who(), acceptance.by_line)


@router.get("/drafts/{id}/mapping.yaml")
def export_draft(setup: SetupService, id: str) -> Response:
    """The drafted mapping, for `--mapping`."""
    preview = setup.draft(id).preview
    return _download("mapping.yaml", (preview and preview.mapping) or {}, "A drafted mapping.")


@router.post("/channels/{channel}/test", status_code=202)
def test_channel(setup: SetupService, channel: str) -> dict[str, str]:
    """Put a test message in the channel's outbox."""
    setup.test_channel(unquote(channel), who())
    return {"channel": unquote(channel)}


@asynccontextmanager
async def _received(request: Request, setup: Setup, name: str) -> AsyncIterator[Path]:
    """The body as a file. It is written as it arrives, so that its size costs no memory."""
    limit = setup.plant().largest_upload
    too_large = HTTPException(
        413,
        f"The file is larger than {limit / MEGABYTE:g} MB (limits.upload_mb). Zip it, or send it in parts.",
    )
    length = request.headers.get("content-length", "")
    if length.isdecimal() and int(length) > limit:
        raise too_large
    try:
        with setup.new_upload(name) as path:
            with path.open("wb") as file:
                async for chunk in request.stream():
                    if file.tell() + len(chunk) > limit:
                        raise too_large
                    await run_in_threadpool(file.write, chunk)
            yield path
    except ClientDisconnect:
        raise HTTPException(400, "The upload was broken off.") from None
    except OSError as error:
        raise HTTPException(507, f"The data folder cannot take the file: {error.strerror}.") from error


def _json_object(payload: bytes) -> Keys:
    try:
        found = from_json(payload, allow_inf_nan=False)
    except ValueError as error:
        raise InputError(f"the body is not valid JSON: {error}") from None
    if not isinstance(found, dict):
        raise InputError('the body must be a JSON object, such as {"target_per_shift": 400}')
    return found


def _download(name: str, data: Keys, comment: str) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(as_yaml(data, comment), media_type="application/yaml", headers=headers)
