"""Finds a pallet loop where ids are not reused: the first station waits for what leaves the last."""

from typing import NamedTuple

import numpy as np

from twin.learning.flow.part_ids.departures import Moves
from twin.learning.flow.part_ids.journeys import Trace
from twin.schema import Flags, Ints


class Loop(NamedTuple):
    pallets: int
    loaded: Ints
    """Visits at the first station."""
    freed: Ints
    """For each, the visit that freed its pallet."""


def hidden_loop(
    trace: Trace, moves: Moves, entry: int, ends: Flags, late: Flags, tolerance: float
) -> Loop | None:
    """`ends` marks the visits that end a journey, and `late` those that began after an unexplained wait."""
    loaded = np.flatnonzero((trace.station == entry) & (trace.before < 0))
    loaded = loaded[np.argsort(moves.taken[loaded], kind="stable")]
    freed = np.flatnonzero(ends)
    freed = freed[np.argsort(moves.finish[freed], kind="stable")]
    starts, returns = moves.taken[loaded], moves.finish[freed]
    waited = np.flatnonzero(late[loaded])[-500:]
    if len(waited) < 8 or len(returns) < 16:
        return None
    in_line = np.arange(1, len(starts) + 1) - np.searchsorted(returns, starts + tolerance, "right")
    tightest = int(np.quantile(in_line[waited[0] :], 0.98, method="lower"))
    beat = float(np.diff(returns).mean())
    for offset in range(tightest, tightest + 6):
        rows = waited[(waited >= offset) & (waited - offset < len(returns))]
        lag = starts[rows] - returns[rows - offset]
        if len(lag) >= 8 and np.mean(np.abs(lag - np.median(lag)) <= max(tolerance, beat / 10)) >= 0.75:
            already = np.count_nonzero(
                (trace.before[trace.order] < 0) & (trace.station[trace.order] != entry)
            )
            paired = np.arange(max(offset, 0), min(len(loaded), len(freed) + offset))
            return Loop(max(offset + int(already), 1), loaded[paired], freed[paired - offset])
    return None


def pallets_in_use(trace: Trace, part: Ints) -> int:
    """The ids seen in about the last three laps."""
    latest = np.argsort(trace.began, kind="stable")
    latest = latest[part[latest] >= 0]
    laps = max(np.count_nonzero(trace.last_lap >= 0) / len(np.unique(part[latest])), 1.0)
    return len(np.unique(part[latest[-max(int(3 * len(latest) / laps), 1) :]]))
