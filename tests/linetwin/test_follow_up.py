"""Verdicts, on plants that share no code with the product."""

from functools import cache

import numpy as np
import pytest

from linetwin.advising.effect import effect_of
from linetwin.advising.followup import as_applied
from linetwin.advising.promise import followed_schedule, schedule_shows
from linetwin.advising.records import Period, Trial
from linetwin.advising.verdict import judge, measured_gain, revised
from tests import plants
from tests.campaign_plants import HOURS_A_DAY, morning
from tests.plants.launch_list import by_the_clock, log_of, make
from tests.trials import capacities, look, marked, recommendation
from tests.twins import event_log, events_of
from twin.interval import Interval
from twin.learning import glance, learn
from twin.model.calendar import Calendar
from twin.model.orders import Order, OrderProgress

HOUR = 3600.0
MARKED = morning(3)
PLANT = plants.Plant(
    tuple(
        plants.Station(name, 60, mttf=3000, mttr=240, factors=factors, changeover=500)
        for name, factors in {"saw": (0.75, 1.2), "mill": (1.2, 0.75), "pack": (1.0, 0.95)}.items()
    ),
    (plants.Buffer("saw", "mill", 8), plants.Buffer("mill", "pack", 8)),
    campaign=60,
    feed=plants.Feed(shifts=True),
)
GROWN = PLANT.with_capacities(dict.fromkeys(PLANT.capacities, 40))


def around(mean, half):
    return Interval(mean=mean, low=mean - half, high=mean + half)


def log_with(*changes):
    """Each change is a working day and the plant from then on."""
    return events_of(
        PLANT, hours=9 * HOURS_A_DAY, changes=[(day * HOURS_A_DAY, then) for day, then in changes]
    )


@cache
def known():
    return learn(log_with().between(0, MARKED))


@cache
def true_gain():
    return plants.rate(GROWN, 3000) - plants.rate(PLANT, 3000)


def buffer_plan():
    plans = ({"capacities": capacities(known().line, plant)} for plant in (PLANT, GROWN))
    return recommendation("buffers", *plans, around(true_gain(), 0.5), MARKED)


def followed(log, days, advice=None, line=None):
    trial, applied = marked(advice or buffer_plan(), line or known().line, MARKED)
    outcomes = []
    for day in days:
        trial, applied = look(trial, applied, log.between(0, morning(day)), known())
        outcomes.append(trial.outcome)
    return outcomes, trial, applied


def test_a_real_gain_is_confirmed_at_its_true_size():
    (outcome,), _, _ = followed(log_with((3, GROWN)), [9])
    assert (outcome.verdict, outcome.in_effect) == ("confirmed", True)
    assert 0 < outcome.measured_gain.low < true_gain() < outcome.measured_gain.high


def test_a_count_that_the_first_release_began_is_made_again():
    trial, applied = marked(buffer_plan(), known().line, MARKED)
    kept = {"recommendation", "kind", "before", "unchanged", "expected", "start", "outcome"}
    count = {"counted_until": morning(5), "parts": 9e9, "seconds": 32 * HOUR, "snapshot": known().snapshot}
    stored = Trial(**{key: getattr(trial, key) for key in kept}, **count)
    log = log_with((3, GROWN)).between(0, morning(7))
    resumed, fresh = (look(each, applied, log, known())[0].outcome for each in (stored, trial))
    assert resumed == fresh
    assert resumed.verdict == "confirmed"


@pytest.mark.parametrize(("scrap", "verdict"), [(0.0, "confirmed"), (0.2, "not_confirmed")])
def test_an_inspection_plan_is_judged_by_the_good_parts(scrap, verdict):
    today = PLANT.with_station("pack", scrap=0.2).with_feed(sends="states starts finishes quality")
    changes = [(3 * HOURS_A_DAY, today.with_station("pack", scrap=scrap))]
    log = events_of(today, hours=7 * HOURS_A_DAY, changes=changes)
    seen = learn(log.between(0, MARKED))
    gain = plants.rate(PLANT, 500) - plants.rate(today, 500)
    advice = recommendation(
        "inspection", {"inspect_after": []}, {"inspect_after": ["saw"]}, around(gain, 1), MARKED
    )
    outcome = look(*marked(advice, seen.line, MARKED), log, seen)[0].outcome
    assert outcome.verdict == verdict
    assert outcome.measured_gain.low < (0.0 if scrap else gain) < outcome.measured_gain.high


def test_a_plan_that_was_only_marked_is_not_in_effect_and_leaves_the_twin():
    (outcome,), _, applied = followed(log_with(), [5])
    assert (outcome.verdict, outcome.in_effect) == ("not_confirmed", False)
    assert "saw-mill still fills to 8, not 40" in outcome.summary
    assert as_applied(known().line, applied, 0.0).capacities == known().line.capacities


def test_what_came_before_the_mark_does_not_speak_against_a_plan():
    trial, applied = marked(buffer_plan().replace(time=morning(2)), known().line, MARKED)
    trial, applied = look(trial, applied, log_with((3, GROWN)).between(0, MARKED + 120), known())
    assert (trial.outcome.verdict, trial.outcome.in_effect, applied.undone) == ("too_early", None, ())


def test_neither_the_twins_error_nor_a_faster_machine_nor_another_mix_is_a_gain():
    wrong = known().line.with_station(known().line.station("pack").replace(scrap=0.1))
    better = PLANT.faster("mill", 0.08).but(campaign=200)
    _, trial, _ = followed(log_with((3, better)), [9], line=wrong)
    before = [period for period in trial.periods if period.end <= MARKED]
    assert abs(measured_gain(before, trial.periods[len(before) :]).gain.mean) < true_gain() / 4


def test_the_verdict_follows_a_plan_that_is_carried_out_late_and_then_undone():
    outcomes, trial, _ = followed(log_with((4, GROWN), (8, PLANT)), [4, 8, 9])
    assert [(outcome.verdict, outcome.in_effect) for outcome in outcomes] == [
        ("not_confirmed", False),
        ("confirmed", True),
        ("not_confirmed", False),
    ]
    assert morning(4) <= trial.changed_from < morning(5)
    assert [outcome.revises for outcome in outcomes] == [None, None, "confirmed"]


def test_a_change_that_nobody_marked_is_seen_from_when_it_was_made():
    advice = buffer_plan()
    seen = glance(log_with((4, GROWN)).between(0, morning(5)), known().line, None)
    effect = effect_of("buffers", advice.current, advice.proposed, seen, advice.time)
    assert effect.shows
    assert morning(4) < effect.first_new < morning(4) + 4 * HOUR


@pytest.mark.parametrize("repeats", [True, False])
@pytest.mark.parametrize("carried_out", [True, False])
def test_a_sequence_is_measured_in_parts_an_hour(carried_out, repeats):
    old, new = (["A"] * 10 + ["B"] * 10) * 12, ["A"] * 120 + ["B"] * 120
    rounds = 12 if repeats else 1
    made, unchanged = (
        make(PLANT, old * 7 + then * rounds + old) for then in (new if carried_out else old, old)
    )
    start, log = by_the_clock(PLANT, made.launched[[7 * len(old)]])[0], event_log(log_of(PLANT, made))
    seen = learn(log.between(0, start))
    plans = ({"sequence": sequence, "from": start, "repeats": repeats} for sequence in (old, new))
    trial, applied = marked(recommendation("sequence", *plans, around(12, 2), start), seen.line, start)
    last = (7 + rounds) * len(old) - 1
    end = by_the_clock(PLANT, made.finished[[last]])[0] + (0 if repeats else 30 * HOUR)
    trial, _ = look(trial, applied, log.between(0, end), seen)
    outcome, rates = (
        trial.outcome,
        [HOUR * rounds * len(old) / np.ptp(m.finished[[7 * len(old), last]]) for m in (made, unchanged)],
    )
    assert (outcome.verdict, outcome.in_effect) == (
        "confirmed" if carried_out else "not_confirmed",
        carried_out,
    )
    assert trial.over != repeats
    if carried_out:
        assert outcome.measured_gain.mean == pytest.approx(rates[0] - rates[1], rel=0.3)


def test_the_twins_bias_and_spread_before_the_change_are_carried_into_the_gain():
    def periods(*ratios):
        return [Period(start=0, end=1, parts=100, seconds=HOUR, unchanged_seconds=HOUR * r) for r in ratios]

    after = periods(*[1.21] * 8)
    steady, unsteady = (measured_gain(periods(*[1.1 - d, 1.1 + d] * 4), after) for d in (0.0, 0.1))
    assert (steady.gain.mean, steady.bias) == pytest.approx((100 - 100 / 1.1, 0.1))
    assert steady.gain.low > 8 > unsteady.gain.low
    assert steady.by_chance < steady.gain.mean == pytest.approx(unsteady.gain.mean)
    assert unsteady.by_chance > unsteady.gain.mean


def test_a_verdict_stands_until_later_data_speaks_against_it():
    confirmed = judge(around(2, 1), around(2, 0.3), 20)
    assert judge(around(2, 1), around(2, 0.3), 30, by_chance=3, earlier="confirmed").verdict == "confirmed"
    later = revised(judge(around(0.2, 0.5), around(2, 0.3), 90, earlier="confirmed"), confirmed)
    assert (later.verdict, later.revises) == ("not_confirmed", "confirmed")
    assert "overturned" in later.summary


def test_a_gain_that_the_twin_underrated_is_confirmed_though_it_varies_with_the_product():
    assert judge(around(1.9, 1.3), around(0.7, 0.5), 150, by_chance=0.2).verdict == "confirmed"
    assert judge(around(1.9, 1.3), around(0.7, 0.5), 150, by_chance=2.5).verdict == "too_early"


def schedule():
    promise = {"objective": "total_tardiness", "mean": 1.0, "low": 0.0, "high": 3.0}
    proposed = {"order": list("acb"), "from": MARKED, "promise": promise}
    proposed |= {"on_time": {"a": 1.0, "b": 0.9, "c": 0.4}, "hours_late": {"a": 0.0, "b": 0.1, "c": 0.9}}
    current = {"order": list("abc"), "promise": promise | {"mean": 6.0}}
    return recommendation("schedule", current, proposed, around(5, 1), MARKED)


def orders(**hours):
    """By order, the clock hours after the plan at which it began and was finished. Each is due after 7."""
    found = {}
    for name in "abc":
        began, finished = (time and MARKED + time * HOUR for time in hours.get(name, (None, None)))
        progress = began and OrderProgress(started=1, began=began, finished=finished)
        found[name] = Order(id=name, product="A", due=MARKED + 7 * HOUR, progress=progress)
    return found


@pytest.mark.parametrize(
    ("hours", "verdict", "late", "over"),
    [
        ({"a": (1, 3), "c": (2, None)}, "too_early", 0, False),
        ({"a": (1, 3), "c": (2, 6), "b": (5, 25)}, "confirmed", 2, True),
        ({"a": (1, 3), "c": (2, 25), "b": (5, 27)}, "not_confirmed", 6, True),
        ({"a": (1, 3), "b": (2, None)}, "not_confirmed", 0, False),
    ],
)
def test_a_schedule_reports_promised_and_actual_lateness_in_working_hours(hours, verdict, late, over):
    one_shift = Calendar(shifts=[{"start": "06:00", "end": "14:00"}])
    outcome, ended = followed_schedule(schedule(), orders(**hours), one_shift)
    assert (outcome.verdict, outcome.lateness.actual_hours, ended) == (verdict, late, over)
    assert outcome.lateness.promised_hours == (1.0 if over else 0.0)
    assert ("order b began before c" in outcome.summary) == ("c" not in hours)


def test_a_schedule_shows_once_an_order_has_moved():
    assert schedule_shows(schedule(), orders(a=(1, 3))) == (None, None)
    assert schedule_shows(schedule(), orders(a=(1, 3), c=(2, None))) == (True, MARKED + 2 * HOUR)
