"""The figures of each shift, and of the whole history."""

from typing import NamedTuple

import numpy as np

from twin.analysis.results import ShiftFigures, StationFigures
from twin.events import UNKNOWN
from twin.history.tables import History
from twin.model.calendar import Calendar, DatedShift
from twin.model.line import Line
from twin.monitoring.active_periods import ActivePeriods
from twin.monitoring.ideal_cycles import IdealCycles, cycles_used_in, declared_cycles
from twin.monitoring.line_output import exits_in
from twin.monitoring.oee import NO_TIME, NOT_SCHEDULED
from twin.monitoring.station_figures import StationReader
from twin.monitoring.totals import PARTS, SECONDS, TimeAccount
from twin.schema import Floats

MOST_SHIFTS = 42
"""Two weeks of three shifts go into an analysis. The service keeps all of them apart from it."""


class Monitoring(NamedTuple):
    """The part of an analysis that needs no twin."""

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
    ideal_cycles: IdealCycles | None = None,
    most_shifts: int | None = MOST_SHIFTS,
) -> Monitoring:
    """`finished` holds the times and counts of the good parts that left the line.

    Where the history is a piece of a longer one, `earlier` has that one's figures, for its best cycles.
    `ideal_cycles` are the declared ones; by default the line's.
    """
    account = TimeAccount(history, calendar, timezone)
    declared = ideal_cycles or declared_cycles(map(dict, line.stations) if line else ())
    reader = StationReader(account, declared, cycles_used_in(earlier) if earlier else {})
    active = ActivePeriods(history, account.worked, line)
    leaving = _Leaving(account, exits_in(history, line, finished), finished)

    def figures(shift: DatedShift, period: int | None) -> ShiftFigures:
        clock = min(shift.end, history.end) - max(shift.start, history.start)
        shares = active.shares(shift.start, shift.end) if is_line else {}
        stations = [reader.figures(station, period, clock) for station in range(len(history.stations))]
        seen = (
            _known_seconds(own) / account.machines_at(index)
            for index, own in enumerate(stations)
            if own.shares
        )
        return ShiftFigures(
            name=shift.name,
            start=shift.start,
            end=shift.end,
            parts=leaving.parts(period, stations),
            working_seconds=max(seen, default=0.0),
            stations=tuple(own.replace(bottleneck_share=shares.get(own.station)) for own in stations),
        )

    known = account.totals[:, SECONDS].sum(axis=1) - account.totals[:, UNKNOWN]
    with_data = np.unique(account.period[(known > NO_TIME) | (account.totals[:, PARTS] > 0)]).tolist()
    latest = with_data[-most_shifts:] if most_shifts else with_data
    return Monitoring(
        tuple(figures(account.periods.shifts[period], period) for period in latest),
        figures(DatedShift("all", history.start, history.end, ()), None),
        active.now() if is_line else None,
    )


class _Leaving:
    """The good parts that left the line.

    Parts that are followed one by one are counted as they leave, since some pass the last station twice.
    Where they are counted, the exits' own figures are taken, which put each part into its time.
    """

    def __init__(
        self, account: TimeAccount, exits: list[str], finished: tuple[Floats, Floats] | None
    ) -> None:
        counting = {account.history.stations[station] for station in account.counts_parts}
        self._exits = counting.intersection(exits)
        self._by_period: Floats | None = None
        rejecting = {
            account.history.machines[machine].station
            for machine in np.unique(account.history.rejects.machine)
        }
        if finished is not None:
            time, parts = finished
            one_by_one = len(time) and (parts <= 1).all() and not rejecting & self._exits
            if one_by_one or not self._exits:
                periods = len(account.periods.shifts)
                self._by_period = np.bincount(account.period_at(time), parts, periods).astype(float)

    def parts(self, period: int | None, stations: list[StationFigures]) -> float | None:
        if self._by_period is not None:
            return float(self._by_period.sum() if period is None else self._by_period[period])
        good = [own.parts - (own.rejected or 0.0) for own in stations if own.station in self._exits]
        return max(sum(good), 0.0) if good else None


def _known_seconds(figures: StationFigures) -> float:
    return sum(time for name, time in figures.seconds.items() if name not in ("unknown", NOT_SCHEDULED))
