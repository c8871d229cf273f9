"""What brokers grant, refuse and lack."""

import os
import resource
from contextlib import ExitStack

import pytest

from connectors.mqtt.connection import BrokerError, Connection, Refused, TakenOver
from connectors.mqtt.settings import BrokerSettings
from tests.connectors.test_mqtt_connection import echoes
from tests.scripted_broker import AN_HOURS_EXPIRY, NO_RETAIN, ONE_IN_FLIGHT, ScriptedBroker
from tests.servers import Mosquitto, free_port, issue_certificates, wait_for


def connected(broker, *arguments, **options):
    return Connection(BrokerSettings(url=broker.url), *arguments, **options)


def test_a_denied_publication_is_refused_by_default(tmp_path):
    (tmp_path / "acl").write_text("topic read #\n")
    with Mosquitto(f"allow_anonymous true\nacl_file {tmp_path / 'acl'}") as broker, connected(broker) as link:
        link.publish("linetwin/a/status", "{}")
        with pytest.raises(Refused, match="linetwin/a/status: Not authorized"):
            link.flush()


def test_the_connection_outlasts_what_the_broker_lacks():
    limited = Mosquitto("allow_anonymous true\nmax_qos 0\nretain_available false\nmax_packet_size 500")
    with limited, connected(limited) as link:
        assert "only QoS 0 for echo" in link.subscribe(["echo"]).on_qos
        with pytest.raises(Refused, match="its limit is 500"):
            link.publish("echo", "x" * 500)
        link.publish("echo", "hello", retain=True)
        assert wait_for(lambda: link.receive(0.1))[0].payload == b"hello"


def test_stated_limits_are_kept():
    with ScriptedBroker(NO_RETAIN + ONE_IN_FLIGHT + AN_HOURS_EXPIRY) as broker, connected(broker) as link:
        link.publish("a", "1", retain=True)
        assert broker.published == [("a", False)], "it waits for each answer"
        assert "from 7 days to 60 min" in link.terms.on_expiry(7 * 86400)
        assert link.terms.on_expiry(3600) is None


def test_one_refused_filter_leaves_the_others():
    with ScriptedBroker(refused=["b/#"], messages=[(b"a/1", b"x")]) as broker, connected(broker) as link:
        assert link.subscribe(["a/#", "b/#"]).refused == {"b/#": "Not authorized"}
        assert wait_for(lambda: link.receive(0.1))[0].topic == "a/1"
        with pytest.raises(BrokerError, match="refused the subscription to b/#"):
            link.subscribe(["b/#"])


def test_a_broker_that_names_a_takeover():
    with (
        ScriptedBroker(farewell=0x8E) as broker,
        connected(broker) as link,
        pytest.raises(TakenOver, match="Session taken over"),
    ):
        link.subscribe(["a"])
        for _ in range(100):
            link.receive(0.1)


@pytest.mark.parametrize("scheme", ["ws", "wss"])
def test_websockets(tmp_path, scheme):
    issue_certificates(tmp_path, "broker")
    port = free_port()
    tls = f"certfile {tmp_path}/broker.crt\nkeyfile {tmp_path}/broker.key" if scheme == "wss" else ""
    listener = f"listener {port} 127.0.0.1\nprotocol websockets\nsocket_domain ipv4\n{tls}"
    with Mosquitto(f"allow_anonymous true\n{listener}"):
        ca_file = tmp_path / "ca.crt" if tls else None
        assert wait_for(
            lambda: echoes(BrokerSettings(url=f"{scheme}://127.0.0.1:{port}/mqtt", ca_file=ca_file))
        )


def test_a_socket_past_the_thousandth_open_file(mosquitto):
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    with ExitStack() as stack:
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(limits[0], 2048), limits[1]))
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, limits)
        for _ in range(1100):
            stack.callback(os.close, os.open(os.devnull, os.O_RDONLY))
        assert echoes(BrokerSettings(url=mosquitto.url))
