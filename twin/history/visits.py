"""Pairs a machine's starts with its finishes."""

import heapq
from typing import NamedTuple

import numpy as np

from twin.history.quality import Count
from twin.schema import Flags, Floats, Ints

FEWEST_OVERLAPS, OVERLAPS_BY_ERROR = 3, 0.05
"""Fewer overlapping visits, or a smaller share, are put down to late or lost events."""
SAME_LOAD = 0.02
"""Parts whose starts and finishes are within this share of the work time went through together."""
AT_ONCE = 0.99
"""The quantile of the parts in work that gives the number of machines, so that a lost finish adds none."""
ONE_AT_A_TIME = 0.9
"""A machine takes one part at a time if this share of its visits have no other begin within them."""
MOST_PASSED = 2
"""At such a machine, more visits than this within one show a lost finish, and not a jitter of stamps."""


class Work(NamedTuple):
    """One machine's visits, by time."""

    part: Ints
    product: Ints
    start: Floats
    finish: Floats
    order: Ints
    earlier: Floats
    """The seconds of work on the part in sittings that came before `start`."""

    def where(self, rows: Flags | Ints) -> "Work":
        return Work._make(column[rows] for column in self)


def paired(time: Floats, starts: Flags, part: Ints, product: Ints, order: Ints, count: Count) -> Work:
    """Each start with the next finish of the same part. Events are in order of time."""
    anonymous = (part[starts] < 0).all() or (part[~starts] < 0).all()
    key = np.zeros_like(part) if anonymous and starts.any() and not starts.all() else part
    rows = _in_order(time, starts, key)
    time, starts, key = time[rows], starts[rows], key[rows]
    part, product, order = part[rows], product[rows], order[rows]
    opens = np.zeros(len(time), dtype=bool)
    opens[:-1] = starts[:-1] & ~starts[1:] & (key[:-1] == key[1:])
    opens &= ~_a_lap_apart(time, opens)
    first = np.flatnonzero(~np.roll(opens, 1))
    last = first + opens[first]
    work = Work(
        np.maximum(part[first], part[last]),
        np.where(product[first] >= 0, product[first], product[last]),
        np.where(starts[first], time[first], np.nan),
        np.where(starts[last], np.nan, time[last]),
        np.where(order[first] >= 0, order[first], order[last]),
        np.zeros(len(first)),
    )
    work = work.where(np.lexsort((np.fmax(work.start, work.finish), np.fmin(work.start, work.finish))))
    if starts.any() and not starts.all():
        count("start_without_finish", np.count_nonzero(np.isnan(work.finish[:-1])))
        count("finish_without_start", np.count_nonzero(np.isnan(work.start[1:])))
    return work


def lanes(work: Work, slack: float) -> list[Work]:
    """Overlapping visits, shared out among as many machines as work at once. An oven's loads are not."""
    whole = work.finish >= work.start
    start, finish = work.start[whole], work.finish[whole]
    slack = min(slack, float(np.median(finish - start)) / 2) if len(start) else slack
    at_once = _at_once(start, finish, slack)
    if not _overlap(at_once):
        return [work]
    together = min(slack, SAME_LOAD * float(np.median(finish - start)))
    first_of_load = np.append(True, np.maximum(np.diff(start), np.abs(np.diff(finish))) > together)
    if not _overlap(_at_once(start[first_of_load], finish[first_of_load], slack)):
        return [work]
    free = [(-np.inf, lane) for lane in range(int(np.quantile(at_once, AT_ONCE, method="higher")))]
    chosen = np.empty(len(work.part), np.int32)
    for row, end in enumerate(np.fmax(work.start, work.finish).tolist()):
        chosen[row] = lane = free[0][1]
        heapq.heapreplace(free, (end, lane))
    return [work.where(chosen == lane) for lane in range(len(free))]


def _at_once(start: Floats, finish: Floats, slack: float) -> Ints:
    """How many visits are open as each begins."""
    return np.arange(1, len(start) + 1) - np.searchsorted(np.sort(finish), start + slack, "right")


def _overlap(at_once: Ints) -> bool:
    return bool(np.count_nonzero(at_once > 1) >= max(FEWEST_OVERLAPS, OVERLAPS_BY_ERROR * len(at_once)))


def _in_order(time: Floats, starts: Flags, key: Ints) -> Ints:
    """By part and time. Within an instant a finish comes first if work was open, and else a start."""
    order = np.argsort(key, kind="stable")
    time, starts, key = time[order], starts[order], key[order]
    same_part = np.append(False, key[1:] == key[:-1])
    follows = same_part & np.append(False, time[1:] == time[:-1])
    if not follows.any():
        return order
    tied = follows | np.roll(follows, -1)
    anchor = np.maximum.accumulate(np.where(~tied | ~same_part, np.arange(len(time)), 0))
    was_open = np.where(tied[anchor], key < 0, starts[anchor])
    return order[np.lexsort((starts == was_open, time, key))]


def _a_lap_apart(time: Floats, opens: Flags) -> Flags:
    """A pallet's start whose finish was lost must not pair with the finish of its next lap."""
    rows = np.flatnonzero(opens)
    passed = np.zeros(len(time))
    in_order = np.sort(time[rows])
    passed[rows] = np.searchsorted(in_order, time[rows + 1]) - np.searchsorted(in_order, time[rows], "right")
    alone = len(rows) > 0 and np.quantile(passed[rows], ONE_AT_A_TIME) <= 0
    return (passed > MOST_PASSED) & alone
