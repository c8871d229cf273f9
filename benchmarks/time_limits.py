"""How long each optimizer takes against its time limit, on large problems and with a warm cache.

Give the limit in seconds as the argument, and then perhaps some text that the cases' names must have.
"""

import importlib
import sys
import time
from dataclasses import replace
from functools import partial

from benchmarks.figures import publish, shared_data, table
from connectors.files.documents import read_data
from optimizers.advice import KINDS
from optimizers.by_kind import SOLVERS, adviser, problem_class
from tests import schedules, sequences
from tests.lines import random_line
from tests.optimizers import shops, test_order_advice
from tests.optimizers.buffers.long_lines import long_line
from tests.optimizers.inspection import oracles as inspections
from tests.optimizers.inspection import test_advise as inspected
from tests.optimizers.layout import oracles as layouts
from twin.model.orders import Order


def problems():
    """A name, a kind and a problem's data."""
    branching, cells = long_line(1, 50, "first_free"), shared_data() / "problems" / "cells"
    roomy = branching.with_buffers(dict.fromkeys(branching.capacities, 150))
    yield "50 stations in series", "buffers", {"line": random_line(1, 50)}
    yield "50 stations with branches", "buffers", {"line": branching}
    yield "the same, with buffers of 150", "buffers", {"line": roomy}
    yield "the same, for a target", "buffers", {"line": branching, "target": 42}
    yield "the same, by profit", "buffers", {"line": branching, "margin": 10, "holding_cost": 0.1}
    yield "1,000 jobs", "schedule", schedules.classic_problem(0, 1000, [4] * 12)
    yield "1,000 jobs, every feature", "schedule", schedules.rich_problem(1, 1000, [4] * 12)
    yield "20 jobs, every feature", "schedule", schedules.rich_problem(1, 20, [2] * 5)
    yield "500 units", "sequence", sequences.random_problem(0, [6 + 2 * n for n in range(20)], 64, 0.5)
    yield "300 stations", "inspection", inspections.random_problem(0, 300, "cumulative", limits=True)
    yield "efficacy, 40 machines", "cells", read_data(cells / "40x100-chandrasekharan-rajagopalan-1987.json")
    yield "cost, 25 machines", "cells", read_data(cells / "ahmadipanah-25-machines.json")
    yield "150 facilities", "layout", layouts.random_problem(0, 150, 150)


def with_orders(count, quantity):
    present = test_order_advice.situation()
    now = present.history.end
    orders = [
        Order(id=f"o{n}", product="ABC"[n % 3], quantity=quantity, received=now, due=now + 70 * quantity * n)
        for n in range(1, count + 1)
    ]
    return replace(present, orders=tuple(orders))


def situations():
    """A name, a kind, the plant's situation and its options."""
    yield "50 stations with branches", "buffers", shops.situation(line=long_line(1, 50, "share")), {}
    for kind in ("schedule", "sequence"):
        yield "9 orders of 20", kind, with_orders(9, 20), {}
        yield "60 orders of 3,000", kind, with_orders(60, 3000), {}
    yield "no orders", "sequence", with_orders(0, 0), {}
    yield "a short line", "inspection", inspected.situation(inspected.events("s4")), inspected.COSTS
    yield "a job shop", "cells", shops.situation(), {}
    yield "a job shop", "layout", shops.situation(), shops.FLOOR | {"travel_cost": 0.1, "move_cost": 876}


def runs(limit):
    for name, kind, data in problems():
        problem = problem_class(kind, data).model_validate(data)
        for method in ("default", "published"):
            yield (
                f"{kind}, {method}: {name}",
                partial(SOLVERS[kind], problem, time_limit=limit, method=method),
            )
    for name, kind, situation, keys in situations():
        options = importlib.import_module(f"optimizers.{kind}.options").Options(**keys)
        yield f"{kind}, advice: {name}", partial(adviser(kind), replace(situation, time_limit=limit), options)


def main(limit=10.0, only=""):
    for kind in KINDS:
        importlib.import_module(f"optimizers.{kind}.warm").warm()
    rows = []
    for name, run in runs(float(limit)):
        if only in name:
            began = time.monotonic()
            run()
            rows.append([name, f"{(time.monotonic() - began) / float(limit):.0%}"])
            print(*rows[-1], flush=True)
    method = f"Each run has a limit of {limit} s. The target is that none takes over 110% of it."
    result = table(["Run", "Time taken"], rows)
    publish("Time limits", "python -m benchmarks.time_limits", f"{method}\n\n{result}")


if __name__ == "__main__":
    main(*sys.argv[1:3])
