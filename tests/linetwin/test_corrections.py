"""The cases that need the service: its books, its corrections, and the clock of a stopped line."""

import csv
import gzip
import json
import shutil
import time
import urllib.request
from pathlib import Path
from urllib.error import HTTPError

import pytest
from pytest import approx

from connectors.files.documents import read_data
from linetwin import read_log
from tests.running import NO_OPTIMIZERS, Client, Linetwin

CASES = Path(__file__).parent.parent / "fixtures" / "figures"
NINE = 1_793_610_000.0
"""2026-11-02 09:00 UTC, when the stop of `relabel-stop` begins."""


def settings_of(case, name="settings.yaml"):
    return read_data(CASES / case / name) | {"optimize": NO_OPTIMIZERS}


def log_of(case):
    return read_log(*(CASES / case).glob("log.*"))


def shifts(service, line, *keys):
    return [tuple(row[key] for key in keys) for row in service.get(f"/api/lines/{line}/trends?by=shift")]


def stops(service, line):
    return [
        (each["state"], each["reason"], each["seconds"] / 60)
        for each in service.get(f"/api/lines/{line}/stops")
    ]


def refused(service, path, body):
    with pytest.raises(HTTPError) as refusal:
        service.post(path, body)
    return json.load(refusal.value)["detail"]


def test_stops_stations_and_spans_are_corrected_while_the_service_runs(tmp_path, mosquitto, cli):
    with (
        Linetwin(tmp_path, "--broker", mosquitto.url, **settings_of("relabel-stop")) as service,
        Client(mosquitto.port) as plant,
    ):

        def expect(*rows):
            service.until(lambda: stops(service, "log") == list(rows), what=f"the stops {rows}")

        def correct(*arguments):
            return cli("correct", *arguments, "--url", service.url, "--json").json["id"]

        events = [
            event._replace(id="stop-1") if event.state == "down" else event
            for event in log_of("relabel-stop")
        ]
        plant.send_log("log", events)
        plant.send_log("flow", log_of("renamed-station"))
        expect(("down", "unassigned", 60))

        # The plant sends the stop again, under its id, and then splits it on the topic for corrections.
        again = {"time": NINE, "event": "state", "state": "down", "reason": "jam", "id": "stop-1"}
        for _ in range(2):
            plant.send("factory/log/press", again)
        expect(("down", "jam", 60))
        plant.send(
            "factory/log/corrections",
            {"station": "press", "start": "2026-11-02 09:40", "state": "changeover"},
        )
        expect(("changeover", "jam", 20), ("down", "jam", 40))
        assert [each["who"] for each in service.get("/api/lines/log/corrections")] == ["the plant"] * 2

        planned = correct("log", "restate", "--station", "press", "--start", NINE, "--state", "planned_stop")
        expect(("changeover", "jam", 20), ("planned_stop", "jam", 40))
        assert shifts(service, "log", "oee", "failures") == [(approx(420 / 440), 0)]
        assert cli("undo", "log", planned, "--url", service.url).code == 0
        expect(("changeover", "jam", 20), ("down", "jam", 40))

        correct(
            "log", "ignore", "--start", "2026-11-02 11:00", "--end", "2026-11-02 12:00", "--why", "a trial"
        )
        service.until(lambda: shifts(service, "log", "parts") == [(180,)])
        assert shifts(service, "log", "oee") == [(approx(360 / 420),)]
        assert "a trial" in cli("corrections", "log", "--url", service.url).out

        path = "/api/lines/log/corrections"
        assert "'press'" in refused(service, path, {"kind": "ignore", "station": "pres"})
        assert "needs `to`" in refused(service, path, {"kind": "rename", "station": "press"})
        no_stop = {"kind": "restate", "station": "press", "start": NINE - 3600, "reason": "jam"}
        assert "has no stop at that time" in refused(service, path, no_stop)

        def merged():
            found = service.get("/api/lines/flow/analysis")
            return (
                found
                if found["line"] and len(found["overall"]["stations"]) == 3 and found["ranking"]
                else None
            )

        service.post("/api/lines/flow/corrections", {"kind": "rename", "station": "bender", "to": "bend"})
        found = service.until(merged)
        assert [station["name"] for station in found["line"]["stations"]] == ["cut", "bend", "pack"]
        assert (found["ranking"][0]["station"], found["simulated_per_hour"]["mean"]) == (
            "bend",
            approx(30, abs=0.5),
        )
        correct("flow", "rebuilt", "--start", "2026-11-02 10:00")
        service.until(lambda: service.get("/api/lines/flow/analysis")["events"] < 0.6 * found["events"])
        assert service.get("/api/lines/flow/analysis")["overall"]["start"] == found["overall"]["start"]

        assert cli("delete", "flow", "--confirm", "log", "--url", service.url).code == 2
        assert cli("delete", "flow", "--confirm", "flow", "--url", service.url).code == 0
        assert service.get("/api/lines") == [{"name": "log"}]
        plant.send_log("flow", events[:5])
        service.until(lambda: service.events("flow") == 5)
        assert service.get("/api/lines/flow/corrections") == []


@pytest.mark.slow
def test_a_restart_keeps_a_retained_state_once_and_a_new_calendar_replaces_the_shifts(
    tmp_path, mosquitto, cli
):
    case = "calendar-change-doubles-shifts"
    with (
        Linetwin(tmp_path, "--broker", mosquitto.url, **settings_of(case)) as service,
        Client(mosquitto.port) as plant,
    ):
        plant.send(
            "factory/lone/press", (CASES / "retained-state-stored-again" / "message.json").read_bytes(), True
        )
        plant.send_log("log", log_of(case))
        service.until(lambda: shifts(service, "log", "parts") == [(210,), (30,)])
        heard = time.time() - service.get("/api/lines/lone")["age"]
        service.stop()
        service.configure(**settings_of(case, "declared.yaml"))
        service.start()
        service.until(lambda: shifts(service, "log", "parts") == [(240,)])
        service.until(lambda: service.get("/api/lines/lone")["quality"]["press"].get("retained_repeat"))
        lone = service.get("/api/lines/lone")
        assert (lone["events"], time.time() - lone["age"]) == (1, approx(heard, abs=2))
    cli(
        "export",
        "--what",
        "shifts",
        "--line",
        "log",
        "--data-dir",
        service.data_dir,
        "-o",
        tmp_path / "s.csv",
    )
    with (tmp_path / "s.csv").open() as file:
        assert [(row["shift"], row["line_parts"]) for row in csv.DictReader(file)] == [("day", "240.0")]


def test_a_mended_mapping_reads_the_last_days_again(tmp_path, mosquitto):
    folder, mapping = CASES / "wrong-mapping-stays", tmp_path / "mapping.yaml"
    shutil.copy(folder / "wrong.yaml", mapping)
    settings = settings_of("wrong-mapping-stays") | {"mapping": str(mapping)}
    with (
        Linetwin(tmp_path, "--broker", mosquitto.url, **settings) as service,
        Client(mosquitto.port) as plant,
    ):

        def expect(oee, failures):
            service.until(lambda: shifts(service, "log", "oee", "failures") == [(approx(oee), failures)])
            assert service.events("log") == len(messages)

        messages = gzip.decompress((folder / "raw.jsonl.gz").read_bytes()).splitlines()
        for message in messages:
            plant.send("factory/log/press", message)
        service.until(lambda: service.events("log") == len(messages))
        expect(1, 0)
        mapping.write_text("rules: 5")
        assert "mapping.yaml" in refused(service, "/api/lines/log/corrections", {"kind": "reread"})
        shutil.copy(folder / "right.yaml", mapping)
        done = service.post("/api/lines/log/corrections", {"kind": "reread"})
        assert [done["reread"][key] for key in ("messages", "withdrawn", "added")] == [len(messages), 1, 1]
        expect(0.875, 1)
        address = f"{service.url}/api/lines/log/corrections/{done['id']}"
        urllib.request.urlopen(urllib.request.Request(address, method="DELETE")).close()
        expect(1, 0)
        service.post("/api/lines/log/corrections", {"kind": "reread"})
        expect(0.875, 1)
        plant.send("factory/log/press", {"ts": "2026-11-02T14:00:01Z", "station": "press", "mode": 2})
        service.until(lambda: service.get("/api/lines/log")["machines"][0]["state"] == "down")


def test_an_import_with_the_right_mapping_restates_the_stop(tmp_path, mosquitto, cli):
    folder = CASES / "wrong-mapping-stays"
    service = Linetwin(tmp_path, "--broker", mosquitto.url, **settings_of("wrong-mapping-stays"))
    for mapping in ("wrong.yaml", "right.yaml"):
        cli(
            "import",
            folder / "raw.jsonl.gz",
            "--line",
            "log",
            "--mapping",
            folder / mapping,
            "--data-dir",
            service.data_dir,
        )
    with service:
        service.until(lambda: shifts(service, "log", "oee", "failures") == [(approx(0.875), 1)])


def test_a_stop_ages_though_the_line_sends_nothing_and_a_dead_feed_is_named(tmp_path, mosquitto):
    case = "stopped-line-clock-stands"
    with (
        Linetwin(tmp_path, "--broker", mosquitto.url, **settings_of(case)) as service,
        Client(mosquitto.port) as plant,
    ):
        plant.send_log("log", log_of(case))
        plant.send_log("stalled", log_of("stalled-feed"))
        last = log_of(case).time.max()

        def aged():
            found = service.get("/api/lines/log/analysis")
            return found if found["forecast"] and found["forecast"]["time"] > last else None

        analysis, view = service.until(aged), service.get("/api/lines/log")
        assert (analysis["time"], view["last_event"]) == (last, last)
        assert view["plant_time"] - last == approx(view["age"], abs=1)
        assert analysis["snapshot"]["machines"]["bend"][0]["down_for"] == approx(
            analysis["forecast"]["time"] - last
        )
        with urllib.request.urlopen(f"{service.url}/lines/log") as response:
            assert "Down 0 s" not in " ".join(response.read().decode().split())

        assert (
            "Station 'pack' of line 'stalled' has been silent since 2026-11-02 09:58" in service.health()[1]
        )
        assert service.get("/api/lines/stalled")["rate_per_hour"] == approx(27, abs=1)  # That of cut.
        with urllib.request.urlopen(f"{service.url}/metrics") as response:
            silent = [
                row
                for row in response.read().decode().splitlines()
                if row.startswith("linetwin_station_silent")
            ]
        assert [row for row in silent if row.endswith(" 1.0")] == [
            'linetwin_station_silent{line="stalled",station="pack"} 1.0'
        ]


def test_umhs_overwrite_corrects_a_span_in_the_service_and_in_a_capture(tmp_path, mosquitto):
    def message(kind, state, start, end=None):
        times = {"start_time_unix_ms": start, "end_time_unix_ms": end}
        payload = {
            key: int((NINE + 60 * minute) * 1000) for key, minute in times.items() if minute is not None
        }
        return f"umh/v1/acme/log/press/_analytics/state/{kind}", payload | {"state": state}

    added = [
        message("add", *each) for each in ((10000, 0), (40000, 10), (10000, 20), (40000, 25), (10000, 40))
    ]
    messages = [*added, message("add", 170000, 60), *[message("overwrite", 180000, 10, 30)] * 2]
    with (
        Linetwin(tmp_path, "--broker", mosquitto.url, mapping="umh", optimize=NO_OPTIMIZERS) as service,
        Client(mosquitto.port) as plant,
    ):
        for topic, payload in messages:
            plant.send(topic, payload)
        wanted = [("down", "unspecified stop", 10), ("down", "failure", 20)]
        service.until(lambda: stops(service, "log") == wanted, what=wanted)
        assert [each["who"] for each in service.get("/api/lines/log/corrections")] == ["the plant"]
    capture = tmp_path / "capture.jsonl"
    rows = ({"topic": topic, "payload": json.dumps(payload)} for topic, payload in messages)
    capture.write_text("\n".join(map(json.dumps, rows)))
    reasons = {(each.time - NINE) / 60: each.reason for each in read_log(capture, mapping="umh")}
    assert [reasons[minute] for minute in (10, 20, 25, 30)] == [*["failure"] * 3, "unspecified stop"]
