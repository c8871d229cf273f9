"""Numbers and names as they read in a sentence."""

from collections.abc import Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

_TIME_UNITS = (("days", 86400, 3), ("h", 3600, 2), ("min", 60, 2))
"""Each unit, its seconds, and the fewest of it that are shown: 90 min reads better than 1.5 h."""


def listed(names: Sequence[str], most: int = 6) -> str:
    shown = [*names[: most - 1], f"{len(names) - most + 1} more"] if len(names) > most else list(names)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def time_unit(seconds: float, *, days: bool = True) -> tuple[str, float]:
    """The unit that suits a time of this size, and its seconds."""
    for unit, size, fewest in _TIME_UNITS:
        if seconds >= fewest * size and (days or unit != "days"):
            return unit, size
    return "s", 1


def duration(seconds: float, *, days: bool = False) -> str:
    """Hours are the largest unit unless `days` is set, because a day of working time is ambiguous."""
    unit, size = time_unit(seconds, days=days)
    precision = {"days": ",.0f", "h": ",.1f"}.get(unit, ".3g")
    return f"{seconds / size:{precision}} {unit}"


def moment(time: float, timezone: str) -> str:
    return datetime.fromtimestamp(time, ZoneInfo(timezone)).strftime("%Y-%m-%d %H:%M")


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if round(count) == 1 else 's'}"
