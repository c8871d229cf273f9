"""The peak memory of a worker that learns a line from a full window of events."""

import multiprocessing
import re
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.figures import publish, table
from connectors.journal.database import Database
from connectors.journal.events import EventStore
from linetwin.service.store import Memory
from linetwin.service.work import Refresh, refresh
from linetwin.settings import Settings

STATIONS, REFRESHES = 20, 3
WINDOW = Settings().history_events


def fill(folder):
    from tests.lines import random_line
    from twin.simulation.simulated_plant import Plant

    plant, events = Plant(random_line(1, STATIONS), seed=1, kinds=("state", "start", "finish")), {}
    while len(events) < WINDOW:
        events |= dict.fromkeys(plant.advance(3600))
    with Database(folder, write=True) as database:
        EventStore(database).append("line", list(events))


def peak_megabytes(folder, window):
    for _ in range(REFRESHES):
        assert refresh(Refresh(folder, "line", window, "UTC", Memory(), None)).analysis.line
    # getrusage would count the parent's peak too.
    return int(re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text())[1]) * 1024 / 1e6


def main():
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        fill(Path(scratch))
        for window in (WINDOW // 5, WINDOW):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as worker:
                peak = worker.submit(peak_megabytes, Path(scratch), window).result()
            rows.append([f"{window:,}", f"{peak:.0f} MB"])
    publish(
        "A worker's memory",
        "python -m benchmarks.worker_memory",
        f"A new process learns a line of {STATIONS} stations {REFRESHES} times.\n\n"
        + table(["`history_events`", "Peak resident memory"], rows),
    )


if __name__ == "__main__":
    main()
