"""Divides all time into the periods that figures are given for: shifts, and overtime between them."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from twin.history.timeline import Spans
from twin.model.calendar import DatedShift
from twin.monitoring.overtime import LONGEST_STOP
from twin.schema import Floats

OVERTIME = "overtime"
SHORTEST_OVERTIME = 900.0
"""Less than a quarter of an hour, the usual unit of paid overtime, goes to the nearest shift."""


class Periods(NamedTuple):
    """Period n accounts for all that happens after `bounds[n]`, up to and at `bounds[n + 1]`."""

    shifts: list[DatedShift]
    bounds: Floats


def periods_of(shifts: list[DatedShift], worked: Spans, start: float, end: float) -> Periods:
    """From shifts in order, and the time that any machine worked. A shift ends when the next begins."""
    cut = [shift._replace(end=min(shift.end, after.start)) for shift, after in pairwise(shifts)] + shifts[-1:]
    cut = [shift for shift in cut if shift.end > shift.start]
    staffed = Spans.union(Spans(np.array([s.start for s in cut]), np.array([s.end for s in cut])))
    named = sorted([*cut, *_overtime(worked.without(staffed), staffed)], key=lambda shift: shift.start)
    named = named or [DatedShift(OVERTIME, start, end, ())]
    middles = [(before.end + after.start) / 2 for before, after in pairwise(named)]
    return Periods(named, np.array([-math.inf, *middles, math.inf]))


def _overtime(extra: Spans, staffed: Spans) -> list[DatedShift]:
    """Spells that no shift and no night divides are one period."""
    pauses = Spans(extra.end[:-1], extra.start[1:])
    apart = (pauses.seconds > LONGEST_STOP) | (staffed.within(*pauses) > 0)
    spells = (extra.where(rows) for rows in np.split(np.arange(len(extra.start)), np.flatnonzero(apart) + 1))
    return [
        DatedShift(OVERTIME, float(spell.start[0]), float(spell.end[-1]), ())
        for spell in spells
        if spell.seconds.sum() >= SHORTEST_OVERTIME
    ]
