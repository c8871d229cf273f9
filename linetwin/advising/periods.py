"""Scoring the plant against the unchanged line, period by period, before a change and after it."""

import math
from collections import Counter
from functools import partial
from itertools import cycle, groupby, islice

import numpy as np

from linetwin.advising.effect import launched_since
from linetwin.advising.records import Period, Trial
from optimizers.advice import Plan
from twin.forecast.replay import Relaunch, Replay
from twin.learning import Learned
from twin.model.snapshot import Lot
from twin.schema import Floats
from twin.simulation import Deadlock
from twin.tracking.past_state import launched_after

PERIOD_SECONDS, PERIOD_PARTS = 4 * 3600.0, 150
"""A period has at least so much of both, unless the history holds too few of those."""
PERIODS_IN_A_HISTORY = 8
MOST_BEFORE = 60
LEAD_IN_PERIODS = 2
"""A run begins so much earlier than it is scored, so that its buffers fill in their own way."""
LATE_EVENTS = 900.0


def scored(trial: Trial, plan: Plan, learned: Learned) -> Trial:
    """With the periods that have been completed since the last look. They outlast the window of events."""
    replay = Replay(learned)
    if not replay.parts:
        return trial
    if trial.period_seconds is None:
        trial = _with_periods_before(trial, learned, replay, is_finite(trial, plan))
    assert trial.period_seconds
    period, end = trial.period_seconds, replay.clock(learned.history.end - LATE_EVENTS)
    first = replay.clock(trial.counted_until)
    if is_finite(trial, plan):
        return _with_whole_plan(trial, plan, learned, replay, end)
    marks = np.arange(max(first, period / 2), end, period)
    if len(marks) < 2:
        return trial
    relaunch = partial(_as_before, trial, learned) if trial.kind == "sequence" else None
    return _with(trial, replay, max(marks[0] - LEAD_IN_PERIODS * period, 0.0), marks, relaunch)


def is_finite(trial: Trial, plan: Plan) -> bool:
    """Whether the plan is one for the open orders, and ends with them."""
    return trial.kind == "sequence" and not plan.get("repeats")


def _with_periods_before(trial: Trial, learned: Learned, replay: Replay, finite: bool) -> Trial:
    period = max(PERIOD_SECONDS, PERIOD_PARTS * replay.seconds / replay.parts)
    period = min(period, replay.seconds / PERIODS_IN_A_HISTORY)
    resized = (
        buffer.evidence["capacity"].since
        for buffer in trial.unchanged.buffers
        if "capacity" in buffer.evidence
    )
    like_since = max([trial.like_since, *(t for t in resized if t and t < (trial.planned or trial.start))])
    begin, start = replay.clock(like_since), replay.clock(trial.start)
    count = min(math.floor((start - begin) / period - 0.5), MOST_BEFORE)
    # An inspection plan gains good parts, and a plan for the open orders an earlier end.
    at_the_end = trial.kind == "inspection" or finite
    weights = {} if at_the_end else replay.weights(trial.unchanged)
    trial = trial.replace(period_seconds=period, weights=weights, periods=())
    if count > 0:
        marks = np.linspace(start - count * period, start, count + 1)
        # A sequence's later runs cannot have the real changeovers, so these must not have them either.
        relaunch = (
            partial(launched_after, learned.history, trial.unchanged) if trial.kind == "sequence" else None
        )
        trial = _with(trial, replay, max(marks[0] - LEAD_IN_PERIODS * period, begin), marks, relaunch)
    return trial.replace(counted_until=trial.start)


def _with_whole_plan(trial: Trial, plan: Plan, learned: Learned, replay: Replay, end: float) -> Trial:
    """Its parts count as one period, since any part of them has another mix than the same part of today's."""
    begin = replay.clock(trial.start)
    last = replay.time_to_clear(trial.unchanged, trial.start, len(plan["sequence"]))
    if last is None or last > end or trial.counted_until > trial.start:
        return trial
    return _with(trial, replay, begin, np.array([begin, last]), partial(_old_then_real, trial, learned))


def _with(trial: Trial, replay: Replay, begin: float, marks: Floats, relaunch: Relaunch | None) -> Trial:
    times = replay.moments(marks).tolist()
    try:
        # An inspection plan changes the work itself, which the unchanged line must not be given.
        figures = replay.compare(
            trial.unchanged, begin, marks, trial.weights, relaunch=relaunch, driven=trial.kind != "inspection"
        )
    except Deadlock:
        return trial.replace(counted_until=times[-1])
    periods = [
        Period(start=start, end=end, parts=parts, seconds=round(real, 2), unchanged_seconds=round(twin, 2))
        for start, end, parts, real, twin in zip(
            times, times[1:], *(f.tolist() for f in figures), strict=False
        )
        if parts and real > 0 and twin > 0
    ]
    return trial.replace(periods=(*trial.periods, *periods), counted_until=times[-1])


def _old_then_real(trial: Trial, learned: Learned, time: float) -> tuple[Lot, ...]:
    old, (_, launched) = trial.before["sequence"], launched_since(learned, time)
    return _lots([*old, *launched[len(old) :]])


def _as_before(trial: Trial, learned: Learned, time: float) -> tuple[Lot, ...]:
    """The mix that was really run since the change, in the runs that the plant had before it."""
    times, launched = launched_since(learned, min(time, trial.start))
    earlier = int(np.searchsorted(times, trial.start, "right"))
    passed = max(int(np.searchsorted(times, time, "right")) - earlier, 0)
    old, since = trial.before["sequence"], Counter(launched[earlier:])
    # Over less than two rounds, the mix shows only where in the sequence the plant is.
    if since.total() >= 2 * len(old):
        usual: Counter[str] = Counter(old)
        stretch = {name: since[name] / since.total() * len(old) / usual[name] for name in usual}
        old = [
            lot.product for lot in _lots(old) for _ in range(round(lot.parts * stretch[lot.product]))
        ] or old
    return _lots([*launched[:earlier], *islice(cycle(old), passed, 2 * since.total() + len(old))])


def _lots(products: list[str]) -> tuple[Lot, ...]:
    return tuple(Lot.model_construct(product=name, parts=len(list(run))) for name, run in groupby(products))
