"""Named what-ifs: their record, their routes, and the page that compares them."""

import json
from typing import Annotated, Any
from urllib.parse import unquote

from fastapi import APIRouter, Depends
from fastapi.responses import HTMLResponse

from dashboards.access import who
from dashboards.addresses import LineName
from dashboards.api import JsonRoute, Service
from dashboards.page.rendering import page
from dashboards.page.wording import duration, percent
from dashboards.setup.views import Scenario, Scenarios
from dashboards.views import WhatIf

_LABELS = {
    "cycles": "Cycle time of",
    "failures": "Time to failure of",
    "repairs": "Repair time of",
    "machines": "Machines at",
    "scrap": "Scrap at",
    "changeovers": "Changeover at",
    "capacities": "Slots of",
    "operators": "Operators:",
    "mix": "Share of",
}

router = APIRouter(prefix="/api/lines/{line}/scenarios", route_class=JsonRoute)
pages = APIRouter(include_in_schema=False)


async def _scenarios(backend: Service) -> Scenarios:
    return backend.scenarios


Kept = Annotated[Scenarios, Depends(_scenarios)]


@router.get("")
def list_scenarios(kept: Kept, line: LineName) -> list[Scenario]:
    """Each with the answer that it last got. Oldest first."""
    return kept.all(line)


@router.post("")
def simulate_scenarios(kept: Kept, line: LineName) -> list[Scenario]:
    """Simulate all of them again, on today's twin."""
    return kept.simulate_again(line)


@router.put("/{name}")
def keep_scenario(kept: Kept, line: LineName, name: str, changes: WhatIf) -> Scenario:
    """Simulate the changes, and keep them under this name in place of any that had it."""
    return kept.keep(line, unquote(name).strip(), changes, who())


@router.delete("/{name}", status_code=204)
def remove_scenario(kept: Kept, line: LineName, name: str) -> None:
    """Forget it."""
    kept.remove(line, unquote(name).strip())


@pages.get("/lines/{line}/scenarios")
def compare_scenarios(backend: Service, line: LineName) -> HTMLResponse:
    view, found = backend.live(line), backend.scenarios.all(line)
    described = [_described(WhatIf.model_validate(each.changes)) for each in found]
    labels = dict.fromkeys(label for each in described for label in each)
    rows = {label: [each.get(label, "") for each in described] for label in labels}
    return page("setup/scenarios.html", view=view, zone=view.timezone, scenarios=found, rows=rows)


def _described(changes: WhatIf) -> dict[str, str]:
    """By what is changed, its new value."""
    found = {
        f"{label} {name}": _shown(key, value)
        for key, label in _LABELS.items()
        for name, value in getattr(changes, key).items()
    }
    if changes.repair_crew:
        found["Repair crew"] = str(changes.repair_crew)
    if changes.calendar:
        shifts = changes.calendar.shifts
        found["Shifts"] = "; ".join(f"{each.start} to {each.end} on {len(each.days)} days" for each in shifts)
    if edits := changes.line:
        found["Other changes"] = edits if isinstance(edits, str) else json.dumps(edits, ensure_ascii=False)
    return found


def _shown(key: str, value: Any) -> str:
    if key in ("scrap", "mix"):
        return percent(value, 1)
    return str(value) if isinstance(value, int) else duration(value)
