"""Linetwin, a digital twin for factory lines. What this module exports is the public API."""

from types import ModuleType
from typing import TYPE_CHECKING, Any

from linetwin.shadowing import check_not_shadowed

if TYPE_CHECKING:
    from linetwin.api import compare, learn, optimize, read_line, read_log, simulate
    from twin.analysis.ranking import rank_stations
    from twin.errors import InputError, NotEnoughData
    from twin.events import Event
    from twin.interval import Interval
    from twin.model.line import Line

__all__ = [
    "Event", "InputError", "Interval", "Line", "NotEnoughData",
    "compare", "learn", "optimize", "rank_stations", "read_line", "read_log", "simulate",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    """Each name is imported on first use, so that `linetwin --help` need not load the compiler."""
    if name in __all__:
        check_not_shadowed()
    home: ModuleType
    match name:
        case "learn" | "optimize" | "read_line" | "read_log" | "simulate" | "compare":
            import linetwin.api as home
        case "InputError" | "NotEnoughData":
            import twin.errors as home
        case "Event":
            import twin.events as home
        case "Interval":
            import twin.interval as home
        case "Line":
            import twin.model.line as home
        case "rank_stations":
            import twin.analysis.ranking as home
        case _:
            raise AttributeError(f"module 'linetwin' has no attribute {name!r}")
    return getattr(home, name)
