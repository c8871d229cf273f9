"""When each station made parts, read straight from the events, before it is known which stations count."""

from typing import NamedTuple

import numpy as np

from twin.eventlog import EventLog
from twin.history.timeline import rows_by
from twin.schema import Floats, Ints

FEWEST_PASSAGES = 20
SAME_NEIGHBOURS = 0.8
"""The share of a station's parts that must come from one station and go on to one other."""
MUCH_QUICKER = 0.75
"""A part that passes in under this share of the quickest time ever has skipped a station."""


class StationWork(NamedTuple):
    """One station's finishes, or the rises of its counters, by time."""

    time: Floats
    parts: Floats
    part: Ints
    product: Ints

    def between(self, start: float, end: float) -> "StationWork":
        rows = slice(np.searchsorted(self.time, start, "right"), np.searchsorted(self.time, end))
        return StationWork(self.time[rows], self.parts[rows], self.part[rows], self.product[rows])


def work_by_station(log: EventLog) -> dict[int, StationWork]:
    """By the station's code in the log, for those that made anything."""
    kind, station = log.texts["event"], log.texts["station"].codes
    finishes = kind.equals("finish") & (station >= 0)
    only_counts = ~np.isin(station, np.flatnonzero(np.bincount(station[finishes])))
    parts = np.where(finishes, 1.0, np.where(only_counts, _counted(log), 0.0))
    rows = np.flatnonzero((parts > 0) & (station >= 0) & np.isfinite(log.time))
    rows = rows[np.lexsort((log.time[rows], station[rows]))]
    time, parts = log.time[rows], parts[rows]
    part, product = log.texts["part"].codes[rows], log.texts["product"].codes[rows]
    return {
        code: StationWork(time[own], parts[own], part[own], product[own])
        for code, own in enumerate(rows_by(station[rows], len(log.texts["station"].names)))
        if own.stop > own.start
    }


def still_passed(silent: StationWork, others: list[StationWork], start: float, end: float) -> bool | None:
    """Whether the way between a station's neighbours was as long while it was silent as while it was heard.

    If so, it was there, and only its feed was not. Without ids, the nth parts of all stations are one part.
    None if it has no two neighbours to tell by.
    """
    stations = [silent, *others]
    by_id = all((own.part >= 0).any() for own in stations)
    part = np.concatenate([own.part if by_id else np.cumsum(own.parts).round() for own in stations])
    time = np.concatenate([own.time for own in stations])
    station = np.repeat(np.arange(len(stations)), [len(own.time) for own in stations])
    order = np.lexsort((time, part))
    order = order[part[order] >= 0]
    part, time, station = part[order], time[order], station[order]

    heard = np.flatnonzero((station[1:-1] == 0) & (part[:-2] == part[2:])) + 1
    if len(heard) < max(FEWEST_PASSAGES, len(silent.time) / 2):
        return None
    source, target = (np.bincount(station[heard + step]).argmax() for step in (-1, 1))
    usual = heard[(station[heard - 1] == source) & (station[heard + 1] == target)]
    direct = (station[:-1] == source) & (station[1:] == target) & (part[:-1] == part[1:])
    unheard = np.flatnonzero(direct & (time[:-1] > start) & (time[1:] < end))
    if len(usual) < SAME_NEIGHBOURS * len(heard) or len(unheard) < FEWEST_PASSAGES:
        return False
    quickest_then, most_then = _extremes(time[usual - 1], time[usual + 1])
    # While the parts of the old way are worked off, there is room for more than either way holds.
    unheard = unheard[np.argsort(time[unheard], kind="stable")]
    unheard = unheard[min(2 * most_then, len(unheard) // 2) :]
    quickest, most = _extremes(time[unheard], time[unheard + 1])
    return most == most_then and quickest >= MUCH_QUICKER * quickest_then


def _extremes(left: Floats, reached: Floats) -> tuple[float, int]:
    """The quickest passage from one station to another, and the most parts that were between them."""
    between = np.searchsorted(np.sort(left), np.sort(reached)) - np.arange(len(left))
    return float(np.min(reached - left)), int(between.max())


def _counted(log: EventLog) -> Floats:
    """For each event, the parts that it adds to its machine's count."""
    numbers = log.numbers
    parts = np.nan_to_num(np.fmax(numbers["made"], numbers["made_good"]))
    totals = np.where(np.isnan(numbers["count"]), numbers["good"], numbers["count"])
    rows = np.flatnonzero(np.isfinite(totals))
    station, machine = log.texts["station"].codes, log.texts["machine"].codes
    rows = rows[np.lexsort((totals[rows], log.time[rows], machine[rows], station[rows]))]
    same_counter = (np.diff(station[rows]) == 0) & (np.diff(machine[rows]) == 0)
    parts[rows[1:]] = np.where(same_counter, np.diff(totals[rows]), 0.0)
    return parts
