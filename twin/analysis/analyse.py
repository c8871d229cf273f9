"""All that can be said of a line from what was learned of it."""

import math
from collections.abc import Sequence
from typing import Any

from twin.analysis.costs import with_costs
from twin.analysis.figures import Recorded, figures_of
from twin.analysis.ranking import rank_stations
from twin.analysis.results import Analysis, Rank, Score
from twin.forecast.actual import Production, calendar_of
from twin.forecast.futures import forecast_shift, long_run_rate
from twin.forecast.self_check import pace_of, self_check
from twin.learning import Learned
from twin.model.distributions import Family
from twin.model.line import Line
from twin.monitoring.line_output import rate_per_hour
from twin.monitoring.timeline import timeline
from twin.schema import Model
from twin.simulation import Deadlock

SMALL_CHANGE = 0.01


def analyse(
    learned: Learned,
    *,
    timezone: str = "UTC",
    target_per_shift: float | None = None,
    scores: Sequence[Score] = (),
    seed: int = 0,
    previous: Analysis | None = None,
    changed_at: float | None = None,
    record: Recorded | None = None,
) -> Analysis:
    """With the `previous` analysis of this line, its ranking is kept while the twin has hardly changed.

    `changed_at` is when a plan was last applied. What came before it is not held against the twin.
    The figures are of `record`, or else of the history that was learned.
    """
    seen = _observed(learned, record, timezone)
    simulated = _simulated(seen, learned, timezone, target_per_shift, scores, seed, previous, changed_at)
    history = record.history if record else learned.history
    return with_costs(simulated, learned, history, timezone=timezone, target=target_per_shift, seed=seed)


def _simulated(
    seen: Analysis,
    learned: Learned,
    timezone: str,
    target_per_shift: float | None,
    scores: Sequence[Score],
    seed: int,
    previous: Analysis | None,
    changed_at: float | None,
) -> Analysis:
    """With the rate, the ranking, the forecast and the check."""
    line = learned.line
    if line is None:
        return seen.replace(check=self_check(scores, since=math.inf))
    since = max([-math.inf if changed_at is None else changed_at, *(drift.time for drift in learned.drifts)])
    planned = line.replace(calendar=calendar_of(learned))
    try:
        simulated = long_run_rate(line, seed)
        ranking, ranked_line = _ranking(line, previous, seed)
        forecast = forecast_shift(
            planned,
            learned.snapshot,
            seen.time,
            learned.finished,
            timezone=timezone,
            target=target_per_shift,
            seed=seed,
        )
    except Deadlock as deadlock:
        reason = f"The twin locks up when it is simulated, so it gives no forecast or ranking. {deadlock}"
        check = self_check(scores).replace(disagreement=reason)
        return seen.replace(notes=(*seen.notes, reason), check=check)
    pace = pace_of(Production.of(learned), since)
    check = self_check(scores, simulated_per_hour=simulated, pace=pace, since=since)
    return seen.replace(
        simulated_per_hour=simulated,
        ranking=ranking,
        ranked_line=ranked_line,
        forecast=forecast,
        check=check.replace(disagreement=learned.disagreement or check.disagreement),
    )


def _observed(learned: Learned, record: Recorded | None, timezone: str) -> Analysis:
    """What needs no simulation."""
    history, line = record.history if record else learned.history, learned.line
    known = Analysis(
        time=learned.history.end or history.end,
        events=learned.events,
        line=line,
        missing=learned.missing,
        notes=(*learned.notes, *(note for note in history.notes if note not in learned.missing)),
        fits=learned.fits,
        drifts=learned.drifts,
        quality=history.quality,
        proposed_calendar=learned.proposed_calendar,
        observed_per_hour=rate_per_hour(learned.history, line, learned.finished, learned.paused),
        snapshot=learned.snapshot,
        differences=learned.differences,
    )
    if not history.machines or history.end <= history.start:
        return known
    figures = figures_of(learned, record, timezone)
    return known.replace(**figures._asdict(), timeline=timeline(history))


def _ranking(line: Line, previous: Analysis | None, seed: int) -> tuple[tuple[Rank, ...], Line]:
    if previous and previous.ranked_line and _alike(previous.ranked_line, line):
        return previous.ranking, previous.ranked_line
    return rank_stations(line, seed=seed, quick=True), line


def _alike(old: Any, new: Any) -> bool:
    """The same structure, with each mean time within a standard error of what it was."""
    if isinstance(old, Family) and isinstance(new, Family):
        known = new.evidence
        error = math.log(known.high / known.low) / 4 if known and known.low and known.high else 0.0
        return math.isclose(old.expected, new.expected, rel_tol=min(max(error, SMALL_CHANGE), 0.2))
    if isinstance(old, Model | dict) and type(old) is type(new):
        before, after = ({k: v for k, v in dict(side).items() if k != "evidence"} for side in (old, new))
        return before.keys() == after.keys() and all(_alike(before[key], after[key]) for key in before)
    if isinstance(old, tuple) and isinstance(new, tuple):
        return len(old) == len(new) and all(map(_alike, old, new))
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=SMALL_CHANGE, abs_tol=SMALL_CHANGE)
    return bool(old == new)
