"""Ingest through Mosquitto, against a subscriber that only commits and acknowledges."""

import gc
import json
import multiprocessing
import queue
import socket
import sqlite3
import statistics
import tempfile
import time
from pathlib import Path

from paho.mqtt import client as paho
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from benchmarks.figures import publish, table
from tests.lines import random_line
from tests.running import NO_OPTIMIZERS, Client, Linetwin
from tests.servers import Mosquitto
from twin.simulation.simulated_plant import record

MESSAGES, ROUNDS = 60_000, 5
KINDS = ("state", "start", "finish")


def bare_client(port, version, name):
    """A lasting session, and with MQTT 5 as many messages in flight as Linetwin asks for."""
    if version == "3.1.1":
        client = paho.Client(paho.CallbackAPIVersion.VERSION2, name, clean_session=False, manual_ack=True)
        client.connect("127.0.0.1", port)
        return client
    properties = Properties(PacketTypes.CONNECT)
    properties.SessionExpiryInterval, properties.ReceiveMaximum = 3600, 1000
    client = paho.Client(paho.CallbackAPIVersion.VERSION2, name, protocol=paho.MQTTv5, manual_ack=True)
    client.connect("127.0.0.1", port, clean_start=False, properties=properties)
    return client


def threaded(client):
    """Batches of all that has arrived, read by paho's network thread."""
    inbox = queue.SimpleQueue()
    client.on_message = lambda _c, _u, message: inbox.put(message)
    client.loop_start()
    while True:
        batch = [inbox.get(timeout=60)]
        while not inbox.empty():
            batch.append(inbox.get())
        yield batch


def unthreaded(client):
    """The same, read by the thread that commits."""
    inbox = []
    client.on_message = lambda _c, _u, message: inbox.append(message)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    while True:
        count = -1
        while count < len(inbox) < 1000:
            count = len(inbox)
            client.loop(0.0 if count else 1.0)
        yield inbox
        inbox.clear()


PEERS = (threaded, unthreaded)


def bare_subscriber(port, version, folder, peer):
    """Messages a second. It commits all that has arrived together, which is the fast way."""
    gc.set_threshold(50_000)  # as Linetwin does; it makes paho twice as fast with MQTT 5
    database = sqlite3.connect(folder / f"{peer.__name__}.sqlite")
    database.executescript(
        "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; CREATE TABLE m (topic, payload)"
    )
    client = bare_client(port, version, peer.__name__)
    began, stored, batches = time.perf_counter(), 0, peer(client)
    while stored < MESSAGES:
        assert time.perf_counter() - began < 300, "messages were lost"
        batch = next(batches)
        with database:
            database.executemany("INSERT INTO m VALUES (?, ?)", [(m.topic, m.payload) for m in batch])
        for message in batch:
            client.ack(message.mid, message.qos)
        stored += len(batch)
    seconds = time.perf_counter() - began
    client.disconnect()
    return MESSAGES / seconds


def queue_up(broker, events):
    with Client(broker.port) as plant:
        for number, event in enumerate(events):
            sent = plant.send(f"factory/a/{event.station}", json.dumps(event.document()).encode())
            if number % 1000 == 999:
                sent.wait_for_publish(60)
        sent.wait_for_publish(60)


def open_session(port, version, name):
    client = bare_client(port, version, name)
    client.on_subscribe = lambda *_: client.disconnect()
    client.subscribe("factory/+/+", 1)
    client.loop_forever()


def drained(service):
    """Messages a second, from the first look at the count to the last."""
    first = service.until(lambda: service.events("a"))
    began = time.perf_counter()
    while service.events("a") < MESSAGES:
        assert time.perf_counter() - began < 300, "events were lost"
        time.sleep(0.1)
    return (MESSAGES - first) / (time.perf_counter() - began)


def one_round(folder, events, version):
    settings = {"optimize": NO_OPTIMIZERS, "broker": {"version": version}}
    with Mosquitto() as broker, Linetwin(folder, "--broker", broker.url, **settings) as service:
        service.stop()
        for peer in PEERS:
            open_session(broker.port, version, peer.__name__)
        queue_up(broker, events)
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            bare = max(pool.apply(bare_subscriber, (broker.port, version, folder, peer)) for peer in PEERS)
        return bare, drained(service.start())


def stored_while_optimizing(folder, events):
    jobs = {**NO_OPTIMIZERS, "buffers": {"every": 1}}
    with Mosquitto() as broker, Linetwin(folder, "--broker", broker.url, optimize=jobs) as service:
        with Client(broker.port) as plant:
            plant.send_log("b", record(random_line(2, 20), hours=24, seed=2, kinds=KINDS))
        service.until(lambda: service.get("/api/lines/b")["running"])
        queue_up(broker, events)
        service.until(lambda: service.events("a") >= MESSAGES)
        return service.events("a")


def row(folder, events, version):
    rounds = [one_round(folder / str(number), events, version) for number in range(ROUNDS)]
    bare, ours = (statistics.median(rates) for rates in zip(*rounds, strict=True))
    return [version, f"{bare:,.0f}", f"{ours:,.0f}", f"{statistics.median(b / a for a, b in rounds):.0%}"]


def main():
    events = list(record(random_line(1, 8), hours=80, seed=1, kinds=KINDS).tidy())[:MESSAGES]
    assert len(events) == MESSAGES
    with tempfile.TemporaryDirectory() as scratch:
        rows = [row(Path(scratch) / version, events, version) for version in ("3.1.1", "5")]
        stored = stored_while_optimizing(Path(scratch) / "busy", events)
    method = (
        f"Each subscriber empties a Mosquitto queue of {MESSAGES:,} messages of one event at QoS 1, "
        "committing to SQLite (WAL, FULL) before it acknowledges. Linetwin learns the line meanwhile. "
        "The bare subscriber has Linetwin's setting for garbage collection, and runs with and without paho's "
        "network thread; the faster counts. "
        f"Messages a second on the wall clock, medians of {ROUNDS} rounds; the target is a ratio of 85%."
    )
    result = table(["MQTT", "Bare paho subscriber", "Linetwin", "Ratio"], rows)
    busy = f"While the buffer optimizer ran, {stored:,} of {MESSAGES:,} were stored."
    publish("Ingest", "python -m benchmarks.ingest", f"{method}\n\n{result}\n\n{busy}")


if __name__ == "__main__":
    main()
