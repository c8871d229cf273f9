"""Learns on the first part of a log, and predicts the rest."""

import math

import numpy as np

from twin.analysis.results import Score, SelfCheck
from twin.errors import InputError, NotEnoughData
from twin.eventlog import EventLog
from twin.forecast.actual import Production
from twin.forecast.futures import futures, range_of
from twin.forecast.self_check import self_check
from twin.interval import Interval
from twin.learning import Learned, learn
from twin.learning.declared import Declared
from twin.model.units import PARTS, Units
from twin.schema import Floats, Model

MOST_STRETCHES = 100
PARTS_A_STRETCH = 30


class Backtest(Model):
    """The parts finished from `start` to `end`, by a twin that saw only what came before."""

    start: float
    end: float
    predicted: Interval
    actual: float
    error: float | None
    """Of the predicted mean, as a share of the actual parts."""
    hours: float
    """The working time that is predicted."""
    hours_left_out: float
    """Gaps in the data and plant-wide standstills."""
    check: SelfCheck
    notes: tuple[str, ...]
    disagreement: str | None = None
    """How the twin differs from the part that it was learned on, or else from the rest."""
    unit: str = PARTS
    """What is counted: the units of the line's last station."""


def backtest(
    log: EventLog,
    train: float = 0.5,
    *,
    declared: Declared | None = None,
    timezone: str = "UTC",
    seed: int = 0,
) -> Backtest:
    """`train` is the share of the log's time span to learn from."""
    if not 0 < train < 1:
        raise InputError(f"The share to train on must lie between 0 and 1, not {train:g}.")
    whole = learn(log, declared=declared, timezone=timezone)
    if not whole.is_line:
        raise InputError(whole.missing[0])
    if whole.line is None:
        raise NotEnoughData(*whole.missing)
    production = Production.of(whole)
    cut, end = production.start + train * (production.end - production.start), production.end
    past = learn(log.between(-math.inf, math.nextafter(cut, math.inf)), declared=declared, timezone=timezone)
    if past.line is None:
        raise NotEnoughData(f"No line can be learned from the first {train:.0%} of the log.", *past.missing)
    seen = production.seen(cut, end)
    if not (seconds := float(seen.seconds.sum())):
        raise NotEnoughData(f"The line does not work after the first {train:.0%} of the log.")
    times, counts = production.seen_parts(cut, end)
    marks = _stretches(seconds, actual := float(counts.sum()))
    runs = futures(past.line, past.snapshot, marks, cut, seed, effort=3)
    predicted, edges = range_of(runs[:, -1]), np.column_stack(seen).ravel()
    made = np.histogram(times.clip(0, seconds), marks, weights=counts)[0]
    check = self_check(_scores(np.interp(marks, seen.until(edges), edges), np.diff(runs), made))
    return Backtest(
        start=cut,
        end=end,
        predicted=predicted,
        actual=actual,
        error=predicted.mean / actual - 1 if actual else None,
        hours=seconds / 3600,
        hours_left_out=round(production.scheduled(cut, end) - seconds, 3) / 3600,
        check=check,
        notes=_notes(past, whole, cut),
        disagreement=past.disagreement or check.disagreement,
        unit=Units.of(past.line).output,
    )


def _stretches(seconds: float, parts: float) -> Floats:
    """Bounds of equal stretches: about a shift each in a long log, an hour or less in a short one."""
    count = seconds / 3600 / 8 if seconds >= 48 * 3600 else max(seconds / 3600, 4)
    return np.linspace(0, seconds, max(round(min(count, parts // PARTS_A_STRETCH, MOST_STRETCHES)), 1) + 1)


def _scores(bounds: Floats, runs: Floats, made: Floats) -> list[Score]:
    return [
        Score(start=bounds[index], end=bounds[index + 1], predicted=range_of(runs[:, index]), actual=parts)
        for index, parts in enumerate(made.tolist())
    ]


def _notes(past: Learned, whole: Learned, cut: float) -> tuple[str, ...]:
    later = (f"The twin could not foresee this: {d.summary}" for d in whole.drifts if d.time > cut)
    return (*past.missing, *later)
