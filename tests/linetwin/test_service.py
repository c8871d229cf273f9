"""The whole path, from events on a broker to advice that proves true."""

import base64
import json
import time

import pytest

from tests.lines import serial_line
from tests.running import NO_OPTIMIZERS, ONLY_BUFFERS, Client, Linetwin, count_event, retained
from tests.servers import free_port, wait_for
from twin.model.line import Line
from twin.simulation import compare, simulate
from twin.simulation.simulated_plant import Plant

DAY = 86400
TOPIC = "linetwin/a/recommendations/buffers"


def station(cycle, repair=240):
    return {
        "cycle": {"dist": "lognormal", "mean": cycle, "cv": 0.1},
        "time_to_failure": {"dist": "weibull", "shape": 1.5, "scale": 1800},
        "time_to_repair": {"dist": "lognormal", "mean": repair, "cv": 0.4},
    }


def lopsided():
    """Nearly all of its slots stand behind a fast first station."""
    line = serial_line(station(40, 60), station(60), station(60), station(60))
    return line.with_buffers({"b1": 16, "b2": 1, "b3": 1})


def test_from_events_to_a_confirmed_gain(tmp_path, mosquitto, influx, cli):
    truth = lopsided()
    plant = Plant(truth, seed=1, kinds=("state", "start", "finish"))
    arguments = ("--broker", mosquitto.url, "--influxdb", influx.url)
    with (
        Linetwin(tmp_path, *arguments, optimize=ONLY_BUFFERS, refresh=2) as service,
        Client(mosquitto.port) as floor,
    ):
        floor.send_log("a", plant.advance(300))
        service.until(lambda: retained(mosquitto.port, "linetwin/a/status")["missing"])
        assert service.get("/api/lines/a")["missing"]
        assert service.get("/api/lines/a/recommendations") == []

        floor.send_log("a", plant.advance(3 * DAY))
        service.until(lambda: service.get("/api/lines/a/analysis")["time"] > plant.time - 600)
        service.until(lambda: not service.get("/api/lines/a")["running"])
        model = Line.model_validate(service.get("/api/lines/a/model"))
        assert [(b.source, b.target, b.capacity) for b in model.buffers] == [
            (b.source, b.target, b.capacity) for b in truth.buffers
        ]
        assert service.get("/api/lines/a")["bottleneck"] in ("s2", "s3", "s4")
        advice = service.advice("a", "buffers", "open")
        service.until(lambda: retained(mosquitto.port, TOPIC)["proposed"] == advice["proposed"])
        plan = dict(zip(truth.capacities, advice["proposed"]["capacities"].values(), strict=True))
        true_gain = compare(truth, truth.with_buffers(plan), seed=5).gain_per_hour
        assert true_gain.low > 0
        assert advice["gain"]["mean"] == pytest.approx(true_gain.mean, rel=0.3)
        for measurement in ("state", "throughput", "fit", "recommendation"):
            service.until(lambda m=measurement: influx.query(f"SELECT * FROM {m} LIMIT 1"), what=measurement)

        what_if = service.post("/api/lines/a/what-if", {"capacities": advice["proposed"]["capacities"]})
        assert what_if["gain_per_hour"]["mean"] == pytest.approx(true_gain.mean, rel=0.3)

        assert cli("accept", "a", advice["id"], "--url", service.url, "--json").json["status"] == "accepted"
        assert "Too early to tell" in cli("apply", "a", advice["id"], "--url", service.url).out
        stored = service.events("a")
        assert service.stop() == 0
        service.start()
        assert service.events("a") == stored
        assert service.latest("a", "buffers")["status"] == "applied"
        service.until(
            lambda: (
                {b["name"]: b["capacity"] for b in service.get("/api/lines/a/model")["buffers"]}
                == advice["proposed"]["capacities"]
            )
        )

        plant.change(truth.with_buffers(plan))
        floor.send_log("a", plant.advance(4 * DAY))

        def verdict():
            (found,) = [r for r in service.get("/api/lines/a/recommendations") if r["id"] == advice["id"]]
            return found["status"] != "applied" and found

        confirmed = service.until(verdict)
        assert confirmed["status"] == "confirmed"
        assert confirmed["outcome"]["measured_gain"]["low"] > 0
        assert "Traceback" not in service.log


@pytest.mark.slow
def test_a_dismissed_plan_stays_dismissed_and_drift_is_published(tmp_path, mosquitto, cli):
    truth = serial_line(station(30, 60), station(60), station(60)).with_buffers({"b1": 2, "b2": 0})
    plant = Plant(truth, seed=2, kinds=("state", "start", "finish"))
    log = tmp_path / "history.jsonl"
    log.write_text("\n".join(json.dumps(event.document()) for event in plant.advance(3 * DAY)))
    service = Linetwin(tmp_path, "--broker", mosquitto.url, optimize=ONLY_BUFFERS, refresh=2)
    assert (
        cli("import", log, "--line", "a", "--data-dir", service.data_dir, "--json").json["already_there"] == 0
    )
    with service, Client(mosquitto.port, "linetwin/a/drift") as floor:
        advice = service.advice("a", "buffers", "open")
        assert "say why" in cli("dismiss", "a", advice["id"], "--url", service.url).err
        assert cli("dismiss", "a", advice["id"], "--reason", "no room", "--url", service.url).code == 0
        service.until(lambda: retained(mosquitto.port, TOPIC)["reason"] == "no room")
        service.stop()
        service.start()
        service.post("/api/lines/a/optimize/buffers")
        after = service.advice("a", "buffers", "no_change", "open")
        assert after["proposed"] != advice["proposed"]
        assert advice["id"] in cli("recommendations", "--all", "--url", service.url).out

        slower = truth.station("s3")
        plant.change(truth.with_station(slower.replace(cycle=slower.cycle.scaled(1.5))))
        floor.send_log("a", plant.advance(DAY))
        drift = json.loads(wait_for(lambda: floor.heard, 120)[0].payload)
        assert (drift["station"], drift["quantity"]) == ("s3", "cycle")
        service.until(lambda: service.latest("a", "buffers")["time"] > drift["time"])
        service.until(lambda: service.get("/api/lines/a")["bottleneck"] == "s3")


@pytest.mark.parametrize(
    ("log", "mapping", "routing"),
    [
        # No part's id comes round again and the first station never waits, so the way back does not show.
        ("two-station/random-times.txt", "two-station", "12"),
        ("five-station/steady.csv", "five-station", "12 23 24 35 45 51"),
    ],
)
def test_a_real_log_replayed_into_the_service(
    tmp_path, mosquitto, cli, shared_data, examples, log, mapping, routing
):
    from connectors.files.logs import read_log
    from connectors.mapping import load_mapping

    path, mapping = shared_data / "logs" / log, examples / "mappings" / f"{mapping}.yaml"
    events = list(read_log([path], load_mapping(mapping)).log.tidy())
    last = max(event.station for event in events)
    finished = sum(event.event == "finish" and event.station == last for event in events)
    rate = finished * 3600 / (events[-1].time - events[0].time)
    with Linetwin(tmp_path, "--broker", mosquitto.url, optimize=ONLY_BUFFERS, refresh=2) as service:
        assert cli("replay", path, "--mapping", mapping, "--broker", mosquitto.url, "--line", "a").code == 0
        service.until(lambda: service.get("/api/lines/a/analysis")["events"] == len(events))
        model = Line.model_validate(service.get("/api/lines/a/model"))
        assert sorted(b.source[-1] + b.target[-1] for b in model.buffers) == routing.split()
        assert service.get("/api/lines/a")["bottleneck"]
        assert simulate(model).throughput_per_hour.mean == pytest.approx(rate, rel=0.05)
        service.until(lambda: retained(mosquitto.port, TOPIC)["status"] in ("open", "no_change"))


@pytest.mark.slow
def test_without_a_broker_it_starts_one_for_trials_and_runs_on_schedule(tmp_path):
    port, jobs = free_port(), {**NO_OPTIMIZERS, "buffers": {"every": "3 s", "time_limit": 0.5}}
    with Linetwin(tmp_path, broker={"trial_port": port}, optimize=jobs) as service:
        assert "for trials only" in service.log
        with Client(port) as floor:
            floor.send_log("a", Plant(lopsided(), kinds=("state", "start", "finish")).advance(DAY))
        service.advice("a", "buffers", "open")

        first = service.counter("optimizer_runs")
        service.until(lambda: service.counter("optimizer_runs") >= first + 3)
        assert service.stop() == 0
        service.start()
        assert retained(port, TOPIC)["status"] == "open"
        assert "Traceback" not in service.log


def test_services_divide_the_lines_by_topic(tmp_path, mosquitto):
    broker = {"url": mosquitto.url, "topics": ["factory/b/+"], "version": "3.1.1"}
    with (
        Linetwin(tmp_path, broker=broker, optimize=NO_OPTIMIZERS) as service,
        Client(mosquitto.port) as floor,
    ):
        for line in "ab":
            floor.send(f"factory/{line}/press", count_event(1))
        service.until(lambda: service.events("b") == 1)
        assert [line["name"] for line in service.get("/api/lines")] == ["b"]


@pytest.mark.slow
def test_retention_lets_events_go_and_keeps_the_shift_figures(tmp_path, mosquitto, cli):
    events = Plant(lopsided(), kinds=("state", "finish"), start_time=time.time() - 3 * DAY).advance(2 * DAY)
    log = tmp_path / "history.jsonl"
    log.write_text("\n".join(json.dumps(event.document()) for event in events))
    service = Linetwin(
        tmp_path, "--broker", mosquitto.url, optimize=NO_OPTIMIZERS, retention="12 h", refresh=1
    )
    cli("import", log, "--line", "a", "--data-dir", service.data_dir)
    with service:
        recent = sum(event.time >= events[-1].time - 12 * 3600 for event in events)
        service.until(lambda: service.events("a") == recent)
        assert cli("backup", tmp_path / "copy", "--data-dir", service.data_dir).code == 0
    assert (
        cli("export", "-o", tmp_path / "shifts.csv", "--what", "shifts", "--data-dir", tmp_path / "copy").code
        == 0
    )
    starts = {row.split(",")[0] for row in (tmp_path / "shifts.csv").read_text().splitlines()[1:]}
    assert len(starts) >= 6


def test_a_sparkplug_capture_through_the_broker(tmp_path, mosquitto, shared_data, examples):
    mapping = str(examples / "mappings" / "packml-sparkplug.yaml")
    with Linetwin(tmp_path, "--broker", mosquitto.url, optimize=NO_OPTIMIZERS, mapping=mapping) as service:
        with Client(mosquitto.port) as edge:
            for text in (shared_data / "mqtt" / "packml-sparkplug.jsonl").read_text().splitlines():
                message = json.loads(text)
                sent = edge.send(message["topic"], base64.b64decode(message["payload_base64"]))
            sent.wait_for_publish(60)
        (line,) = service.until(lambda: service.get("/api/lines"))
        service.until(lambda: service.events(line["name"]) > 10)
        mosquitto.stop()
        service.until(
            lambda: {m["state"] for m in service.get(f"/api/lines/{line['name']}")["machines"]} == {"unknown"}
        )
