"""A schedule and a sequence for the same orders."""

import pytest

from connectors.journal.database import Database
from linetwin.service.lines import Lines
from linetwin.service.publisher import Publisher
from linetwin.service.registrar import Registrar
from linetwin.service.store import Store
from optimizers.advice import Advice, Gain, Situation
from optimizers.alternatives import compare
from twin.eventlog import EventLog
from twin.events import Event
from twin.history.build import history_of
from twin.model.line import Line
from twin.model.orders import Order

NOW = 1_772_409_600.0
LINE = Line.model_validate(
    {
        "products": [{"name": "A"}, {"name": "B"}],
        "stations": [{"name": "press", "cycle": 60, "changeovers": [{"time": 600}]}],
    }
)
PLANS = {"schedule": {"order": ["a1", "b1", "a2"]}, "sequence": {"sequence": ["A"] * 20 + ["B"] * 10}}


def situation(b_due_in):
    dues = {"a1": None, "b1": NOW + b_due_in, "a2": None}
    orders = tuple(
        Order(id=name, product=name[0].upper(), quantity=10, received=NOW, due=due)
        for name, due in dues.items()
    )
    history = history_of(EventLog.of([Event(NOW, "press", "state", state="starved")]))
    return Situation(history, LINE, orders=orders, orders_tracked=True)


@pytest.fixture
def both(tmp_path):
    with Database(tmp_path, write=True) as database:
        store = Store(database)
        registrar, line = Registrar(store, Publisher(store, False)), Lines(store).open("press")
        for kind, plan in PLANS.items():
            gain = Gain(mean=2, low=1, high=3, unit="hours")
            advice = Advice(
                summary=kind, why="", current={}, proposed=plan, changes=("x",), gain=gain, baseline=9
            )
            registrar.advised(line, kind, advice, 0.1)
        yield registrar, line


@pytest.mark.parametrize(("due_in", "late", "preferred"), [(1800, 600, "schedule"), (9000, 0, "sequence")])
def test_each_has_its_output_and_lateness_and_one_is_preferred(both, due_in, late, preferred):
    _, line = both
    schedule, sequence = found = compare(situation(due_in), line.latest("schedule"), line.latest("sequence"))
    # 30 parts take 30 minutes, and each changeover ten.
    assert (schedule.output_per_hour.mean, sequence.output_per_hour.mean) == pytest.approx((36, 45))
    assert (schedule.hours_late.mean, sequence.hours_late.mean) == pytest.approx((0, late / 3600))
    assert [each.kind for each in found if each.preferred] == [preferred]


@pytest.mark.parametrize(("decision", "status"), [("apply", "withdrawn"), ("dismiss", "open")])
def test_applying_one_withdraws_the_other_and_dismissing_one_frees_it(both, decision, status):
    registrar, line = both
    registrar.compared(line, compare(situation(1800), line.latest("schedule"), line.latest("sequence")))
    assert len(line.latest("sequence").alternatives) == 2
    registrar.decide(line, line.latest("schedule").id, decision, "It suits us.")
    assert line.latest("sequence").status == status
    assert status == "withdrawn" or line.latest("sequence").alternatives == ()
