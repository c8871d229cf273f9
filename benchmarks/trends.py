"""How long a year of shifts of a 20-station line takes to show, beside reading them as stored figures."""

import statistics
import tempfile
import time
import urllib.request
from pathlib import Path

import numpy as np
import psutil

from benchmarks.figures import publish, table
from connectors.journal.database import Database
from linetwin.service.store import Store
from tests.browser import chromium, watched_page
from tests.running import NO_OPTIMIZERS, Linetwin
from tests.servers import Mosquitto
from twin.events import Event

STATIONS, HOURS, REPEATS = 20, 365 * 24, 7
START = 1_735_711_200.0
"""1 January 2025, 06:00 UTC."""
REASONS = ("jam", "tool", "sensor", "material", None)
VIEWS = {
    "The page, by shift": "/lines/a/trends?by=shift&from=2025-01-01",
    "The page, by day": "/lines/a/trends?by=day&from=2025-01-01",
    "The page of stops": "/lines/a/stops?from=2025-01-01",
    "Every station's shifts, as JSON": "/api/lines/a/trends?by=shift",
}
AFTER_THE_NEXT_FRAME = """() => new Promise((resolve) => {
    requestAnimationFrame(() => requestAnimationFrame(() => resolve(performance.now())));
})"""


def year_of(station, rng):
    """An hourly count of two products, and a stop in every fourth hour."""
    yield Event(START, station, "state", state="running")
    for hour in range(HOURS):
        start, lost = START + 3600 * hour, 0.0
        if rng.random() < 0.25:
            lost = min(rng.exponential(600), 3000)
            yield Event(
                start + 300, station, "state", state="down", reason=REASONS[rng.integers(len(REASONS))]
            )
            yield Event(start + 300 + lost, station, "state", state="running")
        product, cycle = ("shaft", 50) if hour // 30 % 2 else ("hub", 70)
        made = int((3600 - lost) / cycle / rng.uniform(1, 1.2))
        yield Event(
            start + 3600, station, "count", product=product, made=made, made_rejected=rng.binomial(made, 0.02)
        )


def fill(folder):
    rng = np.random.default_rng(1)
    with Database(folder, write=True) as database:
        for number in range(STATIONS):
            Store(database).events.append("a", list(year_of(f"op{10 * number + 10:03}", rng)))


def timed(service, path):
    """The median seconds by the wall and of the service's CPU."""
    process, times = psutil.Process(service.process.pid), []
    for _ in range(REPEATS):
        before = time.perf_counter(), sum(process.cpu_times()[:2])
        with urllib.request.urlopen(service.url + path) as response:
            response.read()
        times.append((time.perf_counter() - before[0], sum(process.cpu_times()[:2]) - before[1]))
    return [statistics.median(column) for column in zip(*times, strict=True)]


def shown(browser, service, path):
    """The seconds from asking for a page, with nothing cached, until all of it is on the screen."""
    with watched_page(browser, service.url) as page:
        page.goto(path)
        seconds = page.evaluate(AFTER_THE_NEXT_FRAME) / 1000
        assert page.locator(".plot path.bold, #stops").count() == 1
    return seconds


def measured(service):
    """By view, its seconds in the service and, for a page, the median and the longest in Chromium."""
    found = {title: timed(service, path) for title, path in VIEWS.items()}
    with chromium() as browser:
        for title, path in VIEWS.items():
            if not path.startswith("/api"):
                times = [shown(browser, service, path) for _ in range(REPEATS)]
                found[title].append(f"{statistics.median(times):.2f} ({max(times):.2f})")
    return found


def main():
    with tempfile.TemporaryDirectory() as name, Mosquitto() as broker:
        service = Linetwin(Path(name), "--broker", broker.url, optimize=NO_OPTIMIZERS)
        fill(service.data_dir)
        with service, Database(service.data_dir) as database:
            store = Store(database)
            service.until(lambda: (marks := store.bookmarks.get("a")) and not marks.arrears, 1800)
            began = time.process_time()
            shifts = len(store.shifts.newest("a"))
            peer = time.process_time() - began
            found = measured(service)
    rows = [
        [title, f"{wall:.2f}", f"{cpu:.2f}", f"{cpu / peer:.2f}", "".join(in_chromium)]
        for title, (wall, cpu, *in_chromium) in found.items()
    ]
    method = (
        f"{shifts:,} shifts of {STATIONS} stations. The peer reads their stored figures, in {peer:.2f} CPU s."
    )
    columns = ["View", "Seconds", "CPU seconds", "Ratio to the peer", "Seconds in Chromium (longest)"]
    publish("A year of shifts", "python -m benchmarks.trends", f"{method}\n\n{table(columns, rows)}")


if __name__ == "__main__":
    main()
