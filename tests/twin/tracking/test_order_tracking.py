"""Orders against the launch list of a plant that shares no code with the product."""

from functools import cache

import numpy as np
import pytest

from tests import plants
from tests.campaign_plants import FEEDS, parts_of
from tests.plants.launch_list import by_the_clock, log_of, make
from tests.twins import event_log
from twin.eventlog import EventLog
from twin.events import Event
from twin.history.build import history_of
from twin.learning import glance
from twin.model.line import Line
from twin.model.orders import Order
from twin.model.snapshot import Lot
from twin.tracking.orders import in_plant_order, queue_of, track

LISTED = [("a", "A", 50), ("b", "B", 40), ("c", "A", 70), ("d", "B", 65), ("e", "A", 30), ("f", "B", 90)]
LISTED += [("g", "A", 44), ("h", "B", 25)]
AS_RUN = [LISTED["abcdefgh".index(name)] for name in "efcbgdah"]
EARLIER = 200
NAMES = ("saw", "mill", "pack")
LINE = Line.model_validate(
    {
        "products": [{"name": "A"}, {"name": "B"}],
        "stations": [{"name": name, "cycle": 60} for name in NAMES],
        "buffers": [{"name": a, "from": a, "to": b, "capacity": 12} for a, b in (NAMES[:2], NAMES[1:])],
    }
)


@cache
def ran(sends, named):
    stations = tuple(
        plants.Station(name, 55 + 3 * n, mttf=3000, mttr=300, factors=(1.0, 1.1), changeover=300)
        for n, name in enumerate(NAMES)
    )
    buffers = (plants.Buffer("saw", "mill", 12), plants.Buffer("mill", "pack", 12))
    plant = plants.Plant(stations, buffers, campaign=1, feed=plants.Feed(sends))
    products, names = parts_of([("earlier", "B", EARLIER), *AS_RUN, ("stock", "A", 60)])
    made = make(plant, products)
    log = event_log(log_of(plant, made, names if named else None))
    return log, names[EARLIER:], by_the_clock(plant, made.finished[EARLIER:])


def sent(log):
    """Due in the order in which the plant runs them."""
    dues = {name: log.time[0] + 3600 * place for place, (name, _, _) in enumerate(AS_RUN)}
    return [
        Order(id=n, product=p, quantity=q, due=dues[n], received=entered(log)[0] - 1) for n, p, q in LISTED
    ]


def look(log, orders, until, since=0, **options):
    seen = glance(log.between(since, until), LINE, None, declared={"buffers": LINE.document()["buffers"]})
    return track(orders, seen.history, LINE, seen.snapshot, **options), seen


def entered(log):
    kinds = log.texts["event"].equals("start") | log.texts["event"].equals("count")
    return log.time[kinds & log.texts["station"].equals("saw")][EARLIER:]


@pytest.mark.parametrize("sends", FEEDS)
def test_named_orders_are_exact_in_any_order_while_the_window_slides(sends):
    log, names, finished = ran(sends, named=True)
    orders, made = sent(log), []
    for part in range(60, len(names) - 1, 45):
        now = entered(log)[part] + 1e-4
        tracked, _ = look(log, orders, now, since=now - 3 * 3600)
        orders, made = tracked.open, [*made, *tracked.made]
        known = {order.id: order for order in (*orders, *made)}
        out = names[: np.searchsorted(finished, now + 9e-4)]
        for name, _, quantity in LISTED:
            assert known[name].to_start == quantity - names[: part + 1].count(name)
            assert (known[name].progress.made if known[name].progress else 0) == out.count(name)
    assert [order.id for order in made] == list("efcbgdah")[: len(made)]
    assert len(made) >= 7
    assert made[0].progress.finished == pytest.approx(finished[29], abs=130)


def test_named_parts_count_though_their_order_arrives_after_them():
    log, _, _ = ran(FEEDS[1], named=True)
    now = entered(log)[59] + 1e-4
    late = [order.replace(received=now) for order in sent(log)]
    tracked, _ = look(log, late, now)
    assert {o.id: o.begun for o in (*tracked.open, *tracked.made) if o.begun} == {"e": 30, "f": 30}


@pytest.mark.parametrize("sends", FEEDS)
def test_without_names_a_run_goes_to_the_order_of_its_quantity(sends):
    log, _, _ = ran(sends, named=False)
    tracked, seen = look(log, sent(log), entered(log)[30 + 90 + 70 + 40 + 9] + 1e-4)
    known = (*tracked.open, *tracked.made)
    assert {o.id: (o.begun, o.progress.basis) for o in known if o.begun} == {
        **{name: (quantity, "quantity") for name, _, quantity in AS_RUN[:4]},
        "g": (10, "assumed"),
    }
    assert [o.id for o in in_plant_order(tracked.open, closed=tracked.made) if o.to_start] == list("gdah")
    queue = queue_of(tracked, seen.history, LINE)
    assert [(lot.product, lot.parts) for lot in queue] == [("A", 34), ("B", 65), ("A", 50), ("B", 25)]


def test_a_run_that_goes_on_follows_the_accepted_plan_and_is_put_right_when_it_ends():
    log, _, _ = ran(FEEDS[1], named=False)
    early, later = entered(log)[[27, 100]] + 1e-4
    tracked, seen = look(log, sent(log), early, plan=["c", "e"])
    assert {o.id: o.begun for o in tracked.open if o.begun} == {"c": 28}
    assert queue_of(tracked, seen.history, LINE) == (Lot(product="A", parts=42),)
    tracked, _ = look(log, tracked.open, later, plan=["c", "e"])
    begun = {o.id: o.begun for o in (*tracked.open, *tracked.made) if o.product == "A" and o.begun}
    assert begun == {"e": 30}


def test_rework_is_no_launch_a_pallet_is_and_scrap_leaves_an_order_short():
    def visits(time, part, *stations):
        return [
            Event(time + n, name, "finish", part=part, product="A", order="x")
            for n, name in enumerate(stations)
        ]

    events = [*visits(0, "p", "saw", "mill", "saw", "mill", "pack"), *visits(10, "p", *NAMES)]
    events += [*visits(20, "q", "saw"), Event(21, "saw", "quality", part="q", result="scrap")]
    tracked = track([Order(id="x", product="A", quantity=3)], history_of(EventLog.of(events)), LINE)
    (order,) = (*tracked.open, *tracked.made)
    progress = order.progress
    assert (progress.started, progress.made, progress.scrapped, progress.finished) == (3, 2, 1, 21)


def test_an_order_named_with_a_state_holds_until_the_next():
    events = [Event(60.0 * n, "saw", "count", count=n, product="A") for n in range(8)]
    events += [
        Event(time, "saw", "state", state="running", order=name) for time, name in ((0, "x"), (180, "y"))
    ]
    history = history_of(EventLog.of(events))
    assert [history.orders[code] for code in history.output.order] == list("xxxyyyy")
