"""What the plant really made, over the time in which that can be known."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from twin.events import CHANGEOVER, DOWN, RUNNING, UNKNOWN
from twin.history.clocks import off_shift
from twin.history.tables import History
from twin.history.timeline import Spans, timelines_of
from twin.learning import Learned
from twin.model.calendar import Calendar
from twin.model.line import Line
from twin.schema import Floats

MOST_UNSEEN = 0.1
SHORTEST_STANDSTILL = 300.0
STANDSTILL_IN_PARTS = 10


@dataclass(frozen=True)
class Production:
    """The line's output, and the time that it is not fair to judge a twin by."""

    start: float
    end: float
    times: Floats
    counts: Floats
    off_shift: Spans
    unseen: Spans
    """Gaps in the data, and standstills of the whole plant, which no station's failures explain."""

    @classmethod
    def of(cls, learned: Learned) -> Self:
        history, line = learned.history, learned.line
        times, counts = learned.finished
        off = off_shift(calendar_of(learned), history.start, history.end)
        unseen = Spans.union(learned.paused, _standstills(history, times, off), _unheard_exits(history, line))
        return cls(history.start, history.end, times, counts, off, unseen)

    def made(self, start: float, end: float) -> float:
        return float(self.counts[(self.times > start) & (self.times <= end)].sum())

    def scheduled(self, start: float, end: float) -> float:
        return float(self.off_shift.gaps(start, end).seconds.sum())

    def seen(self, start: float, end: float) -> Spans:
        """The working time that the data covers."""
        return Spans.union(self.off_shift, self.unseen).gaps(max(start, self.start), min(end, self.end))

    def seen_parts(self, start: float, end: float) -> tuple[Floats, Floats]:
        """Each finish on the clock of `seen`, and its count. What a counter adds after a gap is left out."""
        in_gap = self.unseen.cover(np.nextafter(self.times, -np.inf)) & (self.counts > 1)
        within = (self.times > start) & (self.times <= end) & ~in_gap
        return self.seen(start, end).until(self.times[within]), self.counts[within]


def calendar_of(learned: Learned) -> Calendar | None:
    """The declared one, with or without a twin, or else the one that its standstills suggest."""
    return (learned.line and learned.line.calendar) or learned.history.calendar or learned.proposed_calendar


def parts_made(learned: Learned, start: float, end: float) -> float | None:
    """The good parts finished between two moments, to be set against `predict` under `calendar_of`.

    Gaps and plant-wide standstills of up to a tenth of the working time are filled at the rate of the
    rest. None if they are longer, or if the data does not reach from `start` to `end`.
    """
    production = Production.of(learned)
    if not production.times.size or start < production.start or end > production.end:
        return None
    scheduled, seen = production.scheduled(start, end), float(production.seen(start, end).seconds.sum())
    if seen >= scheduled - 1e-3:
        return production.made(start, end)
    if seen < (1 - MOST_UNSEEN) * scheduled:
        return None
    return float(production.seen_parts(start, end)[1].sum()) * scheduled / seen


def _standstills(history: History, finishes: Floats, off: Spans) -> Spans:
    """Long stretches in which no machine was at work or under repair."""
    timelines, span = timelines_of(history), (history.start, history.end)
    still = Spans.union(*(line.spans(RUNNING, DOWN, CHANGEOVER) for line in timelines)).gaps(*span)
    worked = history.end - history.start - float(Spans.union(still, off).seconds.sum())
    shortest = max(SHORTEST_STANDSTILL, STANDSTILL_IN_PARTS * worked / max(len(finishes), 1))
    return still.where(still.seconds - off.within(*still) > shortest)


def _unheard_exits(history: History, line: Line | None) -> Spans:
    """When nothing is known of any machine at the end of the line."""
    feeding = {buffer.source for buffer in line.buffers if not buffer.pallets} if line else set()
    pairs = list(zip(history.machines, timelines_of(history), strict=True))
    exits = [timeline for key, timeline in pairs if key.station not in feeding] or [t for _, t in pairs]
    heard = Spans.union(*(timeline.spans(UNKNOWN).gaps(history.start, history.end) for timeline in exits))
    return heard.gaps(history.start, history.end) if heard.start.size else Spans.union()
