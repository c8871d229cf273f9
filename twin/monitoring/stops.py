"""The account's stops: one by one, and ranked by the time that they took."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from twin.analysis.results import StopReason
from twin.events import CHANGEOVER, DOWN, PLANNED_STOP, STATES
from twin.history.timeline import is_any
from twin.monitoring.totals import TimeAccount, first_of_a_state

MOST_REASONS = 10
"""As many bars as a Pareto chart usually has. The rest are summed in the last."""
NO_REASON = "no reason given"


class Stop(NamedTuple):
    """An unbroken time of one machine in one state, for one reason. Times are epoch seconds."""

    start: float
    end: float
    station: str
    machine: str | None
    state: str
    reason: str | None
    product: str | None
    seconds: float
    """Of scheduled time, so without the nights and breaks that it spans."""


def stops_of(account: TimeAccount, since: float = -np.inf) -> Iterator[Stop]:
    """The breakdowns, changeovers and planned stops that took scheduled time and ended after `since`."""
    history = account.history
    reasons, products = (*history.reasons, None), (*history.products, None)
    for machine in account.timed_machines:
        timeline, key = machine.output.timeline, history.machines[machine.index_in_history]
        seconds = machine.scheduled.within(timeline.time, timeline.ends)
        rows = (
            is_any(timeline.state, (DOWN, CHANGEOVER, PLANNED_STOP)) & (seconds > 0) & (timeline.ends > since)
        )
        end = timeline.ends[rows]
        columns = (
            timeline.time[rows],
            end,
            timeline.state[rows],
            timeline.reason[rows],
            machine.product_at(end),
        )
        for start, until, state, reason, product, lost in zip(
            *(column.tolist() for column in (*columns, seconds[rows])), strict=True
        ):
            yield Stop(start, until, *key, STATES[state], reasons[reason], products[product], lost)


class Paretos:
    """Each station's breakdowns and changeovers by reason. A stop is counted where it begins."""

    def __init__(self, account: TimeAccount) -> None:
        self._names = (*account.history.reasons, "changeover", NO_REASON)
        self._stops: dict[int, list[tuple[np.ndarray, ...]]] = {}
        for machine, pieces in zip(account.timed_machines, account.pieces, strict=True):
            rows = is_any(pieces.state, (DOWN, CHANGEOVER))
            unnamed = len(self._names) - 1 - (pieces.state == CHANGEOVER)
            reason = np.where(pieces.reason >= 0, pieces.reason, unnamed)
            table = pieces.period, reason, first_of_a_state(pieces, or_reason=True), pieces.end - pieces.start
            self._stops.setdefault(machine.station, []).append(tuple(column[rows] for column in table))

    def of(self, station: int, period: int | None) -> tuple[StopReason, ...]:
        """Longest first. With no period, for all of them."""
        counts: Counter[str] = Counter()
        lost: dict[str, float] = {}
        for periods, *columns in self._stops.get(station, ()):
            rows = slice(None) if period is None else slice(*np.searchsorted(periods, [period, period + 1]))
            for reason, began, seconds in zip(*(column[rows].tolist() for column in columns), strict=True):
                counts[self._names[reason]] += began
                lost[self._names[reason]] = lost.get(self._names[reason], 0.0) + seconds
        return ranked(
            [StopReason(reason=name, stops=counts[name], seconds=lost[name]) for name in sorted(lost)]
        )


def ranked(stops: list[StopReason]) -> tuple[StopReason, ...]:
    """Longest first, with the shortest summed up where there are many."""
    stops = sorted(stops, key=lambda stop: -stop.seconds)
    if len(stops) <= MOST_REASONS:
        return tuple(stops)
    rest = stops[MOST_REASONS - 1 :]
    others = StopReason(
        reason=f"{len(rest)} other reasons",
        stops=sum(stop.stops for stop in rest),
        seconds=sum(stop.seconds for stop in rest),
    )
    return (*stops[: MOST_REASONS - 1], others)
