"""Order tracking, and stated chances of being on time, on independent plants that work to orders."""

import argparse
import time
from itertools import islice

import numpy as np

from benchmarks.figures import publish, table
from optimizers.advice import Situation
from optimizers.schedule import advise as schedule
from tests.campaign_plants import HOUR, HOURS_A_DAY, campaign_plant, order_list, parts_of, seeds_from
from tests.plants.launch_list import by_the_clock, log_of, make
from tests.twins import event_log
from twin.learning import glance, learn
from twin.model.orders import Order
from twin.tracking.orders import track

DAYS_BEFORE, OPEN_ORDERS, FUTURES, LOOKS = 6, 14, 8, 4
BANDS = (0.0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.01)


class Case:
    """A plant that has worked to orders for some days, and has just been sent more."""

    def __init__(self, seed):
        self.plant, self.seed, self.rng = campaign_plant(seed), seed, np.random.default_rng(seed)
        seconds_a_part = 1.4 * self.plant.stations[0].cycle
        count = round(DAYS_BEFORE * HOURS_A_DAY * HOUR / seconds_a_part / (self.plant.campaign * 2 / 3))
        self.past = order_list(self.plant, count, self.rng)
        self.new = order_list(self.plant, OPEN_ORDERS, self.rng, count)
        self.fork = len(parts_of(self.past)[0])
        made = self.run(self.new)
        # By then a counter has shown the last earlier part, and nothing of the new orders is under way.
        self.now = float(by_the_clock(self.plant, made.launched[self.fork : self.fork + 1])[0])
        self.known = learn(event_log(log_of(self.plant, made)).between(0, self.now - 0.002))
        start, span = made.launched[self.fork], made.finished[-1] - made.launched[self.fork]
        dues = by_the_clock(self.plant, start + span * self.rng.uniform(0.25, 1.05, OPEN_ORDERS))
        self.orders = [
            Order(id=name, product=product, quantity=quantity, due=due, received=self.now + 0.002)
            for (name, product, quantity), due in zip(self.new, dues.tolist(), strict=True)
        ]

    def run(self, orders, future=0):
        products, _ = parts_of([*self.past, *orders])
        return make(self.plant, products, self.seed, future=future, fork=self.fork)

    def chances(self):
        """For each order of the advised schedule: its stated chance, and how often it was on time."""
        known = self.known
        situation = Situation(
            known.history,
            known.line,
            known.snapshot,
            orders=tuple(self.orders),
            time_limit=1.0,
            proposed_calendar=known.proposed_calendar,
        )
        plan = schedule.advise(situation, schedule.Options(), clock=time.process_time).proposed
        listed = sorted(self.new, key=lambda order: plan["order"].index(order[0]))
        last = self.fork - 1 + np.cumsum([quantity for _, _, quantity in listed])
        ends = [by_the_clock(self.plant, self.run(listed, n + 1).finished[last]) for n in range(FUTURES)]
        dues = {order.id: order.due for order in self.orders}
        met = np.mean(np.array(ends) <= [dues[name] for name in plan["order"]], axis=0)
        return list(zip((plan["on_time"][name] for name in plan["order"]), met, strict=True))

    def remainders(self, named):
        """The plant runs by due date, untold. At each look, whether every open order's remainder is right."""
        dues = {order.id: order.due for order in self.orders}
        listed = sorted(self.new, key=lambda order: dues[order[0]])
        made, names = self.run(listed), parts_of([*self.past, *listed])[1]
        log = event_log(log_of(self.plant, made, names if named else None))
        first = log.texts["station"].equals(self.plant.order[0])
        entered = log.time[first & (log.texts["event"].equals("start") | log.texts["event"].equals("count"))]
        orders, closed, known = (
            [order.replace(received=self.now - 0.001) for order in self.orders],
            [],
            self.known,
        )
        for moment in np.sort(self.rng.choice(entered[self.fork + 1 :], LOOKS, replace=False)) + 0.0005:
            seen = glance(log.between(0, moment), known.line, None, proposed=known.proposed_calendar)
            tracked = track(orders, seen.history, seen.line, seen.snapshot, closed=closed)
            orders, closed = tracked.open, [*closed, *tracked.made]
            started = names[: np.searchsorted(entered, moment)]
            truth = {name: quantity - started.count(name) for name, _, quantity in listed}
            yield {o.id: o.to_start for o in orders if o.to_start} == {k: n for k, n in truth.items() if n}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=3000)
    parser.add_argument("--plants", type=int, default=50)
    options = parser.parse_args()
    chances, right = [], {True: [], False: []}
    for seed in islice(seeds_from(options.first_seed), options.plants):
        case = Case(seed)
        chances += case.chances()
        for named, looks in right.items():
            looks += case.remainders(named)
        stated, met = np.mean(chances[-OPEN_ORDERS:], axis=0)
        print(seed, f"{stated:.2f} {met:.2f}", *(sum(looks[-LOOKS:]) for looks in right.values()), flush=True)
    stated, met = np.transpose(chances)
    bands = [np.flatnonzero(np.digitize(stated, BANDS) == band) for band in range(1, len(BANDS))]
    rows = [
        [len(rows), f"{stated[rows].mean():.0%}", f"{met[rows].mean():.0%}"] for rows in bands if len(rows)
    ]
    publish(
        "Orders",
        "python -m benchmarks.orders",
        f"{len(chances) // OPEN_ORDERS} independent plants with a changeover at every station, large "
        f"buffers and undeclared shifts get {OPEN_ORDERS} orders. "
        f"The advised schedule is run {FUTURES} times.\n\n"
        + table(["Orders", "Stated chance of being on time", "On time"], rows)
        + "\n\nWhen the plant runs by due date instead, every open order's remainder is exact at "
        f"{sum(right[True])} of {len(right[True])} looks if the events name the order, and at "
        f"{sum(right[False])} if they do not.",
    )


if __name__ == "__main__":
    main()
