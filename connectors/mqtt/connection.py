"""One connection to a broker, driven by the thread that uses it.

No network thread runs behind it, so an acknowledgement cannot outlive the connection that it belongs to,
and an error in handling a message cannot pass unseen.
"""

import selectors
import socket
import ssl
import time
from collections.abc import Callable, Sequence
from typing import Any, Self

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from connectors.mqtt.batching import BatchingClient
from connectors.mqtt.message import NOT_UTF8, Message
from connectors.mqtt.settings import BrokerSettings
from connectors.mqtt.terms import Grants, Terms
from connectors.secrets import read_secret
from connectors.tls import trusting
from twin.errors import InputError

_TIMEOUT = 30.0
_FIRST_TRY = 3.0
_BATCH = 1000
_BATCH_BYTES = 8_000_000
_OWN_WINDOW = 20
"""paho keeps no more publications than this in flight."""
_PACKET_OVERHEAD = 10
"""A publication's header, its lengths and its id take at most this many bytes."""
_TAKEN_OVER = 0x8E
# select() fails on the high descriptors of a process with many files open.
_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)


class BrokerError(ConnectionError):
    """The broker cannot be reached, has refused, or has gone."""


class Refused(BrokerError):
    """The broker will not take a message, but the connection stands."""


class Lost(BrokerError):
    """A connection that stood has ended."""


class TakenOver(Lost):
    """The broker says that another client has connected with the same id."""


class Connection:
    """With a `client_id` and `keep_session`, the broker keeps messages while the client is away."""

    def __init__(
        self,
        settings: BrokerSettings,
        client_id: str = "",
        *,
        keep_session: bool = False,
        will: tuple[str, bytes] | None = None,
    ) -> None:
        self._settings = settings
        self._keep_session = keep_session
        self._inbox: list[Message] = []
        self._inbox_bytes = 0
        self._unacknowledged: list[tuple[int, int]] = []
        self._answers: dict[int, Sequence[ReasonCode]] = {}
        self._in_flight: dict[int, str] = {}
        self._refused: list[str] = []
        self._farewell: ReasonCode | None = None
        self.terms = Terms()
        # Only MQTT 5 says why a message is refused, and lets more than about 20 wait for one commit.
        versions = [settings.version] if settings.version else ["5", "3.1.1"]
        self._clients = [_client(settings, version, client_id, keep_session) for version in versions]
        for client in self._clients:
            if will:
                client.will_set(*will, qos=1, retain=True)
            client.on_message = self._on_message
            client.on_publish = self._on_publish
            client.on_connect = self._on_connect
            client.on_disconnect = self._on_disconnect
            client.on_subscribe = lambda _c, _u, number, reasons, _p: self._answers.update({number: reasons})

    def __enter__(self) -> Self:
        for client in self._clients:
            self._client = client
            self._open()
            try:
                timeout = _TIMEOUT if client is self._clients[-1] else _FIRST_TRY
                (answer,) = self._await(0, "the connection", timeout)
                if answer.is_failure:
                    raise BrokerError(f"{self._settings.url} refused the connection: {answer}")
                break
            except BrokerError:
                # A broker refuses a version that it lacks in many ways, even by silence.
                if client is self._clients[-1]:
                    raise
        return self

    def _open(self) -> None:
        options: dict[str, Any] = {}
        if self._client.protocol == paho.MQTTv5:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.SessionExpiryInterval = int(self._settings.session_expiry) if self._keep_session else 0
            properties.ReceiveMaximum = _BATCH
            options = {"clean_start": not self._keep_session, "properties": properties}
        try:
            self._client.connect(*self._settings.address, keepalive=60, **options)
        except (OSError, UnicodeError) as error:
            raise BrokerError(f"cannot reach {self._settings.url}: {error}") from error
        if isinstance(link := self._client.socket(), socket.socket):
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._farewell = None

    def __exit__(self, *_: object) -> None:
        self._client.disconnect()

    def subscribe(self, topics: Sequence[str]) -> Grants:
        """Raises BrokerError only if the broker refuses every filter."""
        what = f"the subscription to {', '.join(topics)}"
        _, number = self._client.subscribe([(topic, 1) for topic in topics])
        grants = Grants.of(topics, self._await(number or -1, what))
        if grants.refused.keys() == set(topics):
            raise BrokerError(f"{self._settings.url} refused {what}: {grants.refused[topics[0]]}")
        return grants

    def receive(self, wait: float) -> list[Message]:
        """All that has arrived, after waiting this long for the first."""
        try:
            self._step(0.0 if self._inbox else wait)
            count = 0
            while count < len(self._inbox) < _BATCH and self._inbox_bytes < _BATCH_BYTES:
                count = len(self._inbox)
                self._do(self._client.loop_read)
        except BrokerError:
            if not self._inbox:
                raise
        messages, self._inbox, self._inbox_bytes = self._inbox, [], 0
        return messages

    def acknowledge(self) -> None:
        """Tell the broker that all that `receive` has returned is safe."""
        done = len(self._unacknowledged) - len(self._inbox)
        self._client.acknowledge(self._unacknowledged[:done])
        del self._unacknowledged[:done]

    def publish(self, topic: str, payload: str | bytes, *, retain: bool = False, qos: int = 1) -> None:
        """As far as the broker's terms allow. Raises Refused for a message that is too large."""
        content = payload.encode() if isinstance(payload, str) else payload
        if len(content) + len(topic.encode()) + _PACKET_OVERHEAD > self.terms.largest_packet:
            size, limit = f"{len(content):,} bytes", f"{self.terms.largest_packet:,}"
            raise Refused(
                f"{self._settings.url} hangs up on a message of {size} on {topic}; its limit is {limit}"
            )
        qos = min(qos, self.terms.highest_qos)
        sent = self._client.publish(topic, content, qos, retain and self.terms.can_retain)
        if qos:
            self._in_flight[sent.mid] = topic
        window = self.terms.most_in_flight
        if len(self._in_flight) >= (window if window < _OWN_WINDOW else _BATCH):
            self.flush()

    def flush(self) -> None:
        """Wait until the broker has taken all that was published."""
        left, deadline = len(self._in_flight), time.monotonic() + _TIMEOUT
        while self._in_flight or self._client.want_write():
            self._step(0.5)
            if len(self._in_flight) < left:
                left, deadline = len(self._in_flight), time.monotonic() + _TIMEOUT
            elif time.monotonic() > deadline:
                raise BrokerError(f"{self._settings.url} does not confirm what is published")
        if self._refused:
            first, self._refused = self._refused[0], []
            raise Refused(f"{self._settings.url} refused {first}")

    def _on_connect(
        self, _client: paho.Client, _data: None, flags: paho.ConnectFlags, reason: ReasonCode, stated: Any
    ) -> None:
        self.terms = Terms.of(flags.session_present, stated)
        self._answers[0] = [reason]

    def _on_disconnect(
        self, _client: paho.Client, _data: None, flags: paho.DisconnectFlags, reason: ReasonCode, _: object
    ) -> None:
        if flags.is_disconnect_packet_from_server:
            self._farewell = reason

    def _on_message(self, _client: paho.Client, _data: None, message: paho.MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError as error:
            topic = NOT_UTF8 + error.object.decode(errors="backslashreplace")
        self._inbox.append(Message(topic, bytes(message.payload), time.time(), message.retain))
        self._inbox_bytes += len(message.payload)
        self._unacknowledged.append((message.mid, message.qos))

    def _on_publish(
        self, _client: paho.Client, _data: None, number: int, reason: ReasonCode, _: object
    ) -> None:
        topic = self._in_flight.pop(number, None)
        if reason.is_failure:
            self._refused.append(f"a message on {topic}: {reason}")

    def _step(self, wait: float) -> None:
        """paho's `loop`, without the socket that it wakes itself through for each packet that it sends."""
        self._do(lambda: self._wait(wait))
        for work in (self._client.loop_read, self._client.loop_write, self._client.loop_misc):
            self._do(work)

    def _wait(self, seconds: float) -> MQTTErrorCode:
        link = self._client.socket()
        if link is None:
            return MQTTErrorCode.MQTT_ERR_NO_CONN
        if not self._client.holds_bytes():
            writing = selectors.EVENT_WRITE if self._client.want_write() else 0
            with _Selector() as selector:
                selector.register(link, selectors.EVENT_READ | writing)
                selector.select(seconds)
        return MQTTErrorCode.MQTT_ERR_SUCCESS

    def _do(self, work: Callable[[], MQTTErrorCode]) -> None:
        try:
            code = work()
        except (OSError, AttributeError) as error:  # paho reads from a socket that it has just dropped
            raise self._lost(str(error)) from error
        if code != MQTTErrorCode.MQTT_ERR_SUCCESS:
            raise self._lost(paho.error_string(code))

    def _lost(self, cause: str) -> Lost:
        is_taken_over = self._farewell is not None and self._farewell.value == _TAKEN_OVER
        return (TakenOver if is_taken_over else Lost)(f"lost {self._settings.url}: {self._farewell or cause}")

    def _await(self, number: int, what: str, timeout: float = _TIMEOUT) -> Sequence[ReasonCode]:
        deadline = time.monotonic() + timeout
        while number not in self._answers:
            try:
                self._step(0.5)
            except BrokerError:
                if number not in self._answers:
                    raise
            if time.monotonic() > deadline:
                raise BrokerError(f"{self._settings.url} did not answer {what}")
        return self._answers.pop(number)


def _client(settings: BrokerSettings, version: str, client_id: str, keep_session: bool) -> BatchingClient:
    version5 = version == "5"
    client = BatchingClient(
        CallbackAPIVersion.VERSION2,
        client_id,
        clean_session=None if version5 else not keep_session,
        protocol=paho.MQTTv5 if version5 else paho.MQTTv311,
        reconnect_on_failure=False,
        manual_ack=True,
        transport="websockets" if settings.websocket_path else "tcp",
    )
    if settings.websocket_path:
        client.ws_set_options(settings.websocket_path)
    password = read_secret("broker.password", settings.password_env, settings.password_file)
    if settings.username or password:
        client.username_pw_set(settings.username or "", password)
    if settings.uses_tls:
        client.tls_set_context(_tls(settings))
    return client


def _tls(settings: BrokerSettings) -> ssl.SSLContext:
    context = trusting("broker.ca_file", settings.ca_file)
    if settings.cert_file:
        try:
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
        except OSError as error:
            place = f"broker.cert_file and key_file: {settings.cert_file}"
            raise InputError(f"{place}: cannot be loaded: {error}") from error
    return context
