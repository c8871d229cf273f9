import pytest

from dashboards.charts.buffers import figure
from optimizers.advice import Situation
from optimizers.buffers.advise import advise
from optimizers.buffers.options import Options
from optimizers.buffers.warm import warm
from tests.lines import serial_line
from twin.errors import NotEnoughData
from twin.model.evidence import Evidence

EXPONENTIAL = {"dist": "exponential", "mean": 60}
LOPSIDED = serial_line(EXPONENTIAL, EXPONENTIAL, EXPONENTIAL).with_buffers({"b1": 6, "b2": 0})
BALANCED = {"capacities": {"b1": 3, "b2": 3}}


@pytest.fixture(scope="module", autouse=True)
def compiled():
    warm()


def advised(line, standing=None, **options):
    """The search ends by itself long before the limit, however loaded the machine."""
    return advise(Situation(history=None, line=line, standing=standing, time_limit=300), Options(**options))


def test_advice_says_what_to_change_and_why():
    advice = advised(LOPSIDED)
    assert (advice.current, advice.proposed) == ({"capacities": {"b1": 6, "b2": 0}}, BALANCED)
    assert advice.summary.startswith(
        "Enlarge b2 from 0 to 3 slots and shrink b1 from 6 to 3 slots, for about"
    )
    assert "s2 is blocked" in advice.why and "s3 is starved" in advice.why
    assert advice.gain.unit == "parts an hour"
    assert 0 < advice.gain.low < advice.gain.mean == advice.throughput_gain.mean
    assert advice.standing_gain is advice.lead is None
    assert [list(bars.y) for bars in figure(advice.picture).data[:2]] == [[6, 0], [3, 3]]
    assert [point["total"] for point in advice.picture["curve"]] == [0, 2, 3, 6, 9, 12]


def test_the_best_buffers_get_no_advice():
    advice = advised(LOPSIDED.with_buffers(BALANCED["capacities"]))
    assert (advice.changes, advice.proposed, advice.gain.high) == ((), advice.current, 0)


def test_a_standing_plan_is_measured_again():
    advice = advised(LOPSIDED, {"capacities": {"b1": 5, "b2": 1}})
    assert advice.lead.low > 0
    assert advice.standing_gain.mean + advice.lead.mean == pytest.approx(advice.gain.mean)


@pytest.mark.parametrize("capacities", [{"b1": 9, "b2": 9}, {"b1": 3, "gone": 3}])
def test_a_standing_plan_that_cannot_be_carried_out_has_no_gain(capacities):
    assert advised(LOPSIDED, {"capacities": capacities}).standing_gain is None


def test_the_gain_carries_the_twins_doubt():
    doubt = Evidence(source="measured", samples=60, low=48, high=75)
    unsure = LOPSIDED.replace(
        stations=tuple(s.replace(cycle=s.cycle.replace(evidence=doubt)) for s in LOPSIDED.stations)
    )
    sure, doubtful = advised(LOPSIDED).gain, advised(unsure).gain
    assert doubtful.low < sure.low < sure.high < doubtful.high
    assert doubtful.high - doubtful.low > 10 * (sure.high - sure.low)


def test_slots_that_a_target_does_not_need_are_freed():
    advice = advised(serial_line(EXPONENTIAL, EXPONENTIAL, capacity=9), target=46.5)
    assert (advice.proposed, advice.gain.mean, advice.gain.unit) == ({"capacities": {"b1": 2}}, 7, "slots")
    assert advice.throughput_gain.mean == pytest.approx(48 - 55, abs=0.2)


def test_an_impossible_setting_changes_nothing():
    line = LOPSIDED.replace(buffers=tuple(b.replace(max=6) for b in LOPSIDED.buffers))
    advice = advised(line, target=59)
    assert (advice.changes, advice.proposed) == ((), advice.current)
    assert "reaches 59" in advice.warnings[-1]


def test_with_costs_the_gain_is_profit():
    advice = advised(serial_line(EXPONENTIAL, EXPONENTIAL, capacity=0), total=4, margin=2, slot_cost=5)
    assert (advice.proposed, advice.gain.unit) == ({"capacities": {"b1": 2}}, "profit an hour")
    assert advice.gain.mean == pytest.approx(2 * (48 - 40) - 2 * 5, abs=0.2)
    assert {trace.name for trace in figure(advice.picture).data} >= {"Best plan", "95% interval"}


def test_without_a_twin_there_is_no_advice():
    with pytest.raises(NotEnoughData, match="model of the line"):
        advised(None)
