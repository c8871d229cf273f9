"""The flow drawing of a line with packs, restart levels and shared people, in a real browser."""

from playwright.sync_api import expect

from tests.browser import chromium, watched_page
from tests.dashboards.stand_in import MARKUP, StandIn, serving
from tests.lines import serial_line
from twin.model.line import Line


def bottling(unit):
    failing = {"time_to_failure": 900, "time_to_repair": 60}
    keys = serial_line(
        {"name": "saw", "cycle": 1, "unit": "bottles", **failing},
        {"name": "lathe", "cycle": 200, "takes": 240, "gives": 240, "least_load": 100, "operator": "loader"},
        {"name": "labeller", "cycle": 1, "unseen": True},
        {"name": "washer", "cycle": 10, "takes": 12, "unit": "cases", "operator": "loader", **failing},
        {"name": "palletizer", "cycle": 200, "takes": 20, "unit": unit},
        capacity=80,
        operators={"loader": 1},
        repair_crew=1,
    ).document()
    keys["buffers"][0] |= {"name": "rack", "restart_fill": 0.25, "restart_clear": 0.4}
    return Line(**keys)


def backend_with(line):
    backend = StandIn("hall")
    backend.analyses["hall"] = backend.analyses["hall"].replace(line=line)
    return backend


def test_the_drawing_shows_each_mechanism_and_the_figures_name_their_unit():
    backend = backend_with(bottling(MARKUP))
    with chromium() as browser, serving(backend) as address, watched_page(browser, address) as page:
        page.goto("/lines/hall")
        traits = ["crew", "up to 240 at once", "loader", "unseen", "12 into 1", "loader", "crew", "20 into 1"]
        expect(page.locator(".traits span")).to_have_text(traits)
        expect(page.locator(".station.unseen h3")).to_have_text("labeller")
        expect(page.locator(".level small")).to_have_text(["bottles", "bottles", "bottles", "cases"])
        bar = page.locator(".gauge").first.bounding_box()
        for meaning, share in (("waits until it holds 20", 0.25), ("until 32 slots are free", 0.6)):
            mark = page.get_by_role("img", name=meaning).bounding_box()
            assert abs((mark["x"] + mark["width"] / 2 - bar["x"]) / bar["width"] - share) < 0.05
        expect(page.get_by_text(f"150 {MARKUP} made by")).to_be_visible()
        page.goto("/lines/hall/what-if")
        page.get_by_label("Machines of saw").fill("2")
        page.get_by_role("button", name="Simulate").click()
        expect(page.get_by_role("status")).to_contain_text(f"more {MARKUP} an hour")
