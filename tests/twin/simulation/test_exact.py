"""Lines whose answers are known from theory."""

import json
from pathlib import Path

import pytest

from tests.lines import serial_line
from twin.model.line import Line
from twin.simulation import simulate

MARKOV = json.loads(Path(__file__).with_name("markov-lines.json").read_text())


def exponential(mean):
    return {"dist": "exponential", "mean": mean}


def joined(*pairs, **keys):
    return [{"name": a + b, "from": a, "to": b, "capacity": 2, **keys} for a, b in pairs]


def run(line, hours=2000):
    return simulate(line, hours=hours, replications=4, engine="kernel")


def rate(line, hours=2000):
    return run(line, hours).throughput_per_hour.mean


@pytest.mark.parametrize("case", MARKOV, ids=lambda case: case["line"]["name"])
@pytest.mark.parametrize(
    ("engine", "hours", "throughput", "share"),
    [("fast", 12_000, 0.002, 0.003), ("kernel", 12_000, 0.002, 0.003), ("simpy", 25, 0.05, 0.04)],
)
def test_markov_chains(case, engine, hours, throughput, share):
    result = simulate(Line(**case["line"]), hours=hours, replications=4, engine=engine)
    assert result.throughput_per_hour.mean == pytest.approx(case["throughput_per_hour"], rel=throughput)
    for name, shares in case["stations"].items():
        assert {key: getattr(result.stations[name], key) for key in shares} == pytest.approx(
            shares, abs=share
        )
    for name, level in case["mean_level"].items():
        assert result.buffers[name].mean_level == pytest.approx(level, abs=5 * share)


def test_arrivals_and_an_unlimited_buffer_make_an_mm1_queue():
    result = run(
        serial_line({"cycle": 0, "arrivals": exponential(100)}, exponential(60), capacity=None), 5000
    )
    assert result.throughput_per_hour.mean == pytest.approx(36, rel=0.005)
    assert result.buffers["b1"].mean_level == pytest.approx(0.6**2 / 0.4, rel=0.03)
    assert result.lead_time.mean == pytest.approx(60 / 0.4, rel=0.02)


@pytest.mark.parametrize("pallets", [1, 2, 7])
def test_a_balanced_loop_has_the_product_form_throughput(pallets):
    buffers = joined("ab", "bc", "ca", capacity=None)
    buffers[-1]["pallets"] = pallets
    line = Line(stations=[{"name": name, "cycle": exponential(60)} for name in "abc"], buffers=buffers)
    assert rate(line) == pytest.approx(60 * pallets / (pallets + 2), rel=0.005)


def test_scrap_gives_its_pallet_back_and_pallets_may_outnumber_the_closing_buffer():
    buffers = [*joined("ab", capacity=8), *joined("ba", capacity=1, pallets=6)]
    line = Line(
        stations=[{"name": "a", "cycle": 60, "scrap": 0.5}, {"name": "b", "cycle": 10}], buffers=buffers
    )
    assert rate(line) == pytest.approx(30, rel=0.01)


def test_an_assembly_without_slots_waits_for_the_slowest_of_three():
    stations = [{"name": name, "cycle": exponential(60), "assembly": name == "c"} for name in "abc"]
    line = Line(stations=stations, buffers=joined("ac", "bc", capacity=0))
    assert rate(line) == pytest.approx(60 / (1 + 1 / 2 + 1 / 3), rel=0.005)


def test_one_repairer_for_two_machines_is_the_machine_repair_queue():
    machines = {
        "machines": 2,
        "cycle": 60,
        "time_to_failure": exponential(600),
        "time_to_repair": exponential(300),
    }
    # None, one or both are down in the ratio 1 : 1 : 0.5.
    assert rate(serial_line(machines, repair_crew=1)) == pytest.approx(60 * 3 / 2.5, rel=0.01)
    assert rate(serial_line(machines)) == pytest.approx(60 * 2 * 2 / 3, rel=0.01)


@pytest.mark.parametrize(("counts", "down"), [("clock", 0.1), ("running", 0.1 / 9)])
def test_only_failures_by_the_clock_strike_a_starved_machine(counts, down):
    mode = {"time_to_failure": exponential(900), "time_to_repair": 100, "counts": counts}
    result = run(serial_line(100, {"cycle": 10, "failures": [mode]}, capacity=20))
    assert result.stations["s2"].down == pytest.approx(down, rel=0.04)


def test_scrap_and_rework():
    result = run(serial_line({"cycle": 60, "scrap": 0.1, "rework": 0.2}))
    assert (result.throughput_per_hour.mean, result.scrap_per_hour.mean) == pytest.approx((42, 6), rel=0.015)
    sent_back = run(serial_line(60, 10, {"cycle": 10, "rework": 0.25, "rework_to": "s1"}))
    assert sent_back.throughput_per_hour.mean == pytest.approx(45, rel=0.005)


def test_changeovers_take_the_most_specific_time():
    changeovers = [
        {"time": 7},
        {"to": "c", "time": 20},
        {"from": "a", "to": "b", "time": 100},
        {"from": "b", "time": 1},
    ]
    station = {"cycle": 10, "cycle_by_product": {"c": 43}, "changeovers": changeovers}
    result = run(serial_line(station, sequence=["a", "a", "b", "c"]), hours=100)
    assert result.throughput_per_hour.mean == pytest.approx(4 * 3600 / (73 + 127))
    assert result.stations["s1"].changeover == pytest.approx(127 / 200)


def test_a_mix_and_a_split_by_product():
    line = Line(
        stations=[{"name": "a", "cycle": 60}, {"name": "b", "cycle": 1}, {"name": "c", "cycle": 1}],
        buffers=[*joined("ab", products=["x"]), *joined("ac", products=["y"])],
        products=[{"name": "x", "share": 3}, {"name": "y"}],
    )
    assert run(line).stations["b"].operations_per_hour == pytest.approx(45, rel=0.005)


@pytest.mark.parametrize(
    ("split", "share", "made"),
    [("first_free", None, (60, 30)), ("rotate", None, (30, 30)), ("share", 0.2, (7.5, 30))],
)
def test_splits(split, share, made):
    stations = [
        {"name": "a", "cycle": 1, "split": split},
        {"name": "b", "cycle": 60},
        {"name": "c", "cycle": 120},
    ]
    result = run(Line(stations=stations, buffers=[*joined("ab", share=share), *joined("ac", capacity=50)]))
    assert [result.stations[name].operations_per_hour for name in "bc"] == pytest.approx(made, rel=0.02)


def test_a_station_visited_twice_does_the_work_of_both_visits():
    stations = [{"name": "a", "cycle": 1, "cycle_by_visit": [25, 35]}, {"name": "b", "cycle": 5}]
    assert rate(Line(stations=stations, buffers=joined("ab", "ba"), route=list("aba")), 10) == pytest.approx(
        60
    )


def test_one_operator_does_one_job_at_a_time():
    line = serial_line({"cycle": 20, "operator": "x"}, {"cycle": 40, "operator": "x"}, operators={"x": 1})
    assert rate(line, 10) == pytest.approx(60)


@pytest.mark.parametrize(("capacity", "made"), [(0, 3600 / 110), (1, 36), (3, 108), (None, 360)])
@pytest.mark.parametrize("engine", ["fast", "kernel"])
def test_parts_in_transit_take_up_slots(capacity, made, engine):
    line = serial_line(10, 10, buffers=joined(("s1", "s2"), capacity=capacity, transit=100))
    assert simulate(line, hours=100, engine=engine).throughput_per_hour.mean == pytest.approx(made, rel=0.001)


def test_handover_and_unlike_machines():
    machines = [{"name": "new"}, {"name": "old", "cycle": 110}]
    result = run(serial_line({"cycle": 50, "handover": 10, "machines": machines}), 10)
    assert result.throughput_per_hour.mean == pytest.approx(60 + 30)
    assert result.stations["s1"].idle == pytest.approx((1 / 6 + 1 / 12) / 2)


def test_a_calendar_gives_its_weekly_average_whatever_the_hours():
    shift = {
        "start": "06:00",
        "end": "14:00",
        "days": ["mon"],
        "breaks": [{"start": "09:00", "end": "10:00"}],
    }
    result = run(serial_line(60, calendar={"shifts": [shift]}), hours=24)
    assert result.throughput_per_hour.mean == pytest.approx(60 * 7 / 168)
    assert result.stations["s1"].planned_stop == pytest.approx(161 / 168)
