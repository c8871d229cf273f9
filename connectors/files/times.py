"""One time or duration, in any usual spelling."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import Any, Literal
from zoneinfo import ZoneInfo

from connectors.files.values import Unreadable, number, shown
from twin.schema import seconds

DateOrder = Literal["day_first", "month_first"]
TimeUnit = Literal["ns", "us", "ms", "s", "min", "h", "d", "excel"]

DAY = 86400.0
EPOCH = datetime(1970, 1, 1)
LATEST = (datetime(2200, 1, 1) - EPOCH).total_seconds()
SPREADSHEET_DAYS = (36526, 62000)
"""A spreadsheet's numbers for the years 2000 to 2069."""

_LONGEST = 80
_LATEST_HOUR = 47
"""A night shift's times go on past 24:00, into the next day."""
_SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0, "d": DAY, "excel": DAY}
_CLOCK = re.compile(
    r"(.*?\S)(?:T|[\s,_]+(?:at\s|-\s)?)(\d{1,2})[:.](\d\d)(?:[:.](\d\d)(?:[.,:](\d{1,9}))?)?"
    r"\s*(?:([ap])\.?m\.?)?\s*(Z|UTC|GMT)?\s*(?:([+-])(\d\d?):?(\d\d)?)?",
    re.I | re.A,
)
_MIDNIGHT_BEFORE_A_CLOCK = re.compile(r"[T ]00:00(?::00(?:\.0+)?)?(?= \d\d?:\d\d)")
"""Databases write a day as its midnight, and a mapping may put a time of day after that."""
_MONTH_NAMES = (
    "jan ene gen|feb fev|mar mrz maer|apr avr abr|may mai mag mei|jun juin giu|"
    "jul juil lug|aug aou ago|sep set|oct okt ott out|nov|dec dez dic"
)
_MONTHS = {word: month for month, words in enumerate(_MONTH_NAMES.split("|"), 1) for word in words.split()}
_FILLERS = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\b(of|de)\b")


class AmbiguousDate(Unreadable):
    def __init__(self, text: str) -> None:
        super().__init__(f"{text!r} could be day first or month first")


def moment(value: Any, unit: TimeUnit | None = None, dates: DateOrder | None = None) -> tuple[float, bool]:
    """Seconds since 1970, and whether they are a local clock's reading rather than UTC."""
    if isinstance(value, str):
        time, local = _from_text(value.strip(), unit, dates)
    else:
        time, local = _from_number(value, unit)
    if not 0 <= time < LATEST:
        raise Unreadable(f"{shown(value)} is not a time between 1970 and 2200")
    return time, local


def duration(value: Any, unit: TimeUnit | None = None) -> float:
    """From a number in the unit, `01:30:00`, or such as `5 min`."""
    text = value.strip() if isinstance(value, str) and len(value) < _LONGEST else ""
    if clock := re.fullmatch(r"(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?", text):
        return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3] or 0)
    try:
        length = number(seconds(text)) if text[-1:].isalpha() else _in_seconds(number(value), unit or "s")
    except ValueError:
        length = -1.0
    if not 0 <= length < LATEST:
        raise Unreadable(f"{shown(value)} is not a duration")
    return length


def instants(reading: float, zone: str) -> tuple[float, float]:
    """When a clock in the zone showed this. The two differ in the hour that a clock change repeats."""
    first, second = utc_offsets(int(reading // 900), zone)
    return reading - first, reading - min(first, second)


@lru_cache(1024)
def utc_offsets(quarter_hour: int, zone: str) -> tuple[float, float]:
    """Before and after a clock change that touches this quarter of a local hour."""
    clock = EPOCH + timedelta(seconds=900 * quarter_hour)
    first, second = (ZoneInfo(zone).utcoffset(clock.replace(fold=fold)) for fold in (0, 1))
    return (first or timedelta()).total_seconds(), (second or timedelta()).total_seconds()


def date_order(texts: Iterable[str]) -> DateOrder | None:
    """The order that most of these dates prove, by a day past the twelfth."""
    days = {_split(text.strip())[0] for text in texts if len(text) < _LONGEST}
    fields = [found for day in days if (found := re.match(r"\D*(\d\d?)[-/. ]+(\d\d?)[-/. ]+\d", day))]
    day_first = sum(int(found[1]) > 12 >= int(found[2]) for found in fields)
    month_first = sum(int(found[2]) > 12 >= int(found[1]) for found in fields)
    if day_first == month_first:
        return None
    return "day_first" if day_first > month_first else "month_first"


def is_whole_day(value: Any) -> bool:
    """Whether this is a date with no time of day."""
    with suppress(Unreadable):
        return number(value).is_integer() and number(value) < 1e8
    return ":" not in str(value) and _split(str(value).strip())[1] is None and not re.search(r"\dT\d", value)


def _from_number(value: Any, unit: TimeUnit | None) -> tuple[float, bool]:
    try:
        count = number(value)
    except Unreadable:
        raise Unreadable(f"{shown(value)} is not a time") from None
    if unit == "excel":
        return round((count - 25569) * DAY, 3), True
    by_size: TimeUnit = "s" if count < 1e11 else "ms" if count < 1e14 else "us" if count < 1e17 else "ns"
    return _in_seconds(count, unit or by_size), False


def _in_seconds(count: float, unit: TimeUnit) -> float:
    # Dividing whole microseconds gives the very number that the same time gives as text.
    if unit == "ns":
        return round(count / 1e3) / 1e6
    return count * _SECONDS[unit] if unit in _SECONDS else count / (1e3 if unit == "ms" else 1e6)


def _from_text(text: str, unit: TimeUnit | None, dates: DateOrder | None) -> tuple[float, bool]:
    if len(text) > _LONGEST:
        raise Unreadable(f"{shown(text)} is not a time")
    if unit is None and len(text) == 14 and text.isdigit() and text.startswith("20"):
        text = f"{text[:8]}T{text[8:]}"
    if text[4:5] == "-" or text[8:9] == "T":
        with suppress(ValueError, OverflowError):
            stamp = datetime.fromisoformat(text)
            return (stamp.timestamp(), False) if stamp.tzinfo else ((stamp - EPOCH).total_seconds(), True)
    if ":" not in text and "/" not in text:
        with suppress(Unreadable):
            return _from_number(text, unit)
    text = _MIDNIGHT_BEFORE_A_CLOCK.sub("", text)
    day, clock = _split(text if text.isascii() else unicodedata.normalize("NFKC", text))
    midnight = _midnight(day, dates)
    if midnight is None or (
        clock and (int(clock[2]) > _LATEST_HOUR or int(clock[3]) > 59 or int(clock[4] or 0) > 60)
    ):
        raise Unreadable(f"{shown(text)} is not a time such as 2026-03-02T06:00:00")
    return _on_day(midnight, clock) if clock else (midnight, True)


def _split(text: str) -> tuple[str, re.Match[str] | None]:
    clock = _CLOCK.fullmatch(text)
    return clock[1] if clock else text, clock


def _on_day(midnight: float, clock: re.Match[str]) -> tuple[float, bool]:
    _, hours, minutes, whole, fraction, half, utc, sign, zone_hours, zone_minutes = clock.groups()
    hour = int(hours) % 12 + 12 * (half in "pP") if half else int(hours)
    offset = (int(zone_hours) * 3600 + int(zone_minutes or 0) * 60) * int(f"{sign}1") if sign else 0
    time = int(midnight) + hour * 3600 + int(minutes) * 60 + int(whole or 0) - offset
    return (time * 10**6 + int((fraction or "").ljust(6, "0")[:6])) / 10**6, not (utc or sign)


@lru_cache(4096)
def _midnight(text: str, dates: DateOrder | None) -> float | None:
    if text.isdecimal() and SPREADSHEET_DAYS[0] <= int(text) < SPREADSHEET_DAYS[1]:
        return _from_number(text, "excel")[0]
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "replace").decode().lower()
    words = re.findall(r"\d+|[a-z]+", _FILLERS.sub(" ", re.sub(r"(?<=[a-z])\?", "", letters)))
    fields = _year_month_day(words, text, dates) if len(words) == 3 and ":" not in text else None
    if fields is None or len(fields[0]) not in (2, 4):
        return None
    try:
        year, month, day = map(int, fields)
        century = 0 if len(fields[0]) == 4 else 2000 if year < 70 else 1900
        return (date(century + year, month, day) - EPOCH.date()).days * DAY
    except (ValueError, OverflowError):
        return None


def _year_month_day(words: list[str], text: str, dates: DateOrder | None) -> tuple[str, str, str] | None:
    digits = [word for word in words if word.isdigit()]
    if len(digits) == 2:
        (named,) = set(words) - set(digits)
        month = str(_MONTHS.get(named[:4]) or _MONTHS.get(named[:3], 0))
        return (digits[0], month, digits[1]) if len(digits[0]) == 4 else (digits[1], month, digits[0])
    if len(digits) < 3:
        return None
    first, second, third = digits
    if len(first) == 4:
        return first, second, third
    if dates is None and 0 < int(first) <= 12 and 0 < int(second) <= 12:
        # Nobody writes the month first with points.
        if int(first) != int(second) and "." not in text and len(third) in (2, 4):
            raise AmbiguousDate(text)
    elif dates == "month_first" or (dates is None and int(second) > 12):
        return third, first, second
    return third, second, first
