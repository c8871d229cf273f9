"""Nothing is lost, and whatever goes wrong shows."""

import json
import random
import resource
import signal
import threading
import time
from contextlib import contextmanager

import psutil
import pytest

from connectors.journal.database import Database
from connectors.journal.events import EventStore
from connectors.journal.outbox import Outbox
from linetwin.service import supervisor
from linetwin.service.store import Store
from tests.lines import random_line
from tests.running import NO_OPTIMIZERS, ONLY_BUFFERS, Client, Linetwin, count_event, retained
from tests.servers import Mosquitto, free_port, wait_for
from twin.simulation.simulated_plant import record


@contextmanager
def traffic(port):
    """Publishes numbered events until the block ends, and then waits until the broker has them all."""
    sent, done = [], threading.Event()

    def publish():
        while not done.wait(0.005) and len(sent) < 60_000:
            sent.append(plant.send("factory/a/press", count_event(len(sent))))

    with Client(port) as plant:
        (thread := threading.Thread(target=publish)).start()
        try:
            yield sent
        finally:
            done.set()
            thread.join()
        plant.send("flush", b"").wait_for_publish(120)


def stored_counts(service):
    with Database(service.data_dir) as database:
        return [event.count for event in EventStore(database).between("a")]


def test_every_event_is_stored_once_through_twenty_kills_and_a_broker_restart(tmp_path, mosquitto):
    rng = random.Random(0)
    with Linetwin(tmp_path, "--broker", mosquitto.url, optimize=NO_OPTIMIZERS) as service:
        with traffic(mosquitto.port) as sent:
            for kill in range(20):
                time.sleep(rng.uniform(0, 0.4))
                if kill == 10:
                    mosquitto.stop()
                    service.until(lambda: "Events: " in service.health()[1])
                    mosquitto.start()
                    service.until(lambda: service.get("/readyz"))
                workers = service.workers()
                service.stop(signal.SIGKILL)
                service.start()
        service.until(lambda: service.events("a") == len(sent))
        assert stored_counts(service) == list(range(len(sent)))
        wait_for(lambda: not any(w.is_running() and w.status() != psutil.STATUS_ZOMBIE for w in workers))


def test_every_point_arrives_after_an_influxdb_outage_and_a_restart(tmp_path, mosquitto, influx):
    def send_states(numbers):
        for n in numbers:
            state = {"time": 1_772_400_000 + n, "event": "state", "state": ["running", "down"][n % 2]}
            plant.send("factory/a/press", state)
        service.until(lambda: service.events("a") == numbers.stop)

    def points():
        series = influx.query("SELECT * FROM state")
        return len(series[0]["values"]) if series else 0

    arguments = ("--broker", mosquitto.url, "--influxdb", influx.url)
    with Linetwin(tmp_path, *arguments, optimize=NO_OPTIMIZERS) as service, Client(mosquitto.port) as plant:
        send_states(range(100))
        service.until(lambda: points() == 100)
        influx.stop()
        send_states(range(100, 300))
        service.until(lambda: "InfluxDB" in service.health()[1])
        service.stop(signal.SIGKILL)
        service.start()
        send_states(range(300, 400))
        influx.start()
        service.until(lambda: points() == 400 and "InfluxDB" not in service.health()[1])


def test_a_full_disk_shows_and_nothing_unstored_is_acknowledged(tmp_path, mosquitto):
    with Linetwin(tmp_path, "--broker", mosquitto.url, optimize=NO_OPTIMIZERS) as service:
        process = psutil.Process(service.process.pid)
        with traffic(mosquitto.port) as sent:
            service.until(lambda: service.events("a") > 20)
            process.rlimit(resource.RLIMIT_FSIZE, (20_000, resource.RLIM_INFINITY))
            service.until(lambda: service.health()[0] == 503)
            assert "cannot use the journal" in service.health()[1]
            assert "cannot use the journal" in service.log
            process.rlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY, resource.RLIM_INFINITY))
            service.until(lambda: service.health()[0] == 200)
            process.rlimit(resource.RLIMIT_FSIZE, (20_000, resource.RLIM_INFINITY))
            service.until(lambda: "ingest" in service.health()[1])
            service.stop(signal.SIGKILL)
        service.start()
        service.until(lambda: service.events("a") == len(sent))


@pytest.mark.slow
def test_a_crashed_optimizer_shows_while_ingest_and_other_lines_go_on(tmp_path, mosquitto):
    log = record(random_line(2, 4), hours=40, seed=1)
    with Linetwin(tmp_path, "--broker", mosquitto.url, optimize=ONLY_BUFFERS, refresh=1) as service:
        with Client(mosquitto.port) as plant:
            plant.send_log("a", log)

            def killed_at_work():
                if service.get("/api/lines/a")["running"]:
                    for worker in service.workers():
                        worker.kill()
                service.post("/api/lines/a/optimize/buffers")
                return "buffers optimizer failed" in service.health()[1]

            service.until(killed_at_work)
            assert "buffers optimizer failed" in service.log
            plant.send_log("b", log)
        service.advice("b", "buffers", "open", "no_change")
        service.until(
            lambda: service.post("/api/lines/a/optimize/buffers") and "failed" not in service.health()[1]
        )


def test_a_dead_thread_shows_and_then_stops_the_service(monkeypatch, caplog):
    monkeypatch.setattr(supervisor, "_LAST_WORDS", 0.01)
    watching = supervisor.Supervisor()
    watching.repeat("chore", 60, lambda: 1 / 0)
    assert watching.stop.wait(30)
    assert watching.failed
    assert "The chore thread died (ZeroDivisionError" in watching.problems["chore"]
    assert "The chore thread died" in caplog.text


def test_unreadable_messages_are_kept_and_read_again_under_a_mended_mapping(tmp_path, mosquitto, cli):
    with Linetwin(tmp_path, "--broker", mosquitto.url, optimize=NO_OPTIMIZERS) as service:
        with Client(mosquitto.port) as plant:
            plant.send("factory/a/press", {"time": 1_772_400_000, "event": "state", "state": "Störung"})
            plant.send("factory/a/press", b"\xff{not json")
            plant.send("factory/a/press", count_event(1))
            service.until(lambda: service.events("a") == 1)
        kept = cli("rejects", "--data-dir", service.data_dir, "--json").json
        assert kept["total"] == 2
        assert "Störung" in kept["rejects"][0]["reason"]
        service.stop()
        (tmp_path / "mapping.json").write_text(json.dumps({"state": {"values": {"Störung": "down"}}}))
        service.configure(optimize=NO_OPTIMIZERS, mapping="mapping.json")
        service.start()
        service.until(lambda: cli("rejects", "--data-dir", service.data_dir, "--json").json["total"] == 1)
        assert service.events("a") == 2


def test_past_a_limit_the_other_lines_carry_on(tmp_path, mosquitto, cli):
    settings = {"optimize": NO_OPTIMIZERS, "limits": {"lines": 2, "machines": 3}}
    with (
        Linetwin(tmp_path, "--broker", mosquitto.url, **settings) as service,
        Client(mosquitto.port) as plant,
    ):
        plant.send("factory/a/x", [count_event(n, f"station {n}") for n in range(5)])
        for number, line in enumerate("bcbb"):
            plant.send(f"factory/{line}/press", count_event(min(number, 2)))
        service.until(lambda: service.get("/api/lines/b")["quality"].get("press", {}).get("duplicate") == 1)
        assert [(each["name"], service.events(each["name"])) for each in service.get("/api/lines")] == [
            ("a", 3),
            ("b", 2),
        ]
        reasons = [
            each["reason"]
            for each in cli("rejects", "--data-dir", service.data_dir, "--json").json["rejects"]
        ]
        assert "limits.machines" in reasons[0]
        assert "limits.lines" in reasons[1]


@pytest.mark.parametrize(("same", "cause"), [("folder", "in use by another Linetwin"), ("port", "--port")])
def test_a_second_service_is_refused(tmp_path, mosquitto, same, cause):
    with Linetwin(tmp_path / "first", "--broker", mosquitto.url) as first:
        second = Linetwin(tmp_path / "second", "--broker", mosquitto.url)
        second._arguments += (
            ["--data-dir", str(first.data_dir)] if same == "folder" else ["--port", str(first.port)]
        )
        assert second.start(wait=False).process.wait(60) == 2
        assert cause in second.log


def test_it_is_alive_but_not_ready_until_the_broker_is_there(tmp_path, mosquitto):
    mosquitto.stop()
    service = Linetwin(tmp_path, "--broker", mosquitto.url).start(wait=False)
    try:
        service.until(lambda: "cannot reach" in service.health()[1])
        with pytest.raises(OSError, match="503"):
            service.get("/readyz")
        mosquitto.start()
        service.until(lambda: service.get("/readyz"))
    finally:
        assert service.stop() == 0


def test_an_open_address_needs_a_token(tmp_path):
    settings = {"http": {"host": "0.0.0.0"}, "broker": {"trial_port": free_port()}}
    service = Linetwin(tmp_path, **settings).start(wait=False)
    assert service.process.wait(60) == 2
    assert "needs a token" in service.log


def test_a_message_that_the_broker_hangs_up_on_does_not_hold_up_the_others(tmp_path):
    with Database(tmp_path / "data", write=True) as database:
        Outbox(database, "mqtt").post("x" * 50_000, "linetwin/a/drift")
        Outbox(database, "mqtt").post('{"b": 1}', "linetwin/b/status", retain=True)
    limited = Mosquitto("allow_anonymous true\nmax_packet_size 10000")
    with limited, Linetwin(tmp_path, "--broker", limited.url) as service:
        assert retained(limited.port, "linetwin/b/status") == {"b": 1}
        assert "hangs up on a message of 50,000 bytes" in service.health()[1]


def test_old_order_messages_are_read_again_but_undo_nothing(tmp_path, mosquitto):
    def open_orders():
        with Database(service.data_dir) as database:
            return sorted(order.id for order in Store(database).orders.newest("a"))

    with Linetwin(tmp_path, "--broker", mosquitto.url) as service, Client(mosquitto.port) as office:
        office.send("factory/a/orders", {"id": "cancelled", "product": "hub"}, retain=True)
        office.send("factory/a/orders", {"id": "cancelled", "product": "hub", "quantity": 0})
        office.send("factory/a/orders", {"id": "ambiguous", "product": "hub", "due": "03/04/2027"})
        office.send("factory/a/orders", {"id": "plain", "product": "hub"})
        service.until(lambda: open_orders() == ["plain"])
        service.stop()
        service.configure(dates="day_first")
        service.start()
        service.until(lambda: "ambiguous" in open_orders())
        assert open_orders() == ["ambiguous", "plain"]
