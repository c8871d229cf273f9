"""From an empty data folder to advice, in a browser and with no file edited."""

import json
import re
import threading
from itertools import pairwise
from pathlib import Path
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from dashboards.setup.forms import FORMS
from tests.browser import chromium, watched_page
from tests.running import Client, Linetwin
from tests.servers import Mosquitto

EXPORT = Path(__file__).parents[3] / "examples" / "exports" / "gearbox-mes.csv"
MARKUP = "<img src=x onerror=alert(1)>/\"'"
HOME = f"/lines/{quote(MARKUP, safe='')}"
SLOW_MS = 300_000


@pytest.fixture(scope="module")
def broker():
    with Mosquitto() as broker:
        yield broker


@pytest.fixture(scope="module")
def service(tmp_path_factory, broker):
    channels = {MARKUP: {"url": "json://127.0.0.1:1"}}
    with Linetwin(
        tmp_path_factory.mktemp("empty"),
        "--broker",
        f"mqtt://127.0.0.1:{broker.port}",
        notify={"channels": channels},
        optimize={"buffers": {"time_limit": 1}},
    ) as service:
        yield service


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser, service):
    with watched_page(browser, service.url, expected=["422"]) as page:
        yield page


def item(page, title):
    return page.locator(".checklist li").filter(has=page.get_by_role("heading", name=title, exact=True))


def press(page, name):
    """By keyboard alone."""
    page.get_by_role("button", name=name, exact=True).press("Enter")


def save(page):
    press(page, "Save")
    page.wait_for_url(re.compile("/setup$"))


def test_an_export_with_a_doubt_becomes_a_twin(page, service):
    page.goto("/")
    content = EXPORT.read_text().replace(";saw;", ";<i>saw</i>;").encode()
    page.get_by_label("Or choose it").set_input_files(
        {"name": "a.csv", "mimeType": "text/csv", "buffer": content}
    )
    page.get_by_label(re.compile("W17")).select_option("blocked")
    expect(page.locator("pre")).to_contain_text("W17: blocked")
    expect(page.get_by_label("First events")).to_contain_text("<i>saw</i>")
    page.get_by_label("Name of the line").fill(MARKUP)
    press(page, "Import")
    expect(item(page, "Twin")).to_contain_text("The bottleneck is", timeout=SLOW_MS)
    assert service.get(f"/api{HOME}")["events"] == len(content.splitlines()) - 1


def test_the_forms_send_what_was_typed_and_leave_the_rest_measured(page, service):
    page.goto(f"{HOME}/setup/stations")
    page.get_by_label("Target for a shift").fill("-3")
    press(page, "Save")
    expect(page.get_by_role("alert")).to_contain_text("target_per_shift")
    page.get_by_label("Target for a shift").fill("380")
    page.get_by_label("Ideal cycle: <i>saw</i>").fill("41.5")
    save(page)
    page.goto(f"{HOME}/setup/stations")
    assert page.locator(".source.declared").all_inner_texts() == ["declared by local user"] * 2
    assert page.locator(".source.measured").count() > 2

    page.goto(f"{HOME}/setup/calendar")
    press(page, "Add a shift")
    page.get_by_label("To", exact=True).last.fill("22:00")
    page.get_by_label("Breaks").last.fill("18:00-18:30")
    save(page)
    page.goto(f"{HOME}/setup/timing")
    page.get_by_label("Or by cron: Floor layout").fill("30 5 * * 1")
    page.get_by_role("checkbox", name="On: Machine cells").press("Space")
    save(page)
    page.goto(f"{HOME}/setup/orders")
    page.get_by_label("Paste rows").fill("id\tproduct\tquantity\n=1+1\t<b>x</b>\t5\n")
    press(page, "Add the orders")
    expect(item(page, "Orders")).to_contain_text("1 open order")
    page.goto(f"{HOME}/setup/notifications")
    page.get_by_label(f"A long stop: {MARKUP}").check()
    save(page)

    settings = service.get(f"/api{HOME}/settings")
    assert settings["declared"] == {"stations": [{"name": "<i>saw</i>", "ideal_cycle": 41.5}]}
    assert settings["calendar"]["shifts"][-1]["breaks"] == [{"start": "18:00", "end": "18:30"}]
    assert (settings["optimize"]["layout"]["cron"], settings["optimize"]["cells"]["enabled"]) == (
        "30 5 * * 1",
        False,
    )
    assert settings["notify"]["stop"] == [MARKUP]
    page.goto(f"{HOME}/setup/sources")
    press(page, "Take back target_per_shift")
    expect(page.get_by_text("took back target_per_shift")).to_be_visible()


@pytest.mark.slow
def test_a_floor_plan_brings_layout_advice(page, service):
    page.goto(f"{HOME}/setup/floor")
    press(page, "Add a column")
    stations = [station["name"] for station in service.get(f"/api{HOME}/model")["stations"]]
    for place, name in zip(page.locator(".floor select").all()[::2], stations, strict=False):
        place.select_option(label=name)
    page.get_by_label("Carrying a part").fill("0.05")
    page.get_by_label("Moving a station").fill("10")
    save(page)
    expect(item(page, "Floor layout")).to_contain_text("Waiting for a decision", timeout=SLOW_MS)


@pytest.mark.slow
def test_scenarios_stand_side_by_side(page):
    for name, box, value in ((MARKUP, "Scrap of <i>saw</i>", "50"), ("crew", "Repair crew of the line", "1")):
        page.goto(f"{HOME}/what-if")
        page.get_by_label(box).fill(value)
        page.get_by_label("as a scenario named").fill(name)
        press(page, "Keep and compare")
        page.wait_for_url(re.compile("/scenarios$"), timeout=SLOW_MS)
    assert page.locator(".scenarios thead th").all_inner_texts() == [MARKUP, "crew"]
    expect(page.get_by_role("row", name="Gain an hour").locator("b").first).to_have_class("bad")


def test_every_screen_fits_a_phone_and_keeps_markup_as_text(page):
    page.set_viewport_size({"width": 400, "height": 800})
    views = ("setup", "setup/sources", "what-if", "scenarios", *(f"setup/{form}" for form in FORMS))
    for address in ("/start", *(f"{HOME}/{view}" for view in views)):
        assert page.goto(address).ok
        assert page.evaluate("document.documentElement.scrollWidth") == 400, address
        assert page.locator("main img, main i:not(.bar i)").count() == 0, address


def test_the_five_station_log_gives_a_bottleneck_in_two_clicks(page, shared_data):
    page.goto("/start")
    page.get_by_label("Or choose it").set_input_files(shared_data / "logs" / "five-station" / "steady.csv")
    press(page, "Import")
    expect(item(page, "Twin")).to_contain_text("The bottleneck is Machine", timeout=SLOW_MS)


def test_counts_alone_give_buffer_advice_once_the_stations_are_in_order(page, service, shared_data):
    truth = json.loads((shared_data / "plants" / "truth.json").read_text())["counts-only"]
    order = [station["name"] for station in truth["stations"]]
    page.goto("/start")
    page.get_by_label("Or choose it").set_input_files(shared_data / "plants" / "counts-only.csv.gz")
    press(page, "Import")
    page.get_by_role("link", name="Put the stations in order").click()
    press(page, "Reverse them all")
    for place, name in enumerate(order):
        for _ in range(page.locator(".ordering b").all_inner_texts().index(name) - place):
            press(page, f"Earlier: {name}")
    save(page)
    advice = service.advice("counts-only", "buffers", "open", "no_change")
    assert list(advice["current"]["capacities"]) == [f"{a}-{b}" for a, b in pairwise(order)]
    expect(item(page, "Order")).to_contain_text(" → ".join(order))


def test_a_packml_capture_on_the_broker_becomes_a_live_line(page, service, broker, shared_data):
    rows = [json.loads(row) for row in (shared_data / "mqtt" / "packml-plain.jsonl").read_text().splitlines()]
    stop = threading.Event()

    def plant():
        with Client(broker.port) as client:
            for row in rows * 20:
                client.send(row["topic"], row["payload"].encode(), row.get("retain", False))
                if stop.wait(0.01):
                    return

    publisher = threading.Thread(target=plant)
    publisher.start()
    try:
        page.goto("/start")
        press(page, "Look at the broker")
        press(page, "Read the broker this way")
        page.wait_for_url(re.compile("/lines/Area/setup$"))
        sampled = service.events("Area")
        service.until(lambda: service.events("Area") > sampled)
        assert not service.get("/api/lines/Area")["stale"]
    finally:
        stop.set()
        publisher.join()
