"""How long a line would have taken over the parts that the plant really made.

The line is given the plant's own products, work times and stops, so the luck of those days is on both sides
and cancels. What is left is the difference between that line and the plant, and the twin's error.

Progress is timed at the busiest stations. At the end of the line it would lag while larger buffers fill, and
swing with their levels.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from twin.forecast.actual import Production
from twin.forecast.traces import Traces, one_part_at_a_time
from twin.learning import Learned
from twin.model.line import Line
from twin.model.routing import Routing
from twin.model.snapshot import Lot
from twin.schema import Floats, Ints
from twin.simulation.inputs.setup import Setup
from twin.simulation.inputs.start_state import opened
from twin.simulation.inputs.streams import Draws
from twin.simulation.kernel.floor import Floor
from twin.tracking.past_state import past_state

RUNS = 3
"""They average out what is still drawn, such as scrap."""
SLOWEST = 4.0
"""A line that takes this many times as long as the plant is not waited for."""
BUSY_SCALE = 0.03
"""A station whose share of busy time is this much lower has about a third of the weight."""
LEAST_WEIGHT = 0.02
END_OF_LINE = ""
"""Stands for the good parts that leave the line, among the names of stations."""

Relaunch = Callable[[float], tuple[Lot, ...]]
"""From a moment, what is launched after it."""


class Comparison(NamedTuple):
    """By period. The line's seconds are NaN where it never gets that far."""

    parts: Floats
    plant_seconds: Floats
    line_seconds: Floats


class Replay:
    """Marks are seconds on the clock of the working time that the data covers, from the history's start."""

    def __init__(self, learned: Learned) -> None:
        self._learned, self._history = learned, learned.history
        production = Production.of(learned)
        self._seen = production.seen(production.start, production.end)
        self._traces = Traces(self._history, self._seen)
        self._finishes, counts = production.seen_parts(production.start, production.end)
        self._made = np.cumsum(counts)
        self.seconds = float(self._seen.seconds.sum())
        self.parts = float(counts.sum())

    def clock(self, time: float) -> float:
        """The working seconds up to a moment."""
        return float(self._seen.until(np.array([time]))[0])

    def moments(self, seconds: Floats) -> Floats:
        """The epoch seconds at which the clock shows these."""
        ends = np.cumsum(self._seen.seconds)
        span = np.minimum(np.searchsorted(ends, seconds, "right"), len(ends) - 1)
        moments: Floats = self._seen.end[span] - (ends[span] - seconds)
        return moments

    def weights(self, line: Line) -> dict[str, float]:
        """How much each station's progress counts. The end stands in where counts are not operations."""
        busy = {station.name: self._traces.busy_share(station) for station in line.stations}
        weights = {
            name: float(np.exp((share - max(busy.values())) / BUSY_SCALE)) for name, share in busy.items()
        }
        kept: dict[str, float] = {}
        for station in line.stations:
            name = station.name if one_part_at_a_time(station) and busy[station.name] else END_OF_LINE
            if weights[station.name] >= LEAST_WEIGHT:
                kept[name] = kept.get(name, 0.0) + weights[station.name]
        return {name: weight / sum(kept.values()) for name, weight in kept.items()}

    def time_to_clear(self, line: Line, time: float, parts: int) -> float | None:
        """The clock when the parts in the buffers at a moment, and so many more, were made; None if not yet.

        Those in machines are left out, since a count that ran one part too far could take in a changeover.
        """
        state = past_state(self._history, line, self._learned.levels, time)
        earlier = np.append(0.0, self._made)[np.searchsorted(self._finishes, self.clock(time), "right")]
        row = np.searchsorted(self._made, earlier + sum(state.levels.values()) + parts)
        return float(self._finishes[row]) if row < len(self._made) else None

    def compare(
        self,
        line: Line,
        begin: float,
        marks: Floats,
        weights: Mapping[str, float],
        *,
        relaunch: Relaunch | None = None,
        driven: bool = True,
    ) -> Comparison:
        """Between each two marks, in a run that starts at `begin` from the plant's state then.

        Unless it is `driven`, only the products are the plant's. Raises Deadlock.
        """
        line, time = line.while_working(), float(self.moments(np.array([begin]))[0])
        known = {station.name for station in line.stations}
        weights = weights if weights.keys() <= {*known, END_OF_LINE} and weights else {END_OF_LINE: 1.0}
        progress = {name: self._progress(name, begin, marks) for name in {*weights, END_OF_LINE}}
        start = past_state(self._history, line, self._learned.levels, time)
        start = start.replace(queue=relaunch(time)) if relaunch else start
        traces = self._traces.after(time, line, same_launches=relaunch is None) if driven else None
        routing = Routing(traces.line if traces else line)
        wanted, taken = {name: progress[name][0] for name in weights}, []
        for run in range(RUNS):
            setup = opened(routing, Draws(round(time), run), start, overfill=True)
            if traces:
                traces.drive(setup)
            reached = _times_to_reach(setup, wanted, marks[-1] - begin)
            taken.append(np.sum([weight * reached[name] for name, weight in weights.items()], axis=0))
        real = sum(weight * progress[name][1] for name, weight in weights.items())
        parts = np.diff(progress[END_OF_LINE][0]).astype(float)
        return Comparison(parts, np.diff(real), np.diff(np.mean(taken, axis=0)))

    def _progress(self, station: str, begin: float, marks: Floats) -> tuple[Ints, Floats]:
        """By each mark, the parts that the plant had made there since `begin`, and when it made the last."""
        times, made = (self._finishes, self._made) if station == END_OF_LINE else self._traces.output(station)
        last = np.searchsorted(times, np.append(begin, marks), "right")
        counts = np.round(np.append(0.0, made)[last]).astype(int)
        return counts[1:] - counts[0], np.append(begin, times)[last[1:]].clip(min=begin)


def _times_to_reach(setup: Setup, counts: Mapping[str, Ints], seconds: float) -> dict[str, Floats]:
    """By station, when the run has made each of its counts there."""
    floor, until = Floor(setup, logs=True), 0.0
    station_of = np.array([machine.station for machine in setup.machines])
    made = {name: np.empty(0) for name in counts}
    while until < SLOWEST * seconds and any(len(made[name]) < own[-1] for name, own in counts.items()):
        until += seconds / 4 if until else 1.1 * seconds
        _, ends = floor.record(until)
        floor.check_moving()
        for name in counts.keys() - {END_OF_LINE}:
            here = station_of[ends[:, 0].astype(int)] == setup.routing.index[name]
            made[name] = np.append(made[name], np.sort(ends[here, 1]))
        if END_OF_LINE in counts:
            made[END_OF_LINE] = floor.departures()[:, 0]
    return {
        name: np.concatenate([[0.0], times, [np.nan]])[np.minimum(counts[name], len(times) + 1)]
        for name, times in made.items()
    }
