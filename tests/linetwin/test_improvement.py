"""Losses, windows and the plan in the running service."""

import httpx

from tests.browser import chromium, expect, watched_page
from tests.lines import random_line
from tests.running import NO_OPTIMIZERS, Client, Linetwin, retained
from twin.simulation.simulated_plant import Plant


def test_they_reach_the_broker_the_api_and_the_page(tmp_path, mosquitto):
    plant = Plant(random_line(4, 4), seed=1, kinds=("state", "start", "finish"))
    own = {
        "target_per_shift": 400,
        "improvement": {"steps": 2, "without": ["machine"], "preventive_stop": "30 s"},
    }
    with (
        Linetwin(tmp_path, "--broker", mosquitto.url, optimize=NO_OPTIMIZERS, lines={"a": own}) as service,
        Client(mosquitto.port) as floor,
    ):
        floor.send_log("a", plant.advance(30 * 3600))
        service.until(lambda: service.get("/api/lines/a/losses")["end"] > plant.time - 600)
        service.until(lambda: service.get("/api/lines/a/plan")["steps"])
        service.until(lambda: retained(mosquitto.port, "linetwin/a/plan")["steps"])
        losses, windows = (service.get(f"/api/lines/a/{what}") for what in ("losses", "windows"))
        assert (losses["method"], losses["shifts"][-1]["target"], len(windows["windows"])) == (
            "replay",
            400,
            4,
        )
        service.until(
            lambda: retained(mosquitto.port, "linetwin/a/losses")["causes"][0] == losses["causes"][0]
        )
        service.until(
            lambda: (
                retained(mosquitto.port, "linetwin/a/windows")["windows"].keys() == windows["windows"].keys()
            )
        )

        changed = {"improvement": {"margin": 10, "costs": {"cycle": 5000}}}
        httpx.patch(f"{service.url}/api/lines/a/settings", json=changed, trust_env=False).raise_for_status()
        service.until(lambda: service.get("/api/lines/a/plan")["steps"][0]["money_per_year"])
        plan = service.get("/api/lines/a/plan")
        with chromium() as browser, watched_page(browser, service.url) as page:
            page.goto("/lines/a/losses")
            for text in (plan["steps"][0]["summary"], "How long each station may stand", "Shift by shift"):
                expect(page.get_by_text(text)).to_be_visible()
            page.screenshot(path=tmp_path / "losses.png", full_page=True)
            page.goto("/lines/a")
            page.get_by_text("Order by parts lost").click()
            expect(page.get_by_text("Stops, by parts lost")).to_be_visible()
            page.locator(".timeline a rect").last.click()
            expect(page.locator(".timeline rect:target")).to_have_count(1)
            page.screenshot(path=tmp_path / "line.png", full_page=True)
