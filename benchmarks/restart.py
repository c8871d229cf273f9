"""Starting on a journal of 20 million events, and what a refresh costs as the journal grows."""

import tempfile
import time
import urllib.request
from dataclasses import replace
from pathlib import Path

from benchmarks.figures import publish, table
from connectors.journal.database import Database
from connectors.journal.events import EventStore
from linetwin.service.store import Memory, Store
from linetwin.service.work import Refresh, refresh
from linetwin.settings import Settings
from tests.lines import random_line
from tests.running import NO_OPTIMIZERS, Linetwin
from tests.servers import Mosquitto
from twin.events import Event
from twin.simulation.simulated_plant import Plant

WINDOW = Settings().history_events
NEW, LONG, LINES = 1000, 20, 21
"""One line holds `LONG` windows of events, and each of the others one."""


def fill(folder, events):
    """Copies within SQLite, which is many times quicker than appending."""
    span, others = events[-1].time - events[0].time + 1, ", ".join(f'"{f}"' for f in Event._fields[1:])
    with Database(folder, write=True) as database:
        store = EventStore(database)
        store.append("line0", events)
        for n in range(1, LINES):
            store.append(f"line{n}", ())
        copies = [(n + 1, 0) for n in range(1, LINES)] + [(1, span * n) for n in range(1, LONG)]
        for line, earlier in copies:
            with database.writing() as connection:
                connection.execute(
                    f"INSERT INTO events (line, digest, time, {others}) "
                    f"SELECT ?, digest, time - ?, {others} FROM events WHERE seq <= ?",
                    (line, earlier, len(events)),
                )
                connection.execute("UPDATE lines SET events = events + ? WHERE id = ?", (len(events), line))
        return sum(store.counts().values())


def refresh_seconds(folder, line, new):
    """Processor time to catch up with some new events, and to learn the line anew with them."""
    first = Refresh(folder, line, WINDOW, "UTC", Memory(), None)
    previous = refresh(first).analysis
    with Database(folder, write=True) as database:
        EventStore(database).append(line, new)
    for little in (True, False):
        began = time.process_time()
        assert refresh(replace(first, previous=previous, little_is_new=little)).learned_anew != little
        yield time.process_time() - began


def share_analysis(folder):
    """The lines have the same events, so one analysis serves for all."""
    with Database(folder, write=True) as database:
        analyses = Store(database).analyses
        for n in range(1, LINES):
            analyses.put(f"line{n}", "", analyses.get("line0"))


def timed(action):
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def main():
    plant, events = Plant(random_line(1, 20), seed=1, kinds=("state", "start", "finish")), {}
    while len(events) < WINDOW + NEW:
        events |= dict.fromkeys(plant.advance(3600))
    old, new = list(events)[:WINDOW], list(events)[WINDOW : WINDOW + NEW]
    with tempfile.TemporaryDirectory() as scratch, Mosquitto() as broker:
        empty = Linetwin(Path(scratch) / "empty", "--broker", broker.url)
        service = Linetwin(Path(scratch) / "full", "--broker", broker.url, optimize=NO_OPTIMIZERS)
        total = fill(service.data_dir, old)
        short, long = (list(refresh_seconds(service.data_dir, line, new)) for line in ("line1", "line0"))
        with service:
            service.until(lambda: service.get("/api/lines/line0")["twin_version"], 1800)
        share_analysis(service.data_dir)
        peer = timed(empty.start)
        empty.stop()
        ready = timed(service.start)
        page = max(
            timed(lambda n=n: urllib.request.urlopen(f"{service.url}/lines/line{n}").read()) for n in range(3)
        )
        service.stop()
    rows = [
        ["Ready after SIGKILL", f"{ready:.1f} s, {ready / peer:.1f} times an empty journal's", "15 s"],
        ["A line's page, the slowest of the first three", f"{page:.2f} s", "1 s"],
        [f"Catching up with {NEW:,} new events", f"{short[0]:.2f} s and {long[0]:.2f} s", "alike"],
        [
            "Learning anew, once a twentieth of the window is new",
            f"{short[1]:.2f} s and {long[1]:.2f} s",
            "alike",
        ],
        [
            "Cores for 500 such lines that catch up every minute and are learned every hour",
            f"{500 * (long[0] / 60 + long[1] / 3600):.1f}",
            "",
        ],
    ]
    method = (
        f"A journal of {total:,} events, on {LINES} lines of 20 stations, half of them on one line. The page "
        f"is timed as the server's answer. Refreshes are timed on the processor, for a line of {WINDOW:,} "
        f"events and one of {WINDOW * LONG:,}, with the default window."
    )
    figures = table(["Figure", "Measured", "Target"], rows)
    publish("Restart", "python -m benchmarks.restart", f"{method}\n\n{figures}")


if __name__ == "__main__":
    main()
