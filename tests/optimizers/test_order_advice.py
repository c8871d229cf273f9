"""Both kinds of advice on orders, against the SimPy plant, which they do not use."""

import time
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest

from dashboards.charts import schedule as schedule_chart
from dashboards.charts import sequence as sequence_chart
from optimizers.advice import Situation
from optimizers.budget import Budget
from optimizers.plan_simulator import PlanSimulator
from optimizers.schedule import advise as schedule
from optimizers.sequence import advise as sequence
from optimizers.workload import paces
from twin.errors import NotEnoughData
from twin.eventlog import EventLog
from twin.history.build import history_of
from twin.learning import learn
from twin.model.calendar import Calendar
from twin.model.line import Line
from twin.model.orders import Order
from twin.model.snapshot import MachineSnapshot
from twin.simulation import compare
from twin.simulation.simulated_plant import MONDAY, Plant
from twin.tracking.orders import in_plant_order, track

HOUR = 3600
RUN_SO_FAR = tuple(product for product in "ABCACB" for _ in range(15))
advise_schedule = partial(schedule.advise, clock=time.process_time)
advise_sequence = partial(sequence.advise, clock=time.process_time)


def varying(mean):
    return {"dist": "lognormal", "mean": mean, "cv": 0.1}


def true_line(changeover=240, sequence=RUN_SO_FAR):
    lathe = {"A": varying(120), "B": varying(60), "C": varying(90)}
    mill = {"A": varying(30), "B": varying(60), "C": varying(45)}
    stops = {"time_to_failure": {"dist": "exponential", "mean": HOUR}, "time_to_repair": varying(200)}
    changes = [{"time": varying(changeover)}] if changeover else []
    return Line.model_validate(
        {
            "products": [{"name": name} for name in "ABC"],
            "sequence": sequence,
            "stations": [
                {"name": "saw", "cycle": varying(30)},
                {"name": "lathe", "machines": 2, "cycle": 90, "cycle_by_product": lathe},
                {"name": "mill", "cycle": 45, "cycle_by_product": mill, "changeovers": changes, **stops},
            ],
            "buffers": [
                {"name": "rack", "from": "saw", "to": "lathe", "capacity": 3},
                {"name": "chute", "from": "lathe", "to": "mill", "capacity": 3},
            ],
        }
    )


@cache
def learned(changeover=240):
    return learn(EventLog.of(Plant(true_line(changeover), seed=1).advance(16 * HOUR)))


def situation(changeover=240, due_in=(3, 3, 3, 4, 4, 1.4, 4, 1.8, 2.2), **changes):
    known = learned(changeover)
    now = known.history.end
    orders = tuple(
        Order(id=f"o{k}", product="ABC"[k % 3], quantity=20, received=now, due=hours and now + hours * HOUR)
        for k, hours in enumerate(due_in)
    )
    return replace(
        Situation(known.history, known.line, known.snapshot, orders=orders, time_limit=1.0), **changes
    )


def true_ends(products, changeover=240, runs=12):
    """By run and part: the hours until it leaves the plant, which starts with its buffers full."""
    ahead = [products[0]] * 7
    ends = []
    for seed in range(runs):
        events = Plant(true_line(changeover, (*ahead, *products)), seed=seed).advance(5 * HOUR)
        left = [event.time for event in events if (event.station, event.event) == ("mill", "finish")]
        ends.append(left[len(ahead) : len(ahead) + len(products)])
    return (np.array(ends) - MONDAY) / HOUR


def test_a_schedule_saves_the_lateness_that_it_promises():
    now = situation()
    advice = advise_schedule(now, schedule.Options())
    orders = {order.id: order for order in now.orders}

    def lateness(plan):
        ends = true_ends([orders[name].product for name in plan["order"] for _ in range(20)])[:, 19::20]
        return np.maximum(0, ends - [(orders[name].due - now.history.end) / HOUR for name in plan["order"]])

    before, after = lateness(advice.current), lateness(advice.proposed)
    assert advice.current["order"] == list(orders)
    assert advice.proposed["order"][:2] == ["o0", "o1"]
    assert advice.gain.unit == "hours less lateness"
    assert advice.gain.low > 0
    assert advice.gain.mean == pytest.approx((before - after).sum(axis=1).mean(), rel=0.25)
    assert np.abs(list(advice.proposed["on_time"].values()) - (after == 0).mean(axis=0)).mean() < 0.2
    assert len(advice.proposed["operations"]) == 3 * len(orders)
    assert {"Changeover", "Proposed"} <= {trace.name for trace in schedule_chart.figure(advice.picture).data}


def test_without_due_dates_a_schedule_saves_changeovers_and_is_measured_again():
    now = situation(due_in=[None] * 9)
    advice = advise_schedule(now, schedule.Options())
    assert (advice.gain.unit, advice.gain.low > 0) == ("hours sooner", True)
    again = advise_schedule(replace(now, standing=advice.proposed, seed=1), schedule.Options())
    assert again.standing_gain.mean == pytest.approx(advice.gain.mean, rel=0.3)
    assert again.lead.mean == pytest.approx(again.gain.mean - again.standing_gain.mean)
    applied = advise_schedule(replace(now, applied=advice.proposed), schedule.Options(fixed_orders=9))
    assert (applied.current["order"], applied.changes, applied.gain.high) == (advice.proposed["order"], (), 0)


def test_a_breakdown_a_release_and_a_night_hold_work_back():
    def first_end(now):
        advice = advise_schedule(now, schedule.Options(fixed_orders=9))
        ends = [operation["end"] for operation in advice.proposed["operations"] if operation["job"] == "o0"]
        return (max(ends) - now.history.end) / HOUR, advice.proposed["on_time"]["o0"]

    now = situation(due_in=(0.9, 3), time_limit=0.3)
    assert first_end(now) == (pytest.approx(0.5, abs=0.2), pytest.approx(1, abs=0.05))
    mill = now.line.station("mill")
    slow = mill.replace(
        failures=tuple(m.replace(time_to_repair=m.time_to_repair.scaled(30)) for m in mill.failure_modes),
        time_to_failure=None,
    )
    down = now.snapshot.replace(machines=now.snapshot.machines | {"mill": (MachineSnapshot(down_for=60),)})
    released = (now.orders[0].replace(release=now.history.end + 2 * HOUR), now.orders[1])
    days = Calendar(shifts=[{"start": "06:00", "end": "16:00"}])
    for changes, hours in (
        ({"line": now.line.with_station(slow), "snapshot": down}, 1.5),
        ({"orders": released}, 2.3),
        ({"line": now.line.replace(calendar=days)}, 14.2),
    ):
        end, chance = first_end(replace(now, **changes))
        assert (end > hours, chance) == (True, 0)


def test_undeclared_shifts_are_planned_with_and_an_unseen_weekend_is_not_counted_on():
    mornings = Calendar(shifts=[{"start": "06:00", "end": "06:05"}])
    now = situation(due_in=(7 * 24, 9 * 24), time_limit=0.3, proposed_calendar=mornings)
    advice = advise_schedule(now, schedule.Options(fixed_orders=9))
    assert advice.proposed["on_time"] == {"o0": pytest.approx(0, abs=0.3), "o1": 0}
    assert "06:00 to 06:05 (UTC) on mon, tue, wed, thu, fri. No Saturday or Sunday" in advice.warnings[0]


def test_without_orders_the_gain_is_that_of_the_sequence_repeated():
    advice = advise_sequence(situation(orders=()), sequence.Options(units=90))

    def per_hour(plan):
        return compare(
            true_line(), true_line(sequence=plan["sequence"]), hours=200, replications=4
        ).gain_per_hour.mean

    assert "over and over" in advice.summary
    assert advice.throughput_gain.mean == pytest.approx(
        per_hour(advice.proposed) - per_hour(advice.current), rel=0.15
    )


@pytest.mark.parametrize("changeover", [240, 0])
def test_a_sequence_batches_where_changeovers_cost_and_mixes_where_they_do_not(changeover):
    advice = advise_sequence(situation(changeover, due_in=[None] * 9), sequence.Options())
    today, proposed = advice.current["sequence"], advice.proposed["sequence"]
    assert (sorted(proposed), proposed[:40]) == (sorted(today), today[:40])
    changes = np.count_nonzero(np.array(proposed[1:]) != proposed[:-1])
    assert changes < 8 if changeover else changes > 20
    before, after = (true_ends(plan, changeover)[:, -1].mean() for plan in (today, proposed))
    assert advice.gain.low > 0
    assert advice.gain.mean / advice.baseline == pytest.approx(before / after - 1, abs=0.03)
    assert "mill" in {trace.name for trace in sequence_chart.figure(advice.picture).data}


def test_without_orders_a_sequence_levels_the_usual_mix():
    options = sequence.Options(beta=0.01, units=30, parts={"A": {"pin": 2}}, station_lengths={"mill": 90})
    now = situation(0, orders=())
    advice = advise_sequence(now, options)
    assert (advice.gain.unit, advice.gain.low > 0) == ("points of the objective", True)
    assert list(advice.picture["usage"]) == ["pin"]
    assert (
        advise_sequence(replace(now, applied=advice.proposed), options).current["sequence"]
        == advice.proposed["sequence"]
    )
    with pytest.raises(NotEnoughData, match="did you mean 'mill'"):
        advise_sequence(now, sequence.Options(station_lengths={"mil": 90}))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"line": None}, "no twin"),
        ({"orders": ()}, "no open orders"),
        ({"orders": (Order(id="1", product="Z"),)}, "not been seen making 'Z'"),
    ],
)
def test_what_is_missing_is_named(changes, message):
    with pytest.raises(NotEnoughData, match=message):
        advise_schedule(situation(**changes), schedule.Options())


def test_paces_share_parallel_machines_and_include_stops():
    assert paces(true_line())["A"] == pytest.approx({"saw": 30, "lathe": 60, "mill": 30 * (1 + 200 / HOUR)})


def test_parts_count_towards_orders_however_the_window_slides():
    line = true_line()
    events = Plant(line).advance(2.5 * HOUR)
    started = sum((event.station, event.event) == ("saw", "start") for event in events)
    products = RUN_SO_FAR[::15] * 3
    orders = [Order(id=str(k), product=p, quantity=15, received=MONDAY - 1) for k, p in enumerate(products)]
    expected = [
        (str(k), started % 15 if k == started // 15 else 0) for k in range(started // 15, len(orders))
    ]

    def window(start, end):
        return history_of(EventLog.of(e for e in events if start <= (e.time - MONDAY) / HOUR <= end))

    stored = track(orders, window(0, 1.5), line).open
    assert len(stored) < len(orders)
    for known, history in ((orders, window(0, 3)), (stored, window(1, 3))):
        assert [(o.id, o.begun) for o in track(known, history, line).open if o.to_start] == expected


def test_an_applied_schedule_orders_what_it_lists():
    orders = [Order(id=name, product="A") for name in "abcd"]
    assert [order.id for order in in_plant_order(orders, ["c", "b"])] == list("acbd")


def test_a_rehearsal_of_slow_runs_keeps_to_its_time():
    """The clock goes by the runs, which take a second each."""
    present, runs = situation(), []
    simulator = PlanSimulator(present, present.orders)
    run, plans = simulator.run, [simulator.plan(np.roll(range(9), turn)) for turn in range(9)]
    simulator.run = lambda *arguments: runs.append(1) or run(*arguments)
    clock = partial(len, runs)
    assert len(simulator.trials(plans, Budget(4, clock=clock))) == len(runs) == 6
    verdict = simulator.verdict(*plans[:2], None, lambda outcome: outcome.makespan, Budget(20, clock=clock))
    assert len(runs) == 26
    assert verdict.gain.low < verdict.gain.high
