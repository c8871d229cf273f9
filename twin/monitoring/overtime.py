"""The time in which a machine worked though the calendar says that it does not: overtime and breaks."""

import numpy as np

from twin.events import CHANGEOVER, DOWN
from twin.history.data_gaps import LONGEST_UNREPORTED_STOP
from twin.history.states import JITTER
from twin.history.timeline import Spans
from twin.monitoring.machine_output import MachineOutput
from twin.schema import Flags, Floats

SLOW = 3
"""A machine that says that it runs for over this many usual cycles with no part was left switched on."""
LONGEST_WAIT = 3600.0
"""A longer wait between two spells of overtime is more likely time off than lost time."""
LONGEST_STOP = LONGEST_UNREPORTED_STOP
"""A stop that reaches further into the time off was left until the next shift."""


def overtime(output: MachineOutput, off: Spans) -> Spans:
    """The part of the time off that counts as planned, with the stops and waits that fall amid the work."""
    if not len(off.start):
        return off
    work = _shown_by_parts(output, off) if len(output.time) else _shown_by_states(output.running, off)
    if not len(work.start):
        return work
    stops = _within(output.timeline.spans(DOWN, CHANGEOVER), off)
    touching = work.within(stops.start - JITTER, stops.end + JITTER) > 0
    work = Spans.union(work, stops.where(touching & (stops.seconds <= LONGEST_STOP)))
    waits = off.without(work)
    around = off.where(np.searchsorted(off.start, waits.start, "right") - 1)
    amid = (waits.start > around.start) & (waits.end < around.end)
    longest = np.minimum(LONGEST_WAIT, work.within(*around))
    cycle = np.median(output.usual_cycle) if len(output.time) else 0.0
    return Spans.union(
        work, waits.where(waits.seconds <= np.where(amid, longest, np.minimum(longest, cycle)))
    )


def _shown_by_parts(output: MachineOutput, off: Spans) -> Spans:
    """The running time off shift in which parts kept coming."""
    running, need = output.running, output.parts * output.usual_cycle
    signs = np.unique(np.concatenate([output.time, *running]))
    pieces = Spans(signs[:-1], signs[1:]).where(running.cover(signs[:-1]))
    row = np.minimum(np.searchsorted(output.time, pieces.end), len(output.time) - 1)
    brisk = pieces.where(pieces.seconds <= SLOW * need[row])
    made_off_shift = _inside(output.time, off)
    last_cycles = Spans(np.maximum(output.time - need, output.making.start), output.time).where(
        made_off_shift
    )
    productive = off.where(np.unique(np.searchsorted(off.start, output.time[made_off_shift], "right") - 1))
    # A break that is shorter than the wait for a count was worked if the count fits that better.
    running_off = _within(running, off).within(*output.making)
    worked_through = (running_off > 0) & (running.within(*output.making) - running_off / 2 < need)
    worked_through &= np.isfinite(need) & (output.timed == output.parts)
    through = _within(Spans.union(output.making.where(worked_through)), off)
    return _within(Spans.union(_within(Spans.union(brisk, last_cycles), productive), through), running)


def _shown_by_states(running: Spans, off: Spans) -> Spans:
    """Without parts, only a run that is reported to begin or end off shift shows that somebody was there."""
    runs = _within(running, off)
    begun, ended = _inside(runs.start, off), _inside(runs.end, off)
    return runs.where((begun & ended) | ((begun | ended) & (runs.seconds <= LONGEST_STOP)))


def _within(spans: Spans, bounds: Spans) -> Spans:
    return Spans.shared([spans, bounds], 2)


def _inside(times: Floats, spans: Spans) -> Flags:
    """Not at an edge, where a part of the shift may be stamped a moment late."""
    return spans.cover(times - JITTER) & spans.cover(times + JITTER)
