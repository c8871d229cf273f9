import numpy as np
import pytest

from optimizers.improvement.optimism import overrating
from optimizers.improvement.options import Options
from optimizers.improvement.solving import solve
from twin.errors import InputError
from twin.model.line import Line


def line_of(*cycles, **keys):
    """Constant times, so that the slowest station sets the rate."""
    stations = [own if isinstance(own, dict) else {"cycle": own} for own in cycles]
    stations = [own | {"name": name} for name, own in zip("abcd", stations, strict=False)]
    buffers = [
        {"name": a + b, "from": a, "to": b, "capacity": 2}
        for a, b in zip("abc", "bcd"[: len(cycles) - 1], strict=False)
    ]
    return Line.model_validate({"stations": stations, "buffers": buffers, **keys})


def planned(line, reasons=None, **options):
    return solve(line, Options.model_validate(options), reasons=reasons, quick=True)


def test_each_step_is_valued_after_those_before_it_as_the_bottleneck_moves():
    plan = planned(line_of(57, 60, 40), without=["machine"])
    assert [step.id for step in plan.steps] == ["cycle:b", "cycle:a"]
    gains = [step.gain_per_hour.mean for step in plan.steps]
    assert gains == pytest.approx([3600 / 57 - 60, 3600 / 54 - 3600 / 57], abs=0.05)
    assert plan.steps[-1].total_gain_per_hour.mean == pytest.approx(sum(gains))
    assert "10%, from 60 s to 54 s" in plan.steps[0].summary


def test_stations_that_tie_are_improved_together_though_none_gains_alone():
    plan = planned(line_of(60, 60, 60, 20), steps=3)
    assert {step.id for step in plan.steps} == {"machine:a", "machine:b", "machine:c"}
    assert [round(step.gain_per_hour.mean) for step in plan.steps] == [0, 0, 60]


@pytest.mark.parametrize(
    ("target", "steps", "reached"), [(55, 0, True), (62, 1, True), (66, 2, True), (99, 2, False)]
)
def test_a_target_takes_the_few_steps_that_reach_it(target, steps, reached):
    plan = planned(line_of(57, 60, 40), without=["machine"], target_per_hour=target)
    assert (len(plan.steps), plan.reaches_target) == (steps, reached)


def test_money_comes_from_the_margin_and_no_cost_is_invented():
    options = {"without": ["machine"], "margin": 10, "hours_per_year": 4000, "costs": {"cycle:b": 63_158}}
    first, second = planned(line_of(57, 60, 40), **options).steps
    assert first.money_per_year.mean == pytest.approx((3600 / 57 - 60) * 40_000, rel=0.02)
    assert first.payback_years == pytest.approx(0.5, rel=0.02)
    assert (second.cost, second.payback_years) == (None, None)
    with pytest.raises(InputError, match="did you mean 'cycle:b'"):
        planned(line_of(57, 60), costs={"cycle:bb": 1})


def test_stops_are_halved_by_reason():
    line = line_of({"cycle": 60, "time_to_failure": 1000, "time_to_repair": 250})
    plan = planned(line, {"a": {"jam": 800.0, "tool": 200.0}}, without=["machine", "cycle"])
    assert [step.summary for step in plan.steps] == [
        f"Halve the stops of a for '{why}'" for why in ("jam", "tool")
    ]
    assert plan.steps[0].gain_per_hour.mean == pytest.approx(60 / 1.15 - 60 / 1.25, abs=0.1)
    assert plan.steps[1].total_gain_per_hour.mean == pytest.approx(60 / 1.125 - 60 / 1.25, abs=0.1)


def test_staff_scrap_and_changeovers_are_steps_too():
    shared = {"cycle": 30, "operator": "cell"}
    line = line_of(
        shared | {"changeovers": [{"time": 20}]},
        shared | {"scrap": 0.1},
        operators={"cell": 1},
        products=[{"name": "x"}, {"name": "y"}],
        sequence=["x", "y"],
    )
    steps = planned(line, without=["machine", "cycle"], margin=1, costs={"operator": 50_000}).steps
    assert [step.kind for step in steps] == ["operator", "changeover", "scrap"]
    assert steps[0].money_per_year.mean == pytest.approx(steps[0].gain_per_hour.mean * 8760 - 50_000)


def test_the_best_of_equal_plans_is_overrated_by_the_expected_maximum_and_a_clear_winner_not_at_all():
    rng = np.random.default_rng(0)
    rates = 50 + rng.standard_normal((4000, 1, 2)) + 0.1 * rng.standard_normal((4000, 2, 2))
    assert overrating(rates) == pytest.approx(1 / np.sqrt(np.pi), rel=0.05)
    assert overrating(rates + np.array([0, 10])) < 0.01
    assert overrating(50 + rng.standard_normal((4000, 2, 2))) < 0.03
