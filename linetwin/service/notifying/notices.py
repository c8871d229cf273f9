"""What is worth telling people of a line as it stands. The same state always gives the same keys."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from dashboards.page.wording import KINDS, percent
from dashboards.views import LiveView
from optimizers.recommendation import Recommendation
from twin.analysis.results import Analysis, ShiftFigures
from twin.model.calendar import DAY, Calendar
from twin.wording import duration, moment

_POOR_CHANCE = 0.25
"""Of the target. Nearer a half, one shift in two would raise a false alarm."""
_LATE_EVENTS = 120.0
"""Seconds after a shift's end for which its last events are awaited, on a line that has fallen quiet."""
_STOPS_LISTED = 3
_VERDICTS = {"confirmed": "the gain is confirmed", "not_confirmed": "the gain is not confirmed"}


class Notice(NamedTuple):
    subject: str
    """A key of `Subscriptions`."""
    key: str
    """Tells it from all others of its subject."""
    title: str
    body: str
    page: str = ""
    """The view of the line that says more."""


@dataclass(frozen=True)
class Standing:
    """All that notices are made from."""

    view: LiveView
    outline: Analysis | None
    recommendations: Sequence[Recommendation]
    shifts: Sequence[ShiftFigures]
    """The latest, oldest first."""
    drifts_seen: dict[str, float]
    calendar: Calendar | None
    target: float | None
    is_live: bool
    """Whether its events have ever come from the broker. An imported log's last stop is no news."""
    long_stop: float
    stale_after: float
    now: float
    """On the wall clock."""

    @property
    def plant_time(self) -> float:
        """That of the newest event, and on from there by the wall clock."""
        return (self.view.last_event or 0.0) + (self.view.age or 0.0)

    def working_seconds_since(self, start: float) -> float:
        """Up to the plant's present."""
        if self.calendar is None:
            return self.plant_time - start
        spans = self.calendar.working(max(start, self.plant_time - 31 * DAY), self.plant_time)
        return sum(end - begin for begin, end in spans)


def notices(line: Standing) -> Iterator[Notice]:
    """All that hold now, whether or not they were told before."""
    yield from _advice(line)
    if line.is_live:
        for kind in (_target, _long_stops, _drifts, _dead_feed, _shift_summary):
            yield from kind(line)


def _advice(line: Standing) -> Iterator[Notice]:
    for each in line.recommendations:
        kind = KINDS[each.kind].lower()
        if each.status == "open":
            yield Notice("advice", each.id, f"new advice on the {kind}", each.summary, "/recommendations")
        elif each.outcome and each.outcome.verdict in _VERDICTS and line.now - each.updated < DAY:
            verdict, body = each.outcome.verdict, f"{each.summary}\n{each.outcome.summary}"
            yield Notice("advice", f"{each.id} {verdict}", _VERDICTS[verdict], body, "/recommendations")


def _target(line: Standing) -> Iterator[Notice]:
    view, forecast = line.view, line.outline and line.outline.forecast
    if not forecast or forecast.target is None or forecast.chance_of_target is None:
        return
    is_trusted = not view.missing and not view.held_back
    if (
        is_trusted
        and forecast.chance_of_target < _POOR_CHANCE
        and forecast.start <= line.plant_time < forecast.end
    ):
        parts, end = forecast.parts, _clock(forecast.end, view.timezone)
        body = (
            f"{forecast.made:,.0f} {view.unit} are made, and {parts.mean:,.0f} "
            f"({parts.low:,.0f} to {parts.high:,.0f}) are expected by {end}. "
            f"The chance of the target of {forecast.target:,.0f} is {percent(forecast.chance_of_target)}."
        )
        yield Notice("target", repr(forecast.start), "this shift will probably miss its target", body)


def _long_stops(line: Standing) -> Iterator[Notice]:
    for machine in line.view.machines:
        if (
            machine.state == "down"
            and (lasted := line.working_seconds_since(machine.since)) >= line.long_stop
        ):
            name = f"{machine.station} ({machine.machine})" if machine.machine else machine.station
            reason = f" The reason given is: {machine.reason}." if machine.reason else ""
            body = f"It has been down since {moment(machine.since, line.view.timezone)}.{reason}"
            yield Notice(
                "stop", f"{name} {machine.since!r}", f"{name} has been down for {duration(lasted)}", body
            )


def _drifts(line: Standing) -> Iterator[Notice]:
    for drift in line.outline.drifts if line.outline else ():
        subject = repr((drift.station, drift.machine, drift.quantity))
        seen = line.drifts_seen.get(subject)
        is_newest = line.outline and not any(
            other.time > drift.time and repr((other.station, other.machine, other.quantity)) == subject
            for other in line.outline.drifts
        )
        if seen is not None and is_newest and line.plant_time - seen < DAY:
            yield Notice(
                "drift", f"{subject} {seen!r}", f"{drift.station} has changed", drift.summary, "/twin"
            )


def _dead_feed(line: Standing) -> Iterator[Notice]:
    """A reported stop, a break or a night explains a silence."""
    view = line.view
    advice = "If it is running, have its connection checked."
    if view.last_event is None:
        return
    is_explained = any(machine.state in ("down", "changeover") for machine in view.machines)
    if view.stale and not is_explained and line.working_seconds_since(view.last_event) > line.stale_after:
        body = f"The line has sent nothing since {moment(view.last_event, view.timezone)}. {advice}"
        yield Notice("feed", repr(view.last_event), "no events arrive", body)
    for station in view.silent:
        body = f"The other stations are heard. {advice}"
        yield Notice("feed", f"{station} {line.plant_time // DAY}", f"{station} sends no events", body)


def _shift_summary(line: Standing) -> Iterator[Notice]:
    if line.outline is None:
        return
    read_until = line.outline.time
    if read_until >= (line.view.last_event or 0.0):
        read_until = max(read_until, line.plant_time - _LATE_EVENTS)
    shift = next((each for each in reversed(line.shifts) if each.end <= read_until), None)
    if shift is None or line.plant_time - shift.end > DAY / 2:
        return
    zone, unit = line.view.timezone, line.view.unit
    made = f"No count of {unit} is known" if shift.parts is None else f"{shift.parts:,.0f} {unit} were made"
    sentences = [f"{made}, against a target of {line.target:,.0f}." if line.target else f"{made}."]
    if rated := [(each.oee, each.station) for each in shift.stations if each.oee is not None]:
        sentences.append(f"The lowest OEE was {percent(min(rated)[0])}, at {min(rated)[1]}.")
    stops = [(stop.seconds, each.station, stop.reason) for each in shift.stations for stop in each.stops]
    for seconds, station, reason in sorted(stops, reverse=True)[:_STOPS_LISTED]:
        sentences.append(f"{station} stood for {duration(seconds)}: {reason}.")
    title = f"the shift from {moment(shift.start, zone)} to {_clock(shift.end, zone)}"
    yield Notice("shift", repr(shift.start), title, "\n".join(sentences))


def _clock(time: float, zone: str) -> str:
    return f"{datetime.fromtimestamp(time, ZoneInfo(zone)):%H:%M}"
