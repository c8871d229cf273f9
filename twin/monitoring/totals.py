"""Adds up a history's states, stops and parts by station, over any span."""

from typing import NamedTuple

import numpy as np

from twin.analysis.results import StopReason
from twin.events import CHANGEOVER, DOWN, PLANNED_STOP, RESULTS, STATES, UNKNOWN
from twin.history.tables import History
from twin.history.timeline import Spans
from twin.schema import Flags, Floats, Ints

MOST_REASONS = 10


class Totals(NamedTuple):
    """Of one station. Seconds are summed over its machines, and cover working time only."""

    seconds: Floats
    """By state."""
    parts: float | None
    """None if the station reports no parts at all, like `rejected` if it reports no quality."""
    rejected: float | None
    failures: int
    stops: tuple[StopReason, ...]


class TimeAccount:
    def __init__(self, history: History, working: Spans) -> None:
        self._history, self._working = history, working
        states, verdicts = history.states, history.verdicts
        self._station_of = np.array([history.stations.index(key.station) for key in history.machines], int)
        self._from, self._to = working.until(states.start), working.until(states.end)
        self._new_state, self._new_reason = _beginnings(history, self._to > self._from)
        self._counts_parts = self._by_station(history.output.machine) > 0
        self._checks_quality = self._by_station(verdicts.machine) > 0

    def between(self, start: float, end: float) -> dict[str, Totals]:
        history, states, output = self._history, self._history.states, self._history.output
        first, last = self._working.until(np.array([start, end]))
        rows = np.flatnonzero((self._to > first) & (self._from < last))
        seconds = np.minimum(self._to[rows], last) - np.maximum(self._from[rows], first)
        station, state = self._station_of[states.machine[rows]], states.state[rows]
        cells = len(history.stations) * len(STATES)
        by_state = np.bincount(station * len(STATES) + state, seconds, cells).reshape(-1, len(STATES))
        began = self._from[rows] >= first
        failures = self._by_station(states.machine[rows[began & self._new_state[rows] & (state == DOWN)]])
        made = (output.time > start) & (output.time <= end)
        parts = self._by_station(output.machine[made], output.parts[made])
        rejected = self._rejected(start, end)
        stopped = ((state == DOWN) | (state == CHANGEOVER)) & (seconds > 0)
        stops = self._stops(rows[stopped], seconds[stopped], began[stopped])
        return {
            name: Totals(
                by_state[index].astype(float),
                float(parts[index]) if self._counts_parts[index] else None,
                float(rejected[index]) if self._checks_quality[index] else None,
                int(failures[index]),
                _pareto(stops.get(index, [])),
            )
            for index, name in enumerate(history.stations)
        }

    def _by_station(self, machines: Ints, weights: Floats | None = None) -> Floats:
        return np.bincount(self._station_of[machines], weights, len(self._history.stations)).astype(float)

    def _rejected(self, start: float, end: float) -> Floats:
        verdicts = self._history.verdicts
        bad = (verdicts.time > start) & (verdicts.time <= end) & (verdicts.result != RESULTS.index("good"))
        return self._by_station(verdicts.machine[bad])

    def _stops(self, rows: Ints, seconds: Floats, began: Flags) -> dict[int, list[StopReason]]:
        states, reasons = self._history.states, self._history.reasons
        names = (*reasons, "no reason given", "changeover")
        unnamed = len(reasons) + (states.state[rows] == CHANGEOVER)
        reason = np.where(states.reason[rows] >= 0, states.reason[rows], unnamed)
        station = self._station_of[states.machine[rows]]
        keys, place = np.unique(station * len(names) + reason, return_inverse=True)
        counts, lost = np.bincount(place, began & self._new_reason[rows]), np.bincount(place, seconds)
        stops: dict[int, list[StopReason]] = {}
        for key, count, total in zip(keys.tolist(), counts.tolist(), lost.tolist(), strict=True):
            stop = StopReason(reason=names[key % len(names)], stops=int(count), seconds=total)
            stops.setdefault(key // len(names), []).append(stop)
        return stops


def _beginnings(history: History, worked: Flags) -> tuple[Flags, Flags]:
    """The rows that begin a state, and a state or reason. A repair that outlasts a break is one stop."""
    states = history.states
    rows = np.flatnonzero(worked & (states.state != PLANNED_STOP) & (states.state != UNKNOWN))
    new_state, new_reason = np.zeros((2, len(worked)), dtype=bool)
    new_machine = np.diff(states.machine[rows], prepend=-1) != 0
    new_state[rows] = new_machine | (np.diff(states.state[rows], prepend=-1) != 0)
    new_reason[rows] = new_state[rows] | (np.diff(states.reason[rows], prepend=-1) != 0)
    return new_state, new_reason


def _pareto(stops: list[StopReason]) -> tuple[StopReason, ...]:
    ranked = sorted(stops, key=lambda stop: -stop.seconds)
    if len(ranked) <= MOST_REASONS:
        return tuple(ranked)
    rest = ranked[MOST_REASONS - 1 :]
    others = StopReason(
        reason=f"{len(rest)} other reasons",
        stops=sum(stop.stops for stop in rest),
        seconds=sum(stop.seconds for stop in rest),
    )
    return (*ranked[: MOST_REASONS - 1], others)
