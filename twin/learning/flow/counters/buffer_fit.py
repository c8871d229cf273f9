"""Fits the flow equations of one buffer to the waits on its two sides.

A wait of a machine that works in loads does not show an empty or a full buffer, since it takes or gives what
it can. Restart levels and transit hide them further. The fit finds all of these together.
"""

from typing import NamedTuple

import numpy as np

from twin.learning.flow.counters.operations import Operations, Steps
from twin.learning.flow.counters.waits.causes import Cause, arrivals, releases
from twin.learning.flow.counters.waits.explanations import Explanation, Timing, explain, share_explained
from twin.schema import Floats

WELL_EXPLAINED = 0.6
"""The share of the waits that a fit must account for, to be preferred to reading them one by one."""
FEWEST_WAITS = 8


class Bound(NamedTuple):
    """The source's departures less the target's takings, when the buffer is empty or when it is full."""

    sent: Floats
    """What the source had sent at each reading."""
    distance: Floats
    level: int
    """The restart level."""
    transit: float


def fitted_floor(
    source: Operations, target: Operations, spread: float, restarts: bool, assembles: bool
) -> Bound | None:
    """None if the target's waits do not follow the equations."""
    readings = arrivals(source, target, source.deliveries)
    fit = _fitted(readings, target, target.free, target.fed, spread, restarts, lags=True, alone=not assembles)
    if fit is None:
        return None
    cause, how = fit
    order = np.argsort(cause.needed, kind="stable")
    zero = cause.needed + how.shift - target.loaded_through
    return Bound(cause.needed[order], zero[order], how.level, how.lag)


def fitted_ceiling(source: Operations, target: Operations, spread: float, restarts: bool) -> Bound | None:
    """None if the source's waits do not follow the equations."""
    readings = releases(source, target, Steps.of(target.left, target.load))
    fit = _fitted(readings, source, source.finish, source.left, spread, restarts, lags=False, alone=True)
    if fit is None:
        return None
    cause, how = fit
    rows, sent = source.given > 0, np.cumsum(source.given)
    on_machines = target.machine_count * target.load.max()
    return Bound(sent[rows], (sent - cause.needed - how.shift - on_machines)[rows], how.level, 0.0)


def _fitted(
    readings: list[Cause],
    own: Operations,
    since: Floats,
    until: Floats,
    spread: float,
    restarts: bool,
    *,
    lags: bool,
    alone: bool,
) -> tuple[Cause, Explanation] | None:
    """Unless it waits for this buffer `alone`, a machine also has waits that the fit cannot explain."""
    timing = Timing(np.where(own.heard & np.isfinite(until), until, np.nan), spread)
    if np.count_nonzero(timing.began > since + spread) < FEWEST_WAITS:
        return None
    cause, how = explain(readings, since, since, timing, restarts, lags)
    least = WELL_EXPLAINED if alone else WELL_EXPLAINED / 3
    return (cause, how) if how and share_explained(cause, how, since, timing) >= least else None
