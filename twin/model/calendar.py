"""When the plant works: shifts and breaks in its own time zone."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from typing import Annotated, Literal, NamedTuple, Self, get_args
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from twin.errors import InputError, unknown
from twin.schema import Model, Name

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
DAY = 86_400.0
_ONE_DAY = timedelta(days=1)
_LOOK_AHEAD = (7 * DAY, 366 * DAY, 3660 * DAY)
"""Where the next shift is looked for: a week on, and then beyond any shutdown."""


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


def _date(value: object) -> date:
    try:
        day = date.fromisoformat(str(value).strip())
    except ValueError:
        raise ValueError(f"{value!r} is not a date such as 2026-05-01") from None
    if not 1970 <= day.year <= 2200:
        raise ValueError(f"{value} is not between the years 1970 and 2200")
    return day


def _day_or_moment(value: object) -> str:
    """As `2026-08-03` or `2026-08-03 14:00`, on the plant's clock."""
    day, _, clock = str(value).strip().replace("T", " ").partition(" ")
    if not clock:
        return str(_date(day))
    return f"{_date(day) + _ONE_DAY * clock.startswith('24')} {_time_of_day(clock)}"


Date = Annotated[date, BeforeValidator(_date)]
DayOrMoment = Annotated[str, BeforeValidator(_day_or_moment)]
Zone = Annotated[str, AfterValidator(_zone)]
TimeOfDay = Annotated[str, BeforeValidator(_time_of_day)]
Day = Annotated[Weekday, BeforeValidator(lambda day: str(day).strip().lower()[:3])]


class Break(Model):
    """Unpaid or unstaffed time. It may reach into the next shift."""

    start: TimeOfDay
    end: TimeOfDay


class Rotation(Model):
    """A pattern that does not follow the week, such as four days on and four off."""

    first_day: Date
    """Any day on which the pattern begins."""
    pattern: tuple[Annotated[int, Field(ge=1)], ...] = Field(min_length=2)
    """Days on, days off, days on and so forth."""

    @model_validator(mode="after")
    def _ends_with_days_off(self) -> Self:
        if len(self.pattern) % 2:
            raise ValueError("`pattern` lists days on and days off in pairs, such as [4, 4] or [2, 2, 3, 2]")
        return self

    def works_on(self, day: date) -> bool:
        """Whether the day is one of those on."""
        left = (day - self.first_day).days % sum(self.pattern)
        for place, days in enumerate(self.pattern):
            if left < days:
                return place % 2 == 0
            left -= days
        return False


class Hours(Model):
    """A shift belongs to the day on which it starts, and may end on the next."""

    name: Name = "shift"
    start: TimeOfDay
    end: TimeOfDay
    breaks: tuple[Break, ...] = ()


class Shift(Hours):
    """A shift that comes back on some weekdays, or by a rotation, or on the days that meet both."""

    days: tuple[Day, ...] = Field(default=WEEKDAYS, min_length=1)
    rotation: Rotation | None = None

    def works_on(self, day: date) -> bool:
        """Whether it starts on that day."""
        return WEEKDAYS[day.weekday()] in self.days and (not self.rotation or self.rotation.works_on(day))


class ExtraShift(Hours):
    """A shift on one date. It is worked even on a holiday or in a shutdown."""

    name: Name = "extra"
    date: Date


class Shutdown(Model):
    """No regular shift is worked from `start` to `end`. A date without a time includes that day's shifts."""

    start: DayOrMoment
    end: DayOrMoment

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end < self.start[: len(self.end)]:
            raise ValueError(f"the shutdown ends on {self.end}, before it starts")
        return self


class Change(Model):
    """Other regular shifts, from a date on."""

    first_day: Date = Field(alias="from")
    shifts: tuple[Shift, ...] = Field(min_length=1)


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
    """The regular shifts, and the dates that differ."""

    timezone: Zone = "UTC"
    shifts: tuple[Shift, ...] = Field(min_length=1)
    holidays: tuple[Date, ...] = ()
    """Days on which no regular shift starts."""
    shutdowns: tuple[Shutdown, ...] = ()
    extra_shifts: tuple[ExtraShift, ...] = ()
    changes: tuple[Change, ...] = ()

    def shifts_between(self, start: float, end: float) -> list[DatedShift]:
        """Every shift that overlaps the span, whole and in order."""
        zone = ZoneInfo(self.timezone)
        first = datetime.fromtimestamp(start, zone).date() - _ONE_DAY
        days = (datetime.fromtimestamp(end, zone).date() - first).days + 1
        dated = (shift for offset in range(days) for shift in self._on(first + offset * _ONE_DAY, zone))
        return sorted((s for s in dated if s.end > start and s.start <= end), key=lambda s: s.start)

    def shift_at_or_after(self, moment: float) -> DatedShift:
        """The shift under way, or else the next. Raises InputError if the calendar has no more."""
        for reach in _LOOK_AHEAD:
            if shifts := self.shifts_between(moment, moment + reach):
                return shifts[0]
        raise InputError("the calendar has no shift in the next ten years")

    def working(self, start: float, end: float) -> list[Span]:
        """The working time within the span, as disjoint spans in order."""
        shifts = self.shifts_between(start - DAY, end + DAY)
        staffed = [piece for shift in shifts for piece in _without([Span(*shift[1:3])], shift.breaks)]
        # Within its own shift a break may be covered by an overlapping one. Beyond it, it stops the next.
        overhangs = [piece for shift in shifts for piece in _without(shift.breaks, [Span(*shift[1:3])])]
        return _without(staffed, [*overhangs, Span(-math.inf, start), Span(end, math.inf)])

    def plain_weeks(self) -> "Calendar":
        """The regular shifts as they are after the last change, without the dates that differ."""
        return Calendar(timezone=self.timezone, shifts=self._regular(date.max))

    def _regular(self, day: date) -> tuple[Shift, ...]:
        begun = [change for change in self.changes if change.first_day <= day]
        return max(begun, key=lambda change: change.first_day).shifts if begun else self.shifts

    def _on(self, day: date, zone: ZoneInfo) -> Iterator[DatedShift]:
        yield from (_dated(day, extra, zone) for extra in self.extra_shifts if extra.date == day)
        if day in self.holidays:
            return
        for shift in self._regular(day):
            if shift.works_on(day):
                dated = _dated(day, shift, zone)
                closed = [_closed(shutdown, day, dated, zone) for shutdown in self.shutdowns]
                for piece in _without([Span(dated.start, dated.end)], closed):
                    yield dated._replace(start=piece.start, end=piece.end)


def round_the_clock(timezone: str) -> Calendar:
    """The shifts that figures are reported by when the plant has named none."""
    hours = {"early": ("06:00", "14:00"), "late": ("14:00", "22:00"), "night": ("22:00", "06:00")}
    shifts = tuple(Shift(name=name, start=start, end=end) for name, (start, end) in hours.items())
    return Calendar(timezone=timezone, shifts=shifts)


def _dated(day: date, shift: Hours, zone: ZoneInfo) -> DatedShift:
    def span(start: str, end: str, first: date) -> Span:
        last = first + _ONE_DAY * (end <= start)
        return Span(_at(first, start, zone), _at(last, end, zone))

    def placed(pause: Break) -> Span:
        """On the day on which it falls into the shift."""
        days = (day, day + _ONE_DAY, day - _ONE_DAY)
        spans = (span(pause.start, pause.end, first) for first in days if pause.start != pause.end)
        inside = (own for own in spans if own.start < whole.end and own.end > whole.start)
        return next(inside, Span(whole.end, whole.end))

    whole = span(shift.start, shift.end, day)
    return DatedShift(shift.name, *whole, tuple(map(placed, shift.breaks)))


def _at(day: date, clock: str, zone: ZoneInfo) -> float:
    return datetime.combine(day, time.fromisoformat(clock), zone).timestamp()


def _closed(shutdown: Shutdown, day: date, shift: DatedShift, zone: ZoneInfo) -> Span:
    """The shutdown as it bears on a shift of that day: a bound with no time takes whole shifts."""
    first, _, from_clock = shutdown.start.partition(" ")
    last, _, to_clock = shutdown.end.partition(" ")
    first_day, last_day = date.fromisoformat(first), date.fromisoformat(last)
    start = _at(first_day, from_clock, zone) if from_clock else shift.start if day >= first_day else shift.end
    end = _at(last_day, to_clock, zone) if to_clock else shift.end if day <= last_day else shift.start
    return Span(start, end)


def _without(spans: Iterable[Span], holes: Iterable[Span]) -> list[Span]:
    """What the spans cover and the holes do not, as disjoint spans in order. Either may overlap."""
    steps: defaultdict[float, list[int]] = defaultdict(lambda: [0, 0])
    for layer, group in enumerate((spans, holes)):
        for start, end in group:
            if end > start:
                steps[start][layer] += 1
                steps[end][layer] -= 1
    edges: list[float] = []
    in_spans = in_holes = 0
    for moment in sorted(steps):
        in_spans, in_holes = in_spans + steps[moment][0], in_holes + steps[moment][1]
        if (in_spans > 0 and not in_holes) != len(edges) % 2:
            edges.append(moment)
    return [Span(start, end) for start, end in zip(edges[::2], edges[1::2], strict=True)]
