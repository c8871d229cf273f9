"""Whether the standing advice stays put while a plant does, over 30 days."""

import logging
import tempfile
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path

from benchmarks.figures import publish, table
from connectors.journal.database import Database
from linetwin.service.adviser import Adviser
from linetwin.service.lines import Lines
from linetwin.service.orders import OrderBook
from linetwin.service.publisher import Publisher
from linetwin.service.registrar import Registrar
from linetwin.service.store import Store
from linetwin.service.supervisor import Supervisor
from linetwin.service.updater import Updater
from linetwin.settings import Settings
from optimizers.buffers import solve
from optimizers.buffers.problem import Problem
from tests.lines import random_line
from twin.simulation.simulated_plant import Plant

DAYS, RUNS_A_DAY, SETTLED_AFTER, TIME_LIMIT = 30, 2, 5, 2


def standing_advice(truth, folder):
    """After each run, what stands: the service's own parts, driven by the plant's time."""
    settings = Settings(data_dir=folder, timezone="UTC", optimize={"buffers": {"time_limit": TIME_LIMIT}})
    plant = Plant(truth, seed=1, kinds=("state", "start", "finish"))
    with Database(folder, write=True) as database, ThreadPoolExecutor(1) as here:
        store = Store(database)
        lines, publisher = Lines(store), Publisher(store, with_influx=False)
        registrar, order_book = Registrar(store, publisher), OrderBook(settings, store, lines, Supervisor())
        updater = Updater(settings, store, publisher, registrar, order_book, here)
        adviser, line = Adviser(settings, store, registrar, order_book, here), lines.open("line")
        for _ in range(DAYS * RUNS_A_DAY):
            store.events.append("line", plant.advance(86400 / RUNS_A_DAY))
            history = updater.refresh(line, with_history=True)
            adviser.after_refresh(line)
            if adviser.can_run(line, "buffers"):
                adviser.run(line, "buffers", history)
            latest = line.latest("buffers")
            yield latest and (latest.status, latest.changes)


def row(name, truth):
    with tempfile.TemporaryDirectory() as scratch:
        stood = list(standing_advice(truth, Path(scratch)))
    late = stood[SETTLED_AFTER * RUNS_A_DAY - 1 :]
    changes = sum(before != after for before, after in pairwise(late))
    plans = {each[1] for each in stood if each and each[1]}
    return [name, len(truth.stations), changes, len(plans), stood[-1][0].replace("_", " ")]


def main():
    logging.basicConfig(level=logging.INFO)
    lines = [random_line(900 + number, stations) for number, stations in enumerate((5, 8))]
    best = lines[0].with_buffers(solve(Problem(line=lines[0]), time_limit=20).capacities)
    rows = [row("Random buffers", line) for line in lines] + [row("The best buffers", best)]
    method = (
        f"A steady simulated plant feeds the service's own learning, optimizer and life cycle for "
        f"{DAYS} days, with {RUNS_A_DAY} buffer runs of {TIME_LIMIT} s a day. A change is one of plan or "
        "status. The targets are at "
        f"most two changes after day {SETTLED_AFTER}, and no plan where the buffers are already the best."
    )
    columns = ["Line", "Stations", f"Changes after day {SETTLED_AFTER}", "Plans ever published", "At the end"]
    publish("Steadiness of advice", "python -m benchmarks.steadiness", f"{method}\n\n{table(columns, rows)}")


if __name__ == "__main__":
    main()
