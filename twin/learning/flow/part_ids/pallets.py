"""Finds pallet loops where ids are not reused: one station waits for what leaves a later one."""

from typing import NamedTuple

import numpy as np

from twin.learning.flow.part_ids.departures import Moves
from twin.learning.flow.part_ids.endings import Endings
from twin.learning.flow.part_ids.journeys import Trace
from twin.schema import Flags, Floats, Ints

FEWEST_WAITS = 8
LATEST_WAITS = 500
"""Only so many are looked at, since the number of pallets may have changed."""
FULLEST = 0.98
"""The quantile of the parts between the two stations that stands for every pallet being in use."""
MOST_UNDER_WAY = 5
"""The empty pallets that may always be on their way back."""
STEADY_SHARE, STEADY_WITHIN = 0.75, 0.1
"""So many of the waits must end equally long after a pallet was freed, to within this share of a cycle."""
LONG_ABSENCE, TAKEN_OUT = 0.999, 3
"""A pallet has been taken out once it is away for so many times that quantile of all absences. These are
counted in the other pallets' visits, so that a stop of the line is none."""


class Loop(NamedTuple):
    """Pallets that go from a loading station to an unloading one, and back."""

    pallets: int
    loaded: Ints
    """Visits at the loading station."""
    freed: Ints
    """For each, the visit that freed its pallet."""
    returning: Ints
    """The visits that freed the pallets which have not been loaded again."""
    way_back: float
    """The usual seconds from freeing a pallet until it is loaded, for a station that waits for it."""
    explained: float
    """The share of the loading station's waits that end so."""


def hidden_loop(
    trace: Trace, moves: Moves, stations: list[int], endings: Endings, late: Flags, tolerance: float
) -> Loop | None:
    """The loop from the first of these stations to the last, if its waits show one.

    `late` marks the visits that began after an unexplained wait.
    """
    loaded, freed = _rides(trace, stations, endings)
    next_pause = np.append(moves.spoilt.start, np.inf)[np.searchsorted(moves.spoilt.end, moves.finish)]
    freed_at = np.where(endings.cleared, np.maximum(next_pause, moves.finish), moves.left)
    loaded, freed = _by(loaded, moves.taken), _by(freed, freed_at)
    starts, returns = moves.taken[loaded], freed_at[freed]
    waited = np.flatnonzero(late[loaded])[-LATEST_WAITS:]
    if len(waited) < FEWEST_WAITS or len(returns) < 2 * FEWEST_WAITS:
        return None
    in_use = np.arange(1, len(starts) + 1) - np.searchsorted(returns, starts + tolerance, "right")
    fewest = max(int(np.quantile(in_use[waited[0] :], FULLEST, method="lower")), 1)
    steady = max(tolerance, STEADY_WITHIN * float(np.median(np.diff(returns))))
    for pallets in range(fewest, fewest + MOST_UNDER_WAY + 1):
        rows = waited[(waited >= pallets) & (waited - pallets < len(returns))]
        if len(rows) < FEWEST_WAITS:
            break
        lag = starts[rows] - returns[rows - pallets]
        way_back = float(np.median(lag))
        explained = float(np.mean(np.abs(lag - way_back) <= steady))
        if explained >= STEADY_SHARE:
            paired = min(len(loaded) - pallets, len(freed))
            return Loop(
                pallets, loaded[pallets:][:paired], freed[:paired], freed[paired:], way_back, explained
            )
    return None


def pallets_in_use(trace: Trace, part: Ints) -> int:
    """Where the ids are the pallets' own: those that have not been away for longer than pallets ever are."""
    order = trace.order
    by_time = np.argsort(trace.began[order], kind="stable")
    place = np.empty(len(order), np.int64)
    place[by_time] = np.arange(len(order))
    comes_again = np.append(np.diff(part[order]) == 0, False)
    absences = np.diff(place)[comes_again[:-1]]
    longest = np.quantile(absences, LONG_ABSENCE, method="higher")
    return int(np.count_nonzero(len(order) - place[~comes_again] <= TAKEN_OUT * longest))


def _rides(trace: Trace, stations: list[int], endings: Endings) -> tuple[Ints, Ints]:
    """The visits at which parts were put on a pallet, and those at which they left it.

    Only parts that were seen to be loaded count, so that a lost event does not look like a lost pallet.
    """
    inside = np.isin(trace.station, stations) & (trace.journey >= 0)
    came_from_inside = (trace.before >= 0) & inside[trace.before]
    loaded = np.flatnonzero(inside & (trace.station == stations[0]) & ~came_from_inside)
    last = inside & ~((trace.after >= 0) & inside[trace.after])
    last &= np.isin(trace.journey, trace.journey[loaded])
    has_left = (trace.after >= 0) | endings.gone | endings.delivered | _long_unseen(trace, loaded, last)
    return loaded, np.flatnonzero(last & has_left)


def _long_unseen(trace: Trace, loaded: Ints, last: Flags) -> Flags:
    """Whether each visit ended longer ago than any ride has taken."""
    loaded_at = np.full(trace.journey.max(initial=0) + 1, np.nan)
    loaded_at[trace.journey[loaded]] = trace.began[loaded]
    longest = np.max(trace.ended[last] - loaded_at[trace.journey[last]], initial=0.0)
    unseen: Flags = trace.ended < trace.ended.max() - longest
    return unseen


def _by(rows: Ints, times: Floats) -> Ints:
    return rows[np.argsort(times[rows], kind="stable")]
