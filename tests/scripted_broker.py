"""An MQTT 5 broker on loopback that does what Mosquitto cannot be made to. It routes nothing."""

import socketserver
import threading

CONNECT, PUBLISH, PUBACK, SUBSCRIBE, PINGREQ = 1, 3, 4, 8, 12
NO_RETAIN = b"\x25\x00"
AN_HOURS_EXPIRY = b"\x11" + (3600).to_bytes(4, "big")
ONE_IN_FLIGHT = b"\x21\x00\x01"


def packet(first, body):
    assert len(body) < 128
    return bytes([first, len(body)]) + body


def text(content):
    return len(content).to_bytes(2, "big") + content


class ScriptedBroker(socketserver.ThreadingTCPServer):
    """`terms` are CONNACK's properties. Each subscriber gets `messages`, as pairs of topic and payload."""

    daemon_threads = True

    def __init__(self, terms=b"", refused=(), messages=(), farewell=None):
        super().__init__(("127.0.0.1", 0), _Session)
        self.terms, self.refused, self.messages, self.farewell = terms, refused, messages, farewell
        self.url = f"mqtt://127.0.0.1:{self.server_address[1]}"
        self.published, self.acknowledged = [], []

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Session(socketserver.StreamRequestHandler):
    def handle(self):
        broker = self.server
        while first := self.rfile.read(1):
            kind, body = first[0] >> 4, self.rfile.read(self._length())
            if kind == CONNECT:
                self.wfile.write(packet(0x20, bytes([0, 0, len(broker.terms)]) + broker.terms))
            elif kind == SUBSCRIBE:
                self._subscribe(body)
            elif kind == PUBLISH:
                end = 2 + int.from_bytes(body[:2], "big")
                broker.published.append((body[2:end].decode(), bool(first[0] & 1)))
                self.wfile.write(packet(0x40, body[end : end + 2]))
            elif kind == PUBACK:
                broker.acknowledged.append(body[1])
            elif kind == PINGREQ:
                self.wfile.write(packet(0xD0, b""))

    def _length(self):
        length, shift, more = 0, 0, True
        while more:
            (byte,) = self.rfile.read(1)
            length, shift, more = length | (byte & 127) << shift, shift + 7, byte > 127
        return length

    def _subscribe(self, body):
        broker, at, answers = self.server, 3, []
        while at < len(body):
            end = at + 2 + int.from_bytes(body[at : at + 2], "big")
            answers.append(0x87 if body[at + 2 : end].decode() in broker.refused else 1)
            at = end + 1
        self.wfile.write(packet(0x90, body[:2] + b"\x00" + bytes(answers)))
        for number, (topic, payload) in enumerate(broker.messages, 1):
            self.wfile.write(packet(0x32, text(topic) + bytes([0, number, 0]) + payload))
        if broker.farewell:
            self.wfile.write(packet(0xE0, bytes([broker.farewell, 0])))
