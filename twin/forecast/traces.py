"""Each machine's real work times and stops, put in place of a run's random numbers."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from twin.events import CHANGEOVER, DOWN, RUNNING
from twin.history.tables import History
from twin.history.timeline import Spans, timelines_of
from twin.model.distributions import Constant
from twin.model.elements import FailureMode, Station
from twin.model.line import Line
from twin.schema import Floats
from twin.simulation.inputs import samplers
from twin.simulation.inputs.setup import MachineSetup, Mode, Setup
from twin.simulation.inputs.streams import Stream
from twin.tracking.launches import product_names

SINGLE_PARTS = 0.9
"""The share of a machine's counts that must be of one part, for them to give each part's time."""
MOST_PARTS_A_COUNT = 3
"""A count of more gives no part's time."""
NEVER = 1e15
_AS_RECORDED = FailureMode(
    time_to_failure=Constant(value=NEVER), time_to_repair=Constant(value=NEVER), needs_crew=False
)
"""A recorded stop includes the wait for a fitter."""


class MachineTrace(NamedTuple):
    """What is None stays as the twin has it."""

    first: float | None
    """The work that was left of its next part."""
    work: dict[str | None, list[float]]
    """Each part's seconds, by product; under None for every product."""
    stops: tuple[Floats, Floats] | None
    """The working seconds before each stop, and its length."""


@dataclass(frozen=True)
class DrivenLine:
    """`line` lacks the changeovers that are within its machines' work times."""

    line: Line
    traces: dict[tuple[str, int], MachineTrace]

    def drive(self, setup: Setup) -> None:
        """Give the machines of a run of `line` their traces."""
        for machine in setup.machines:
            if trace := self.traces.get((self.line.stations[machine.station].name, machine.number)):
                _give_work(setup, machine, trace)
                if trace.stops:
                    machine.modes = _modes(*trace.stops)


class Traces:
    """Of a history, over the working time that its data covers."""

    def __init__(self, history: History, seen: Spans) -> None:
        self._history, self._seen, self._timelines = history, seen, timelines_of(history)

    def busy_share(self, station: Station) -> float:
        """Of its machines' time, in work, changeovers and repairs; 0 if they are not seen."""
        busy = [self._spans(m, RUNNING, CHANGEOVER, DOWN).seconds.sum() for m in self._machines(station)]
        return float(np.mean(busy) / self._seen.seconds.sum()) if busy else 0.0

    def output(self, station: str) -> tuple[Floats, Floats]:
        """Each count on the clock of the time seen, and the parts made by then, less those made in gaps."""
        output = self._history.output
        rows = np.flatnonzero(np.isin(output.machine, self._history.machines_of(station)))
        rows = rows[np.argsort(output.time[rows], kind="stable")]
        after_gap = ~self._seen.cover(np.nextafter(output.time[rows], -np.inf)) & (output.parts[rows] > 1)
        rows = rows[~after_gap]
        return self._seen.until(output.time[rows]), np.cumsum(output.parts[rows])

    def after(self, time: float, line: Line, *, same_launches: bool) -> DrivenLine:
        """With the `same_launches` as the plant, a machine's changeovers can be its real ones too."""
        traces, stations = {}, []
        for station in line.stations:
            machines = self._machines(station)
            timed = one_part_at_a_time(station) and all(self._counts_singly(m) for m in machines)
            whole = timed and same_launches and any(self._timelines[m].has(CHANGEOVER) for m in machines)
            for number, machine in enumerate(machines):
                working = self._spans(machine, *((RUNNING, CHANGEOVER) if whole else (RUNNING,)))
                first, work = self._work(machine, working, time, line, same_launches) if timed else (None, {})
                # Stops that a machine does not report are within its work times.
                told = bool(work) or self._timelines[machine].has(DOWN)
                stops = self._stops(machine, working, time) if told else None
                traces[station.name, number] = MachineTrace(first, work, stops)
            stations.append(station.replace(changeovers=()) if whole else station)
        return DrivenLine(line.replace(stations=tuple(stations)), traces)

    def _machines(self, station: Station) -> list[int]:
        """The history's machines of a station, if they are those of the line."""
        own = [m for m in self._history.machines_of(station.name) if self._timelines[m].has(RUNNING)]
        return own if len(own) == station.machine_count else []

    def _spans(self, machine: int, *states: int) -> Spans:
        return Spans.shared([self._timelines[machine].spans(*states), self._seen], 2)

    def _counts_singly(self, machine: int) -> bool:
        parts = self._history.output.parts[self._history.output.machine == machine]
        return len(parts) > 1 and bool(np.mean(parts == 1) >= SINGLE_PARTS)

    def _work(
        self, machine: int, working: Spans, time: float, line: Line, in_turn: bool
    ) -> tuple[float | None, dict[str | None, list[float]]]:
        output = self._history.output
        rows = np.flatnonzero((output.machine == machine) & (output.time > time))
        if len(rows) < 2:
            return None, {}
        parts = np.round(output.parts[rows]).astype(int)
        seconds = np.diff(working.until(np.append(time, output.time[rows]))) / np.maximum(parts, 1)
        each = np.repeat(np.arange(len(rows)), np.where(parts <= MOST_PARTS_A_COUNT, parts, 0))
        if in_turn or not len(output.product):
            return float(seconds[0]), {None: seconds[each].tolist()}
        names, work = [*product_names(self._history, line), None], defaultdict(list)
        for code, own in zip(
            output.product[rows[each[1:]]].tolist(), seconds[each[1:]].tolist(), strict=True
        ):
            work[names[code]].append(own)
        return None, dict(work)

    def _stops(self, machine: int, working: Spans, time: float) -> tuple[Floats, Floats]:
        later = Spans(np.array([time]), np.array([np.inf]))
        down = Spans.shared([self._spans(machine, DOWN), later], 2)
        worked, stop = np.unique(working.until(down.start), return_inverse=True)
        lives = np.diff(worked, prepend=working.until(np.array([time])))
        return lives, np.bincount(stop, down.seconds).astype(float)


def one_part_at_a_time(station: Station) -> bool:
    """Whether each count stands for one operation. Scrap and rework may go uncounted."""
    return not (station.works_in_loads or station.scrap or station.rework)


def _give_work(setup: Setup, machine: MachineSetup, trace: MachineTrace) -> None:
    work = trace.work
    if trace.first is not None and machine.work_left is not None:
        machine.work_left, work = trace.first, {None: work[None][1:]}
    streams = {name: _in_turn(seconds) for name, seconds in work.items() if seconds}
    for step in setup.routing.steps_at[machine.station]:
        own = streams.get(setup.routing.products[step.product].name) or streams.get(None)
        machine.cycles[step.slot] = own or machine.cycles[step.slot]


def _modes(lives: Floats, repairs: Floats) -> list[Mode]:
    if not len(lives):
        return []
    return [
        Mode(
            _AS_RECORDED, float(lives[0]), _in_turn([*lives[1:].tolist(), NEVER]), _in_turn(repairs.tolist())
        )
    ]


def _in_turn(values: list[float]) -> Stream:
    return Stream(samplers.Sampler(samplers.IN_TURN, values=values))
