"""How long live events wait while a large log is imported over HTTP."""

import threading
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import numpy as np

from benchmarks.figures import publish, table
from tests.running import NO_OPTIMIZERS, Client, Linetwin, count_event
from tests.servers import Mosquitto

ROWS = 500_000
QUIET_SAMPLES = 30


def large_log():
    rows = (f"{1_772_400_000 + n},s{n % 10},count,{n // 10}" for n in range(ROWS))
    return "\n".join(["time,station,event,count", *rows]).encode()


def wait_for_one(service, client, number):
    """Seconds from publishing an event until the API counts it."""
    began = time.monotonic()
    client.send("factory/live/press", count_event(number))
    while service.events("live") < number:
        time.sleep(0.005)
    waited = time.monotonic() - began
    time.sleep(0.1)
    return waited


def main():
    log = large_log()
    with (
        TemporaryDirectory() as folder,
        Mosquitto() as broker,
        Client(broker.port) as client,
        Linetwin(
            Path(folder), "--broker", f"mqtt://127.0.0.1:{broker.port}", optimize=NO_OPTIMIZERS
        ) as service,
    ):
        client.send("factory/live/press", count_event(1))
        service.until(lambda: service.events("live"))
        quiet = [wait_for_one(service, client, 2 + n) for n in range(QUIET_SAMPLES)]
        address = f"{service.url}/api/lines/past/import"
        upload = threading.Thread(
            target=lambda: httpx.post(address, content=log, timeout=None, trust_env=False)
        )
        began, busy = time.monotonic(), []
        upload.start()
        while upload.is_alive():
            busy.append(wait_for_one(service, client, 2 + QUIET_SAMPLES + len(busy)))
        took = time.monotonic() - began
        assert service.events("past") == ROWS
    rows = [
        (name, len(waits), f"{np.median(waits):.3f}", f"{max(waits):.3f}")
        for name, waits in (
            ("Before", quiet),
            (f"During an import of {ROWS:,} rows, which took {took:.0f} s", busy),
        )
    ]
    publish(__doc__, "python -m benchmarks.importing", table(("", "Events", "Median, s", "Longest, s"), rows))


if __name__ == "__main__":
    main()
