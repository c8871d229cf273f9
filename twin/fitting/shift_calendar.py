"""Proposes a shift calendar from the times at which the whole plant stands still, day after day."""

from datetime import datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
from scipy.special import bdtrc

from twin.events import RUNNING
from twin.history.tables import History
from twin.model.calendar import WEEKDAYS, Break, Calendar, Shift, Weekday
from twin.schema import Flags, Floats, Ints

# In minutes, like every time in this module.
HOUR, DAY, WEEK = 60, 1440, 10080
LOOK_BACK = 8 * WEEK
GRID = 5
LONGEST_BREAK = 90
DAY_OFF = 20 * HOUR
USUAL_SHIFT, LONGEST_SHIFT, MORNING = 8 * HOUR, 12 * HOUR, 6 * HOUR
USUALLY = 0.75
BY_CHANCE = 1e-4


def propose_calendar(history: History, timezone: str = "UTC") -> Calendar | None:
    """None if no standstill recurs. It takes two nights, three breaks or one weekend to see a pattern."""
    minutes = np.arange(max(history.start / 60, history.end / 60 - LOOK_BACK) // 1, history.end // 60)
    if len(minutes) < DAY:
        return None
    quiet = _standstill_lengths(history, minutes + 0.5)
    of_week = _minute_of_week(minutes, ZoneInfo(timezone))
    off = _on_grid(_weekly_off(quiet, of_week) | np.tile(_daily_off(quiet, of_week % DAY), 7))
    if not off.any() or off.mean() > 0.95:
        return None
    shifts = _shifts(off)
    return Calendar(timezone=timezone, shifts=shifts) if shifts else None


def _standstill_lengths(history: History, minutes: Floats) -> Floats:
    """For each minute, how long the standstill that it lies in lasted, or 0."""
    states = history.states
    running = states.state == RUNNING
    signs = np.sort(np.r_[history.output.time[history.output.parts > 0], states.start[running]]) / 60
    if len(signs) < 50:
        return np.zeros(len(minutes))
    if not history.output.time.size:
        worked = [np.searchsorted(np.sort(t[running]) / 60, minutes) for t in (states.start, states.end)]
        signs = np.sort(np.r_[signs, minutes[worked[0] > worked[1]]])
    gaps = np.diff(np.r_[history.start / 60, signs, history.end / 60])
    shortest = max(GRID - 1, 3 * np.quantile(gaps, 0.9))
    shortest = max(shortest, 2 * _between_readings(history))
    return np.where(gaps > shortest, gaps, 0.0)[np.searchsorted(signs, minutes)]


def _between_readings(history: History) -> float:
    """The usual wait for parts at the machine that reports them most often. Hourly counts show no breaks."""
    output = history.output
    waits = np.split(np.diff(output.time, prepend=np.nan), np.flatnonzero(np.diff(output.machine)) + 1)
    return min((float(np.median(own[1:])) / 60 for own in waits if len(own) > 1), default=0.0)


def _minute_of_week(minutes: Floats, zone: ZoneInfo) -> Ints:
    """On the plant's clock, from Monday midnight."""
    halves, place = np.unique(minutes // 30, return_inverse=True)
    local = (datetime.fromtimestamp(half * 1800, zone) for half in halves.tolist())
    starts = np.array([time.weekday() * DAY + time.hour * HOUR + time.minute for time in local])
    of_week: Ints = (starts[place] + minutes.astype(int) % 30) % WEEK
    return of_week


def _weekly_off(quiet: Floats, of_week: Ints) -> Flags:
    """Long standstills that come back each week. One is enough if it takes in a Sunday noon."""
    seen = np.bincount(of_week, minlength=WEEK)
    long = np.bincount(of_week, quiet > 2 * LONGEST_BREAK, WEEK)
    weekends = np.isin(quiet, quiet[(of_week == 6 * DAY + 12 * HOUR) & (quiet >= DAY_OFF)])
    weekend = np.bincount(of_week, weekends & (quiet < 4 * DAY), WEEK) > 0
    off: Flags = (long >= USUALLY * seen) & ((seen >= 2) | weekend)
    return off


def _daily_off(quiet: Floats, of_day: Ints) -> Flags:
    """Nights, and breaks that are too regular to be breakdowns that happened to coincide."""
    workday = quiet < DAY_OFF
    seen = np.bincount(of_day, workday, DAY).astype(int)
    still = np.bincount(of_day, workday & (quiet > 0), DAY).astype(int)
    long = np.bincount(of_day, workday & (quiet > 2 * LONGEST_BREAK), DAY)
    usual = (still >= USUALLY * seen) & (seen >= 2)
    background = still[~usual].sum() / max(seen[~usual].sum(), 1)
    regular = (seen >= 3) & (bdtrc(still - 1, seen, background) < BY_CHANCE)
    off: Flags = usual & (regular | (long >= USUALLY * seen))
    return off


def _on_grid(off: Flags) -> Flags:
    return np.repeat(off.reshape(-1, GRID).mean(axis=1) > 0.5, GRID)


def _runs(flags: Flags) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(np.r_[False, flags, False])).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _shifts(off: Flags) -> tuple[Shift, ...]:
    """Three weeks are laid end to end, so that a shift can run from Sunday into Monday."""
    off = np.tile(off, 3)
    staffed = np.ones(len(off), dtype=bool)
    for start, end in _runs(off):
        staffed[start:end] = end - start <= LONGEST_BREAK
    blocks = [(WEEK + MORNING, 2 * WEEK + MORNING)] if staffed.all() else _runs(staffed)
    days: dict[Shift, list[Weekday]] = {}
    for first, last in blocks:
        if WEEK <= first < 2 * WEEK and last - first >= HOUR:
            for start, end in pairwise(_handovers(first, last)):
                days.setdefault(_shift(start, end, off), []).append(WEEKDAYS[start // DAY % 7])
    return tuple(shift.replace(days=tuple(sorted(on, key=WEEKDAYS.index))) for shift, on in days.items())


def _handovers(first: int, last: int) -> list[int]:
    count = 1 if last - first <= LONGEST_SHIFT else round((last - first) / USUAL_SHIFT)
    length = USUAL_SHIFT if count > 2 else round((last - first) / count / 30) * 30
    return [*range(first, first + count * length, length), last] if count > 1 else [first, last]


def _shift(start: int, end: int, off: Flags) -> Shift:
    breaks = tuple(Break(start=_clock(start + a), end=_clock(start + b)) for a, b in _runs(off[start:end]))
    middle = (start + end) // 2 % DAY / HOUR
    name = "night" if not 5 <= middle < 22 else "early" if middle < 11 else "day" if middle < 16 else "late"
    return Shift(name=name, start=_clock(start), end=_clock(end), breaks=breaks)


def _clock(minute: int) -> str:
    return f"{minute % DAY // HOUR:02}:{minute % HOUR:02}"
