"""When the plant works: shifts and breaks in its own time zone."""

import re
from datetime import date, datetime, time, timedelta
from typing import Annotated, Literal, NamedTuple, get_args
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator, Field

from twin.errors import unknown
from twin.schema import Model, Name

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(unknown("time zone", name, sorted(available_timezones()))) from None
    return name


def _time_of_day(value: object) -> str:
    match = re.fullmatch(r"(\d{1,2}):([0-5]\d)(?::00)?", str(value).strip())
    if match is None or int(match[1]) * 60 + int(match[2]) > 24 * 60:
        raise ValueError(f"{value!r} is not a time of day such as '06:00'")
    return f"{int(match[1]) % 24:02}:{match[2]}"


Zone = Annotated[str, AfterValidator(_zone)]
TimeOfDay = Annotated[str, BeforeValidator(_time_of_day)]
Day = Annotated[Weekday, BeforeValidator(lambda day: str(day).strip().lower()[:3])]


class Break(Model):
    start: TimeOfDay
    end: TimeOfDay


class Shift(Model):
    """A shift belongs to the day on which it starts, and may end on the next."""

    name: Name = "shift"
    start: TimeOfDay
    end: TimeOfDay
    days: tuple[Day, ...] = Field(default=WEEKDAYS, min_length=1)
    breaks: tuple[Break, ...] = ()


class Span(NamedTuple):
    """Epoch seconds."""

    start: float
    end: float


class DatedShift(NamedTuple):
    name: str
    start: float
    end: float
    breaks: tuple[Span, ...]


class Calendar(Model):
    timezone: Zone = "UTC"
    shifts: tuple[Shift, ...] = Field(min_length=1)

    def shifts_between(self, start: float, end: float) -> list[DatedShift]:
        """Every shift that overlaps the span, whole and in order."""
        zone = ZoneInfo(self.timezone)
        first = datetime.fromtimestamp(start, zone).date() - timedelta(days=1)
        days = (datetime.fromtimestamp(end, zone).date() - first).days + 1
        dated = (
            _on(first + timedelta(days=offset), shift, zone)
            for offset in range(days)
            for shift in self.shifts
            if WEEKDAYS[(first.weekday() + offset) % 7] in shift.days
        )
        return sorted((s for s in dated if s.end > start and s.start <= end), key=lambda s: s.start)

    def working(self, start: float, end: float) -> list[Span]:
        """The working time within the span, as disjoint spans in order."""
        pieces = []
        for shift in self.shifts_between(start, end):
            cursor = max(shift.start, start)
            for pause in (*sorted(shift.breaks), Span(shift.end, shift.end)):
                pieces.append(Span(cursor, min(pause.start, shift.end, end)))
                cursor = max(cursor, pause.end)
        spans: list[Span] = []
        for piece in sorted(piece for piece in pieces if piece.end > piece.start):
            if spans and piece.start <= spans[-1].end:
                spans[-1] = Span(spans[-1].start, max(spans[-1].end, piece.end))
            else:
                spans.append(piece)
        return spans


def round_the_clock(timezone: str) -> Calendar:
    """The shifts that figures are reported by when the plant has named none."""
    hours = {"early": ("06:00", "14:00"), "late": ("14:00", "22:00"), "night": ("22:00", "06:00")}
    shifts = tuple(Shift(name=name, start=start, end=end) for name, (start, end) in hours.items())
    return Calendar(timezone=timezone, shifts=shifts)


def _on(day: date, shift: Shift, zone: ZoneInfo) -> DatedShift:
    def at(clock: str, next_day: bool) -> float:
        return datetime.combine(day + timedelta(days=next_day), time.fromisoformat(clock), zone).timestamp()

    def span(start: str, end: str) -> Span:
        return Span(at(start, start < shift.start), at(end, end <= shift.start))

    breaks = tuple(span(pause.start, pause.end) for pause in shift.breaks)
    return DatedShift(shift.name, *span(shift.start, shift.end), breaks)
