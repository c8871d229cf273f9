"""After a plan is applied: making it the twin's state, and checking its gain against the plant."""

from linetwin.advising.lifecycle import before_plan
from linetwin.advising.records import Applied, Trial
from optimizers.recommendation import Outcome
from twin.forecast import predict
from twin.forecast.actual import Production
from twin.interval import Interval
from twin.learning import Learned
from twin.model.elements import Buffer
from twin.model.evidence import Evidence
from twin.model.line import Line

_HOUR = 3600.0
_LATE_EVENTS = _HOUR
_FIRST_LOOK = 4 * _HOUR
_NEXT_LOOK = 1.5
"""Each look needs this many times the hours of the last: few looks give few chances of a fluke."""
_LAST_LOOK = 60 * 24 * _HOUR


def as_applied(line: Line, applied: Applied, history_start: float) -> Line:
    """The line with an applied buffer plan, until later events have measured each buffer anew."""

    def resized(buffer: Buffer) -> Buffer:
        changes = {}
        if buffer.name in applied.changed and not _measured_since(
            buffer, "capacity", applied.time, history_start
        ):
            changes["capacity"] = applied.plan["capacities"][buffer.name]
        pallets = applied.plan.get("pallets")
        if buffer.pallets and pallets and not _measured_since(buffer, "pallets", applied.time, history_start):
            changes["pallets"] = pallets
        stated = {key: Evidence(source="declared", note="From an applied plan.") for key in changes}
        return buffer.replace(**changes, evidence=buffer.evidence | stated)

    return line.replace(buffers=tuple(resized(buffer) for buffer in line.buffers))


def follow(trial: Trial, learned: Learned, seed: int) -> Trial:
    """Count what the plant has made since the last look, and look again if it is time."""
    trial = _counted(_after_drift(trial, learned), learned)
    if trial.seconds < max(_FIRST_LOOK, trial.outcome.hours * _HOUR * _NEXT_LOOK):
        return trial
    hours = trial.seconds / _HOUR
    unchanged = predict(trial.unchanged.while_working(), trial.snapshot, 0.0, trial.seconds, seed)
    made = trial.parts
    gain = Interval(mean=made - unchanged.mean, low=made - unchanged.high, high=made - unchanged.low)
    return trial.replace(outcome=judge(gain.times(1 / hours), trial.expected, hours))


def judge(measured: Interval, expected: Interval, hours: float) -> Outcome:
    """A gain is confirmed only by a look that is sharp enough to have shown its absence."""
    blur = (measured.high - measured.low) / 2
    figures = (
        f"in {hours:,.0f} working hours the line made {measured.mean:+.2f} parts an hour "
        f"({measured.low:+.2f} to {measured.high:+.2f}) against the twin's prediction for the "
        f"unchanged line; {expected.mean:+.2f} was expected."
    )
    outcome = Outcome(
        verdict="too_early", summary=f"Too early to tell: {figures}", measured_gain=measured, hours=hours
    )
    if measured.low > 0 and blur <= expected.mean:
        return outcome.replace(verdict="confirmed", summary=f"Confirmed: {figures}")
    if blur <= expected.mean and measured.high < expected.low:
        return outcome.replace(verdict="not_confirmed", summary=f"Not confirmed: {figures}")
    if hours * _HOUR >= _LAST_LOOK:
        summary = f"Not confirmed, since the gain is lost in the line's own variation: {figures}"
        return outcome.replace(verdict="not_confirmed", summary=summary)
    return outcome


def _measured_since(buffer: Buffer, key: str, time: float, history_start: float) -> bool:
    known = buffer.evidence.get(key)
    if known is None or known.source != "measured" or known.lower_bound:
        return False
    return history_start >= time or (known.since or 0.0) > time + 7 * 24 * _HOUR


def _after_drift(trial: Trial, learned: Learned) -> Trial:
    """A station that has changed would be mistaken for the plan's effect, so start again from there."""
    changed = max((drift.time for drift in learned.drifts), default=trial.start)
    if changed <= trial.start or learned.line is None or learned.missing:
        return trial
    now = learned.history.end
    waiting = Outcome(
        verdict="too_early", summary="Too early to tell: a station changed, so the count began anew."
    )
    return trial.replace(
        unchanged=before_plan(learned.line, trial.before),
        snapshot=learned.snapshot,
        start=now,
        counted_until=now,
        parts=0.0,
        seconds=0.0,
        outcome=waiting,
    )


def _counted(trial: Trial, learned: Learned) -> Trial:
    """Add up as events come, less gaps and standstills, so that the count outlasts the window."""
    production = Production.of(learned)
    start, end = trial.counted_until, max(trial.counted_until, production.end - _LATE_EVENTS)
    return trial.replace(
        counted_until=end,
        parts=trial.parts + float(production.seen_parts(start, end)[1].sum()),
        seconds=trial.seconds + float(production.seen(start, end).seconds.sum()),
    )
