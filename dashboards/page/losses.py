"""What the page shows of the losses: a shift's causes, the dearest stops, and which stop a wait leads to."""

from zlib import crc32

from twin.analysis.results import Analysis, ShiftFigures
from twin.losses.results import FREE, Cause, Losses, Stop

BARS = 10
STOPS = 12


def causes_of(analysis: Analysis, shift: ShiftFigures) -> list[Cause] | None:
    """The dearest first. None if that time has not been priced."""
    losses = analysis.losses
    if losses is None or losses.method is None:
        return None
    if shift is analysis.overall:
        return list(losses.causes[:BARS])
    own = next((each for each in losses.shifts if each.start == shift.start), None)
    return None if own is None else [*own.causes, *own.further_causes]


def dearest(losses: Losses) -> list[Stop]:
    """Those that cost anything, after any that are still going on."""
    stops = [stop for stop in losses.stops if stop.ongoing or stop.parts_lost >= FREE]
    return sorted(stops, key=lambda stop: (not stop.ongoing, -stop.parts_lost))[:STOPS]


def anchor(stop: Stop) -> str:
    """A stop's id in the page, free of the plant's own text."""
    name = f"{stop.station} {stop.machine}".encode(errors="replace")
    return f"stop-{stop.start:.0f}-{crc32(name):x}"
