"""Adds to an analysis what stops have cost, and what the state of the line now allows."""

from dataclasses import replace

import numpy as np

from twin.analysis.results import Analysis
from twin.forecast.actual import calendar_of
from twin.history.tables import History
from twin.learning import Learned
from twin.losses.pricing import TRACED_HOURS, price_losses
from twin.losses.results import Losses
from twin.maintenance.outlook import outlook
from twin.maintenance.results import Outlook
from twin.maintenance.wear import ages_in
from twin.simulation import Deadlock

PRICED_OPERATIONS = 150_000
"""Times the number of stations, since each has its causes. It keeps a refresh's pricing short."""
LEAST_SHIFTS = 2
"""However long the line, the last whole shift is priced with the one under way."""
DEAREST_STOPS = 20
"""These are kept beside the stops that the timeline shows."""


def with_costs(
    analysis: Analysis, learned: Learned, history: History, *, timezone: str, target: float | None, seed: int
) -> Analysis:
    """With the losses of the latest shifts. `history` is the learned one, with the user's reasons."""
    losses = price_losses(
        replace(learned, history=history),
        disagreement=analysis.check.disagreement,
        since=_priced_since(analysis, learned.history),
        timezone=timezone,
        target_per_shift=target,
        quick=True,
        seed=seed,
    )
    return analysis.replace(losses=_shortened(losses), outlook=_outlook(analysis, learned, seed))


def with_latest_costs(analysis: Analysis, seen: Learned, timezone: str) -> Analysis:
    """With the shift under way priced again, from the few hours that were `seen`. The causes stay."""
    losses, forecast = analysis.losses, analysis.forecast
    if losses and losses.method == "replay" and forecast:
        since = min(forecast.start, analysis.time - TRACED_HOURS * 3600)
        latest = price_losses(
            seen,
            since=since,
            timezone=timezone,
            target_per_shift=forecast.target,
            quick=True,
            twin_stands_in=False,
        )
        if latest.method:
            losses = _shortened(_continued(losses, latest))
    return analysis.replace(losses=losses, outlook=_outlook(analysis, seen, 0))


def with_later_windows(aged: Analysis) -> Analysis:
    """For an analysis whose state has moved on with a stop. The chances of failure stay."""
    line, start, earlier = aged.line, aged.snapshot, aged.outlook
    if not (line and start and earlier and earlier.windows):
        return aged
    try:
        later = outlook(line, start, quick=True)
    except Deadlock:
        return aged
    return aged.replace(outlook=later.replace(chances=earlier.chances, shift_seconds=earlier.shift_seconds))


def _priced_since(analysis: Analysis, history: History) -> float | None:
    """The start of a shift; None for the whole history."""
    newest_first = np.argsort(-history.output.time, kind="stable")
    operations = np.cumsum(history.output.parts[newest_first]) * len(history.stations)
    beyond = history.output.time[newest_first][operations > PRICED_OPERATIONS]
    starts = [shift.start for shift in analysis.shifts if shift.start > history.start]
    if not len(beyond) or len(starts) < LEAST_SHIFTS:
        return None
    return next((start for start in starts[:-LEAST_SHIFTS] if start >= beyond[0]), starts[-LEAST_SHIFTS])


def _continued(earlier: Losses, latest: Losses) -> Losses:
    again = {shift.start for shift in latest.shifts}
    return earlier.replace(
        stops=(
            *(stop for stop in earlier.stops if stop.start < latest.start and not stop.ongoing),
            *(stop for stop in latest.stops if stop.start >= latest.start or stop.ongoing),
        ),
        shifts=(*(shift for shift in earlier.shifts if shift.start not in again), *latest.shifts),
        waits=latest.waits,
    )


def _shortened(losses: Losses) -> Losses:
    newest = max((stop.end for stop in losses.stops), default=losses.end)
    prices = sorted((stop.parts_lost for stop in losses.stops), reverse=True)
    dear = prices[DEAREST_STOPS] if len(prices) > DEAREST_STOPS else 0.0
    shown = (s for s in losses.stops if s.parts_lost > dear or s.end > newest - TRACED_HOURS * 3600)
    return losses.replace(stops=tuple(shown))


def _outlook(analysis: Analysis, learned: Learned, seed: int) -> Outlook:
    line, start = analysis.line, analysis.snapshot
    if analysis.missing or line is None or start is None:
        return Outlook(
            time=analysis.time, note=" ".join(["The twin needs more data first.", *analysis.missing])
        )
    if disagreement := analysis.check.disagreement:
        return Outlook(time=analysis.time, note=f"Advice is held back. {disagreement}")
    ages = ages_in(learned.history, learned.paused, line)
    try:
        return outlook(line.replace(calendar=calendar_of(learned)), start, ages=ages, quick=True, seed=seed)
    except Deadlock as deadlock:
        return Outlook(time=analysis.time, note=f"The twin locks up from this state. {deadlock}")
