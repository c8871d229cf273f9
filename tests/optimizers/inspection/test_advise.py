from functools import cache

import numpy as np
import pytest

from optimizers.advice import Situation
from optimizers.inspection.advise import advise
from optimizers.inspection.from_twin import observe
from optimizers.inspection.options import Options
from tests.lines import serial_line
from twin.errors import NotEnoughData
from twin.eventlog import EventLog
from twin.history.build import history_of
from twin.simulation.simulated_plant import Defects, Plant

LINE = serial_line(30, 30, 60, 30)
RATES = {"s1": 0.01, "s2": 0.12, "s3": 0.0, "s4": 0.02}
COSTS = {"revenue": 100, "penalty": 300, "process_cost": 5, "inspection_cost": 1}
KINDS = ("finish", "quality")


@cache
def events(*inspected, hours=40):
    defects = Defects(rates=RATES, inspections=dict.fromkeys(inspected, "scrap"))
    return Plant(LINE, kinds=KINDS, defects=defects).advance(hours * 3600)


def situation(log, **keys):
    return Situation(
        history_of(EventLog.of(log)), **{"line": LINE, "bottleneck": "s3", "time_limit": 300} | keys
    )


def ranges(log, **options):
    observed = observe(situation(log).history, LINE, Options(**COSTS | options), seed=0)
    return observed, *np.quantile(observed.rates, [0.005, 0.995], axis=0)


def earned_an_hour(*inspected):
    """What the reference plant earns, counted from its events."""
    log = events(*inspected, hours=60)
    shipped = sum(e.station == "s4" and e.result == "good" for e in log)
    return (100 * shipped - sum(5 if e.event == "finish" else 1 for e in log)) / 60


@pytest.mark.parametrize("inspected", [("s4",), ("s2", "s4")])
def test_origins_give_each_stations_rate(inspected):
    observed, low, high = ranges(events(*inspected))
    true = np.array(list(RATES.values()))
    assert (low <= true + 1e-5).all()
    assert (true <= high).all()
    assert (high - low).max() < 0.04
    assert (observed.problem.current, observed.notes) == (inspected, [])


def test_without_origins_it_says_that_it_cannot_tell_the_stations_apart():
    observed, low, high = ranges([event._replace(origin=None) for event in events("s4")])
    assert "cannot tell apart the defects of s1, s2, s3, s4" in observed.notes[0]
    assert (high - low).min() > 0.1
    assert np.prod(1 - observed.rates, axis=1).mean() == pytest.approx(0.99 * 0.88 * 0.98, abs=0.02)


def test_a_plant_that_reports_only_rejects_is_counted_by_its_output():
    _, low, high = ranges([event for event in events("s4") if event.result != "good"])
    assert low[1] < 0.12 < high[1] < 0.15


def test_an_inspection_that_misses_defects_shows_only_part_of_them():
    _, low, high = ranges(events("s4"), false_accept=0.5)
    assert low[1] < 0.24 < high[1]


def test_stations_after_the_last_inspection_are_named():
    assert "No inspection sees the defects of s3, s4" in ranges(events("s2"))[0].notes[0]


def test_only_the_time_since_the_inspections_changed_counts():
    plant = Plant(LINE, kinds=KINDS, defects=Defects(rates=RATES, inspections={"s1": "scrap", "s4": "scrap"}))
    log = plant.advance(10 * 3600)
    plant.change(defects=Defects(rates=RATES, inspections={"s2": "scrap", "s4": "scrap"}))
    observed, low, high = ranges(log + plant.advance(20 * 3600))
    assert observed.problem.current == ("s2", "s4")
    assert low[1] < 0.12 < high[1]


def test_the_gain_of_scrapping_before_the_bottleneck_is_what_the_plant_then_earns():
    advice = advise(situation(events("s4")), Options(**COSTS))
    assert advice.changes == ("Start inspecting after s2",)
    assert advice.gain.low < earned_an_hour("s2", "s4") - earned_an_hour("s4") < advice.gain.high
    assert advice.throughput_gain.mean == pytest.approx(60 * 0.98 * (1 - 0.99 * 0.88), rel=0.15)
    assert "beats today's in 20" in advice.why
    assert len(advice.picture["stations"]) == 4


def test_an_inspection_that_would_become_the_bottleneck_goes_elsewhere():
    slow = {name: {"inspection_time": 60} for name in ("s2", "s3")}
    advice = advise(
        situation(events("s4"), standing={"inspect_after": ["s2", "s4"]}), Options(**COSTS, stations=slow)
    )
    assert not {"s2", "s3"} & set(advice.proposed["inspect_after"])
    assert advice.standing_gain.high < 0 < advice.lead.low


def test_giving_up_the_last_inspection_comes_with_a_warning():
    advice = advise(situation(events("s4")), Options(**COSTS, stations={"s4": {"inspection_cost": 30}}))
    assert advice.proposed == {"inspect_after": ["s2"]}
    assert "the defects of s3, s4 any more" in advice.warnings[0]


def test_the_best_plan_is_kept():
    advice = advise(situation(events("s2", "s4")), Options(**COSTS))
    assert (advice.changes, advice.gain.high) == ((), 0)


@pytest.mark.parametrize(
    ("inspected", "options", "missing"),
    [
        (("s4",), {"revenue": None}, "Set inspection.revenue"),
        (("s4",), {"process_cost": None, "stations": {"s1": {"process_cost": 1}}}, "or for s2, s3, s4"),
        (("s4",), {"repair": 0.5}, "Set inspection.repair_cost_bad"),
        (("s4",), {"stations": {"s9": {}}}, "unknown station 's9'"),
        ((), {}, "sends `quality` events"),
    ],
)
def test_what_is_missing_is_named(inspected, options, missing):
    with pytest.raises(NotEnoughData, match=missing):
        advise(situation(events(*inspected)), Options(**COSTS | options))
