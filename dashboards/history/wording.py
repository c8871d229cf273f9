"""A correction in one sentence, for the page and the terminal."""

from twin.history.corrections import Correction
from twin.wording import counted, moment


def described(correction: Correction, timezone: str) -> str:
    """What it does, without who made it or why."""
    place = "/".join(filter(None, (correction.station, correction.machine))) or "the whole line"
    start, end = (
        time if time is None else moment(time, timezone) for time in (correction.start, correction.end)
    )
    span = (f" from {start}" if start else "") + (f" until {end}" if end else "")
    if correction.kind == "restate":
        subject = f"The stop of {place} at {start}" if end is None else f"The time of {place}{span}"
        state = correction.state and f"is {correction.state.replace('_', ' ')}"
        reason = correction.reason and f'has the reason "{correction.reason}"'
        return f"{subject} {' and '.join(filter(None, (state, reason)))}."
    if correction.kind == "ignore":
        return f"The events of {place} are ignored{span}."
    if correction.kind == "rebuilt":
        return f"The line was rebuilt at {start}, so the twin is learned from what came after."
    if correction.kind == "reread":
        return _reread(correction, span)
    verb = "is merged into" if correction.kind == "merge" else "is called"
    return f"Station {place} {verb} {correction.to}{span}."


def _reread(correction: Correction, span: str) -> str:
    outcome = correction.reread
    if outcome is None:
        return (
            f"The kept messages{span} are being read again. If this stays, it was cut short: do it once more."
        )
    left = (
        f" {counted(outcome.unreadable, 'message')} could not be read, and stay as they were."
        if outcome.unreadable
        else ""
    )
    return (
        f"{counted(outcome.messages, 'message')}{span} read again: "
        f"{counted(outcome.withdrawn, 'event')} withdrawn and {outcome.added:,} added.{left}"
    )
