"""When each part was taken by a machine, and when it left."""

from dataclasses import dataclass

import numpy as np

from twin.events import BLOCKED, CHANGEOVER, DOWN, RUNNING, STARVED
from twin.history.timeline import Spans
from twin.learning.flow.part_ids.journeys import Trace
from twin.learning.observed import Observed
from twin.schema import Flags, Floats, Ints


@dataclass
class Moves:
    """Columns beside the history's visits."""

    taken: Floats
    """When the part came out of the buffer, which is before any changeover."""
    finish: Floats
    left: Floats
    """The same as `finish` until blocking is known."""
    next_taken: Floats
    """When the same machine took its next part; NaN for its last."""
    told: Flags
    """Whether the machine reports being blocked."""
    held: Floats
    """A moment at which it reported being blocked with this part, or NaN."""
    lost: Floats
    """The seconds until `next_taken` that went on stops; NaN if that time cannot be measured."""
    source: Ints
    """The visit that the part, or its pallet, came from; -1 if unknown."""
    changed: Flags
    """Whether the product differs from the one that the machine had before."""
    start_lost: Flags
    finish_lost: Flags
    """Whether that event is missing, at a machine that usually sends it."""
    spoilt: Spans
    """The time in which a wait between stations cannot be measured."""

    @property
    def gap(self) -> Floats:
        """From this part's leaving until the machine took the next."""
        return self.next_taken - self.left - self.lost

    @property
    def gap_before(self) -> Floats:
        return np.roll(self.gap, 1)

    @property
    def wait(self) -> Floats:
        """From this part's leaving the station before until it was taken here.

        NaN if an event was lost, the line paused, or the machine broke down while waiting for the part.
        """
        sent = np.where(self.source >= 0, self.left[self.source], np.nan)
        undisturbed = (self.spoilt.within(sent, self.taken) == 0) & ~(np.roll(self.lost, 1) > 0)
        undisturbed &= ~self.start_lost & ~self.finish_lost[self.source]
        return np.where(undisturbed, self.taken - sent, np.nan)


def moves_of(observed: Observed, trace: Trace) -> Moves:
    visits = observed.history.visits
    taken, left = trace.began.copy(), trace.ended.copy()
    next_taken, held, lost = np.full((3, len(taken)), np.nan)
    told, start_lost, finish_lost = np.zeros((3, len(taken)), dtype=bool)
    line_tells_blocking = any(timeline.has(BLOCKED) for timeline in observed.timelines)
    for machine, rows in enumerate(observed.visit_rows):
        if rows.start == rows.stop:
            continue
        timeline, began, ended = observed.timelines[machine], trace.began[rows], trace.ended[rows]
        taken[rows][1:] -= np.maximum(timeline.spans(CHANGEOVER).within(ended[:-1], began[1:]), 0)
        next_taken[rows][:-1] = taken[rows][1:]
        until = np.append(taken[rows][1:], timeline.end)
        # One that says `starved`, where others also say `blocked`, has just never been blocked.
        told[rows] = timeline.has(BLOCKED) or (line_tells_blocking and timeline.has(STARVED))
        if timeline.has(BLOCKED):
            left[rows], held[rows] = _blocked(
                timeline.spans(BLOCKED), began, ended, until, observed.tolerance
            )
        start_lost[rows], finish_lost[rows] = _lost(visits.start[rows]), _lost(visits.finish[rows])
        whole = ~np.isnan(visits.finish[rows] + np.append(visits.start[rows][1:], np.nan))
        whole &= observed.unseen(machine).within(ended, until) <= 0
        if visits.earlier.any():
            # A sitting on a part that is finished later is no time between parts.
            whole &= timeline.spans(RUNNING).within(ended, until) <= observed.tolerance
        lost[rows] = np.where(whole, timeline.spans(DOWN).within(left[rows], until), np.nan)
    source = np.where(trace.before >= 0, trace.before, trace.last_lap)
    # Where an event was lost, the part is in the buffer as briefly as can be, so that none seems too full.
    free = np.where(np.roll(np.isnan(next_taken), 1), -np.inf, np.roll(left, 1))
    came = np.where(source >= 0, trace.ended[source], -np.inf)
    early = start_lost & np.isfinite(free)
    taken[early] = np.minimum(np.maximum(free, came), taken)[early]
    onward = np.where(trace.after >= 0, taken[trace.after], np.nan)
    left[finish_lost] = np.fmax(np.fmin(next_taken, onward), left)[finish_lost]
    changed = np.roll(~np.isnan(next_taken) & (trace.product >= 0), 1) & (trace.product >= 0)
    changed &= trace.product != np.roll(trace.product, 1)
    return Moves(
        taken=taken,
        finish=trace.ended,
        left=left,
        next_taken=next_taken,
        told=told,
        held=held,
        lost=lost,
        source=source,
        changed=changed,
        start_lost=start_lost,
        finish_lost=finish_lost,
        spoilt=observed.paused,
    )


def _lost(times: Floats) -> Flags:
    missing: Flags = np.isnan(times) & (np.isnan(times).mean() < 1 / 2)
    return missing


def _blocked(
    blocked: Spans, began: Floats, ended: Floats, until: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    """When each part left, and a moment at which it was held. The finish may be stamped before or after."""
    last = blocked.where(np.maximum(np.searchsorted(blocked.start, until) - 1, 0))
    own = (last.start >= began) & (last.start < until) & (last.end > ended - tolerance)
    middle = (last.start + np.minimum(last.end, until)) / 2
    left = np.where(own, np.clip(last.end, ended, np.maximum(until, ended)), ended)
    return left, np.where(own & (last.seconds > tolerance), middle, np.nan)
