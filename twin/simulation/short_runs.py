"""Short runs, sized in parts, for those who compare many variants of one line. Times are working time."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import numpy as np

from twin.events import BLOCKED, RUNNING, STARVED
from twin.model.line import Line
from twin.model.network import Network
from twin.model.routing import Routing
from twin.model.units import Units
from twin.schema import Floats, Ints
from twin.simulation import Deadlock, throughputs
from twin.simulation.engine_choice import Experiment, method_for
from twin.simulation.inputs.streams import Draws
from twin.simulation.inputs.working_time import WorkingTime
from twin.simulation.lots import Lots
from twin.simulation.perturbation import Replay
from twin.simulation.recursion import engine as recursion
from twin.simulation.single_runs import Floors, finished_on
from twin.simulation.tally import Tally
from twin.simulation.warm_up import machine_places, pace

_MOST_PARTS_PER_UNIT = 64
"""Keeps a run of a few hundred parts long enough to finish several packs."""


def parts_per_unit(line: Line) -> float:
    """Runs are sized in parts. So many make a unit of the output: more if it packs, less in lots."""
    lots = Lots.of(line)
    return min(1 / Units.of(lots.coarse(line)).smallest, _MOST_PARTS_PER_UNIT) / lots.output


def rough_part_rate(line: Line) -> float:
    """Such parts an hour, from the cycle times alone."""
    return 3600 / pace(Routing(line)) * Units.of(line).smallest * parts_per_unit(line)


def warm_up_parts(line: Line, slots: int | None = None) -> int:
    """Enough for an empty line with so many slots, by default its own, to settle."""
    units, parts = Units.of(line), parts_per_unit(line)
    own = sum(buffer.capacity or 0 for buffer in line.buffers)
    slot = sum((b.capacity or 0) * units.taken[b.target] for b in line.buffers) / own if own else 1 / parts
    places = (own if slots is None else slots) * slot * parts
    if line.pallets and not any(loop.fed or loop.passes_on for loop in Network(line).loops):
        places = min(places, 2 * line.pallets)
    return 128 + 4 * round(min(places, 5000) + machine_places(line, units) * parts)


def working_share(line: Line) -> float:
    return WorkingTime(line.calendar).working(1.0)


@dataclass(frozen=True)
class Runs:
    """A variant that deadlocks makes nothing."""

    warm_up: float
    seconds: float
    seed: int

    @classmethod
    def of(cls, rate: float, *, parts: int, warm_up_parts: int, seed: int) -> Self:
        """For a line that makes about `rate` parts an hour: a `ShortRun`'s `part_rate`."""
        return cls(3600 * warm_up_parts / rate, 3600 * parts / rate, seed)

    def rates(self, lines: Sequence[Line], replication: int) -> Floats:
        """Parts an hour, on common random numbers."""
        try:
            rates = throughputs(
                [line.while_working() for line in lines],
                hours=self.seconds / 3600,
                warm_up=self.warm_up / 3600,
                seed=self.seed,
                replication=replication,
                in_lots=True,
            )
        except Deadlock:
            return np.zeros(len(lines))
        return np.nan_to_num(rates)

    def rates_and_gains(
        self, lines: Sequence[Line], more: Ints, traced: int, replication: int
    ) -> tuple[Floats, Floats]:
        """Parts an hour by line; and by line and buffer, the share that `more` slots would add to them.

        The lines differ only in their buffers. A gain is NaN where the run does not show it, and after the
        first `traced` lines, whose runs take twice as long as the others.
        """
        lots, floors = Lots.for_all(lines), Floors(Draws(self.seed, replication), traces=True)
        replay, slots_in_lot = Replay(Routing(lines[0])), lots.slots(lines[0])
        steps = np.ceil(more / slots_in_lot).astype(np.int64)
        rates, gains = np.zeros(len(lines)), np.full((len(lines), len(more)), np.nan)
        for index, line in enumerate(map(lots.coarse, lines)):
            floor = floors.at_start(line)
            if index >= traced:
                floor.stop_tracing()
            with suppress(Deadlock):
                rates[index] = finished_on(floor, line, self.warm_up, self.seconds)
                gains[index] = replay.gains(floor.moves(), line, steps, self.warm_up)
        return rates * lots.output * 3600 / self.seconds, gains * more / np.maximum(steps * slots_in_lot, 1)

    def rates_and_stock(self, lines: Sequence[Line], replication: int) -> Floats:
        """Parts an hour in the first row, and the mean work in process in the second."""
        if (lots := Lots.for_all(lines)).size > 1:
            return lots.output * self.rates_and_stock([lots.coarse(line) for line in lines], replication)
        if all(map(recursion.supports, lines)):
            totals = recursion.finished_and_held(
                lines, Draws(self.seed, replication), self.warm_up, self.seconds
            )
            totals[0] *= 3600
            return totals / self.seconds
        figures, floors = np.zeros((2, len(lines))), Floors(Draws(self.seed, replication))
        for index, line in enumerate(lines):
            floor = floors.at_start(line)
            floor.run(self.warm_up)
            before = floor.tally()
            floor.run(self.warm_up + self.seconds)
            with suppress(Deadlock):
                floor.check_moving()
                tally = floor.tally().since(before)
                figures[:, index] = 3600 * tally.finished, tally.work_in_process
        figures /= self.seconds
        if any(station.works_in_loads for station in lines[0].stations):
            figures[0] = self.rates(lines, replication)  # These are not rounded to whole loads.
        return figures

    def tally(self, line: Line, replication: int) -> Tally:
        """Raises Deadlock."""
        lots = Lots.of(line)
        coarse = lots.coarse(line)
        experiment = Experiment(
            coarse, method_for(coarse, "fast", None), self.seed, self.warm_up, self.seconds
        )
        return lots.in_parts(line, experiment.run(range(replication, replication + 1))[0].tally)


@dataclass(frozen=True)
class ShortRun:
    """A line as one short run shows it: parts an hour, shares of time by station, and levels by buffer."""

    rate: float
    running: dict[str, float]
    blocked: dict[str, float]
    starved: dict[str, float]
    levels: dict[str, float]
    parts_per_unit: float = 1.0

    @property
    def part_rate(self) -> float:
        """The rate by which to size runs. `rate` counts the line's output, which may be packs."""
        return self.rate * self.parts_per_unit

    @classmethod
    def at(cls, line: Line, seed: int) -> Self:
        """Raises Deadlock."""
        parts, warm_up = min(max(300_000 // len(line.stations), 2000), 20_000), warm_up_parts(line)
        per_unit = parts_per_unit(line)
        runs = Runs.of(rough_part_rate(line), parts=parts, warm_up_parts=warm_up, seed=seed)
        tally = runs.tally(line, -1)
        names = [station.name for station in line.stations]
        shares = tally.states / tally.states.sum(axis=1, keepdims=True)
        running, blocked, starved = (
            dict(zip(names, shares[:, state].tolist(), strict=True)) for state in (RUNNING, BLOCKED, STARVED)
        )
        levels = dict(zip(line.capacities, (tally.levels / tally.seconds).tolist(), strict=True))
        # The floor keeps runs finite on a line that makes next to nothing.
        rate = 3600 * max(tally.finished, parts / per_unit / 100) / tally.seconds
        return cls(rate, running, blocked, starved, levels, per_unit)
