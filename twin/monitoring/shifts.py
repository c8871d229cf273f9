"""The figures of each shift, and of the whole history."""

from typing import NamedTuple

from twin.analysis.results import ShiftFigures
from twin.events import UNKNOWN
from twin.history.clocks import off_shift
from twin.history.tables import History
from twin.model.calendar import Calendar, DatedShift, round_the_clock
from twin.model.line import Line
from twin.monitoring.active_periods import ActivePeriods
from twin.monitoring.oee import best_cycle, mean_cycle, station_figures
from twin.monitoring.totals import TimeAccount, Totals
from twin.schema import Floats

MOST_SHIFTS = 42


class Monitoring(NamedTuple):
    shifts: tuple[ShiftFigures, ...]
    """The latest that have data, oldest first."""
    overall: ShiftFigures
    live_bottleneck: str | None


def monitor(
    history: History,
    *,
    line: Line | None = None,
    calendar: Calendar | None = None,
    timezone: str = "UTC",
    finished: tuple[Floats, Floats] | None = None,
    is_line: bool = True,
    earlier: ShiftFigures | None = None,
) -> Monitoring:
    """`finished` holds the times and counts of the good parts that left the line.

    Where the history is the end of a longer one, `earlier` has that one's figures, for its best cycles.
    """
    working = off_shift(calendar, history.start, history.end).gaps(history.start, history.end)
    account, periods = TimeAccount(history, working), ActivePeriods(history, working, line)
    by_shift = _latest_shifts(history, calendar or round_the_clock(timezone), account)
    overall = account.between(history.start - 1, history.end)
    declared = {station.name: station.ideal_cycle for station in line.stations} if line else {}
    # The shift under way counts only for itself, or its first hours would move the others' figures.
    ended = [totals for shift, totals in by_shift.items() if shift.end <= history.end]
    best = {name: best_cycle((t[name] for t in ended), mean_cycle(overall[name])) for name in overall}
    best |= {own.station: own.ideal_cycle for own in earlier.stations} if earlier else {}

    def figures(shift: DatedShift, totals: dict[str, Totals]) -> ShiftFigures:
        shares = periods.shares(shift.start, shift.end) if is_line else {}
        stations = (
            station_figures(name, own, declared.get(name), best_cycle([own], best[name]))
            for name, own in totals.items()
        )
        seen = (_known_seconds(own) / max(len(history.machines_of(name)), 1) for name, own in totals.items())
        return ShiftFigures(
            name=shift.name,
            start=shift.start,
            end=shift.end,
            parts=_parts(finished, shift),
            working_seconds=max(seen, default=0.0),
            stations=tuple(own.replace(bottleneck_share=shares.get(own.station)) for own in stations),
        )

    return Monitoring(
        tuple(figures(shift, totals) for shift, totals in reversed(by_shift.items())),
        figures(DatedShift("all", history.start, history.end, ()), overall),
        periods.now() if is_line else None,
    )


def _latest_shifts(
    history: History, calendar: Calendar, account: TimeAccount
) -> dict[DatedShift, dict[str, Totals]]:
    """Newest first."""
    found = {}
    for shift in reversed(calendar.shifts_between(history.start, history.end)):
        totals = account.between(shift.start, shift.end)
        if any(own.parts or _known_seconds(own) > 1e-3 for own in totals.values()):
            found[shift] = totals
        if len(found) == MOST_SHIFTS:
            break
    return found


def _known_seconds(totals: Totals) -> float:
    return float(totals.seconds.sum() - totals.seconds[UNKNOWN])


def _parts(finished: tuple[Floats, Floats] | None, shift: DatedShift) -> float | None:
    if finished is None:
        return None
    times, counts = finished
    return float(counts[(times > shift.start) & (times <= shift.end)].sum())
