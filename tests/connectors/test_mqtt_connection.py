import subprocess

import pytest
from pydantic import ValidationError

from connectors.mqtt.connection import BrokerError, Connection
from connectors.mqtt.message import topic_level
from connectors.mqtt.settings import BrokerSettings
from connectors.mqtt.trial import trial_broker
from tests.running import Client
from tests.servers import Mosquitto, free_port, issue_certificates, program, wait_for
from twin.errors import InputError


def payloads(connection, count):
    heard = []
    wait_for(lambda: heard.extend(m.payload for m in connection.receive(0.1)) or len(heard) >= count)
    return heard


def echoes(settings):
    with Connection(settings) as connection:
        connection.subscribe(["echo"])
        connection.publish("echo", "hello")
        return payloads(connection, 1) == [b"hello"]


@pytest.mark.parametrize("version", ["3.1.1", 5])
def test_what_is_not_acknowledged_comes_again(mosquitto, version):
    settings = BrokerSettings(url=mosquitto.url, version=version)
    with Client(mosquitto.port) as plant:
        with Connection(settings, "me", keep_session=True) as first:
            first.subscribe(["t"])
            plant.send("t", b"stored")
            assert payloads(first, 1) == [b"stored"]
            first.acknowledge()
            plant.send("t", b"only read")
            assert payloads(first, 1) == [b"only read"]
        plant.send("t", b"while away").wait_for_publish()
    with Connection(settings, "me", keep_session=True) as second:
        assert payloads(second, 2) == [b"only read", b"while away"]


@pytest.mark.parametrize("version", ["3.1.1", 5])
def test_a_backlog_of_small_and_large_messages_arrives_whole_and_is_acknowledged(mosquitto, version):
    """Some lie across the end of one read from the socket, and some are longer than a read."""
    settings = BrokerSettings(url=mosquitto.url, version=version)
    sent = [bytes([number]) * (100_000 if number % 30 == 7 else 31 * number + 1) for number in range(100)]
    with Connection(settings, "me", keep_session=True) as first:
        first.subscribe(["t"])
    with Client(mosquitto.port) as plant:
        for payload in sent:
            plant.send("t", payload).wait_for_publish()
        with Connection(settings, "me", keep_session=True) as second:
            heard = []
            while len(heard) < len(sent):
                heard += payloads(second, 1)
                second.acknowledge()
        plant.send("t", b"later").wait_for_publish()
    with Connection(settings, "me", keep_session=True) as third:
        assert (heard, payloads(third, 1)) == (sent, [b"later"])


def test_passwords_come_from_the_environment_or_a_file_and_stay_out_of_errors(tmp_path, monkeypatch):
    subprocess.run(
        [program("mosquitto_passwd"), "-b", "-c", tmp_path / "users", "twin", "s3cret"], check=True
    )
    (tmp_path / "password").write_text("s3cret\r\n")
    monkeypatch.setenv("RIGHT", "s3cret")
    monkeypatch.setenv("WRONG", "s3cond")
    with Mosquitto(f"password_file {tmp_path / 'users'}") as broker:
        settings = BrokerSettings(url=broker.url, username="twin")
        assert echoes(settings.replace(password_env="RIGHT"))
        assert echoes(settings.replace(password_file=tmp_path / "password"))
        with pytest.raises(BrokerError, match="refused the connection: Not authorized") as refusal:
            echoes(settings.replace(password_env="WRONG"))
        assert "s3c" not in str(refusal.value)
        with pytest.raises(InputError, match=r"password_env: the environment variable UNSET is not set"):
            echoes(settings.replace(password_env="UNSET"))


def test_tls_with_a_private_authority_and_a_client_certificate(tmp_path):
    issue_certificates(tmp_path, "broker", "twin")
    files = f"cafile {tmp_path}/ca.crt\ncertfile {tmp_path}/broker.crt\nkeyfile {tmp_path}/broker.key"
    with Mosquitto(f"{files}\nrequire_certificate true\nuse_identity_as_username true") as broker:
        trusting = BrokerSettings(url=f"mqtts://127.0.0.1:{broker.port}", ca_file=tmp_path / "ca.crt")
        known = trusting.replace(cert_file=tmp_path / "twin.crt", key_file=tmp_path / "twin.key")
        assert echoes(known)
        with pytest.raises(BrokerError):
            echoes(trusting)
        with pytest.raises(BrokerError, match="certificate verify failed"):
            echoes(known.replace(ca_file=None))
        with pytest.raises(InputError, match="ca_file"):
            echoes(known.replace(ca_file=tmp_path / "absent"))


def test_the_trial_broker_moves_aside_when_its_port_is_taken():
    port = free_port()
    with trial_broker(port) as first, trial_broker(port) as second:
        assert first == f"mqtt://127.0.0.1:{port}" != second
        assert echoes(BrokerSettings(url=second))


def test_a_broker_without_mqtt_5_is_spoken_to_in_3_1_1():
    with trial_broker(0) as url, Connection(BrokerSettings(url=url), "me", keep_session=True) as connection:
        connection.subscribe(["echo"])
        connection.publish("echo", "hello")
        assert payloads(connection, 1) == [b"hello"]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"url": "http://plant"}, "not an address"),
        ({"url": "mqtt://plant:port"}, "not an address"),
        ({"url": "mqtt://me:secret@plant"}, "must not hold a user or password"),
        ({"topics": ["a/#/b"]}, "not a topic filter"),
        ({"topics": ["$share/group/factory/#"]}, "divide the lines by topic"),
    ],
)
def test_bad_broker_settings(settings, cause):
    with pytest.raises(ValidationError, match=cause):
        BrokerSettings(**settings)


def test_a_name_stays_one_level_of_a_topic():
    assert topic_level("Presse Süd/+#\0") == "Presse Süd%2F%2B%23%00"
