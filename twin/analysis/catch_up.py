"""Bringing an analysis up to the present from the latest hours alone, while the twin stays as it is."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from twin.analysis.costs import with_latest_costs
from twin.analysis.figures import figures_of, recorded
from twin.analysis.results import Analysis, Drift, Forecast
from twin.eventlog import EventLog
from twin.events import UNKNOWN
from twin.forecast.actual import Production, calendar_of
from twin.forecast.futures import forecast_shift
from twin.history.corrections import Amendment
from twin.history.tables import History
from twin.history.timeline import timelines_of
from twin.learning import Learned, glance
from twin.learning.parameters.stations import Keys
from twin.model.calendar import Calendar
from twin.monitoring.timeline import HOURS, timeline

LEAD_IN = 200
"""Events for each machine, ahead of the time that is shown, from which its state then is known."""
LEAST_SAVING = 3
"""The history must be this many times as long as the part of it that is read."""


class Reach(NamedTuple):
    """The events from `start` on, and `before` more."""

    start: float
    before: int


def reach_of(known: Analysis) -> Reach | None:
    """The events that catching up needs. None where learning anew costs little more."""
    if known.missing or not known.forecast or not known.overall:
        return None
    start = min(known.forecast.start, known.time - HOURS * 3600)
    if known.time - known.overall.start < LEAST_SAVING * (known.time - start):
        return None
    return Reach(start, LEAD_IN * len(_machines(known)))


def catch_up(
    known: Analysis,
    log: EventLog,
    *,
    declared: Keys | None = None,
    calendar: Calendar | None = None,
    timezone: str = "UTC",
    prepare: Callable[[Learned], Learned] = lambda seen: seen,
    corrections: Sequence[Amendment] = (),
) -> tuple[Learned, Analysis] | None:
    """With the state, timeline, shift figures and forecast of the end of `log`, which covers `reach_of`.

    None if the line must be learned anew: the shift is over, or the log shows what the twin does not know.
    `prepare` may add to the start state what events do not show, such as the orders under way.
    `corrections` are those that have been laid over the log.
    """
    reach, line, was = reach_of(known), known.line, known.forecast
    if not (reach and line and was and len(log)):
        return None
    seen = glance(
        log, line, known.snapshot, declared=declared, calendar=calendar, proposed=known.proposed_calendar
    )
    if seen is None or not known.time <= seen.history.end < was.end:
        return None
    record = recorded(seen, log, declared, corrections)
    if _holds_news(seen, record.history, known) or not _agrees(seen, was, reach):
        return None
    seen = prepare(seen)
    history, planned = record.history, line.replace(calendar=calendar_of(seen))
    figures = figures_of(seen, record, timezone, earlier=known.overall)
    forecast = forecast_shift(
        planned, seen.snapshot, history.end, seen.finished, timezone=timezone, target=was.target
    )
    analysis = known.replace(
        time=history.end,
        snapshot=seen.snapshot,
        live_bottleneck=figures.live_bottleneck,
        shifts=(
            *(shift for shift in known.shifts if shift.start < reach.start),
            *(shift for shift in figures.shifts if shift.start >= reach.start),
        ),
        timeline=timeline(history),
        forecast=forecast,
    )
    seen = replace(seen, drifts=known.drifts, history=history)
    return seen, with_latest_costs(analysis, seen, timezone)


def _machines(known: Analysis) -> set[tuple[str, str | None]]:
    return {(stretch.station, stretch.machine) for stretch in known.timeline}


def _holds_news(seen: Learned, history: History, known: Analysis) -> bool:
    """Other machines than were last heard, or more changes of a cycle time than are known in these hours."""

    def like(one: Drift, drifts: tuple[Drift, ...]) -> int:
        subject = (one.station, one.machine, one.quantity)
        return sum((d.station, d.machine, d.quantity) == subject and d.time > start for d in drifts)

    start = seen.history.start
    heard = {(stretch.station, stretch.machine) for stretch in known.timeline if stretch.state != "unknown"}
    if not heard <= set(history.machines) <= _machines(known):
        return True
    return any(like(drift, seen.drifts) > like(drift, known.drifts) for drift in seen.drifts)


def _agrees(seen: Learned, was: Forecast, reach: Reach) -> bool:
    """Whether these few hours tell of the past what the whole history told."""
    timelines = timelines_of(seen.history)
    if any(own.state[0] == UNKNOWN and reach.start < own.ends[0] < own.end for own in timelines):
        return False
    return abs(Production.of(seen).made(was.start, was.time) - was.made) <= 1
