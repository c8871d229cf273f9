"""One machine's parts: which of them the data covers, how many were rejected, and when they were made."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twin.events import RESULTS, RUNNING, UNKNOWN
from twin.history.activity import long_wait
from twin.history.counters import ORDINARY
from twin.history.states import JITTER
from twin.history.tables import History
from twin.history.timeline import Spans, Timeline
from twin.schema import Flags, Floats, Ints

BEGUN = 0.01
"""A part of which more than this share was seen being made counts whole, at the time of its finish."""


@dataclass(frozen=True)
class MachineOutput:
    """Each row is a finish, or a reading of a counter that shows more parts than the one before."""

    timeline: Timeline
    time: Floats
    parts: Floats
    product: Ints

    @cached_property
    def running(self) -> Spans:
        """When it ran, whether on shift or not."""
        return self.timeline.spans(RUNNING)

    @cached_property
    def making(self) -> Spans:
        """For each row, the time since the one before. These spans touch, and may be empty."""
        return Spans(np.append(self.timeline.time[0], self.time)[:-1], self.time)

    @cached_property
    def usual_cycle(self) -> Floats:
        """For each row, the median running time of a part of its product; infinite if none was timed."""
        cycle = self.running.within(*self.making) / self.parts
        timed = (cycle > 0) & ~self._after_a_gap
        usual = np.full(len(cycle), np.median(cycle[timed]) if timed.any() else np.inf)
        order = np.argsort(self.product, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(self.product[order])) + 1):
            if timed[rows].any():
                usual[rows] = np.median(cycle[rows[timed[rows]]])
        return usual

    @cached_property
    def timed(self) -> Floats:
        """The parts of each row that were made in known time. Only they count towards performance."""
        unsure = self._after_a_gap | (np.arange(len(self.time)) == 0)
        cycles = self.running.within(*self.making) / self.usual_cycle
        seen = np.where(np.isinf(self.usual_cycle), self.parts, np.ceil(cycles - BEGUN).clip(0))
        seen[self._unknown.cover(np.nextafter(self.time, -np.inf)) | (self.making.seconds == 0)] = 0
        seen[self._jumped] = np.minimum(seen[self._jumped], self._usual_step)
        return np.where(unsure, np.minimum(seen, self.parts), self.parts)

    @cached_property
    def counted(self) -> Floats:
        """The parts of each row, less those by which a counter jumped over a gap in the data."""
        return np.where(self._jumped, self.timed, self.parts)

    def row_made_by(self, times: Floats) -> Ints:
        """The latest row at each time. Counters of one machine do not tick at quite the same instant."""
        later = np.minimum(np.searchsorted(self.time, times), len(self.time) - 1)
        earlier = np.maximum(np.searchsorted(self.time, times, "right") - 1, 0)
        ahead = self.time[later] - times
        return np.where((ahead <= JITTER) & (ahead < times - self.time[earlier]), later, earlier)

    def rejects_by_row(self, time: Floats, parts: Floats) -> Floats:
        """From the steps of a reject counter, less those that fall into a gap in the data."""
        rows = self.row_made_by(time)
        across_a_gap = self._unknown.within(np.append(time[:1], time[:-1]), time) > 0
        kept = np.round(parts * self.counted[rows] / self.parts[rows])
        parts = np.where(across_a_gap, np.minimum(kept, self.counted[rows]), parts)
        return np.bincount(rows, parts, len(self.time)).astype(float)

    @cached_property
    def _unknown(self) -> Spans:
        """Less the time before the machine was first heard, in which its counter has not begun."""
        return self.timeline.spans(UNKNOWN).where(slice(int(self.timeline.state[0] == UNKNOWN), None))

    @cached_property
    def _after_a_gap(self) -> Flags:
        return self._unknown.within(*self.making) > 0

    @cached_property
    def _usual_step(self) -> float:
        return long_wait(self.parts[~self._after_a_gap], fewest=1)

    @cached_property
    def _jumped(self) -> Flags:
        return self._after_a_gap & (self.parts > ORDINARY * self._usual_step)


def output_of(history: History, machine: int, timeline: Timeline) -> MachineOutput:
    """That machine's rows of the history."""
    output = history.output
    rows = slice(*np.searchsorted(output.machine, [machine, machine + 1]))
    time = output.time[rows]
    product = output.product[rows] if len(output.product) else np.full(len(time), -1)
    return MachineOutput(timeline, time, output.parts[rows], product)


def rejects_of(history: History, machine: int, output: MachineOutput) -> tuple[Floats, Floats] | None:
    """When the machine made rejected parts, and how many; None if it reports no quality.

    A verdict is dated by the finish of its part, so that a part and its reject lie in one shift.
    """
    counted, judged = history.rejects.machine == machine, history.verdicts.machine == machine
    if counted.any():
        time, parts = history.rejects.time[counted], history.rejects.parts[counted]
        return (output.time, output.rejects_by_row(time, parts)) if len(output.time) else (time, parts)
    if not judged.any():
        return None
    bad = judged & (history.verdicts.result != RESULTS.index("good"))
    time = _finishes(history, machine, history.verdicts.part[bad], history.verdicts.time[bad])
    return (output.time[output.row_made_by(time)] if len(output.time) else time), np.ones(len(time))


def _finishes(history: History, machine: int, parts: Ints, times: Floats) -> Floats:
    """When the machine last finished each part before its time; the time itself if it never did."""
    visits = history.visits
    rows = np.flatnonzero((visits.machine == machine) & np.isin(visits.part, parts[parts >= 0]))
    finishes: dict[int, list[float]] = {}
    for part, finish in zip(visits.part[rows].tolist(), visits.finish[rows].tolist(), strict=True):
        finishes.setdefault(part, []).append(finish)
    return np.array(
        [
            max((finish for finish in finishes.get(part, ()) if finish <= time + JITTER), default=time)
            for part, time in zip(parts.tolist(), times.tolist(), strict=True)
        ]
    )
