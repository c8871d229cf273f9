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
from tests.keyboard import walk_by_tab
from tests.running import Client, Linetwin
from tests.servers import Mosquitto

EXPORT = Path(__file__).parents[3] / "examples" / "exports" / "gearbox-mes.csv"
MARKUP = "<img src=x onerror=alert(1)>/\"'"
HOME = f"/lines/{quote(MARKUP, safe='')}"
SLOW_MS = 300_000
SIX = 1_772_431_200
"""06:00 UTC on Monday 2 March 2026."""
SQUEEZED_CELLS = """[...document.querySelectorAll("td")]
    .filter((cell) => cell.innerText.length > 12 && cell.offsetWidth > 0 && cell.offsetWidth < 60)
    .map((cell) => cell.innerText)"""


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
    walk_by_tab(page)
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


@pytest.mark.parametrize("width", [400, pytest.param(1400, marks=pytest.mark.slow)])
def test_every_screen_fits_works_by_keyboard_and_keeps_markup_as_text(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    page.goto(HOME)
    tabs = [link.get_attribute("href") for link in page.locator("header nav a").all()]
    others = ("setup/sources", "scenarios", *(f"setup/{form}" for form in FORMS))
    for address in ("/", "/start", *tabs, *(f"{HOME}/{view}" for view in others)):
        assert page.goto(address).ok
        walk_by_tab(page)
        assert page.evaluate("document.documentElement.scrollWidth") == width, address
        assert page.locator("main img, main i:not(:empty)").count() == 0, address
        assert page.evaluate(SQUEEZED_CELLS) == [], address


def upload(page, header, rows):
    content = "\n".join([header, *(",".join(map(str, row)) for row in rows)]).encode()
    page.goto("/start")
    page.get_by_label("Or choose it").set_input_files(
        {"name": "a.csv", "mimeType": "text/csv", "buffer": content}
    )


def test_a_file_of_two_lines_says_so_and_one_whose_order_is_needed_is_put_in_order_by_dragging(page, service):
    """The counters rise in step, so nothing in them can tell the order."""
    readings = (("east", "b", 700), ("east", "c", 30), ("east", "a", 5000), ("west", "press", 0))
    rows = [
        (SIX + 300 * n, line, station, "count", first + 5 * n)
        for n in range(100)
        for line, station, first in readings
    ]
    upload(page, "time,line,station,event,count", rows)
    expect(page.get_by_role("group")).to_contain_text("The file names 2 lines: east, west")
    press(page, "Import")
    page.get_by_role("link", name="east", exact=True).click()
    assert (service.events("east"), service.events("west")) == (300, 100)
    page.get_by_role("link", name="checklist").click()
    expect(item(page, "Order")).to_have_class("needed", timeout=SLOW_MS)
    page.get_by_role("link", name="Put the stations in order").click()
    stations = page.locator(".ordering b")
    expect(stations).to_have_text(["a", "b", "c"])
    stations.first.drag_to(stations.last)
    expect(stations).to_have_text(["b", "c", "a"])
    save(page)
    expect(item(page, "Order")).to_have_class("done")
    assert service.get("/api/lines/east/settings")["declared"] == {"order": ["b", "c", "a"]}


def correct(page, button, yes, **boxes):
    """Walks the dialog by Tab, fills it in, and returns it."""
    press(page, button)
    dialog = page.locator("dialog[open]")
    walk_by_tab(page)
    for name, value in boxes.items():
        dialog.locator(f"[name={name}]").fill(value)
    dialog.get_by_role("button", name=yes).press("Enter")
    return dialog


@pytest.mark.slow
def test_each_dialog_corrects_the_history(page, service):
    def stops():
        found = service.get("/api/lines/cell/stops")
        return [
            (each["station"], (each["start"] - SIX) / 60, each["seconds"] / 60, each["reason"])
            for each in found
        ]

    def follow(*wanted):
        expect(page.locator("dialog[open]")).to_have_count(0)
        service.until(lambda: stops() == list(wanted), what=wanted)

    states = ((0, "running", ""), (60, "down", "jam"), (90, "running", ""), (240, "idle", ""))
    upload(
        page, "time,station,event,state,reason", [(SIX + 60 * at, "plc7", "state", *s) for at, *s in states]
    )
    page.get_by_label("Name of the line").fill("cell")
    press(page, "Import")
    page.wait_for_url("**/cell/setup")
    page.goto("/lines/cell/stops")
    correct(page, "Correct: plc7, Mon 2 Mar, 07:00", "Save", start="2026-03-02T07:20", reason="fitter")
    follow(("plc7", 80, 10, "fitter"), ("plc7", 60, 20, "jam"))

    page.goto("/lines/cell/corrections")
    dialog = correct(page, "Rename or merge a station", "Rename it", station="plc8", to="saw")
    expect(dialog.get_by_role("alert")).to_contain_text("did you mean 'plc7'")
    dialog.get_by_label("Station").fill("plc7")
    page.keyboard.press("Enter")
    follow(("saw", 80, 10, "fitter"), ("saw", 60, 20, "jam"))
    correct(page, "Ignore a span of time", "Ignore it", start="2026-03-02T06:50", end="2026-03-02T07:20")
    follow(("saw", 80, 10, "fitter"))
    correct(page, "Add a stop", "Add it", station="saw", start="2026-03-02T09:00", end="2026-03-02T09:05")
    follow(("saw", 180, 5, None), ("saw", 80, 10, "fitter"))
    correct(page, "The line was rebuilt", "Save", start="2026-03-02T08:00")
    expect(page.locator("#corrections tbody tr").first).to_contain_text("The line was rebuilt at")
    walk_by_tab(page)

    dialog = correct(page, "Delete cell", "Delete it", confirm="cel")
    expect(dialog.get_by_role("alert")).to_contain_text("To confirm")
    dialog.get_by_label("To confirm").fill("cell")
    page.keyboard.press("Enter")
    page.wait_for_url(f"{service.url}/")
    assert {"name": "cell"} not in service.get("/api/lines")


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
        page.get_by_role("button", name="Read the broker this way").wait_for()
        walk_by_tab(page)
        press(page, "Read the broker this way")
        page.wait_for_url(re.compile("/lines/Area/setup$"))
        sampled = service.events("Area")
        service.until(lambda: service.events("Area") > sampled)
        assert not service.get("/api/lines/Area")["stale"]
        with Client(broker.port) as client:
            client.send("Site/Area/Line/Status/StateCurrentStr", b"Dancing").wait_for_publish(60)
        page.goto("/")
        page.get_by_text("gave no event since").press("Enter")
        expect(page.locator("#unread")).to_contain_text("1 could not be read")
        page.goto("/lines/Area/corrections")
        correct(page, "Read the last days again", "Read them again")
        expect(page.locator("#corrections")).to_contain_text("read again: 0 events withdrawn")
    finally:
        stop.set()
        publisher.join()
