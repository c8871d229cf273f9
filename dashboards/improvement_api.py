"""The routes for losses, windows and the improvement plan."""

from fastapi import APIRouter

from dashboards.addresses import LineName
from dashboards.api import Service
from dashboards.problems import Problem
from dashboards.views import NotFound
from optimizers.improvement.result import ImprovementPlan
from twin.losses.results import Losses
from twin.maintenance.results import Outlook

router = APIRouter(
    prefix="/api/lines",
    responses={"4XX": {"model": Problem, "description": "Refused; `detail` says why."}},
)


@router.get("/{line}/losses")
def losses(backend: Service, line: LineName) -> Losses:
    """What the latest shifts' causes cost in parts, with the dearest stops and those of the last hours."""
    found = backend.analysis(line)
    if found is None or found.losses is None:
        raise _not_yet("losses", backend, line)
    return found.losses


@router.get("/{line}/windows")
def windows(backend: Service, line: LineName) -> Outlook:
    """How long each station may stand, what to repair first, and the chances of failure in the next shift."""
    found = backend.outline(line)
    if found is None or found.outlook is None:
        raise _not_yet("windows", backend, line)
    return found.outlook


@router.get("/{line}/plan")
def plan(backend: Service, line: LineName) -> ImprovementPlan:
    """Improvements in the order of their worth, and preventive intervals. Without any, `summary` says why."""
    return backend.plan(line)


def _not_yet(what: str, backend: Service, line: str) -> NotFound:
    missing = " ".join(backend.live(line).missing) or "Its events have not been analysed yet."
    return NotFound(f"Line {line!r} has no {what} yet. {missing}")
