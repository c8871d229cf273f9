from dataclasses import replace

import pytest

from dashboards.views import Conflict
from linetwin.advising import lifecycle
from linetwin.advising.verdict import judge
from optimizers.advice import Advice, Gain
from twin.errors import InputError
from twin.interval import Interval

FIRST = lifecycle.Occasion("buffers-1", "line", "buffers", twin_version=4, time=100.0, now=200.0)
LATER = replace(FIRST, new_id="buffers-2", twin_version=9)
THRESHOLD = 0.5


def around(mean, half=0.3):
    return Interval(mean=mean, low=mean - half, high=mean + half)


def advice(slots, gain, standing=None, lead=None):
    return Advice(
        summary=f"Set the rack to {slots}.",
        why="It blocks.",
        current={"capacities": {"rack": 1}},
        proposed={"capacities": {"rack": slots}},
        changes=() if slots == 1 else (f"rack: 1 to {slots}",),
        gain=Gain(**gain.document(), unit="parts an hour"),
        throughput_gain=gain,
        baseline=50,
        standing_gain=standing,
        lead=lead,
    )


def review(latest, new, dismissed=False):
    return lifecycle.review(latest, new, THRESHOLD, dismissed, LATER if latest else FIRST)


def stages(changed):
    return [(each.id, each.status) for each in changed]


@pytest.fixture
def standing():
    return review(None, advice(5, around(2)))[0]


def test_a_plan_is_published_only_if_its_lower_bound_clears_the_threshold(standing):
    assert (standing.status, standing.twin_version, standing.changes) == ("open", 4, ("rack: 1 to 5",))
    (notice,) = review(None, advice(5, around(0.7)))
    assert notice.status == "no_change"
    assert notice.summary.startswith("No change is worth making")
    assert notice.proposed == notice.current


def test_notices_do_not_pile_up():
    (notice,) = review(None, advice(1, around(0, 0)))
    assert stages(review(notice, advice(5, around(0.1)))) == [("buffers-1", "no_change")]
    assert stages(review(notice, advice(5, around(2)))) == [
        ("buffers-1", "superseded"),
        ("buffers-2", "open"),
    ]


def test_only_a_clearly_better_plan_replaces_the_standing_one(standing):
    assert review(standing, advice(6, around(2.6), standing=around(2), lead=around(0.6))) == []
    better = advice(6, around(3), standing=around(2), lead=around(1))
    assert stages(review(standing, better)) == [("buffers-1", "superseded"), ("buffers-2", "open")]


@pytest.mark.parametrize("gain_now", [around(0.2), None])
def test_a_plan_that_no_longer_holds_is_withdrawn(standing, gain_now):
    changed = review(standing, advice(1, around(0, 0), standing=gain_now))
    assert stages(changed) == [("buffers-1", "withdrawn"), ("buffers-2", "no_change")]


def test_a_standing_plan_gets_new_figures_when_its_range_has_become_untrue(standing):
    (kept,) = review(standing, advice(6, around(1.1), standing=around(1), lead=around(0.1)))
    assert (kept.id, kept.proposed, kept.gain.mean, kept.twin_version) == (
        "buffers-1",
        standing.proposed,
        1,
        9,
    )
    assert "1.0 parts an hour (0.7 to 1.3)" in kept.summary


def test_a_dismissed_plan_does_not_come_back(standing):
    with pytest.raises(InputError, match="say why"):
        lifecycle.decide(standing, "dismiss", " ", 0, 0)
    dismissed = lifecycle.decide(standing, "dismiss", "no room", 0, 0)
    (notice,) = review(dismissed, advice(5, around(2)), dismissed=True)
    assert (notice.id, notice.status) == ("buffers-2", "no_change")
    assert "dismissed" in notice.summary
    with pytest.raises(Conflict, match="is dismissed"):
        lifecycle.decide(dismissed, "accept", None, 0, 0)


def test_a_held_plan_returns_as_it_was(standing):
    accepted = lifecycle.decide(standing, "accept", None, 150, 250)
    (held,) = lifecycle.hold(accepted, "The twin is off.", LATER)
    assert (held.status, held.reason) == ("held", "The twin is off.")
    (released,) = review(held, advice(5, around(2)))
    assert (released.id, released.status, released.reason) == ("buffers-1", "accepted", None)


def test_an_applied_plan_stays_on_show_until_its_verdict(standing):
    applied = lifecycle.decide(standing, "apply", None, 150, 250)
    assert (applied.applied_at, applied.outcome.verdict) == (150, "too_early")
    assert lifecycle.decide(applied, "apply", None, 999, 999) == applied
    assert review(applied, advice(1, around(0, 0))) == lifecycle.hold(applied, "off", LATER) == []


@pytest.mark.parametrize(
    ("measured", "hours", "verdict"),
    [
        (around(2.1, 1), 50, "confirmed"),
        (around(6, 5), 5, "too_early"),
        (around(6, 2.5), 50, "confirmed"),
        (around(1, 1.5), 50, "too_early"),
        (around(0.1, 1), 50, "not_confirmed"),
        (around(1, 3), 2000, "not_confirmed"),
    ],
)
def test_verdicts(measured, hours, verdict):
    on_as_unsteady_a_line = 0.8 * (measured.high - measured.low)
    assert judge(measured, around(2), hours, by_chance=on_as_unsteady_a_line).verdict == verdict


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ({"capacities": {"rack": 5, "bin": 3}}, {"capacities": {"rack": 5, "bin": 4}}, True),
        ({"capacities": {"rack": 5, "bin": 3}}, {"capacities": {"rack": 6, "bin": 3}}, False),
        ({"order": ["a", "c", "b"]}, {"order": ["c", "b"]}, True),
        ({"order": ["a", "c", "b"]}, {"order": ["c", "b", "d"]}, False),
        ({"sequence": ["x", "y", "x"]}, {"sequence": ["y", "x"]}, True),
        ({"inspect_after": ["saw"]}, {"inspect_after": ("saw",)}, True),
        ({"inspect_after": ["saw"]}, {"inspect_after": ["mill"]}, False),
    ],
)
def test_a_plan_is_the_same_if_it_asks_for_the_same_change(standing, old, new, same):
    def sides(plan):
        return {"proposed": plan, "current": {"capacities": plan.get("capacities", {}) | {"rack": 1}}}

    assert (
        lifecycle.repeats(advice(5, around(2)).replace(**sides(new)), standing.replace(**sides(old))) == same
    )
