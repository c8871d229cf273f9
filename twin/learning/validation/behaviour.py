"""A plant's log and a run of its twin, reduced to one form: what the plant sends, in working time."""

from dataclasses import dataclass

import numpy as np

from twin.events import UNKNOWN
from twin.history.timeline import Spans, Timeline, rows_by, timelines_of
from twin.learning.feed import polling_period
from twin.learning.observed import Observed
from twin.model.line import Line
from twin.model.network import Network
from twin.model.snapshot import Snapshot
from twin.schema import Floats, Ints
from twin.simulation.recording import Recording

MOST_UNKNOWN = 0.25
"""A machine that is unheard for more of the log than this does not decide which time is compared."""
FIRST_ID_AT_START = 2**40
"""Beyond the number of any part that a run launches."""
JUST_BEFORE = 1e-3
"""A count belongs to the time before its stamp, in seconds."""


@dataclass(frozen=True)
class StationBehaviour:
    """One station's output and states."""

    time: Floats
    """When it counted, in order."""
    units: Floats
    part: Ints
    """For each count, the part's id, or -1."""
    timelines: list[Timeline]
    """By machine."""
    period: float = 0.0
    """The seconds between two readings, if its counter is read by the clock."""

    def total_at(self, times: Floats) -> Floats:
        """The units counted up to each time."""
        return np.append(0.0, np.cumsum(self.units))[np.searchsorted(self.time, times, "right")]


@dataclass(frozen=True)
class Behaviour:
    """The stations that send events, from time 0 to `seconds`."""

    seconds: float
    stations: dict[str, StationBehaviour]
    begins: float = 0.0
    """For a log, the epoch seconds of its time 0."""
    start: Snapshot | None = None
    """For a log, the plant's state then and what it went on to launch, where runs should share those."""
    misread_share: float = 0.0
    """For a log, as in `Observed`."""


def plant_behaviour(observed: Observed, stations: list[str], since: float) -> Behaviour:
    """The working time from `since` on in which every station was heard. Nothing inferred is used."""
    history = observed.history
    timelines = timelines_of(history)
    machines = [machine for station in stations for machine in observed.machines[station]]
    unknown = [timelines[machine].spans(UNKNOWN).without(observed.paused) for machine in machines]
    brief = [spans for spans in unknown if spans.seconds.sum() < MOST_UNKNOWN * observed.working_seconds]
    filled, draining = _steady_span(observed, stations)
    working = Spans.union(observed.paused, *brief).gaps(max(since, filled), max(since, filled, draining))
    seconds = float(working.seconds.sum())

    def in_working_time(timeline: Timeline) -> Timeline:
        return Timeline.of(working.until(timeline.time), timeline.state, timeline.reason, 0.0, seconds)

    behaviours = {}
    for station in stations:
        time, units, part = _counts(observed, station)
        kept = np.flatnonzero(working.cover(time - JUST_BEFORE))
        kept = kept[np.argsort(time[kept], kind="stable")]
        own = [in_working_time(timelines[machine]) for machine in observed.machines[station]]
        period = polling_period(*observed.output(observed.machines[station][0]))
        behaviours[station] = StationBehaviour(
            working.until(time[kept]), units[kept], part[kept], own, period
        )
    return Behaviour(
        seconds, behaviours, float(working.start.min(initial=history.end)), None, observed.misread_share
    )


def twin_behaviour(line: Line, run: Recording, plant: Behaviour) -> Behaviour:
    """The run as this plant would have reported it."""
    state_rows = rows_by(run.states.machine, len(run.station))
    end_rows = rows_by(run.ends.machine, len(run.station))
    behaviours = {}
    for index, station in enumerate(line.stations):
        if station.name not in plant.stations:
            continue
        seen, machines = plant.stations[station.name], np.flatnonzero(run.station == index)
        rows = np.arange(end_rows[machines[0]].start, end_rows[machines[-1]].stop)
        if len(machines) > 1:
            rows = rows[np.argsort(run.ends.time[rows], kind="stable")]
        good = run.ends.good[rows].astype(float)
        units = _as_counted(good, seen.units.sum() * run.seconds / plant.seconds)
        rows = rows[units > 0]
        timelines = [_timeline(run, state_rows[machine]) for machine in machines]
        behaviours[station.name] = StationBehaviour(
            _as_read(run.ends.time[rows], seen.period),
            units[units > 0],
            _ids(run.ends.number[rows], line, index, plant.start),
            timelines,
        )
    return Behaviour(run.seconds, behaviours)


def _steady_span(observed: Observed, stations: list[str]) -> tuple[float, float]:
    """From when the busiest stations had all counted a part, until the first of them counted its last.

    A run of the twin neither fills nor drains the line.
    """
    most = max(map(observed.made, stations))
    busy = [_counts(observed, station)[0] for station in stations if observed.made(station) > most / 2]
    return max(float(times.min()) for times in busy), min(float(times.max()) for times in busy)


def _counts(observed: Observed, station: str) -> tuple[Floats, Floats, Ints]:
    """Visits, where they account for the output, since one whose finish was lost still shows in its start."""
    history = observed.history
    machines = history.machines_of(station)
    visits = np.isin(history.visits.machine, machines)
    output = np.isin(history.output.machine, machines)
    if np.count_nonzero(visits) >= history.output.parts[output].sum():
        time = np.fmax(history.visits.start[visits], history.visits.finish[visits])
        named = np.where(np.isnan(history.visits.finish[visits]), -1, history.visits.part[visits])
        return time, np.ones(len(time)), named
    return history.output.time[output], history.output.parts[output], np.full(np.count_nonzero(output), -1)


def _as_counted(good: Floats, counted: float) -> Floats:
    """A counter may show good units or all. The one whose total is nearer to the plant's is taken."""
    if good.all() or not good.any():
        return good
    every = np.where(good > 0, good, good[good > 0].mean())
    return min(good, every, key=lambda units: abs(units.sum() - counted))


def _ids(numbers: Ints, line: Line, station: int, start: Snapshot | None) -> Ints:
    """Parts that were in the line at the start have no number, so they go by their place in it."""
    unnumbered = numbers < 0
    if start is None or not unnumbered.any():
        return numbers
    here, onward = line.stations[station].name, Network(line).downstream([station])
    names = {line.stations[index].name for index in onward}
    ahead = sum(start.levels.get(buffer.name, 0) for buffer in line.buffers if buffer.source in names)
    for name in names:
        ahead += sum(m.finished or (m.holds_part and name != here) for m in start.machines.get(name, ()))
    ids: Ints = np.where(unnumbered, FIRST_ID_AT_START + ahead + np.cumsum(unnumbered), numbers)
    return ids


def _as_read(times: Floats, period: float) -> Floats:
    return np.ceil(times / period) * period if period else times


def _timeline(run: Recording, rows: slice) -> Timeline:
    time = run.states.time[rows]
    return Timeline(time, run.states.state[rows], np.full(len(time), -1), run.seconds)
