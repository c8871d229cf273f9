"""What leaves the line: by which stations, and at what rate over the time in which that is known."""

import numpy as np

from twin.events import UNKNOWN
from twin.history.activity import long_wait
from twin.history.counters import ORDINARY
from twin.history.tables import History
from twin.history.timeline import Spans, timelines_of
from twin.model.line import Line
from twin.schema import Floats


def exits_of(line: Line) -> list[str]:
    """The stations from which finished parts leave."""
    if line.route:
        last = line.route[-1]
        return [last] if isinstance(last, str) else list(last)
    sources = {buffer.source for buffer in line.buffers if not buffer.pallets}
    return [station.name for station in line.stations if station.name not in sources]


def exits_in(history: History, line: Line | None, finished: tuple[Floats, Floats] | None) -> list[str]:
    """Without a twin: the only station, or the one whose output is the line's `finished` parts."""
    if line:
        return [name for name in exits_of(line) if name in history.stations]
    if len(history.stations) == 1:
        return list(history.stations)
    if finished is None or not len(finished[0]):
        return []
    misfits = {}
    for name in history.stations:
        rows = np.isin(history.output.machine, history.machines_of(name))
        if np.isin(finished[0], history.output.time[rows]).all():
            misfits[name] = abs(history.output.parts[rows].sum() - finished[1].sum())
    return sorted(misfits, key=misfits.__getitem__)[:1]


def rate_per_hour(
    history: History, line: Line | None, finished: tuple[Floats, Floats], paused: Spans
) -> float | None:
    """Good parts an hour, without the time and parts of `paused` and of an exit's dead feed."""
    timelines, dead = timelines_of(history), []
    for name in exits_in(history, line, finished):
        machines = [timelines[machine] for machine in history.machines_of(name)]
        unknown = Spans.shared([timeline.spans(UNKNOWN) for timeline in machines], len(machines))
        dead.append(unknown.where(unknown.start > history.start))
    left_out = Spans.union(paused, *dead)
    time, parts = finished
    after_a_gap = Spans.union(*dead).within(np.append(time[:1], time[:-1]), time) > 0
    usual = long_wait(parts[~after_a_gap], fewest=1)
    parts = np.where(after_a_gap & (parts > ORDINARY * usual), usual, parts)
    made = float(parts[~left_out.cover(np.nextafter(time, -np.inf))].sum())
    seconds = float(left_out.gaps(history.start, history.end).seconds.sum())
    return made * 3600 / seconds if made and seconds > 0 else None
