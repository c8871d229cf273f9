import pytest
from playwright.sync_api import expect

from connectors.files.logs import write_log
from tests.browser import chromium, draw_charts, watched_page
from tests.dashboards.stand_in import MARKUP
from tests.lines import serial_line
from twin.simulation.simulated_plant import record

FAILING = {
    "time_to_failure": {"dist": "exponential", "mean": 1200},
    "time_to_repair": {"dist": "lognormal", "mean": 240, "cv": 0.5},
}


def varying(mean):
    return {"dist": "lognormal", "mean": mean, "cv": 0.1}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_a_report_names_the_bottleneck_and_the_buffer_to_enlarge_with_no_network(cli, folder):
    stations = (
        varying(30),
        {"cycle": varying(55), **FAILING},
        {"name": MARKUP, "cycle": varying(60), **FAILING},
    )
    line = serial_line(*stations).with_buffers({"b1": 10, "b2": 1})
    write_log(folder / "press.csv", record(line, hours=60, seed=1))
    found = cli("report", "press.csv", "--time-limit", 1, "--json").json
    assert found["bottleneck"] == MARKUP
    assert found["recommendation"]["proposed"]["capacities"]["b2"] > 5

    address = (folder / "report.html").as_uri()
    with chromium() as browser, watched_page(browser, address) as page:
        page.goto(address)
        expect(page.locator("h1")).to_have_text("press")
        expect(page.locator(".station.bottleneck h3")).to_have_text(MARKUP)
        expect(page.locator(".arrows path")).to_have_count(2)
        expect(page.locator(".recommendation h2")).to_have_text(found["recommendation"]["summary"])
        assert draw_charts(page) >= 8
        assert page.locator("img").count() == 0


def test_a_thin_log_gives_a_report_of_what_is_missing(cli, folder):
    write_log(folder / "thin.csv", record(serial_line(50, 60), hours=0.05, seed=1))
    run = cli("report", "thin.csv", "-o", "thin.html")
    assert (run.code, "No advice on buffers." in run.out) == (0, True)
    assert "What the log does not show</h2>" in (folder / "thin.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (("-o", "log.csv"), "would replace a log"),
        (("-o", "missing/report.html"), "cannot be written"),
        (("--timezone", "Europe/Berlim"), "Europe/Berlin"),
        (("other.csv",), "other.csv"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(cli, folder, arguments, said):
    (folder / "log.csv").write_text(text := "time,station,event\n1772431200,saw,finish\n")
    run = cli("report", "log.csv", *arguments)
    assert (run.code, said in run.err) == (2, True)
    assert {path.name: path.read_text() for path in folder.iterdir()} == {"log.csv": text}


def test_a_log_of_stops_alone_gives_reliability_figures(cli, folder, shared_data, examples):
    cli("report", shared_data / "logs/bottling-stops.csv", "--mapping", examples / "mappings/bottling.yaml")
    assert "Station and reason</th>" in (folder / "report.html").read_text()
