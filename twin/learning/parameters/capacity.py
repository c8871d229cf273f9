"""A buffer's capacity at the end of the log, which may have changed on the way."""

from typing import NamedTuple

import numpy as np

from twin.schema import Flags, Floats

FEWEST_NOISY = 15
"""Readings that may be a part out, on either side of a change in capacity."""


class Readings(NamedTuple):
    """A buffer's level at some moments, in order."""

    time: Floats
    level: Floats

    @classmethod
    def of(cls, time: Floats, level: Floats) -> "Readings":
        order = np.argsort(time, kind="stable")
        order = order[np.isfinite(time[order] + level[order])]
        return cls(time[order], np.maximum(level[order], 0))

    def after(self, moment: float) -> "Readings":
        first = np.searchsorted(self.time, moment, "right")
        return Readings(self.time[first:], self.level[first:])


class Capacity(NamedTuple):
    slots: int
    times_full: int = 0
    """0 if `slots` is only the most that it was seen to hold."""
    since: float | None = None
    """When it was first seen to differ from an earlier capacity."""
    blocked: bool = False
    """It was seen full but never empty, so its size is not known."""


def capacity_of(held: Readings, full: Readings) -> Capacity:
    """From levels that it held, and those that it held while it blocked the station before it."""
    most = round(held.level.max(initial=0))
    if len(full.time) < 3 and not (len(full.time) and full.level.max() >= most):
        return Capacity(most)
    unsteady = noisy(full.level)
    slots = float(np.median(full.level[-300:])) if unsteady else _commonest(full.level[-7:])
    agree = np.abs(full.level - slots) <= (1 if unsteady else 0)
    if not agree.any():
        return Capacity(round(full.level[-60:].max()))
    first, last = _latest_run(agree)
    then = held.level[(held.time >= full.time[first]) & (held.time <= full.time[last])]
    later = held.after(full.time[last])
    # The readings may overstate the level by a part, so only what was never seen then is news.
    beyond = later.level > then.max(initial=slots) + unsteady
    if np.count_nonzero(beyond) >= 2:
        moment = float(later.time[beyond][0])
        return capacity_of(later, full.after(moment))._replace(since=moment)
    return Capacity(
        max(round(slots), 0),
        int(agree[first:].sum()),
        float(full.time[first]) if first >= 5 and not unsteady else None,
    )


def last_step(full: Readings) -> float | None:
    """The time of the last noisy reading before they stepped to another level for good, if they did."""
    count = np.arange(1, len(full.level))
    if len(count) < 2 * FEWEST_NOISY:
        return None
    sums = np.cumsum(full.level - full.level.mean())[:-1]
    cut = int(np.argmax(sums**2 / (count * count[::-1]))) + 1
    before, after = full.level[:cut], full.level[cut:]
    low, high = sorted((before, after), key=np.median)
    apart = np.quantile(high, 0.1) - np.quantile(low, 0.9) >= 1 and np.median(high) - np.median(low) >= 2
    return float(full.time[cut - 1]) if apart and min(cut, len(after)) >= FEWEST_NOISY else None


def noisy(levels: Floats) -> bool:
    """Whether the latest readings of a full buffer differ too often for each to be believed."""
    levels = levels[-200:]
    return bool(np.count_nonzero(np.diff(levels)) > max(2, 0.2 * len(levels)))


def _commonest(levels: Floats) -> float:
    """The latest, if several are as common."""
    return float(max(levels[::-1], key=lambda level: np.count_nonzero(levels == level)))


def _latest_run(agree: Flags) -> tuple[int, int]:
    """The first and last reading of the latest stretch in which dissent is only now and then."""
    last = int(np.flatnonzero(agree)[-1])
    balance = np.cumsum(np.where(agree[last::-1], 1, -1))
    lost = np.flatnonzero(np.maximum.accumulate(balance) - balance >= 10)
    return last - int(balance[: lost[0] if len(lost) else None].argmax()), last
