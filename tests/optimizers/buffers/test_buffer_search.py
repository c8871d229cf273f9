"""The default method, against enumeration and against lines whose answer is known."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.executor import open_executor
from optimizers.buffers import solve
from optimizers.buffers.problem import Problem
from optimizers.buffers.space import Space
from optimizers.buffers.warm import warm
from tests.lines import random_line, serial_line
from tests.optimizers.buffers.cases import closed_loop, every_split, true_rates
from tests.optimizers.buffers.long_lines import disguised, side_by_side
from twin.model.calendar import Calendar
from twin.model.evidence import Evidence
from twin.model.line import Line

EXPONENTIAL = {"dist": "exponential", "mean": 60}


@pytest.fixture(scope="module", autouse=True)
def compiled():
    warm()


def solved(line, seconds=1.0, **question):
    return solve(Problem(line=line, **question), time_limit=seconds, clock=time.process_time)


def with_buffer(line, name, **keys):
    return line.replace(buffers=tuple(b.replace(**keys) if b.name == name else b for b in line.buffers))


def pair(capacity):
    """Two equal exponential stations make 60 (capacity + 2) / (capacity + 3) parts an hour."""
    return serial_line(EXPONENTIAL, EXPONENTIAL, capacity=capacity)


def shortfall(line, result, rivals, hours):
    rates = true_rates([line.with_buffers(result.capacities, result.pallets), *rivals], hours).mean(axis=1)
    return 1 - rates[0] / rates.max()


@pytest.mark.parametrize("seed", range(3))
def test_the_plan_is_the_best_of_all_on_a_serial_line(seed):
    line = random_line(seed, 4)
    result = solved(line, total=8)
    assert sum(result.capacities.values()) == result.total == 8
    assert shortfall(line, result, [line.with_buffers(plan) for plan in every_split(line, 8)], 8000) < 5e-4


def test_the_plan_is_the_best_of_all_with_parallel_machines():
    line = random_line(1, 3, capacities=(4, 4))
    middle = line.stations[1]
    line = line.with_station(middle.replace(machines=2, cycle=middle.cycle.scaled(2)))
    line = line.with_buffers(dict(zip(line.capacities, (8, 0), strict=True)))
    result = solved(line, 2.5)
    assert result.gain_per_hour.low > 0
    assert shortfall(line, result, [line.with_buffers(plan) for plan in every_split(line, 8)], 8000) < 3e-3


def test_a_long_line_that_only_the_kernel_can_run_gets_the_plan_of_its_serial_form():
    serial = random_line(6, 12)
    plans = [solved(line, seconds).capacities for line, seconds in ((disguised(serial), 2.5), (serial, 1))]
    today, found, best = true_rates([serial, *map(serial.with_buffers, plans)], 6000).mean(axis=1)
    assert found > 0.998 * best > 1.01 * today


def test_branches_that_parts_choose_by_room_get_slots_although_a_replay_sees_no_use_in_them():
    """Each branch is a pair of equal stations, so the slots are best split evenly."""
    line = side_by_side(pair(6)).with_buffers({"b1 1": 12, "b1 2": 0})
    assert solved(line, 2).capacities["b1 2"] in (5, 6, 7)


def test_a_loop_gets_the_best_slots_and_pallets():
    line = closed_loop(random_line(2, 3, capacities=(1, 1)), pallets=2, capacity=2)
    result = solved(line, 1.5)
    rivals = [line.with_buffers(plan, pallets) for plan in every_split(line, 4) for pallets in range(3, 7)]
    assert result.pallets > 2
    assert shortfall(line, result, rivals, 2500) < 2e-3


def test_parts_in_transit_get_the_room_that_they_need():
    """Both conveyors need five places, and a slot more in only one of them brings nothing."""
    line = serial_line(10, 10, 10, 10, capacity=1).with_buffers({"b2": 9})
    line = Line(
        **line.document()
        | {"buffers": [b.document() | {"transit": 50 * (b.name != "b2")} for b in line.buffers]}
    )
    result = solved(line)
    assert min(result.capacities["b1"], result.capacities["b3"]) >= 5
    assert result.throughput_per_hour.mean == pytest.approx(360, rel=1e-3)


def test_the_best_plan_is_left_alone():
    result = solved(serial_line(EXPONENTIAL, EXPONENTIAL, EXPONENTIAL, capacity=3))
    assert result.changes == ()
    assert result.capacities == result.current.capacities
    assert result.gain_per_hour.low == result.gain_per_hour.high == 0


def test_only_the_changes_that_matter_are_made():
    """Behind the two slow stations, all buffers are alike in being of no use."""
    line = serial_line(EXPONENTIAL, EXPONENTIAL, 1e-3, 1e-3, 1e-3, capacity=0).with_buffers(
        {"b3": 2, "b4": 3}
    )
    assert solved(with_buffer(line, "b1", max=3)).capacities == {"b1": 3, "b2": 0, "b3": 2, "b4": 0}


def test_bounds_fixed_and_unlimited_buffers_are_honoured():
    line = serial_line(30, 30, 30, EXPONENTIAL, EXPONENTIAL, EXPONENTIAL, capacity=4)
    line = with_buffer(with_buffer(line, "b1", fixed=True), "b2", min=3)
    line = with_buffer(with_buffer(line, "b3", capacity=None), "b4", max=5)
    result = solved(line, total=24)
    assert result.capacities == {"b1": 4, "b2": 3, "b3": None, "b4": 5, "b5": 12}


def test_a_buffer_never_seen_full_gives_slots_but_gets_none():
    unsure = {"capacity": Evidence(source="measured", lower_bound=True, low=2)}
    line = serial_line(EXPONENTIAL, EXPONENTIAL, 1, 1, capacity=3)
    assert solved(with_buffer(line, "b1", evidence=unsure), 0.5).capacities["b1"] == 3
    result = solved(with_buffer(line, "b3", evidence=unsure), 0.5)
    assert "Shrink b3 from at least 2 to 0 slots" in result.changes
    assert result.capacities["b1"] == 3 + 3 + 2
    assert "b3" in result.warnings[-1]


@pytest.mark.parametrize("method", ["default", "published"])
@pytest.mark.parametrize("question", [{}, {"target": 30}, {"curve": True}])
@pytest.mark.parametrize("line", [serial_line(60), with_buffer(pair(3), "b1", fixed=True)])
def test_a_line_with_nothing_to_move_is_as_good_as_it_can_be(line, question, method):
    result = solve(Problem(line=line, **question), time_limit=1, method=method, clock=time.process_time)
    assert (result.status, result.changes, result.capacities) == ("optimal", (), line.capacities)


def test_the_gain_is_the_exact_one():
    result = solved(pair(1), total=7)
    assert (result.status, result.capacities) == ("optimal", {"b1": 7})
    assert result.gain_per_hour.mean == pytest.approx(
        54 - 45, abs=result.gain_per_hour.high - result.gain_per_hour.low
    )
    assert result.objective == pytest.approx(54, rel=0.005)


def test_totals_beyond_the_bounds():
    line = with_buffer(pair(3), "b1", min=2, max=5)
    assert solved(line, 0.5, total=1).status == "infeasible"
    result = solved(line, 0.5, total=9)
    assert result.capacities == {"b1": 5}
    assert "only 5 of the 9" in result.warnings[-1]


@pytest.mark.parametrize(("today", "target", "slots"), [(1, 52, 5), (30, 46.5, 2), (4, 35, 0)])
def test_the_fewest_slots_for_a_target(today, target, slots):
    result = solved(pair(today), target=target)
    assert (result.total, result.objective) == (slots, slots)


def test_a_target_counts_the_hours_off_shift():
    half_time = Calendar(shifts=[{"start": "06:00", "end": "18:00"}])
    result = solved(pair(1).replace(calendar=half_time), target=26)
    assert result.total == 5
    assert result.throughput_per_hour.mean == pytest.approx(26.25, rel=0.01)


def test_a_target_above_the_slowest_station_is_infeasible():
    result = solved(pair(1), target=63)
    assert (result.status, result.objective) == ("infeasible", None)
    assert "reaches 63" in result.warnings[-1]


def test_constant_times_reach_their_own_rate_without_any_slot():
    assert solved(serial_line(50, 60, 40), 0.5, target=60).total == 0


@pytest.mark.parametrize(("weight", "power"), [(0.5, 2), (0.8, 1), (0.0, 1)])
def test_the_lp_metric_picks_from_the_exact_curve(weight, power):
    result = solved(pair(2), 1.5, curve=True, total=12, weight=weight, power=power)
    for point in result.curve:
        assert point.throughput_per_hour.mean == pytest.approx(60 - 60 / (point.total + 3), rel=0.01)
    slots = np.arange(13)
    distance = (weight * (60 / (slots + 3) - 4) / 16) ** power + ((1 - weight) * slots / 12) ** power
    assert abs(result.total - distance.argmin()) <= 1


@pytest.mark.parametrize("costs", [{"slot_cost": 0.6}, {"holding_cost": 1.2}, {"slot_cost": 0.05}])
def test_profit_picks_the_slot_that_just_pays(costs):
    """The line holds one part more for two slots more. The cheapest slots pay far beyond today's."""
    result = solved(pair(1), 1.5, margin=1, **costs)
    cost = costs.get("slot_cost", 0) + costs.get("holding_cost", 0) / 2
    loss = 60 / (np.arange(200) + 3) + cost * np.arange(200)
    assert loss[result.total] - loss.min() < 0.12
    assert result.profit_gain_per_hour.mean == pytest.approx(loss[1] - loss[result.total], abs=0.5)


def test_a_plan_that_would_deadlock_is_not_proposed():
    """Pallets in every place would jam the loop, and one fewer is among the plans that are tried."""
    line = Line(
        stations=[
            {"name": name, "cycle": EXPONENTIAL | {"mean": mean}}
            for name, mean in (("press", 25), ("oven", 60))
        ],
        buffers=[
            {"name": "in", "from": "press", "to": "oven", "capacity": 2},
            {"name": "out", "from": "oven", "to": "press", "capacity": 2, "pallets": 3},
        ],
    )
    result = solved(line.with_station(line.stations[1].replace(machines=2)), 1.5)
    assert result.pallets < result.total + 3
    assert result.gain_per_hour.low > 0


def test_the_time_limit_bounds_a_long_line():
    began = time.process_time()
    result = solved(random_line(5, 40), 1.5)
    assert time.process_time() - began < 2.5
    assert result.gain_per_hour.low > 0


@pytest.mark.parametrize("opened", [lambda: ThreadPoolExecutor(2), lambda: open_executor(workers=2)])
def test_workers_give_the_same_result(opened):
    problem = Problem(line=random_line(7, 3))
    with opened() as executor:
        assert solve(problem, time_limit=900, executor=executor, workers=2) == solve(problem, time_limit=900)


@given(
    st.lists(st.tuples(st.integers(0, 4), st.integers(0, 9), st.floats(-5, 50)), min_size=1, max_size=8),
    st.floats(0, 1),
)
def test_any_wish_is_fitted_to_the_total_and_the_bounds(buffers, share):
    line = serial_line(*[60] * (len(buffers) + 1))
    for number, (least, room, _) in enumerate(buffers, 1):
        line = with_buffer(line, f"b{number}", min=least, max=least + room)
    space = Space(line)
    total = round(space.least + share * (space.most - space.least))
    plan = space.fitted([wish for _, _, wish in buffers], total)
    assert space.allowed([plan]) == [plan]
    assert sum(plan) == total
