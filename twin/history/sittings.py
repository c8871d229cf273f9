"""Joins the rows that are one visit: an order booked in several sittings, or a tag that was read twice."""

from collections.abc import Sequence

import numpy as np

from twin.history.visits import Work
from twin.schema import Flags, Floats, Ints

MOST_SILENT_REWORK = 0.25
"""No station does more than this share of its work over again without a word."""
DIVIDED = 1.5
"""Sittings divide the work, while rework doubles it. Below this many single visits, it was divided."""
READ_AGAIN = 0.2
"""A row that ends within this share of a cycle after the same part's last one is a second reading."""
FEWEST_VISITS = 5
"""Fewer cannot show how a station books its work."""
MOST_SITTINGS = 8
"""With more for each id, the id is that of a lot, and each row is a part."""


def joined(works: Sequence[Work], stations: Sequence[str], reworked: Ints) -> list[Work]:
    """Each machine's visits. `stations` names each machine's station, and `reworked` the parts judged so.

    Sittings that follow each other on a machine become one row. Where other parts came between, the last
    stands for the visit, and its `earlier` holds the work of those before.
    """
    if not any(len(work.part) for work in works):
        return list(works)
    rows = Work(*map(np.concatenate, zip(*works, strict=True)))
    machine = np.repeat(np.arange(len(works)), [len(work.part) for work in works])
    station = np.unique(stations, return_inverse=True)[1][machine]
    before = _same_part_just_before(rows, station, reworked)
    for code in np.unique(station[before >= 0]).tolist():
        here = station == code
        read_again = _read_again(rows, before, here, machine)
        if not _are_sittings(rows, np.where(read_again, -1, before), here & ~read_again):
            before[here & ~read_again] = -1
        # The first reading stands.
        rows.finish[read_again] = np.fmin(rows.finish[read_again], rows.finish[before[read_again]])
    if (before < 0).all():
        return list(works)
    kept = _join(rows, before, machine)
    return [rows.where(kept & (machine == index)) for index in range(len(works))]


def _same_part_just_before(rows: Work, station: Ints, reworked: Ints) -> Ints:
    """For each row, the part's row before it if that is at the same station; otherwise -1."""
    order = np.lexsort((np.fmax(rows.start, rows.finish), np.fmin(rows.start, rows.finish), rows.part))
    order = order[(rows.part[order] >= 0) & ~np.isin(rows.part[order], reworked)]
    again = np.flatnonzero((np.diff(rows.part[order]) == 0) & (np.diff(station[order]) == 0))
    before = np.full(len(station), -1)
    before[order[again + 1]] = order[again]
    return before


def _read_again(rows: Work, before: Ints, here: Flags, machine: Ints) -> Flags:
    ended = np.fmax(rows.start, rows.finish)
    follows = here & (before >= 0) & (before == np.arange(len(before)) - 1) & (machine[before] == machine)
    timed = here & np.isfinite(rows.finish - rows.start)
    if timed.any():
        cycle = np.median((rows.finish - rows.start)[timed])
        half_read = ~(timed & timed[before])
    else:
        between_parts = np.diff(np.sort(ended[here & (before < 0)]))
        cycle = np.median(between_parts) if len(between_parts) else np.float64(0)
        half_read = np.zeros(len(here), dtype=bool)
    again: Flags = follows & (half_read | (ended - ended[before] < READ_AGAIN * cycle))
    return again


def _are_sittings(rows: Work, before: Ints, here: Flags) -> bool:
    repeats = here & (before >= 0)
    visits = np.count_nonzero(here & ~repeats)
    if not repeats.any() or visits < FEWEST_VISITS or here.sum() > MOST_SITTINGS * visits:
        return False
    if repeats.sum() > MOST_SILENT_REWORK * here.sum():
        return True
    in_several = repeats.copy()
    in_several[before[repeats]] = True
    seconds = rows.finish - rows.start
    single = seconds[here & ~in_several & np.isfinite(seconds)]
    if not len(single):
        return False
    in_all = np.nansum(seconds[in_several]) / max(int(np.sum(in_several & ~repeats)), 1)
    return bool(in_all < DIVIDED * single.mean())


def _join(rows: Work, before: Ints, machine: Ints) -> Flags:
    """Moves what each row holds on to the part's next. Gives the rows that are left."""
    kept = np.ones(len(before), dtype=bool)
    later = np.flatnonzero(before >= 0)
    began: Floats = np.fmin(rows.start, rows.finish)
    for row in later[np.argsort(began[later], kind="stable")].tolist():
        earlier = before[row]
        kept[earlier] = False
        rows.earlier[row] = rows.earlier[earlier]
        if earlier == row - 1 and machine[earlier] == machine[row]:
            rows.start[row] = np.fmin(rows.start[earlier], rows.start[row])
        else:
            rows.earlier[row] += np.nan_to_num(rows.finish[earlier] - rows.start[earlier])
        rows.product[row] = max(rows.product[row], rows.product[earlier])
    return kept
