"""Real Chromium, which fails a test on any console error, dialog or request to another host."""

from contextlib import contextmanager
from urllib.parse import urlsplit

from playwright.sync_api import expect, sync_playwright

from tests import servers

TIMEOUT_MS = 60_000


@contextmanager
def chromium():
    path = servers.program("chromium")
    expect.set_options(timeout=TIMEOUT_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--no-proxy-server"])
        yield browser
        browser.close()


@contextmanager
def watched_page(browser, address, *, expected=()):
    """`expected` holds parts of the console errors that the test provokes."""
    faults = []

    def logged(message):
        if message.type == "error" and not any(part in message.text for part in expected):
            faults.append(message.text)

    def requested(request):
        if urlsplit(request.url).netloc != urlsplit(address).netloc:
            faults.append(f"requested {request.url}")

    with browser.new_context(base_url=address, viewport={"width": 1280, "height": 900}) as context:
        page = context.new_page()
        page.set_default_timeout(TIMEOUT_MS)
        page.on("console", logged)
        page.on("request", requested)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: (faults.append(f"dialog {dialog.message}"), dialog.dismiss()))
        yield page
    assert not faults, faults


def draw_charts(page):
    """Scrolls to each chart and waits until it is drawn. Returns how many there are."""
    charts = page.locator(".chart").all()
    for chart in charts:
        chart.scroll_into_view_if_needed()
        expect(chart.locator("svg.main-svg").first).to_be_visible()
    return len(charts)
