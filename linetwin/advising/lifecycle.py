"""What becomes of a recommendation when new advice comes in, or a person decides."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from dashboards.views import Conflict
from linetwin.advising.records import Applied, Trial
from optimizers.advice import Advice, Gain, Kind, Plan
from optimizers.recommendation import Decision, Outcome, Recommendation, Stage
from twin.errors import InputError
from twin.interval import Interval
from twin.model.line import Line

STANDING: tuple[Stage, ...] = ("open", "accepted")
NO_CHANGE = "No change is worth making"
_NO_GAIN = Gain(mean=0.0, low=0.0, high=0.0, unit="")


@dataclass(frozen=True)
class Occasion:
    """What is stamped on a recommendation that is made or changed now."""

    new_id: str
    line: str
    kind: Kind
    twin_version: int
    time: float
    now: float


def has_plan(recommendation: Recommendation) -> bool:
    """Whether it proposes a change that nobody has yet carried out or turned down."""
    return recommendation.status in (*STANDING, "held") and bool(recommendation.changes)


def review(
    latest: Recommendation | None, advice: Advice, threshold: float, dismissed: bool, occasion: Occasion
) -> list[Recommendation]:
    """The recommendations that change, oldest first. The last of them is the one that stands."""
    worthwhile = bool(advice.changes) and advice.gain.low > threshold and not dismissed
    if latest is not None and has_plan(latest):
        if latest.seen_at is not None and not worthwhile:
            return []  # It gains nothing more because it has been carried out, and waits to be marked.
        return _review_standing(latest, advice, threshold, worthwhile, dismissed, occasion)
    if worthwhile:
        return [*_retire_notice(latest, occasion), _made(advice, occasion)]
    if latest is not None and latest.status == "applied" and _awaits_verdict(latest):
        return []
    return [_in_place_of(latest, _no_change(advice, threshold, dismissed, occasion))]


def hold(latest: Recommendation | None, reason: str, occasion: Occasion) -> list[Recommendation]:
    """Hold advice back while the twin disagrees with the plant."""
    if latest is not None and latest.status == "held" and latest.reason == reason:
        return []
    if latest is not None and has_plan(latest):
        return [latest.replace(status="held", reason=reason, updated=occasion.now)]
    if latest is not None and _awaits_verdict(latest):
        return []
    summary = "Advice is held back while the twin disagrees with the plant."
    notice = Advice(
        summary=summary, why=reason, current={}, proposed={}, changes=(), gain=_NO_GAIN, baseline=0
    )
    return [_in_place_of(latest, _made(notice, occasion).replace(status="held", reason=reason))]


def withdraw(latest: Recommendation | None, reason: str, now: float) -> list[Recommendation]:
    """Take back a plan that can no longer be checked."""
    if latest is None or not has_plan(latest):
        return []
    return [latest.replace(status="withdrawn", reason=reason, updated=now)]


def decide(
    recommendation: Recommendation, decision: Decision, reason: str | None, time: float, now: float
) -> Recommendation:
    """`time` is the plant's. Making the same decision again changes nothing."""
    stages: dict[Decision, Stage] = {"accept": "accepted", "dismiss": "dismissed", "apply": "applied"}
    stage = stages[decision]
    if recommendation.status == stage or (stage == "applied" and recommendation.applied_at is not None):
        return recommendation
    # The floor may carry out a plan that has since been replaced, and the twin must know of it.
    overtaken = decision == "apply" and recommendation.status in ("superseded", "withdrawn")
    if not recommendation.changes:
        raise Conflict(f"{recommendation.id} proposes no change, so there is nothing to {decision}")
    if not (has_plan(recommendation) or overtaken) or (
        decision == "accept" and recommendation.status == "held"
    ):
        raise Conflict(
            f"{recommendation.id} is {recommendation.status.replace('_', ' ')}, and cannot be {stage}"
        )
    if decision == "dismiss" and not (reason and reason.strip()):
        raise InputError("reason: say why the recommendation is dismissed")
    changes: dict[str, Any] = {"status": stage, "reason": reason, "updated": now}
    if decision == "accept":
        changes["accepted_at"] = time
    if decision == "apply":
        changes |= {
            "applied_at": recommendation.seen_at or time,
            "seen_at": None,
            "outcome": _first_outcome(recommendation),
        }
    return recommendation.replace(**changes)


def repeats(advice: Advice, earlier: Recommendation) -> bool:
    """Whether it asks for the same change, though work has moved on or other buffers were measured anew."""
    new, old = advice.proposed, earlier.proposed
    if "capacities" in new:
        return _resized(advice.current, new) == _resized(earlier.current, old)
    if "order" in new:
        left = set(new["order"])
        return [name for name in old["order"] if name in left] == list(new["order"])
    if "sequence" in new:
        return list(old["sequence"][-len(new["sequence"]) :]) == list(new["sequence"])
    return _plain(new) == _plain(old)


def _resized(current: Plan, proposed: Plan) -> tuple[dict[str, int], int | None]:
    sizes = proposed["capacities"].items()
    return {name: size for name, size in sizes if size != current["capacities"].get(name)}, proposed.get(
        "pallets"
    )


def _plain(plan: Plan) -> str:
    """A stored plan has lists where a fresh one may have tuples."""
    return json.dumps(plan, sort_keys=True)


def before_plan(line: Line, current: Plan) -> Line:
    """The twin as it stood when a plan was made."""
    return line.with_buffers(current.get("capacities", {}), current.get("pallets"))


def trial_of(applied: Recommendation, twin: Line, earlier: Mapping[Kind, Applied]) -> Trial | None:
    """The count for a plan that has just been applied, if it should raise output."""
    if not (applied.throughput_gain and applied.outcome and applied.outcome.verdict == "too_early"):
        return None
    start = applied.applied_at or applied.time
    if applied.kind == "sequence" and not applied.proposed.get("repeats"):
        start = applied.proposed.get("from", start)
    changes = (plan.time for kind, plan in earlier.items() if kind not in ("schedule", "sequence"))
    return Trial(
        recommendation=applied.id,
        kind=applied.kind,
        before=applied.current,
        unchanged=before_plan(twin, applied.current),
        expected=applied.throughput_gain,
        start=start,
        counted_until=start,
        outcome=applied.outcome,
        planned=applied.time,
        like_since=max(changes, default=0.0),
    )


def _review_standing(
    standing: Recommendation,
    advice: Advice,
    threshold: float,
    worthwhile: bool,
    dismissed: bool,
    occasion: Occasion,
) -> list[Recommendation]:
    same_plan = _plain(advice.proposed) == _plain(standing.proposed) and bool(advice.changes)
    gain = advice.gain if same_plan else advice.standing_gain
    # A plan enters on its lower bound and leaves on its mean, so that noise does not make it come and go.
    holds = gain is not None and gain.mean > threshold
    beaten = worthwhile and not same_plan and advice.lead is not None and advice.lead.low > threshold
    if gain is not None and holds and not beaten:
        kept = _restated(standing, advice if same_plan else None, gain, occasion)
        return [] if kept == standing else [kept]
    reason = "A clearly better plan was found." if holds else "It no longer holds for the line as it is now."
    status = "superseded" if worthwhile else "withdrawn"
    retired = standing.replace(status=status, reason=reason, picture={}, updated=occasion.now)
    return [
        retired,
        _made(advice, occasion) if worthwhile else _no_change(advice, threshold, dismissed, occasion),
    ]


def _restated(
    standing: Recommendation, advice: Advice | None, gain: Interval, occasion: Occasion
) -> Recommendation:
    """The same plan, released if it was held, and with new figures if the stated range has become untrue."""
    if standing.status == "held":
        status = "open" if standing.accepted_at is None else "accepted"
        standing = standing.replace(status=status, reason=None, updated=occasion.now)
    if standing.gain.low <= gain.mean <= standing.gain.high:
        return standing
    if advice is not None:
        fresh = _made(advice, occasion)
        return fresh.replace(
            id=standing.id, status=standing.status, accepted_at=standing.accepted_at, seen_at=standing.seen_at
        )
    restated = standing.gain.replace(mean=gain.mean, low=gain.low, high=gain.high)
    # A buffer plan names every change, since one that is left out may empty a rack.
    named = standing.changes if standing.kind == "buffers" else standing.changes[:4]
    in_parts = standing.throughput_gain is not None and standing.throughput_gain.mean == standing.gain.mean
    more = f"; and {len(standing.changes) - len(named)} more" if named != standing.changes else ""
    steps = "; ".join(change.rstrip(".") for change in named)
    return standing.replace(
        gain=restated,
        smaller_plans=(),
        throughput_gain=gain if in_parts else standing.throughput_gain,
        summary=f"{steps}{more}. This gains about {_spoken(restated)}.",
        twin_version=occasion.twin_version,
        time=occasion.time,
        updated=occasion.now,
    )


def _made(advice: Advice, occasion: Occasion) -> Recommendation:
    return Recommendation(
        id=occasion.new_id,
        line=occasion.line,
        kind=occasion.kind,
        status="open",
        twin_version=occasion.twin_version,
        time=occasion.time,
        updated=occasion.now,
        **{key: value for key, value in advice if key in Recommendation.model_fields},
    )


def _no_change(advice: Advice, threshold: float, dismissed: bool, occasion: Occasion) -> Recommendation:
    if not advice.changes:
        cause = "no plan was found that beats today's"
    elif dismissed:
        cause = "the best plan found was dismissed"
    else:
        cause = f"the best plan found gains {_spoken(advice.gain)}, not surely more than {_number(threshold)}"
    return _made(advice, occasion).replace(
        status="no_change",
        summary=f"{NO_CHANGE}: {cause}.",
        why=f"The best plan found was: {advice.summary}" if advice.changes else advice.why,
        proposed=advice.current,
        changes=(),
        gain=_NO_GAIN.replace(unit=advice.gain.unit),
        throughput_gain=None,
        smaller_plans=(),
        picture={} if advice.changes else advice.picture,
    )


def _in_place_of(latest: Recommendation | None, notice: Recommendation) -> Recommendation:
    """Notices that follow each other are one entry, brought up to date."""
    return notice.replace(id=latest.id) if latest is not None and not latest.changes else notice


def _retire_notice(latest: Recommendation | None, occasion: Occasion) -> list[Recommendation]:
    if latest is None or latest.changes:
        return []
    return [
        latest.replace(
            status="superseded", reason="A worthwhile plan was found.", picture={}, updated=occasion.now
        )
    ]


def _awaits_verdict(recommendation: Recommendation) -> bool:
    return recommendation.outcome is not None and recommendation.outcome.verdict == "too_early"


def _first_outcome(recommendation: Recommendation) -> Outcome:
    gain = recommendation.throughput_gain
    if recommendation.kind != "schedule" and (gain is None or gain.mean <= 0):
        summary = f"Its gain is in {recommendation.gain.unit}, which the line's events cannot confirm."
        return Outcome(verdict="not_measurable", summary=summary)
    return Outcome(verdict="too_early", summary="Too early to tell: the plan has only just been applied.")


def _spoken(gain: Gain) -> str:
    return f"{_number(gain.mean)} {gain.unit} ({_number(gain.low)} to {_number(gain.high)})"


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.1f}" if abs(value) >= 1 else f"{value:.2g}"
