"""The times that the recursion adds up, drawn part by part from the streams that the event kernel uses."""

from typing import Literal, NamedTuple

import numpy as np

from twin.jit.compile import compiled
from twin.model.distributions import Distribution
from twin.model.elements import FailureMode
from twin.schema import Floats, Ints
from twin.simulation.inputs.streams import Draws, Stream


class Delay(NamedTuple):
    """Equal delays give equal times, so lines that share one need it drawn only once."""

    purpose: Literal["cycle", "handover", "transit", "arrivals"]
    name: str
    distribution: Distribution
    modes: tuple[FailureMode, ...] = ()
    spared: int = 0
    """The first parts that take no time, as the pallets that lie ready at the start."""


class Stops(NamedTuple):
    part: Ints
    offset: Floats
    """Seconds from the start of the part to the failure."""
    seconds: Floats


NO_STOPS = Stops(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))


class Series:
    """One delay for part after part. A cycle includes the repairs that fall in it."""

    def __init__(self, delay: Delay, draws: Draws) -> None:
        self._stream = _stream(delay, draws)
        self._spared = delay.spared
        self._modes = [_Wear(delay.name, index, mode, draws) for index, mode in enumerate(delay.modes)]
        self._worked = 0.0

    def fill(self, seconds: Floats) -> Stops:
        """Writes the next parts' times, and returns the stops among them."""
        spared = min(self._spared, len(seconds))
        self._spared -= spared
        seconds[:spared] = 0.0
        self._stream.fill(seconds[spared:])
        return self._add_repairs(seconds) if self._modes else NO_STOPS

    def _add_repairs(self, seconds: Floats) -> Stops:
        before, self._worked = self._worked, self._worked + float(seconds.sum())
        due, repairs = self._modes[0].until(self._worked)
        if others := [mode.until(self._worked) for mode in self._modes[1:]]:
            due, repairs = (np.concatenate(column) for column in zip((due, repairs), *others, strict=True))
            order = np.argsort(due, kind="stable")
            due, repairs = due[order], repairs[order]
        stops = Stops(np.empty(len(due), np.int64), np.empty(len(due)), repairs)
        _place(seconds, before, due, *stops)
        return stops


@compiled
def _place(
    seconds: Floats, worked: float, due: Floats, parts: Ints, offsets: Floats, repairs: Floats
) -> None:
    part, work = 0, seconds[0]
    for stop in range(len(due)):
        while worked + work <= due[stop] and part + 1 < len(seconds):
            worked += work
            part += 1
            work = seconds[part]
        parts[stop] = part
        offsets[stop] = due[stop] - worked + seconds[part] - work
        seconds[part] += repairs[stop]


class _Wear:
    """One mode's failures, placed on the machine's running time."""

    def __init__(self, station: str, index: int, mode: FailureMode, draws: Draws) -> None:
        first, self._lives, self._repairs = draws.failures(station, 0, index, mode)
        self._due = np.array([first])
        self._mean = mode.time_to_failure.expected

    def until(self, worked: float) -> tuple[Floats, Floats]:
        """When the machine fails before it has worked so long, and for how long."""
        while self._due[-1] < worked:
            lives = self._lives.take(int(1.1 * (worked - self._due[-1]) / self._mean) + 8)
            self._due = np.concatenate([self._due, self._due[-1] + lives.cumsum()])
        count = int(self._due.searchsorted(worked))
        due, self._due = self._due[:count], self._due[count:]
        return due, self._repairs.take(count)


def _stream(delay: Delay, draws: Draws) -> Stream:
    match delay.purpose:
        case "cycle":
            return draws.cycle(delay.name, 0, delay.distribution)
        case "handover":
            return draws.handover(delay.name, 0, delay.distribution)
        case "transit":
            return draws.transit(delay.name, delay.distribution)
        case "arrivals":
            return draws.arrivals(delay.name, delay.distribution)


def series_rows(delays: list[tuple[Delay | None, ...]]) -> tuple[list[Delay], list[list[int]]]:
    """The distinct delays of several lines, and for each line its events' rows. Row 0 is no delay."""
    rows: dict[Delay, int] = {}
    by_line = [[rows.setdefault(d, len(rows) + 1) if d else 0 for d in line] for line in delays]
    return list(rows), by_line
