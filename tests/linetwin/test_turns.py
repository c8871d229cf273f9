"""What a line's turns in the service make of advice: when it is offered, held back, and seen carried out."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from connectors.journal.database import Database
from linetwin.service.adviser import Adviser
from linetwin.service.backend import ServiceBackend
from linetwin.service.lines import Lines
from linetwin.service.orders import OrderBook
from linetwin.service.planner import Planner
from linetwin.service.publisher import Publisher
from linetwin.service.registrar import Registrar
from linetwin.service.store import Store
from linetwin.service.supervisor import Supervisor
from linetwin.service.updater import Updater
from linetwin.settings import Settings
from optimizers.advice import Advice, Gain
from tests import plants
from tests.campaign_plants import parts_of
from tests.plants.feeds import HOUR, MONDAY
from tests.plants.launch_list import by_the_clock, log_of, make
from tests.twins import event_log, events_of
from twin.model.orders import Order

PLANT = plants.Plant(
    tuple(
        plants.Station(name, cycle, mttf=1500, mttr=120, factors=(1.0, 1.1), changeover=400)
        for name, cycle in (("saw", 55), ("mill", 60))
    ),
    (plants.Buffer("saw", "mill", 3),),
    campaign=40,
    feed=plants.Feed("states starts finishes"),
)
PAST = [(f"p{n}", "AB"[n % 2], 30 + n % 7) for n in range(30)]
NEW = [(f"n{n}", "AB"[n % 2], 15) for n in range(6)]
QUICK = {"time_limit": 0.3, "options": {"fixed_orders": 0}}


class Service:
    """The service's parts, with the test in the place of its threads."""

    def __init__(self, database, workers):
        jobs = {"schedule": QUICK, "sequence": QUICK}
        self.settings = Settings(data_dir=database.folder, timezone="UTC", optimize=jobs)
        self.store = store = Store(database)
        lines, publisher = Lines(store), Publisher(store, with_influx=False)
        self.registrar = registrar = Registrar(store, publisher)
        self.orders = OrderBook(self.settings, store, lines, Supervisor())
        self.updater = Updater(self.settings, store, publisher, registrar, self.orders, workers)
        self.adviser = Adviser(self.settings, store, registrar, self.orders, workers)
        self.planner = Planner(self.settings, store, publisher, workers)
        self.backend = ServiceBackend(
            self.settings, lines, registrar, self.orders, workers, None, None, self.planner
        )
        self.line = lines.open("a")

    def turn(self, events=(), *kinds):
        self.line.take(self.store.events.append("a", list(events)), 0.0)
        history = self.updater.refresh(self.line, with_history=True)
        self.adviser.after_refresh(self.line)
        for kind in kinds:
            self.line.due.discard(kind)
            self.adviser.run(self.line, kind, history)

    def propose(self, kind, current, proposed):
        gain = Gain(mean=2, low=1, high=3, unit="parts per hour")
        advice = Advice(
            summary=kind, why="", current=current, proposed=proposed, changes=("x",), gain=gain, baseline=50
        )
        self.registrar.advised(self.line, kind, advice, 0.1)

    def waiting(self, kind):
        return " ".join(self.backend.live("a").waiting.get(kind, ()))

    def published_plan(self):
        plans = [each for each in self.store.mqtt.oldest(10_000) if each.topic == "linetwin/a/plan"]
        return json.loads(plans[-1].payload)


@pytest.fixture
def service(tmp_path):
    with Database(tmp_path, write=True) as database, ThreadPoolExecutor(1) as workers:
        yield Service(database, workers)


def log_of_orders(orders, parts):
    """Until so many parts of the orders have been launched."""
    products, names = parts_of([*PAST, *orders, ("stock", "B", 200)])
    made = make(PLANT, products)
    until = by_the_clock(PLANT, made.launched[[len(parts_of(PAST)[0]) + parts]])[0] - 0.002
    return event_log(log_of(PLANT, made, names)).between(0, until)


def with_both_plans(service):
    service.turn(log_of_orders(NEW, 0))
    service.orders.add(service.line, [Order(id=n, product=p, quantity=q) for n, p, q in NEW])
    service.turn((), "schedule", "sequence")
    return {kind: service.line.latest(kind) for kind in ("schedule", "sequence")}


@pytest.mark.parametrize(("applied", "other"), [("schedule", "sequence"), ("sequence", "schedule")])
def test_once_one_of_the_pair_is_applied_the_other_waits_for_new_orders(service, applied, other):
    plans = with_both_plans(service)
    assert [len(plan.alternatives) for plan in plans.values()] == [2, 2]
    service.registrar.decide(service.line, plans[applied].id, "apply", None)
    assert other in service.line.due
    service.turn((), other)
    latest = service.line.latest(other)
    assert (latest.id, latest.status) == (plans[other].id, "withdrawn")
    assert f"The open orders follow the {applied} that was applied." in service.waiting(other)

    service.orders.add(service.line, [Order(id="rush", product="A", quantity=10)])
    assert service.waiting(other) == ""
    service.turn((), other)
    assert service.line.latest(other).id != plans[other].id


def test_the_other_comes_back_if_the_floor_does_not_follow_the_applied_one(service):
    service.registrar.decide(service.line, with_both_plans(service)["schedule"].id, "apply", None)
    service.turn((), "sequence")
    service.turn()
    assert "sequence" not in service.line.due
    service.turn(log_of_orders(NEW, 50))
    assert service.line.latest("schedule").outcome.in_effect is False
    assert "sequence" in service.line.due


def test_a_twin_that_disagrees_gives_no_plan_and_says_so_in_place_of_what_advice_lacked(service):
    service.turn(log_of_orders(NEW, 0), "schedule")
    assert "open orders" in service.waiting("schedule")
    service.planner.run(service.line)
    assert service.planner.plan(service.line).steps
    assert service.published_plan()["steps"]
    assert not service.planner.must_withdraw(service.line)

    too_fast = {"declared": {"stations": [{"name": name, "cycle": 30} for name in PLANT.order]}}
    service.settings.__dict__["lines"] = Settings(lines={"a": too_fast}).lines
    service.turn()
    held = f"Advice is held back. {service.line.outline.check.disagreement}"
    assert "in the twin" in held
    assert service.waiting("schedule") == held
    refusal = service.planner.plan(service.line)
    assert (refusal.summary, refusal.steps) == (held, ())
    assert service.planner.must_withdraw(service.line)
    service.planner.run(service.line)
    assert (service.published_plan()["summary"], service.published_plan()["steps"]) == (held, [])
    assert not service.planner.is_due(service.line)
    analysis = service.line.analysis()
    assert (analysis.losses.method, analysis.outlook.windows, analysis.outlook.note) == ("replay", {}, held)


def test_a_line_with_too_little_data_gets_no_plan(service):
    service.turn(events_of(PLANT, hours=0.3))
    assert service.planner.plan(service.line).summary == "The twin needs more data first."
    assert not service.planner.is_due(service.line)


@pytest.mark.slow
def test_a_buffer_plan_that_is_carried_out_unmarked_is_offered_to_be_marked_from_then(service):
    log = events_of(PLANT, hours=30, changes=[(22, PLANT.with_capacities({("saw", "mill"): 12}))])
    changed = MONDAY + 22 * HOUR
    service.turn(log.between(0, changed - 2 * HOUR))
    service.propose("buffers", {"capacities": {"saw-mill": 3}}, {"capacities": {"saw-mill": 12}})
    service.turn(log.between(0, changed))
    assert service.line.latest("buffers").seen_at is None
    service.turn(log)
    plan = service.line.latest("buffers")
    assert changed < plan.seen_at < changed + 2 * HOUR
    assert service.registrar.decide(service.line, plan.id, "apply", None).applied_at == plan.seen_at


def test_so_is_a_sequence(service):
    orders = [(f"n{n}", "AB"[n % 2], 5) for n in range(16)]
    planned = sorted(orders, key=lambda order: order[1])
    service.turn(log_of_orders(planned, 0))
    now = service.line.outline.time
    service.propose("sequence", *({"sequence": parts_of(each)[0], "from": now} for each in (orders, planned)))
    service.turn(log_of_orders(planned, 70))
    assert now < service.line.latest("sequence").seen_at < now + HOUR / 4
