"""Each way in which a feed can lose data must show."""

import json
import threading
import time
from contextlib import contextmanager
from types import SimpleNamespace
from urllib.request import urlopen

import pytest

from connectors.journal.database import Database
from connectors.mqtt.connection import Connection
from connectors.mqtt.link import Link
from connectors.mqtt.settings import BrokerSettings
from connectors.sparkplug.payload import Wire
from linetwin.service.delivery import BrokerDelivery
from linetwin.service.service import running
from linetwin.service.store import Store
from linetwin.service.supervisor import Supervisor
from linetwin.settings import Settings
from tests.running import Client, count_event, retained
from tests.scripted_broker import AN_HOURS_EXPIRY, ScriptedBroker
from tests.servers import Mosquitto, free_port, wait_for

SPARKPLUG = {"sparkplug": True, "topic": "plant/{line}/{station}/Good", "count": "value"}


@pytest.fixture
def served(tmp_path):
    """The service in this process, on one data folder."""

    @contextmanager
    def served(url, mapping=None, broker=(), **more):
        if isinstance(mapping, dict):
            (tmp_path / "mapping.json").write_text(json.dumps(mapping))
            mapping = str(tmp_path / "mapping.json")
        place = {"data_dir": tmp_path / "data", "http": {"port": free_port()}}
        settings = Settings(
            broker={"url": url, **dict(broker)}, mapping=mapping, timezone="UTC", **place, **more
        )
        with running(settings) as service:
            wait_for(lambda: service.health().ready)
            yield service

    return served


def warned(service, words):
    return wait_for(lambda: next((w for w in service.health().warnings if words in w), None), what=words)


def counted(service, name, number):
    return wait_for(lambda: service.health().counters.get(name) == number, what=f"{number} {name}")


def test_a_topic_that_is_not_text_a_refused_filter_and_a_short_expiry(served):
    messages = [(b"factory/a/S\xe4ge", b"{}"), (b"factory/a/press", json.dumps(count_event(1)).encode())]
    with (
        ScriptedBroker(AN_HOURS_EXPIRY, ["other/#"], messages) as broker,
        served(broker.url, broker={"topics": ["factory/#", "other/#"]}) as service,
    ):
        counted(service, "events_stored", 1)
        wait_for(lambda: broker.acknowledged == [1, 2])
        ((_, message, reason),) = service.store.rejects
        assert "S\\xe4ge" in message.topic and reason == "the topic is not UTF-8"
        assert warned(service, "refused the subscription to other/#") and warned(service, "shortened")


def test_a_lost_session_a_takeover_and_a_feed_that_is_all_rejected(served, mosquitto):
    settings = BrokerSettings(url=mosquitto.url)
    with served(mosquitto.url, broker={"client_id": "twin"}) as service, Client(mosquitto.port) as plant:
        assert service.health().warnings == ()
        for _ in range(3):
            plant.send("factory/a/press", {"colour": "red"})
        assert "factory/a/press" in warned(service, "all that arrives is rejected")
        plant.send("factory/a/press", count_event(1))
        wait_for(lambda: service.health().warnings == ())
        with Connection(settings, "twin", keep_session=True):
            assert warned(service, "client id")
        assert not any("lost the session" in warning for warning in service.health().warnings)
    with Connection(settings, "twin"):
        pass
    with served(mosquitto.url, broker={"client_id": "twin"}) as service:
        assert warned(service, "lost the session")


def test_siemens_names_outlast_a_restart_and_unread_tags_are_counted(served, mosquitto):
    topic = "ie/d/j/simatic/v1/s7/dp/r/press/default"
    tags = [{"name": "Count", "id": "1"}, {"name": "Heat", "id": "2"}]
    names = {"connections": [{"dataPoints": [{"topic": topic, "dataPointDefinitions": tags}]}]}

    def values(tag, number):
        return {"vals": [{"id": tag, "val": number, "ts": 1_772_400_000 + number, "qc": 3}]}

    with Client(mosquitto.port) as plant:
        with served(mosquitto.url, "siemens-databus") as service:
            plant.send("ie/m/j/simatic/v1/s7/dp", names)
            for number in range(20):
                plant.send(topic, values("2", number))
            assert topic in warned(service, "gives no event")
            counted(service, "messages_without_events", 20)
            with urlopen(f"{service.url}/healthz") as answer:
                assert json.load(answer)["unread_topics"] == {topic: 20}
        for number in range(5):
            plant.send(topic, values("1", number)).wait_for_publish()
        with served(mosquitto.url, "siemens-databus") as service:
            counted(service, "events_stored", 5)
            assert "messages_rejected" not in service.health().counters


def sparkplug(plant, kind, node, seq, **metric):
    payload = Wire(seq=seq, timestamp=int(time.time() * 1000) + seq, metrics=[metric] if metric else [])
    device = "/press" if kind[0] == "D" else ""
    plant.send(f"spBv1.0/plant/{kind}/{node}{device}", payload.SerializeToString()).wait_for_publish()


def test_sparkplug_waits_for_a_late_birth_keeps_to_its_topics_and_shows_what_it_loses(served, mosquitto, cli):
    options = {"broker": {"topics": ["spBv1.0/plant/+/east/#"]}, "sparkplug": {"rebirth": True}}
    with Client(mosquitto.port, "spBv1.0/+/NCMD/#") as plant:
        with served(mosquitto.url, SPARKPLUG, **options) as service:
            for node in ("west", "east"):
                sparkplug(plant, "NBIRTH", node, 0)
                sparkplug(plant, "DDATA", node, 2, alias=1, int_value=8)
                sparkplug(plant, "DBIRTH", node, 1, alias=1, int_value=7, name=b"Good")
            counted(service, "events_stored", 2)
            assert (service.backend.lines(), plant.heard, service.health().warnings) == (["east"], [], ())
        with served(mosquitto.url, SPARKPLUG) as service:
            for seq in range(3, 23):
                sparkplug(plant, "DDATA", "east", seq, alias=1, int_value=seq)
            counted(service, "messages_received", 20)
            wait_for(lambda: service.backend.live("east").quality["press"]["unknown_alias"] == 20)
            assert warned(service, "the data of plant/east is lost")
    advice = cli("rejects", "--data-dir", service.settings.data_dir).out
    assert "cannot be read later" in advice and "anew" not in advice


@contextmanager
def delivering(folder, settings, messages):
    """The publishing thread alone, which posts the messages anew on each connection, as it does advice."""
    with Database(folder, write=True) as database:
        store, supervisor, state = Store(database), Supervisor(), SimpleNamespace(connections=0)
        delivery = BrokerDelivery(store, [], None, supervisor)

        def session(connection):
            state.connections += 1
            for topic, payload in messages.items():
                store.mqtt.post(payload, topic, retain=True)
            delivery.session(connection)

        link = Link("Publishing", lambda: Connection(settings, "twinp"))
        thread = threading.Thread(target=link.keep, args=(session, supervisor.stop))
        thread.start()
        try:
            yield supervisor.warnings, state
        finally:
            supervisor.stop.set()
            thread.join()


def test_a_denied_recommendation_shows_and_is_sent_once_it_is_allowed(tmp_path, monkeypatch):
    monkeypatch.setattr("linetwin.service.delivery._RETRY_AFTER_A_REFUSAL", 0.2)
    (tmp_path / "acl").write_text("topic read #\n")
    topic = "linetwin/a/recommendations/buffers"
    with (
        Mosquitto(f"allow_anonymous true\nacl_file {tmp_path / 'acl'}") as broker,
        delivering(tmp_path, BrokerSettings(url=broker.url), {topic: "1"}) as (warnings, _),
    ):
        wait_for(lambda: "Not authorized" in str(warnings))
        (tmp_path / "acl").write_text("topic readwrite #\n")
        broker.process.send_signal(1)
        assert retained(broker.port, topic) == 1
        wait_for(lambda: not warnings)


def test_messages_that_the_broker_hangs_up_on_are_remembered(tmp_path, monkeypatch):
    monkeypatch.setattr("connectors.backoff.Backoff.wait", lambda _: 0.01)
    messages = {f"linetwin/{line}/status": "x" * 20_000 for line in "abcd"} | {"linetwin/e/status": "1"}
    with (
        Mosquitto("allow_anonymous true\nmax_packet_size 10000") as broker,
        delivering(tmp_path, BrokerSettings(url=broker.url, version="3.1.1"), messages) as (
            warnings,
            state,
        ),
    ):
        assert retained(broker.port, "linetwin/e/status") == 1
        assert (len(warnings), state.connections) == (4, 4 * 3 + 1)


def test_check_connects_by_the_configured_id_and_leaves_the_queue(tmp_path, cli):
    with Mosquitto("allow_anonymous true\nclientid_prefixes twin") as broker:
        settings = BrokerSettings(url=broker.url)
        with Connection(settings, "twin", keep_session=True) as service:
            service.subscribe(["factory/#"])
        with Connection(settings, "twin-plant") as plant:
            plant.publish("factory/a/press", json.dumps(count_event(1)))
            plant.flush()
        file = tmp_path / "settings.json"
        file.write_text(json.dumps({"broker": {"url": broker.url, "client_id": "twin"}, "data_dir": "data"}))
        assert "gave 1 events" in cli("check", file, "--seconds", 1, "--json").out
        Database(tmp_path / "data", write=True).close()
        assert "Connected as twinc" in cli("check", file, "--seconds", 0.1, "--json").out
        with Connection(settings, "twin", keep_session=True) as service:
            assert wait_for(lambda: service.receive(0.1))[0].topic == "factory/a/press"
