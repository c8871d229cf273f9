"""After a plan is applied: making it the twin's state, and checking its gain against the plant."""

from linetwin.advising.effect import Effect, effect_of
from linetwin.advising.lifecycle import before_plan
from linetwin.advising.periods import is_finite, scored
from linetwin.advising.records import Applied, Trial
from linetwin.advising.verdict import HOUR, LAST_LOOK, judge, measured_gain, not_in_effect, revised
from optimizers.recommendation import Outcome
from twin.learning import Learned
from twin.model.elements import Buffer
from twin.model.evidence import Evidence
from twin.model.line import Line
from twin.model.units import Units

FEWEST_PERIODS = 4
"""Fewer say too little of how the gain varies from day to day."""
NEXT_REPORT = 1.25
"""An unchanged verdict gets new figures when its hours have grown by this factor."""
NOTICEABLE_BIAS = 0.01


def as_applied(line: Line, applied: Applied, history_start: float) -> Line:
    """The line with an applied buffer plan, until later events have measured each buffer anew."""

    def resized(buffer: Buffer) -> Buffer:
        changes = {}
        stands = buffer.name in applied.changed and buffer.name not in applied.undone
        if stands and not _measured_since(buffer, "capacity", applied.time, history_start):
            changes["capacity"] = applied.plan["capacities"][buffer.name]
        pallets = applied.plan.get("pallets")
        if buffer.pallets and pallets and not _measured_since(buffer, "pallets", applied.time, history_start):
            changes["pallets"] = pallets
        stated = {key: Evidence(source="declared", note="From an applied plan.") for key in changes}
        return buffer.replace(**changes, evidence=buffer.evidence | stated)

    return line.replace(buffers=tuple(resized(buffer) for buffer in line.buffers))


def follow(trial: Trial, applied: Applied, learned: Learned) -> tuple[Trial, Applied]:
    """Look for the change, score the periods since the last look, and judge the gain again."""
    if learned.line is None:
        return trial, applied
    since = trial.start if trial.kind == "sequence" else trial.planned or trial.start
    effect = effect_of(trial.kind, trial.before, applied.plan, learned, since, trial.start)
    trial = scored(_after_drift(_dated(trial, effect), learned), applied.plan, learned)
    earlier, finite = trial.outcome, is_finite(trial, applied.plan)
    if effect.shows is None and earlier.in_effect is False:
        return trial, applied
    outcome = not_in_effect(effect.remark) if effect.shows is False else _judged(trial, applied, effect)
    outcome = revised(outcome, earlier)
    hours = sum(period.seconds for period in trial.periods if period.end > trial.start) / HOUR
    over = trial.counted_until > trial.start if finite else hours >= LAST_LOOK
    trial = trial.replace(outcome=outcome if over or _is_news(outcome, earlier) else earlier, over=over)
    if effect.shows is not None:
        applied = applied.replace(undone=effect.undone, ignored=not effect.shows)
    return trial, applied


def _judged(trial: Trial, applied: Applied, effect: Effect) -> Outcome:
    earlier, finite = trial.outcome, is_finite(trial, applied.plan)
    in_effect = effect.shows or earlier.in_effect or None
    until, since = trial.unchanged_until or trial.start, trial.changed_from or trial.start
    before = [period for period in trial.periods if period.end - period.seconds / 100 <= until]
    after = [period for period in trial.periods if period.start + period.seconds / 100 >= since]
    hours = sum(period.seconds for period in after) / HOUR
    if len(after) < (1 if finite else FEWEST_PERIODS):
        seen = "the change shows, and " if in_effect else ""
        summary = f"Too early to tell: {seen}{hours:,.0f} working hours have been counted."
        return Outcome(verdict="too_early", summary=summary, hours=hours, in_effect=in_effect)
    measured = measured_gain(before, after, _moved_slots(trial.unchanged, applied))
    stood = "too_early" if earlier.in_effect is False else earlier.verdict
    outcome = judge(
        measured.gain,
        trial.expected,
        hours,
        by_chance=measured.by_chance,
        earlier=stood,
        last=finite,
        unit=Units.of(trial.unchanged).output,
    )
    remarks = [outcome.summary, _allowance(measured.bias)]
    if effect.remark:
        remarks.append(f"Only a part of the plan seems to be in effect: {effect.remark}.")
    return outcome.replace(
        summary=" ".join(filter(None, remarks)), in_effect=in_effect, twin_bias=measured.bias
    )


def _moved_slots(unchanged: Line, applied: Applied) -> list[float]:
    """By resized buffer, in units of the line's output."""
    sizes, planned = Units.of(unchanged).given, applied.plan.get("capacities", {})
    return [
        (planned[buffer.name] - buffer.capacity) * sizes[buffer.source]
        for buffer in unchanged.buffers
        if buffer.capacity is not None and planned.get(buffer.name) is not None
    ]


def _allowance(bias: float | None) -> str:
    if bias is None:
        return "The range is wide, since there were too few hours before the change to score the twin on."
    if abs(bias) < NOTICEABLE_BIAS:
        return ""
    way = "slow" if bias > 0 else "fast"
    return f"This allows for the twin being {abs(bias):.1%} too {way} before the change."


def _is_news(outcome: Outcome, earlier: Outcome) -> bool:
    """Each outcome is published, so one that says the same a little later is kept back."""
    if (outcome.verdict, outcome.in_effect) != (earlier.verdict, earlier.in_effect):
        return True
    new, old = outcome.measured_gain, earlier.measured_gain
    if new and not (old and old.low <= new.mean <= old.high):
        return True
    return outcome.hours > NEXT_REPORT * earlier.hours


def _dated(trial: Trial, effect: Effect) -> Trial:
    """A plan is seldom marked at the moment of the change. The mark counts as far as the events allow."""
    if not effect.shows or effect.first_new is None:
        return trial
    if trial.kind == "sequence":
        begun_late = trial.outcome.in_effect is False
        return trial.replace(changed_from=effect.first_new) if begun_late else trial
    if trial.changed_from is not None and trial.outcome.in_effect is not False:
        return trial
    last_old = effect.last_old or trial.planned or trial.start
    if last_old <= trial.start <= effect.first_new:
        return trial.replace(unchanged_until=trial.start, changed_from=trial.start)
    until = trial.unchanged_until or min(last_old, effect.first_new)
    return trial.replace(unchanged_until=until, changed_from=max(last_old, effect.first_new))


def _after_drift(trial: Trial, learned: Learned) -> Trial:
    """A station that has changed must not be taken for the plan's effect, so the periods since are redone."""
    known = trial.twin_time or trial.start
    changed = [drift.time for drift in learned.drifts if drift.time > known]
    if not changed or learned.line is None or learned.missing or trial.kind == "inspection":
        return trial
    kept = tuple(period for period in trial.periods if period.end <= min(changed))
    return trial.replace(
        unchanged=before_plan(learned.line, trial.before),
        twin_time=learned.history.end,
        periods=kept,
        counted_until=max([trial.start, *(period.end for period in kept)]),
    )


def _measured_since(buffer: Buffer, key: str, time: float, history_start: float) -> bool:
    known = buffer.evidence.get(key)
    if known is None or known.source != "measured" or known.lower_bound:
        return False
    return history_start >= time or (known.since or 0.0) > time + 7 * 24 * HOUR
