"""Makes the manual's pictures, from the tutorial and the demo in Chromium: `make pictures`."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import expect

from tests.browser import chromium, draw_charts, watched_page
from tests.running import Linetwin

ROOT = Path(__file__).parent.parent
EXPORT = ROOT / "examples" / "exports" / "gearbox-mes.csv"
WIDTH = 1200
PATIENCE_MS = 600_000


def picture(page, name, height, width=WIDTH):
    page.set_viewport_size({"width": width, "height": height})
    draw_charts(page)
    page.evaluate("scrollTo(0, 0)")
    page.screenshot(path=ROOT / "docs" / "images" / f"{name}.png")


def follow_the_tutorial(page, service):
    page.goto("/")
    picture(page, "start", 380)

    page.get_by_label("Or choose it").set_input_files(EXPORT)
    page.get_by_label(re.compile("W17")).select_option("blocked")
    expect(page.locator("pre")).to_contain_text("W17: blocked")
    page.get_by_label("Name of the line").fill("gearbox")
    picture(page, "draft", 860)

    page.get_by_role("button", name="Import").click()
    expect(page.get_by_text("The bottleneck is")).to_be_visible(timeout=PATIENCE_MS)
    service.until(lambda: len(service.get("/api/lines/gearbox")["waiting"]) >= 4)
    service.advice("gearbox", "buffers", "open", "no_change")
    page.reload()
    picture(page, "checklist", 900)

    page.get_by_role("link", name="Target, buffers and ideal cycles").first.click()
    page.get_by_label("Target for a shift").fill("400")
    picture(page, "form", 780)


def watch_the_demo(page, service):
    service.advice("gearbox", "buffers", "open")
    page.goto("/lines/gearbox")
    picture(page, "line", 1000, width=1400)


def main():
    for command, take_pictures in (("run", follow_the_tutorial), ("demo", watch_the_demo)):
        with (
            TemporaryDirectory() as folder,
            Linetwin(Path(folder), command=command) as service,
            chromium() as browser,
            watched_page(browser, service.url) as page,
        ):
            page.set_default_timeout(PATIENCE_MS)
            take_pictures(page, service)


if __name__ == "__main__":
    main()
