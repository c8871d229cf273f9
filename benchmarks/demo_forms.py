"""The demo with no settings: whether the forms alone bring all six kinds of advice."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.figures import publish, table
from connectors.files.documents import read_data
from linetwin.demo import SETTINGS
from tests.browser import chromium, watched_page
from tests.running import KINDS, Linetwin

PATIENCE = 1200
INSPECTION_BOXES = {
    "revenue": "A shipped part brings in",
    "penalty": "Shipping a bad part costs",
    "inspection_cost": "Inspecting a part costs",
    "inspection_time": "Inspecting adds to the cycle",
    "fixed_cost_per_hour": "An inspection point costs",
}


def fill_stations(page, known):
    page.get_by_label("Target for a shift").fill(str(known.get("target_per_shift", "")))
    for station in known.get("declared", {}).get("stations", ()):
        page.get_by_label(f"It counts: {station['name']}").fill(station["unit"])


def fill_inspection(page, known):
    for key, label in INSPECTION_BOXES.items():
        page.get_by_label(label).fill(str(known[key]))
    for name, own in known["stations"].items():
        page.get_by_label(f"Work on a part: {name}").fill(str(own["process_cost"]))
        page.get_by_label(f"Always inspect: {name}").set_checked(own.get("required", False))


def fill_cells(page, known):
    for number, cell in enumerate(known["current"], 1):
        for name in cell["machines"]:
            page.get_by_label(f"Cell of {name}").select_option(str(number))
    for name in known["shared"]:
        page.get_by_label(f"Cell of {name}").select_option("shared")


def fill_floor(page, known):
    places = {place["name"]: place for place in known["places"]}
    for name, place in known["current"].items():
        row, column = (sorted({p[axis] for p in places.values()}).index(places[place][axis]) for axis in "yx")
        page.get_by_label(f"Row {row + 1}, column {column + 1}").select_option(label=name)
    for name in known["pinned"]:
        page.get_by_role("checkbox", name=name).check()
    page.get_by_label("Carrying a part").fill(str(known["travel_cost"]))
    page.get_by_label("Moving a station").fill(str(known["move_cost"]))


FORMS = {
    "inspection": ("inspection", fill_inspection),
    "cells": ("cells", fill_cells),
    "layout": ("floor", fill_floor),
}


def fill_forms(page, service):
    """With what the demo's own settings say."""
    for line, keys in read_data(SETTINGS)["lines"].items():
        forms = [(*FORMS[kind], job["options"]) for kind, job in keys.get("optimize", {}).items()]
        for form, fill, known in [("stations", fill_stations, keys), *forms]:
            service.until(lambda line=line: service.get(f"/api/lines/{line}/model"), PATIENCE)
            page.goto(f"/lines/{line}/setup/{form}")
            fill(page, known)
            page.get_by_role("button", name="Save").click()
            page.wait_for_url(re.compile("/setup$"))


def advice_of(service, kind):
    lines = [line["name"] for line in service.get("/api/lines")]
    found = [each for line in lines for each in service.get(f"/api/lines/{line}/recommendations")]
    return next((each for each in found if each["kind"] == kind and each["changes"]), None)


def main():
    with TemporaryDirectory() as folder:
        empty = Path(folder) / "empty.yaml"
        empty.write_text("{}")
        with Linetwin(Path(folder), "--settings", empty, command="demo") as service:
            with chromium() as browser, watched_page(browser, service.url) as page:
                fill_forms(page, service)
            found = [service.until(lambda k=kind: advice_of(service, k), PATIENCE, kind) for kind in KINDS]
    rows = [(each["kind"], each["line"], each["summary"]) for each in found]
    publish(__doc__, "python -m benchmarks.demo_forms", table(("Kind", "Line", "Advice"), rows))


if __name__ == "__main__":
    main()
