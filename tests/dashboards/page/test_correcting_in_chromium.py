"""A stop is relabelled and a stray station ignored on the page; the Pareto, the twin and InfluxDB follow."""

import io

import httpx
from playwright.sync_api import expect
from python_calamine import CalamineWorkbook

from tests.browser import chromium, watched_page
from tests.running import NO_OPTIMIZERS, Client, Linetwin
from twin.events import Event
from twin.model.elements import Station

SIX = 1_793_599_200.0
REASON = '=SUM(A1) <b>"jam"</b>'


def shift_of_a_press():
    """A part a minute, with a stop of 5 minutes after each 40. The last stop takes 30."""
    now, events = SIX, [Event(SIX, "press", "state", state="running")]
    for part in range(1, 401):
        now += 60
        events.append(Event(now, "press", "finish"))
        if part % 40 == 0 and part < 400:
            events.append(Event(now, "press", "state", state="down", reason="tool"))
            now += 1800 if part == 360 else 280 + part / 10
            events.append(Event(now, "press", "state", state="running"))
    stray = [
        Event(SIX + 600, "test", "state", state="down", reason="trial"),
        Event(SIX + 4200, "test", "state", state="idle"),
    ]
    return events + stray


def test_corrections_are_followed_undone_and_outlast_a_restart(tmp_path, mosquitto, influx):
    settings = {"optimize": NO_OPTIMIZERS, "influxdb": {"url": influx.url}}
    with (
        Linetwin(tmp_path, "--broker", mosquitto.url, **settings) as service,
        Client(mosquitto.port) as plant,
        chromium() as browser,
    ):

        def in_influxdb(query):
            return {tuple(row[1:]) for series in influx.query(query) for row in series["values"]}

        def twin_and_influxdb():
            analysis = service.get("/api/lines/a/analysis")
            press = next(
                (each for each in (analysis["line"] or {}).get("stations", ()) if each["name"] == "press"), {}
            )
            return {
                "twin": (
                    any("test" in text for text in analysis["notes"] + analysis["missing"]),
                    long_repairs(press),
                ),
                "stops": in_influxdb('SELECT "station", "reason", "stops" FROM "stop"'),
                "states": in_influxdb(
                    'SELECT "station", "state", "reason" FROM "state" WHERE "state" =~ /down|plan/'
                ),
                "stations": in_influxdb('SELECT "station", "failures" FROM "station"'),
            }

        def follow(wanted, reasons):
            service.until(lambda: twin_and_influxdb() == wanted, what=wanted)
            with watched_page(browser, service.url) as page:
                page.goto("/lines/a")
                expect(page.locator("section", has_text="Stops, by").locator("tbody th")).to_have_text(
                    reasons
                )

        as_sent = {
            "twin": (True, True),
            "stops": {("press", "tool", 9), ("test", "trial", 1)},
            "states": {("press", "down", "tool"), ("test", "down", "trial")},
            "stations": {("press", 9), ("test", 1)},
        }
        corrected = {
            "twin": (False, False),
            "stops": {("press", "tool", 7), ("press", REASON, 1)},
            "states": {
                ("press", "down", "tool"),
                ("press", "down", REASON),
                ("press", "planned_stop", "tool"),
            },
            "stations": {("press", 8)},
        }
        plant.send_log("a", shift_of_a_press())
        follow(as_sent, ["press tool", "test trial"])

        with watched_page(browser, service.url) as page:
            page.goto("/lines/a/stops")
            rows, dialog = page.locator("#stops tbody tr"), page.locator("dialog[open]")
            rows.nth(1).get_by_role("button", name="Correct").click()
            dialog.get_by_label("Reason").fill(REASON)
            dialog.get_by_label("Your name").fill("the shift leader")
            dialog.get_by_role("button", name="Save").click()
            expect(rows.nth(1)).to_contain_text(REASON)
            rows.first.get_by_role("button", name="Correct").click()
            dialog.get_by_label("State").select_option("planned_stop")
            dialog.get_by_role("button", name="Save").click()
            expect(rows.first).to_contain_text("Planned stop")
            with page.expect_download() as download:
                page.locator("#stops").get_by_role("link", name="Excel").click()
            sheet = CalamineWorkbook.from_filelike(
                io.BytesIO(download.value.path().read_bytes())
            ).get_sheet_by_index(0)
            assert sheet.to_python()[2][5] == REASON

            page.get_by_role("link", name="Corrections").click()
            page.wait_for_url("**/corrections")
            page.get_by_role("button", name="Ignore a station").click()
            dialog.get_by_label("Station").fill("test")
            dialog.get_by_label("Why?").fill("a gateway was tried out")
            dialog.get_by_role("button", name="Ignore it").click()
            expect(page.locator("#corrections tbody tr").first).to_contain_text("the shift leader")
        follow(corrected, ["press tool", f"press {REASON}"])

        service.stop()
        service.start()
        service.until(lambda: service.counter("twin_refreshes"))
        follow(corrected, ["press tool", f"press {REASON}"])
        with watched_page(browser, service.url) as page:
            page.goto("/lines/a/trends?by=shift")
            expect(page.locator("#by-station tbody th")).to_have_text(["press"])
            expect(page.locator(".plot")).to_have_count(3)
            page.locator("#output").press("Home")
            first = service.get("/api/lines/a/trends?by=shift")[0]
            expect(page.locator("#output .cursor")).to_have_text(
                f"{first['period']} Good parts: {first['parts']:.0f}"
            )
            page.get_by_role("link", name="Corrections").click()
            page.wait_for_url("**/corrections")
            for left in (2, 1, 0):
                page.get_by_role("button", name="Undo").first.click()
                expect(page.get_by_role("button", name="Undo")).to_have_count(left)
        service.stop()
        service.start()
        follow(as_sent, ["press tool", "test trial"])

        assert httpx.delete(f"{service.url}/api/lines/a?confirm=a", timeout=60, trust_env=False).is_success
        service.until(lambda: not in_influxdb('SELECT "station" FROM "stop", "state", "station"'))


def long_repairs(station):
    """Whether the twin's repairs take in the stop of 30 minutes; None without a twin."""
    if not station:
        return None
    modes = Station.model_validate(station).failure_modes
    return max(mode.time_to_repair.expected for mode in modes) > 400
