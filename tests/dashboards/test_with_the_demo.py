"""The real service, filled by the demo's plant, as Grafana and a browser see it."""

import json
import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests import servers
from tests.browser import chromium, draw_charts, watched_page
from tests.running import ONLY_BUFFERS, Linetwin

GRAFANA = Path(__file__).parents[2] / "deploy" / "grafana"


def queries():
    """Every query in the committed files, with the time range that Grafana gives it."""
    for path in GRAFANA.glob("dashboards/*.json"):
        board = json.loads(path.read_text())
        targets = [target for panel in board["panels"] for target in panel["targets"]]
        for each in (*board["templating"]["list"], *targets):
            yield each["query"], board["time"]["from"].removeprefix("now-")
    for rule in json.loads((GRAFANA / "provisioning/alerting/linetwin.json").read_text())["groups"][0][
        "rules"
    ]:
        step = rule["data"][0]
        yield step["model"]["query"], f"{step['relativeTimeRange']['from']}s"


def as_grafana_sends(query, since, stations):
    values = {
        "timeFilter": f"time >= now() - {since} AND time <= now()",
        "__interval": "10m",
        "line": "gearbox",
        "station": f"({'|'.join(stations)})",
    }
    return re.sub(r"\$\{?(\w+)(?::regex\})?", lambda found: values[found[1]], query)


def is_filled(found):
    """Whether there are rows, and a value in each column that needs no decision, cost or repair."""
    columns = {column for each in found for column in each["columns"]}
    filled = {
        column
        for each in found
        for row in each["values"]
        for column, value in zip(each["columns"], row, strict=True)
        if value is not None
    }
    return bool(found) and columns - filled <= {
        "Reason",
        "Money a year",
        "Repair order",
        "Output lost a minute",
    }


def has_settled(demo):
    """While the plant's first three days pour in, advice may be replaced under the browser's hands."""
    analysis = demo.get("/api/lines/gearbox/analysis")
    days = (analysis["time"] - analysis["overall"]["start"]) / 86_400 if analysis.get("overall") else 0
    return days > 3 and not demo.get("/api/lines/gearbox")["running"]


def use_the_page(page, advice):
    page.goto("/")
    page.get_by_role("link", name="gearbox", exact=True).click()
    expect(page.locator(".station h3")).to_contain_text(
        ["saw", "lathe", "mill", "drill", "grinder", "washer"]
    )
    page.goto("/lines/gearbox/twin")
    assert draw_charts(page) >= 18

    page.goto("/lines/gearbox/what-if")
    page.get_by_label("Cycle time of saw").fill("120")
    page.get_by_role("button", name="Simulate").click()
    expect(page.get_by_role("status")).to_contain_text("fewer parts an hour")
    # At two minutes a part, the saw alone allows 30 an hour.
    assert (
        24 < float(re.search(r"to ([\d.]+) parts an hour", page.get_by_role("status").inner_text())[1]) <= 30
    )

    page.goto("/lines/gearbox/recommendations")
    assert draw_charts(page) == 1
    page.get_by_role("button", name="Mark applied").click()
    page.get_by_role("button", name="Yes, it is applied").click()
    expect(page.get_by_text("Outcome.")).to_be_visible()
    expect(page.locator(f"#picture-{advice['id']}")).to_contain_text("Proposed")


@pytest.mark.timeout(900)
@pytest.mark.slow
def test_the_page_works_and_every_grafana_query_returns_rows(tmp_path, influx):
    servers.program("chromium")
    settings = tmp_path / "settings.json"
    own = {"optimize": ONLY_BUFFERS, "refresh": 5, "lines": {"gearbox": {"target_per_shift": 380}}}
    settings.write_text(json.dumps({"broker": {"trial_port": 0}, **own}))
    with Linetwin(tmp_path, "--influxdb", influx.url, "--settings", settings, command="demo") as demo:
        demo.until(lambda: has_settled(demo))
        advice = demo.advice("gearbox", "buffers", "open")
        with chromium() as browser, watched_page(browser, demo.url) as page:
            use_the_page(page, advice)
        stations = [station["name"] for station in demo.get("/api/lines/gearbox/model")["stations"]]
        for query, since in queries():
            text = as_grafana_sends(query, since, stations)
            if 'FROM "preventive"' in text:
                assert influx.query(text) == []  # No length of a preventive stop is declared.
                continue
            demo.until(lambda text=text: is_filled(influx.query(text)), what=f"rows from {text}")
        assert demo.stop() == 0
