"""A whole plant on one service: 50 lines of 20 stations at 2,000 events a second, with optimizers running."""

import json
import multiprocessing
import random
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from benchmarks.figures import publish, table
from tests.lines import random_line
from tests.running import Client, Linetwin
from tests.servers import Mosquitto
from twin.simulation.simulated_plant import Plant

LINES, STATIONS, RATE, DESIGNS = 50, 20, 2000, 5
COUNTERS = ("twin_refreshes", "optimizer_runs", "failed_runs")
PLANT_LINES, EVENTS_PER_PART, CYCLE = 500, 4, 60
"""The plant that is sized from the result."""


def messages_of(design, count):
    plant, events = Plant(random_line(design, STATIONS), seed=design, kinds=("state", "start", "finish")), {}
    while len(events) < count:
        events |= dict.fromkeys(plant.advance(3600))
    return [(event.station, json.dumps(event.document()).encode()) for event in events][:count]


def publisher(port, each, began):
    """Event k of line n is due at `began` + (k * LINES + n) / RATE. Lines of one design send the same log."""
    logs = [messages_of(design, each) for design in range(DESIGNS)]
    with Client(port) as plant:
        began.value = time.monotonic()
        for k in range(each):
            time.sleep(max(0.0, began.value + k * LINES / RATE - time.monotonic()))
            for n in range(LINES):
                station, payload = logs[n % DESIGNS][k]
                sent = plant.send(f"factory/line{n}/{station}", payload)
            if k % 100 == 0 or k == each - 1:
                sent.wait_for_publish(120)


def lag(service, began, each, rng):
    """How long the oldest event that a line's live view lacks has been due, and the request's own time."""
    asked = time.monotonic()
    with suppress(OSError):
        shown = service.events(f"line{rng.randrange(LINES)}")
        return time.monotonic() - min(asked, began + shown * LINES / RATE if shown < each else asked)
    return time.monotonic() - began


def footprint(service):
    """Resident megabytes of the service alone and with its workers, and its own processor seconds."""
    main = psutil.Process(service.process.pid)
    sizes = [process.memory_info().rss / 1e6 for process in (main, *service.workers())]
    return sizes[0], sum(sizes), sum(main.cpu_times()[:2])


def soak(folder, minutes):
    each, rng, lags, memory = int(minutes * 60 * RATE / LINES), random.Random(0), [], []
    spawn = multiprocessing.get_context("spawn")
    jobs = {"buffers": {"every": "5 min"}}
    with Mosquitto() as broker, Linetwin(folder, "--broker", broker.url, optimize=jobs) as service:
        began = spawn.Value("d", 0.0)
        (plant := spawn.Process(target=publisher, args=(broker.port, each, began), daemon=True)).start()
        service.until(lambda: began.value, 600)
        while plant.is_alive():
            time.sleep(0.25)
            lags.append(lag(service, began.value, each, rng))
            if len(lags) % 8 == 0:
                memory.append((time.monotonic() - began.value, *footprint(service)))
        with suppress(AssertionError):
            service.until(lambda: service.counter("events_stored") >= each * LINES, 120)
        views = [service.get(f"/api/lines/line{n}") for n in range(LINES)]
        advised = sum(bool(service.latest(f"line{n}", "buffers")) for n in range(LINES))
        work = {name: service.counter(name) for name in COUNTERS} | {"advised": advised}
        assert service.stop() == 0
        work["bytes"] = sum(path.stat().st_size for path in service.data_dir.glob("journal*"))
    return each * LINES, sum(view["events"] for view in views), np.array(lags), np.array(memory), work


def growth(memory, column, minutes):
    """The median over the last fifteenth of the run, against that which ended a third of the run earlier."""

    def at(end):
        return np.median(memory[(memory[:, 0] > end - minutes * 4) & (memory[:, 0] <= end), column])

    before, after = at(minutes * 40), at(minutes * 60)
    return f"{before:,.0f} to {after:,.0f} MB, {after / before - 1:+.1%}"


def sizing(stored, memory, work):
    rate = PLANT_LINES * STATIONS * EVENTS_PER_PART / CYCLE
    ingest_cores = memory[-1, 3] / stored * rate
    per_line = (memory[-1, 1] - memory[0, 1]) / LINES
    rows = [
        ["Events", f"{rate:,.0f} a second"],
        ["Ingest and the page", f"{ingest_cores:.2f} cores"],
        [
            "Memory of the service, without workers",
            f"{(memory[0, 1] + PLANT_LINES * per_line) / 1000:.1f} GB",
        ],
        ["Memory of each worker, at the soak's window", f"{(memory[-1, 2] - memory[-1, 1]) / 2000:.1f} GB"],
        ["Journal", f"{work['bytes'] / stored * rate * 86400 / 1e9:.0f} GB a day"],
        ["Hourly buffer runs at their full 10 s", f"{PLANT_LINES * 10 / 3600:.1f} cores"],
    ]
    text = (
        f"Worked out from the soak, for {PLANT_LINES} lines of {STATIONS} stations with a "
        f"{CYCLE} s cycle and "
        f"{EVENTS_PER_PART} events for each part at each station. The cores that keep the "
        "twins current are under "
        "[Restart](#restart)."
    )
    return f"{text}\n\n{table(['Need', 'Amount'], rows)}"


def main(minutes=30.0):
    with tempfile.TemporaryDirectory() as scratch:
        sent, stored, lags, memory, work = soak(Path(scratch), minutes)
    rows = [
        ["Events stored", f"{stored:,} of {sent:,}", "all"],
        [
            "Lag of the live view: median, 99th percentile",
            "{:.2f} s, {:.2f} s".format(*np.percentile(lags, [50, 99])),
            "under 2 s",
        ],
        ["Memory in the last third, with workers", growth(memory, 2, minutes), "under +5%"],
        ["The same, the service alone", growth(memory, 1, minutes), "under +5%"],
        [
            "Twin refreshes, optimizer runs, failed runs",
            ", ".join(f"{work[key]:,.0f}" for key in COUNTERS),
            "",
        ],
        ["Lines with a published buffer result", f"{work['advised']} of {LINES}", ""],
    ]
    method = (
        f"{LINES} lines of {STATIONS} stations send {RATE:,} events a second through Mosquitto "
        f"for {minutes:g} minutes, "
        "one a message, with buffers due every five minutes. The broker and the publisher "
        "share the two cores. "
        "Lag runs from when an event is due to be sent until an HTTP answer counts it."
    )
    command = "python -m benchmarks.soak"
    publish("Soak", command, f"{method}\n\n{table(['Figure', 'Measured', 'Target'], rows)}")
    publish("A plant of 500 lines", command, sizing(stored, memory, work))


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
