"""Finds the columns that hold times, and which of them are a row's start and end."""

import math
import re
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from connectors.files import times
from connectors.files.times import DAY, AmbiguousDate, DateOrder
from connectors.files.values import Unreadable
from connectors.mapping.drafting import words
from connectors.mapping.drafting.draft import NONE, Interview, RuleData
from connectors.mapping.drafting.sample import Column
from twin.schema import Floats

_EPOCHS = (1e9, 2.6e9)
"""2001 to 2052. A number outside these is more likely a serial number than a time."""
_CLOCK = re.compile(
    r"(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])m)?|([0-2]\d)([0-5]\d)([0-5]\d)", re.I
)
_COMPACT_DAY = re.compile(r"20\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_UNITS = {"s": "seconds", "min": "minutes", "h": "hours", "ms": "milliseconds", "d": "days"}
_SHORTEST_STEP = 2.0
"""Few machines report work that is shorter, in seconds. If the numbers say so, they are likelier minutes."""
_LONGEST_STEP = 2000.0
"""Likewise, steps of thousands are likelier milliseconds."""
_MOST_COMPARED = 5
_ANY_DAY = "2000-01-03"


class Clock(NamedTuple):
    """One time for each row, from one column or from a date and a time of day."""

    column: Column
    source: Any
    seconds: Floats
    day: Column | None = None
    is_relative: bool = False
    """Whether it counts from zero in an unknown unit."""


class Timing(NamedTuple):
    keys: RuleData
    start: Floats
    end: Floats | None
    used: set[Column]


class Clocks:
    """The times in a sample, the likeliest first."""

    def __init__(self, columns: list[Column], interview: Interview) -> None:
        self._interview = interview
        self.keys: RuleData = {}
        """What the mapping must say about dates."""
        self._columns = columns = [*_days_in_pieces(columns), *columns]
        dated = {column: seconds for column in columns if (seconds := self._stamps(column)) is not None}
        days = [column for column, seconds in dated.items() if not (seconds % DAY > 0).any()]
        stamps = [Clock(column, column.title, dated[column]) for column in dated if column not in days]
        found = stamps or self._on_days({day: dated[day] for day in days})
        found += [Clock(day, day.title, dated[day]) for day in days if not found and "}" not in day.title]
        # The span of a query stands beside each of its rows.
        found = [clock for clock in found if len(clock.column.values) > 1] or found
        self.absolute = sorted(
            (clock for clock in found if not _is_difference(clock, found)), key=_unlikelihood
        )
        self.used = {*dated, *(clock.column for clock in found)}

    def _stamps(self, column: Column) -> Floats | None:
        numbers = column.numbers
        if numbers is not None and column.role not in (None, "event") and not column.is_named("time"):
            return None
        if numbers is not None:
            if all(map(_COMPACT_DAY.fullmatch, column.values)):
                return column.read(lambda cell: times.moment(f"{cell}T00")[0])
            first, last = times.SPREADSHEET_DAYS
            is_likely = column.is_named("time") or (column.is_measured and column.role is None)
            if is_likely and first <= np.nanmin(numbers) <= np.nanmax(numbers) < last:
                return column.read(lambda cell: times.moment(cell, "excel")[0])
        proven = times.date_order(column.all_values[:: len(column.all_values) // 2000 + 1])
        order: Any = proven or self._interview.answer("dates") or "day_first"
        seconds = column.read(lambda cell: _recent(cell, order, is_number=numbers is not None))
        if seconds is not None and numbers is None:
            self._note_order(column, proven)
        return seconds

    def _note_order(self, column: Column, proven: DateOrder | None) -> None:
        doubtful = next(filter(_is_ambiguous, column.values[:500]), None)
        if proven:
            self.keys["dates"] = proven
            self._interview.questions.pop("dates", None)
        elif doubtful and "dates" not in self.keys:
            choices = {"day_first": "The day", "month_first": "The month"}
            american = re.search(r"[AP]M", doubtful, re.I)
            text = f"Which comes first in {doubtful}?"
            # Read the wrong way round, a few days become as many months.
            month_first, day_first = (_extent(column, order) for order in ("month_first", "day_first"))
            guess = "month_first" if (month_first, not american) < (day_first, True) else "day_first"
            self.keys["dates"] = self._interview.ask("dates", text, choices, guess, sure=False)

    def _on_days(self, days: dict[Column, Floats]) -> list[Clock]:
        """Each time of day goes with the last date before it."""
        clocks, day = [], next(iter(days), None)
        for column in self._columns:
            if column in days:
                day = column
            elif (seconds := _times_of_day(column, day)) is not None:
                if day is None:
                    clocks.append(Clock(column, f"{_ANY_DAY} {{{column.title}}}", seconds))
                    continue
                joint = "T" if day.numbers is not None and np.nanmin(day.numbers) > 1e7 else " "
                hour = ":00" if column.numbers is not None and np.nanmax(column.numbers) <= 24 else ""
                source = f"{{{day.title}}}{joint}{{{column.title}}}{hour}"
                clocks.append(Clock(column, source, days[day] + seconds, day))
        if day is None:
            clocks = [
                clock for clock in clocks if clock.column.numbers is None and not _is_length(clock.column)
            ]
        return clocks

    def _relative(self) -> list[Clock]:
        """Numbers that rise down the table. A row's number does too, so it comes last."""

        def unlikelihood(clock: Clock) -> tuple[bool, bool]:
            steps = np.diff(clock.seconds)
            return not clock.column.is_named("time", "start"), bool((steps == 1).all())

        clocks = []
        for column in self._columns:
            is_named = column.is_named("time", "start", "end") and column.role in (None, "event")
            could_be = is_named or (column.role is None and not column.is_flag and column.rises(0.8))
            could_be |= column.title in (self._interview.answer("time"), self._interview.answer("end"))
            if column.numbers is not None and column not in self.used and len(column.values) > 1 and could_be:
                clocks.append(Clock(column, column.title, column.numbers, is_relative=True))
        return sorted(clocks, key=unlikelihood)

    def timing(self, interview: Interview, from_zero: bool = True) -> Timing | None:
        """The start of each row, and its end if it has one. None if no column holds a time."""
        self._interview = interview
        clocks = self.absolute or (self._relative() if from_zero else [])
        if not clocks:
            return None
        by_title = {clock.column.title: clock for clock in clocks}
        first, last = _span(clocks) or (clocks[0], None)
        is_named = first.column.is_named("time", "start")
        sure = is_named or (len(clocks) <= 1 + bool(last) and not first.is_relative)
        first = by_title[
            self._interview.ask(
                "time", "Which column holds the time?", list(by_title), first.column.title, sure
            )
        ]
        last = self._end(by_title, first, last)
        keys = {"time": first.source} | ({"end": last.source} if last else {})
        if first.is_relative:
            unit = self._unit(first)
            keys = {key: {"from": source, "unit": unit} for key, source in keys.items()}
        elif first.day is None and first.source != first.column.title:
            self._interview.remarks.append(f"No column holds a date, so all rows are put on {_ANY_DAY}.")
        elif not (first.seconds % DAY > 0).any():
            self._interview.remarks.append(f"{first.column.title} holds days, with no time of day.")
        used = self.used | {first.column} | ({last.column} if last else set())
        if last:
            return Timing(keys | self.keys, first.seconds, _after(first, last), used)
        return self._with_duration(Timing(keys | self.keys, first.seconds, None, used))

    def _end(self, by_title: dict[str, Clock], first: Clock, guess: Clock | None) -> Clock | None:
        others = {title: clock for title, clock in by_title.items() if clock is not first}
        if not others:
            return None
        title = guess.column.title if guess and guess is not first else NONE
        sure = title == NONE or words.names(title, "end")
        text = "Which column holds the time at which a row ends?"
        return others.get(self._interview.ask("end", text, [*others, NONE], title, sure))

    def _unit(self, clock: Clock) -> str:
        named = words.unit_of(clock.column.title)
        steps = np.diff(np.unique(clock.seconds[~np.isnan(clock.seconds)]))
        usual = float(np.quantile(steps, 0.9)) if len(steps) else _SHORTEST_STEP
        is_sampled = bool(len(steps)) and bool(np.ptp(np.quantile(steps, [0.2, 0.8])) < 0.1 * usual)
        too_quick = usual < _SHORTEST_STEP and clock.column.is_measured and not is_sampled
        guess = named or (
            "min" if too_quick else "ms" if usual > _LONGEST_STEP and clock.column.is_whole else "s"
        )
        text = f"What does {clock.column.title} count?"
        return self._interview.ask("unit", text, _UNITS, guess, sure=bool(named))

    def _with_duration(self, timing: Timing) -> Timing:
        lengths = [column for column in self._columns if _is_length(column) and column not in timing.used]
        lengths += [clock.column for clock in self.absolute if _is_length(clock.column)]
        for column in lengths:
            unit: Any = words.unit_of(column.title)
            if unit is None and column.numbers is not None:
                unit = self._interview.ask(
                    "duration unit", f"What does {column.title} count?", _UNITS, "s", False
                )
            if (seconds := column.read(lambda cell, unit=unit: times.duration(cell, unit))) is not None:  # type: ignore[misc]
                source = {"from": column.title, "unit": unit} if unit else column.title
                keys = timing.keys | {"duration": source}
                return Timing(keys, timing.start, timing.start + seconds, timing.used | {column})
        return timing


def _unlikelihood(clock: Clock) -> tuple[bool, ...]:
    column = clock.column
    is_bare_number = column.numbers is not None and not column.is_named("time")
    return _is_length(column), column.is_named("planned"), column.filled.mean() < 0.5, is_bare_number


def _is_difference(clock: Clock, clocks: list[Clock]) -> bool:
    """Whether what looks like a time of day is the time between two others."""
    others = [other.seconds for other in clocks[:_MOST_COMPARED] if other is not clock]
    for first, last in permutations(others, 2) if clock.day else ():
        errors = np.abs((last - first - clock.seconds + 1) % DAY - 1)
        # The start is the end less the length, too, but is the greater of the two.
        if (errors <= 1).mean() > 0.9 and (clock.seconds < first).mean() > 0.5:
            return True
    return False


def _is_length(column: Column) -> bool:
    is_time = column.is_named("start", "end") or column.role in ("reason", "state", "count")
    return column.is_named("duration") and not is_time


def _span(clocks: list[Clock]) -> tuple[Clock, Clock] | None:
    """Two times that are named start and end; or else the first two of which one follows the other."""
    starts = [clock for clock in clocks if clock.column.is_named("start")]
    ends = [clock for clock in clocks if clock.column.is_named("end") and not clock.column.is_named("start")]
    if starts and ends:
        return starts[0], ends[0]
    actual = [clock for clock in clocks if not clock.column.is_named("planned")][:4]
    pairs = ((first, last) for first in actual for last in actual if first is not last)
    return next((pair for pair in pairs if not pair[0].is_relative and is_span(*pair)), None)


def is_span(first: Clock, last: Clock) -> bool:
    """Whether the one follows the other by a time that varies. A server's stamp follows by nearly none."""
    lengths = last.seconds - first.seconds
    lengths = lengths[~np.isnan(lengths)]
    if not len(lengths) or (lengths >= 0).mean() < 0.8:
        return False
    return bool(
        np.median(lengths) > _SHORTEST_STEP and (np.ptp(lengths) > _SHORTEST_STEP or lengths[0] % 900)
    )


def _after(first: Clock, last: Clock) -> Floats:
    """An end on its start's date may have passed midnight."""
    overnight = (last.seconds < first.seconds) & (first.day is not None and first.day is last.day)
    ends: Floats = last.seconds + DAY * overnight
    return ends


def _recent(cell: str, order: DateOrder, is_number: bool) -> float:
    seconds = times.moment(cell, None, order)[0]
    earliest = _EPOCHS[0] if is_number or not re.search(r"\d:\d", cell) else 0
    if not earliest <= seconds < _EPOCHS[1]:
        raise Unreadable(cell)
    return seconds


def _days_in_pieces(columns: list[Column]) -> list[Column]:
    """The date that columns for the year, the month and the day make up, if there are such."""
    whole = [column for column in columns if column.is_whole and column.filled.all()]
    pieces = [next((c for c in whole if c.is_named(role)), None) for role in ("year", "month", "day")]
    found = [piece for piece in pieces if piece]
    if len(found) < len(pieces):
        return []
    cells = [
        "-".join(piece.values[piece.codes[row]] for piece in found) for row in range(len(found[0].codes))
    ]
    return [Column.of("}-{".join(piece.title for piece in found), cells)]


def _times_of_day(column: Column, day: Column | None) -> Floats | None:
    """A number is one only by its title, or as 063000 after a day such as 20260302."""
    numbers = column.numbers
    if numbers is not None and column.is_whole and np.nanmax(numbers) <= 24 and column.is_named("hour"):
        return numbers * 3600
    follows_a_number = day is not None and day.numbers is not None and column.role is None
    could_be = numbers is None or follows_a_number or column.is_named("time", "start", "end")
    return column.read(_time_of_day) if could_be else None


def _time_of_day(cell: str) -> float:
    found = _CLOCK.fullmatch(cell)
    if found is None:
        raise Unreadable(cell)
    hours, minutes, seconds = found.group(1, 2, 3) if found[1] else found.group(5, 6, 7)
    hour = int(hours) % 12 + 12 * (found[4].lower() == "p") if found[4] else int(hours)
    return hour * 3600 + int(minutes) * 60 + float((seconds or "0").replace(",", "."))


def _extent(column: Column, order: DateOrder) -> float:
    seconds = column.read(lambda cell: times.moment(cell, None, order)[0])
    return math.inf if seconds is None else float(np.nanmax(seconds) - np.nanmin(seconds))


def _is_ambiguous(cell: str) -> bool:
    try:
        times.moment(cell)
    except Unreadable as error:
        return isinstance(error, AmbiguousDate)
    return False
