"""Linetwin, a digital twin for factory lines. What this module exports is the public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from linetwin.api import learn, optimize, read_line, read_log
    from twin.analysis.ranking import rank_stations
    from twin.errors import InputError, NotEnoughData
    from twin.events import Event
    from twin.interval import Interval
    from twin.model.line import Line
    from twin.simulation import compare, simulate

__all__ = [
    "Event", "InputError", "Interval", "Line", "NotEnoughData",
    "compare", "learn", "optimize", "rank_stations", "read_line", "read_log", "simulate",
]  # fmt: skip

_HOMES = {
    "linetwin.api": ("learn", "optimize", "read_line", "read_log"),
    "twin.errors": ("InputError", "NotEnoughData"),
    "twin.events": ("Event",),
    "twin.interval": ("Interval",),
    "twin.model.line": ("Line",),
    "twin.analysis.ranking": ("rank_stations",),
    "twin.simulation": ("compare", "simulate"),
}


def __getattr__(name: str) -> Any:
    """Each name is imported on first use, so that `linetwin --help` need not load the compiler."""
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'linetwin' has no attribute {name!r}")
