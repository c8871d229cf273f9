"""The interval of preventive stops that yields most on the twin.

The policy is age replacement (Barlow and Hunter): stop the machine once it has run so long since the mode
last struck or was serviced. The stop makes it as good as new for that mode.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from twin.analysis.uncertainty import estimate
from twin.errors import InputError, unknown
from twin.interval import Interval
from twin.maintenance.results import Preventive
from twin.maintenance.wear import shape_of, wears
from twin.model.elements import FailureMode
from twin.model.line import Line
from twin.model.routing import Routing
from twin.schema import Floats
from twin.simulation.inputs.samplers import IN_TURN, Sampler
from twin.simulation.inputs.setup import Setup
from twin.simulation.inputs.streams import Draws, Stream
from twin.simulation.kernel.floor import Floor
from twin.simulation.short_runs import warm_up_parts
from twin.simulation.warm_up import pace
from twin.wording import duration

EVERY_STATION = "*"
FAILING_FIRST = (0.003, 0.01, 0.03, 0.07, 0.13, 0.22, 0.35, 0.5, 0.7, 0.9)
"""The intervals that are tried, each by the share of lives that end before it."""
LEAST_GAIN = 0.001
"""Of the throughput. Less is not worth a routine."""
LIVES = 1024
"""Drawn for each machine, and used in turn."""
OPERATIONS = {False: 300_000, True: 60_000}
"""In one run, in full and if quick."""
LEAST_FAILURES = 30
"""A run is lengthened, up to tenfold, to hold so many."""


def preventive_intervals(
    line: Line, stop_seconds: Mapping[str, float], *, quick: bool = False, seed: int = 0
) -> Iterator[Preventive]:
    """Advice for each failure mode of the stations in `stop_seconds`, where `*` stands for all others.

    Raises InputError for an unknown station, and Deadlock.
    """
    names = [station.name for station in line.stations]
    for name in stop_seconds.keys() - {*names, EVERY_STATION}:
        raise InputError(f"preventive stop: {unknown('station', name, names)}")
    for s, station in enumerate(line.stations):
        stop = stop_seconds.get(station.name, stop_seconds.get(EVERY_STATION))
        modes = {mode.name: mode for m in range(station.machine_count) for mode in station.modes_of(m)}
        for mode in modes.values() if stop is not None else ():
            yield _Policy(line.while_working(), s, mode, stop or 0.0, quick, seed).advice()


class _Policy:
    """Preventive stops against one mode at one station."""

    def __init__(self, line: Line, s: int, mode: FailureMode, stop: float, quick: bool, seed: int) -> None:
        self._line, self._station, self._mode, self._stop, self._seed = line, s, mode, stop, seed
        self._replications = 2 if quick else 4
        cycle = pace(Routing(line))
        usual = cycle * OPERATIONS[quick] / len(line.stations)
        self._warm_up = cycle * warm_up_parts(line)
        self._seconds = min(max(usual, LEAST_FAILURES * mode.time_to_failure.expected), 10 * usual)

    def advice(self) -> Preventive:
        mode, station = self._mode, self._line.stations[self._station].name
        none = Preventive(
            station=station,
            mode=mode.name,
            shape=round(shape_of(mode.time_to_failure), 2),
            stop_seconds=self._stop,
            summary="",
        )
        if not wears(mode):
            return none.replace(summary="None is advised: nothing shows that failures get likelier with age.")
        interval = self._best_interval()
        rate, gain = self._confirmed(interval)
        if gain.low <= 0 or gain.mean < LEAST_GAIN * rate.mean:
            summary = f"None is advised: it wears, but stops of {duration(self._stop)} bring no sure gain."
            return none.replace(summary=summary)
        counted = "running time" if mode.counts == "running" else "working time"
        summary = (
            f"Stop it for {duration(self._stop)} after {duration(interval)} of {counted} "
            "since its last failure or service."
        )
        return none.replace(interval=interval, gain_per_hour=gain, summary=summary)

    def _best_interval(self) -> float:
        """Neighbouring intervals are averaged, since the optimum is flat and the runs are noisy."""
        lives = Draws(self._seed).times(self._mode.time_to_failure).take(20 * LIVES)
        # A life that is known exactly must be cut just short.
        grid = 0.99 * np.quantile(lives, FAILING_FIRST)
        rates = sum(self._rates(self._line, grid, -1 - number) for number in range(self._replications))
        smooth = np.convolve(np.pad(rates, 1, "edge"), [1, 4, 1], "valid")
        return float(f"{grid[smooth.argmax()]:.3g}")

    def _confirmed(self, interval: float) -> list[Interval]:
        """Today's rate and the gain, on fresh random numbers and across the twin's uncertainty."""

        def measure(drawn: Line, replication: int) -> list[float]:
            today, serviced = self._rates(drawn, np.array([math.inf, interval]), replication)
            return [today, serviced - today]

        return estimate(self._line, measure, draws=4 * self._replications, seed=self._seed)

    def _rates(self, line: Line, intervals: Floats, replication: int) -> Floats:
        routing = Routing(line)
        return np.array(
            [self._rate(Setup(routing, Draws(self._seed, replication)), each) for each in intervals]
        )

    def _rate(self, setup: Setup, interval: float) -> float:
        for machine in setup.machines:
            for mode in machine.modes:
                if machine.station == self._station and mode.failure.name == self._mode.name:
                    lives, repairs = mode.lives.take(LIVES), mode.repairs.take(LIVES)
                    stops = np.where(lives > interval, self._stop, repairs)
                    lives = np.minimum(lives, interval)
                    mode.left = float(lives[0])
                    mode.lives, mode.repairs = _in_turn(np.roll(lives, -1)), _in_turn(stops)
        floor = Floor(setup)
        floor.run(self._warm_up)
        before = floor.finished
        floor.run(self._warm_up + self._seconds)
        floor.check_moving()
        return 3600 * (floor.finished - before) / self._seconds


def _in_turn(times: Floats) -> Stream:
    return Stream(Sampler(IN_TURN, values=times.tolist()))
