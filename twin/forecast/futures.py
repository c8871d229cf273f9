"""Parts to come, from many runs of plausible lines that all start in the line's present state."""

import math

import numpy as np
from scipy.special import stdtr, stdtrit

from twin.analysis.results import Forecast, ForecastPoint
from twin.analysis.uncertainty import estimate, plausible_lines
from twin.history.clocks import off_shift
from twin.interval import Interval
from twin.model.calendar import DatedShift, round_the_clock
from twin.model.line import Line
from twin.model.routing import Routing
from twin.model.snapshot import Snapshot
from twin.schema import Floats
from twin.simulation import departures, throughputs
from twin.simulation.short_runs import rough_part_rate
from twin.simulation.warm_up import crossing, pace

MOST_RUNS, FEWEST_RUNS, RUNS_FOR_QUANTILES = 150, 30, 80
LINES = 30
OPERATIONS = 6e6
"""What all runs together may cost: about half a second."""
SET_UP = 5000
"""What preparing one station for one run costs, in operations."""
PLACE_A_PART = 200
"""What putting one waiting part into a run costs, in operations."""
FAN_POINTS, TRACK_POINTS = 16, 96


def predict(line: Line, snapshot: Snapshot | None, start: float, end: float, seed: int = 0) -> Interval:
    """The good parts finished between two moments. What then happens lies in the interval 19 times in 20.

    Only the working time of the line's calendar counts. Raises `Deadlock` if the line can lock up.
    """
    return range_of(futures(line, snapshot, working_seconds(line, start, np.array([end])), start, seed)[:, 0])


def forecast_shift(
    line: Line,
    snapshot: Snapshot | None,
    now: float,
    finished: tuple[Floats, Floats],
    *,
    timezone: str = "UTC",
    target: float | None = None,
    seed: int = 0,
) -> Forecast:
    """For the shift under way, or else the next. `finished` holds the times and counts of parts so far."""
    shift = _current_shift(line, now, timezone)
    since = max(now, shift.start)
    times = np.linspace(since, shift.end, FAN_POINTS + 1)
    track = _track(finished, shift.start, now)
    made = track[-1][1] if track else 0.0
    runs = made + futures(line, snapshot, working_seconds(line, since, times), since, seed)
    fan = tuple(ForecastPoint(time=time, parts=range_of(runs[:, i])) for i, time in enumerate(times.tolist()))
    return Forecast(
        start=shift.start,
        time=now,
        end=shift.end,
        made=made,
        parts=fan[-1].parts,
        target=target,
        chance_of_target=None if target is None else 1.0 if made >= target else _chance(runs[:, -1], target),
        so_far=track,
        fan=fan,
    )


def long_run_rate(line: Line, seed: int = 0) -> Interval:
    """Parts per working hour. The interval holds what is unsure about the line."""
    parts = np.clip(OPERATIONS / 100 / len(line.stations), 1000, 5000)
    hours = float(parts) / rough_part_rate(line)
    (rate,) = estimate(
        line.while_working(),
        lambda drawn, run: throughputs([drawn], hours=hours, seed=seed, replication=run, in_lots=True),
        seed=seed,
    )
    return rate.replace(low=max(rate.low, 0.0))


def futures(
    line: Line, snapshot: Snapshot | None, horizons: Floats, start: float, seed: int, effort: int = 1
) -> Floats:
    """By run, the parts finished from `start` until each of the horizons, which are in working seconds."""
    if horizons[-1] <= 0:
        return np.zeros((1, len(horizons)))
    lead = _lead_in(line, snapshot, start)
    operations = (SET_UP + (lead + horizons[-1]) / pace(Routing(line))) * len(line.stations)
    operations += PLACE_A_PART * sum(snapshot.levels.values()) if snapshot else 0
    runs = int(np.clip(effort * OPERATIONS / operations, FEWEST_RUNS, effort * MOST_RUNS))
    lines = plausible_lines(line.while_working(), LINES, seed)
    state = snapshot and snapshot.replace(time=None)
    counts = np.empty((math.ceil(runs / len(lines)) * len(lines), len(horizons)))
    for run in range(len(counts)):
        left = departures(
            lines[run % len(lines)], seed=seed, replication=run, seconds=lead + horizons[-1], start=state
        )
        passed = np.searchsorted(left.time, lead + np.r_[0.0, horizons], "right")
        counts[run] = passed[1:] - passed[0]
    return counts


def range_of(counts: Floats) -> Interval:
    """Where one more run would fall. Few runs are made only of long horizons, whose totals are normal."""
    mean = float(counts.mean())
    if not counts.std():
        return Interval.exact(mean)
    if len(counts) >= RUNS_FOR_QUANTILES:
        low, high = np.quantile(counts, [0.025, 0.975], method="weibull")
    else:
        half = stdtrit(len(counts) - 1, 0.975) * _spread(counts)
        low, high = max(mean - half, 0.0), mean + half
    return Interval(mean=mean, low=min(round(low), mean), high=max(round(high), mean))


def working_seconds(line: Line, start: float, ends: Floats) -> Floats:
    end = max(float(ends[-1]), start)
    return off_shift(line.calendar, start, end).gaps(start, end).until(ends)


def _spread(counts: Floats) -> float:
    return float(counts.std(ddof=1)) * math.sqrt(1 + 1 / len(counts))


def _chance(counts: Floats, target: float) -> float:
    """Never quite 0 or 1 while the runs differ: they cannot show that."""
    if not counts.std():
        return float(counts[0] >= target)
    if len(counts) >= RUNS_FOR_QUANTILES:
        return float(((counts >= target).sum() + 0.5) / (len(counts) + 1))
    return float(np.clip(stdtr(len(counts) - 1, (counts.mean() - target) / _spread(counts)), 0.003, 0.997))


def _lead_in(line: Line, snapshot: Snapshot | None, start: float) -> float:
    """The working seconds to run before counting: up to `start`, or until an empty line has filled."""
    filling = 5 * crossing(Routing(line))
    if snapshot is None:
        return filling
    if snapshot.time is None or snapshot.time >= start:
        return 0.0
    return min(float(working_seconds(line, snapshot.time, np.array([start]))[0]), 4 * filling)


def _current_shift(line: Line, now: float, timezone: str) -> DatedShift:
    return (line.calendar or round_the_clock(timezone)).shift_at_or_after(now)


def _track(finished: tuple[Floats, Floats], start: float, now: float) -> tuple[tuple[float, float], ...]:
    if now < start:
        return ()
    times, counts = finished
    marks = np.linspace(start, now, TRACK_POINTS + 1)
    made = np.r_[0.0, np.cumsum(counts)][np.searchsorted(times, marks, "right")]
    return tuple(zip(marks.tolist(), (made - made[0]).tolist(), strict=True))
