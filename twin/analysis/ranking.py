"""Ranks stations by the parts an hour that improving each would bring."""

from collections.abc import Iterable, Sequence
from typing import Any, Self, TypeVar

import numpy as np

from twin.analysis.results import Rank
from twin.analysis.uncertainty import interval_over, is_uncertain, plausible_lines
from twin.interval import Interval
from twin.model.distributions import Distribution
from twin.model.elements import FailureMode, Machine, Station
from twin.model.line import Line
from twin.progress import Progress
from twin.schema import Floats
from twin.simulation.inputs.streams import Draws
from twin.simulation.recursion.scoring import Scorer, can_score
from twin.simulation.short_runs import Runs, ShortRun, warm_up_parts

FASTER = 0.1
"""The share that is taken off a station's cycle."""
FEWER_FAILURES = 0.5
"""The share of its failures that are avoided."""

Worker = TypeVar("Worker", Station, Machine)


class Ranking(tuple[Rank, ...]):
    """A tuple of each station's `Rank`, the one most worth improving first."""

    line: str
    disagreement: str | None
    """How the twin differs from the log that it was learned from, if it does."""

    def __new__(cls, ranks: Iterable[Rank], line: str = "line", disagreement: str | None = None) -> Self:
        ranking = super().__new__(cls, ranks)
        ranking.line, ranking.disagreement = line, disagreement
        return ranking

    def document(self) -> dict[str, Any]:
        """What `linetwin bottlenecks` prints for a line file with `--json`."""
        rows = [rank.document() for rank in self]
        return {
            "line": self.line,
            "faster": FASTER,
            "fewer_failures": FEWER_FAILURES,
            "ranking": rows,
            "disagreement": self.disagreement,
        }


def rank_stations(
    line: Line, *, seed: int = 0, quick: bool = False, progress: Progress | None = None
) -> Ranking:
    """Rank a line's stations by the parts a working hour that the line would gain if each were 10% faster.

    Gives a tuple, highest gain first. Stations with no clear gain come last, the busiest first.
    `quick` takes a tenth of the time, for wider intervals. `progress` is called with the share that is done.
    """
    pilot_run = ShortRun.at(line, seed)
    lines = plausible_lines(line.while_working(), 8 if quick else 16, seed)
    rates = []
    for draw, drawn in enumerate(lines):
        rates.append(_rates(_variants(drawn), pilot_run.part_rate, seed, draw, effort=1 if quick else 5))
        if progress:
            progress((draw + 1) / len(lines))
    table = np.stack(rates, axis=1)
    gains = iter(table[1:] - table[0])
    uncertain = is_uncertain(line)

    def interval(gain: Floats) -> Interval:
        return interval_over(gain) if uncertain else Interval.of_mean(gain.ravel())

    ranks = []
    for station in line.stations:
        faster, name = next(gains), station.name
        shown = Interval.of_mean(faster.ravel()).low > 1e-4 * pilot_run.rate
        rank = Rank(
            station=name,
            if_faster=interval(faster),
            if_failing_less=interval(next(gains)) if _fails(station) else None,
            utilization=pilot_run.running[name],
        )
        ranks.append(
            ((shown * rank.if_faster.mean, -pilot_run.blocked[name] - pilot_run.starved[name]), rank)
        )
    ranks.sort(key=lambda pair: pair[0], reverse=True)
    return Ranking((rank for _, rank in ranks), line.name, line.disagreement)


def faster(station: Station, share: float = FASTER) -> Station:
    """With every cycle of every machine shorter by this share."""

    def shorter(time: Distribution) -> Distribution:
        return time.scaled(1 - share)

    def hurried(worker: Worker) -> Worker:
        return worker.replace(
            cycle=worker.cycle and shorter(worker.cycle),
            cycle_by_product={name: shorter(time) for name, time in worker.cycle_by_product.items()},
        )

    machines = station.machines
    return hurried(station).replace(
        cycle_by_visit=tuple(map(shorter, station.cycle_by_visit)),
        machines=machines if isinstance(machines, int) else tuple(map(hurried, machines)),
    )


def failing_less(station: Station) -> Station:
    """With `FEWER_FAILURES` of the failures of every mode avoided."""
    longer = 1 / (1 - FEWER_FAILURES)

    def rarer(modes: tuple[FailureMode, ...] | None) -> tuple[FailureMode, ...] | None:
        return modes and tuple(m.replace(time_to_failure=m.time_to_failure.scaled(longer)) for m in modes)

    machines = station.machines
    return station.replace(
        time_to_failure=station.time_to_failure and station.time_to_failure.scaled(longer),
        failures=rarer(station.failures),
        machines=machines
        if isinstance(machines, int)
        else tuple(machine.replace(failures=rarer(machine.failures)) for machine in machines),
    )


def _fails(station: Station) -> bool:
    return any(station.modes_of(machine) for machine in range(station.machine_count))


def _variants(line: Line) -> list[Line]:
    """The line itself, then for each station the line with it faster and, if it fails, failing less."""
    lines = [line]
    for station in line.stations:
        lines.append(line.with_station(faster(station)))
        if _fails(station):
            lines.append(line.with_station(failing_less(station)))
    return lines


def _rates(lines: Sequence[Line], rate: float, seed: int, draw: int, effort: int) -> Floats:
    """By line, independent results on common random numbers. Longer lines get fewer parts."""
    line, stations = lines[0], len(lines[0].stations)
    warm_up = min(warm_up_parts(line), 2000 * effort)
    if can_score(line):
        parts = max(effort * 300_000 // max(stations, 8), 4 * warm_up)
        scorer = Scorer(lines, Draws(seed, draw), parts=parts, warm_up_parts=min(warm_up, parts // 16))
        halves: Floats = scorer.score_lines().reshape(len(lines), 2, -1).mean(axis=2)
        return halves
    # The kernel is slow to set up, so a quick ranking makes do with one run, whose noise widens the interval.
    parts = min(max(effort * 300_000 // (len(lines) * stations), warm_up), effort * 5000)
    runs = Runs.of(rate, parts=parts, warm_up_parts=warm_up, seed=seed)
    return np.column_stack([runs.rates(lines, 2 * draw + run) for run in range(min(effort, 2))])
