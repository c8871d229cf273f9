"""paho's client, with one system call for many messages.

By itself it makes three to read a message and one to acknowledge it. Each lets go of the interpreter, and
together they take longer than storing the message. This goes beyond paho's public interface in three methods.
"""

import io
import struct
from collections.abc import Iterable

from paho.mqtt import client as paho

_READ_AHEAD = 65_536
_ACKNOWLEDGEMENTS = {1: paho.PUBACK, 2: paho.PUBCOMP}
"""By QoS."""
_PACKET = struct.Struct("!BBH")
"""The kind, the length of the rest, and the message's number."""


class BatchingClient(paho.Client):
    """For one thread, which asks `holds_bytes` before it waits for the socket."""

    _ahead = io.BytesIO()
    _ahead_size = 0

    def holds_bytes(self) -> bool:
        """Whether some were taken from the socket and not yet handled, here or by TLS."""
        return self._ahead.tell() < self._ahead_size or bool(getattr(self.socket(), "pending", int)())

    def acknowledge(self, messages: Iterable[tuple[int, int]]) -> None:
        """Each is given by its number and its QoS."""
        packets = [_PACKET.pack(_ACKNOWLEDGEMENTS[qos], 2, number) for number, qos in messages if qos]
        if packets:
            self._packet_queue(paho.PUBACK, b"".join(packets), 0, 1)

    def _sock_recv(self, bufsize: int) -> bytes:
        if data := self._ahead.read(bufsize):
            return data
        data = super()._sock_recv(max(bufsize, _READ_AHEAD))
        self._ahead, self._ahead_size = io.BytesIO(data), len(data)
        return self._ahead.read(bufsize)

    def _sock_close(self) -> None:
        self._ahead, self._ahead_size = io.BytesIO(), 0
        super()._sock_close()
