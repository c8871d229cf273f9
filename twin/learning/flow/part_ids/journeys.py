"""Follows each part from visit to visit."""

import re
from dataclasses import dataclass

import numpy as np

from twin.events import RESULTS
from twin.learning.observed import Observed
from twin.schema import Flags, Floats, Ints

WHOLE_LAP = 0.8
"""An id has made another lap once it has come back to this share of its stations."""
LAPPING_IDS = 0.3
"""The ids are those of pallets if more than this share of them have made another lap."""
NEARLY_ALL = 0.9
ONCE_A_LAP = 0.25
"""A station is passed once a lap if its visits are within this share of a usual station's."""


@dataclass(frozen=True)
class Trace:
    """Columns beside the history's visits. A journey is one part's way; on a pallet, it is one lap."""

    stations: tuple[str, ...]
    station: Ints
    product: Ints
    began: Floats
    ended: Floats
    """Like `began`, the other of the two where one was lost."""
    finished: Flags
    """Whether its finish was seen."""
    order: Ints
    """The visits that name a part, by part and then by time."""
    journey: Ints
    before: Ints
    """The journey's visit before this one, or -1."""
    after: Ints
    scrapped: Flags
    last_lap: Ints
    """For the first visit of a lap, the last visit of the pallet's lap before, or -1."""


def has_trace(observed: Observed) -> bool:
    """Whether every station that makes parts says which."""
    visits = observed.history.visits
    named = np.bincount(visits.machine[visits.part >= 0], minlength=len(observed.timelines))
    return bool(named.any()) and all(
        named[machines].sum() >= observed.made(station) / 2 for station, machines in observed.machines.items()
    )


def trace_of(observed: Observed, entry: str | None) -> Trace:
    """`entry` is the station at which a pallet's lap is declared to begin."""
    history, visits = observed.history, observed.history.visits
    station = np.array([history.stations.index(key.station) for key in history.machines])[visits.machine]
    began, ended = np.fmin(visits.start, visits.finish), np.fmax(visits.start, visits.finish)
    order = np.lexsort((ended, began, visits.part))
    order = order[visits.part[order] >= 0]
    same_id = np.diff(visits.part[order], prepend=-1) == 0
    new_lap = np.zeros(len(order), dtype=bool)
    if _ids_are_reused(visits.part[order], station[order]):
        first = history.stations.index(entry) if entry in history.stations else None
        first = _entry(history.stations, station[order], same_id) if first is None else first
        new_lap = same_id & (station[order] == first) & (np.roll(station[order], 1) != first)
    follows = same_id & ~new_lap
    journey, before, after, last_lap = np.full((4, len(station)), -1)
    journey[order] = np.cumsum(~follows) - 1
    before[order[follows]] = np.roll(order, 1)[follows]
    after[np.roll(order, 1)[follows]] = order[follows]
    last_lap[order[new_lap]] = np.roll(order, 1)[new_lap]
    product = np.full(len(order) + 1, -1)
    np.maximum.at(product, journey[order], visits.product[order])
    product = np.where(visits.product >= 0, visits.product, product[journey])
    scrapped = _scrapped(observed, order, began) & (after < 0)
    return Trace(
        stations=history.stations,
        station=station,
        product=product,
        began=began,
        ended=ended,
        finished=~np.isnan(visits.finish),
        order=order,
        journey=journey,
        before=before,
        after=after,
        scrapped=scrapped,
        last_lap=last_lap,
    )


def passes(trace: Trace) -> Ints:
    """For each visit, how often the journey had come to that station before. Rework in place is no pass."""
    order = trace.order[np.argsort(trace.station[trace.order], kind="stable")]
    again = np.append(False, (np.diff(trace.journey[order]) == 0) & (np.diff(trace.station[order]) == 0))
    arrived = np.cumsum(again & (trace.before[order] != np.roll(order, 1)))
    counts = np.zeros(len(trace.station), np.int64)
    counts[order] = arrived - np.maximum.accumulate(np.where(again, 0, arrived))
    return counts


def natural(name: str) -> list[tuple[int, str]]:
    """A key that sorts op9 before op10."""
    return [(len(word) if word.isdigit() else 0, word) for word in re.split(r"(\d+)", name.lower())]


def _ids_are_reused(part: Ints, station: Ints) -> bool:
    """Whether a usual id has come back to nearly every station that it knows."""
    moved = np.append(True, (np.diff(part) != 0) | (np.diff(station) != 0))
    width = int(station.max()) + 1
    pairs, visits = np.unique(part[moved].astype(np.int64) * width + station[moved], return_counts=True)
    known, repeated = np.bincount(pairs // width), np.bincount(pairs // width, visits > 1)
    return bool(np.mean(repeated[known > 0] > WHOLE_LAP * known[known > 0]) > LAPPING_IDS)


def _entry(names: tuple[str, ...], station: Ints, same_id: Flags) -> int:
    """A ring has no first station. Take the one where nearly all ids appeared, or else the first by name."""
    appeared = np.bincount(station[~same_id], minlength=len(names))
    visits = np.bincount(station, minlength=len(names))
    if appeared.max() >= NEARLY_ALL * appeared.sum():
        return int(appeared.argmax())
    # A station that pallets pass twice a lap, or that only some pass, cannot begin a lap.
    per_lap = np.median(visits[visits > 0])
    off = np.abs(visits - per_lap)
    once = np.flatnonzero(off <= max(ONCE_A_LAP * per_lap, off.min()))
    return min(once.tolist(), key=lambda code: natural(names[code]))


def _scrapped(observed: Observed, order: Ints, began: Floats) -> Flags:
    """The last visit that each scrapped part began before its verdict."""
    history, verdicts = observed.history, observed.history.verdicts
    rows = (verdicts.result == RESULTS.index("scrap")) & (verdicts.part >= 0)
    span = history.end - history.start + 1
    part = history.visits.part[order]
    key = part * span + (began[order] - history.start)
    found = (
        np.searchsorted(key, verdicts.part[rows] * span + (verdicts.time[rows] - history.start), "right") - 1
    )
    scrapped = np.zeros(len(began), dtype=bool)
    scrapped[order[found[(found >= 0) & (part[found] == verdicts.part[rows])]]] = True
    return scrapped
