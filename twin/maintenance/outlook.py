"""All that follows for maintenance from the state of a line at one moment."""

from twin.maintenance.results import Outlook
from twin.maintenance.standstills import Standstills
from twin.maintenance.wear import Ages, failure_chances
from twin.maintenance.windows import repair_order, window_of
from twin.model.line import Line
from twin.model.snapshot import Snapshot

USUAL_SHIFT = 8 * 3600.0
_WEEK = 7 * 86400.0


def outlook(
    line: Line, start: Snapshot, *, ages: Ages | None = None, quick: bool = False, seed: int = 0
) -> Outlook:
    """Each station's window, the order of repairs, and the chances of failure. Raises Deadlock."""
    trials = Standstills(line, start, quick=quick, seed=seed)
    repairs, order_saves = repair_order(trials, line.repair_crew)
    shift = _next_shift(line, start)
    return Outlook(
        time=start.time,
        windows={station.name: window_of(trials, station.name) for station in line.stations},
        repairs=repairs,
        order_saves=order_saves,
        shift_seconds=shift,
        chances=tuple(failure_chances(line, start, shift, ages=ages, seed=seed)),
    )


def _next_shift(line: Line, start: Snapshot) -> float:
    """The working seconds of the next shift that begins."""
    now = start.time or _WEEK
    shifts = line.calendar.shifts_between(now, now + 4 * _WEEK) if line.calendar else []
    shift = next((shift for shift in shifts if shift.start >= now), None)
    if shift is None:
        return USUAL_SHIFT
    return shift.end - shift.start - sum(end - begin for begin, end in shift.breaks)
