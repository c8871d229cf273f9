"""Numbers and names as they read in a sentence."""

from collections.abc import Sequence
from datetime import datetime
from zoneinfo import ZoneInfo


def listed(names: Sequence[str], most: int = 6) -> str:
    shown = [*names[: most - 1], f"{len(names) - most + 1} more"] if len(names) > most else list(names)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.3g} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"


def moment(time: float, timezone: str) -> str:
    return datetime.fromtimestamp(time, ZoneInfo(timezone)).strftime("%Y-%m-%d %H:%M")


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if round(count) == 1 else 's'}"
