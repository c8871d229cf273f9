"""Prices the stops of a history: by a replay where the feed supports one, and otherwise on the twin."""

from collections.abc import Iterable, Sequence

import numpy as np

from twin.errors import NotEnoughData
from twin.events import IDLE, UNKNOWN
from twin.learning import Learned
from twin.losses.causes import by_cause, causes_in
from twin.losses.replay.parallel import each_stop_alone
from twin.losses.replay.tracing import trace_of
from twin.losses.replay.what_if import Replay
from twin.losses.results import FREE, Cause, Losses, ShiftAccount, Stop
from twin.losses.waits import traced_waits
from twin.losses.working_history import RecordedStop, WorkingHistory, with_breaks
from twin.maintenance.standstills import expected_losses
from twin.model.calendar import DatedShift, round_the_clock
from twin.simulation import Deadlock
from twin.wording import listed

CAUSES_A_SHIFT = 3
WITH_FURTHER_CAUSES = 10
TRACED_HOURS = 8
"""Waits are traced to their stops over the hours that the timeline shows."""
MOST_UNEXPLAINED = 0.35
"""A replay is not trusted if parts and places explain less than the rest of the waiting."""
MOST_MISCOUNTED = 0.06
"""Nor if a buffer's counts must be shifted for a greater share of its parts."""
MOST_UNSEEN = 0.2
"""Nor if a machine's state is unknown for a greater share of the time."""
MOST_DEVIATION = 0.02
"""Nor if, unchanged, it takes longer or shorter than the history by a greater share."""
RERUN_BUDGET = {False: 4e7, True: 1e6}
"""The operations that may be run again where each stop needs a run of its own, in full and if quick."""


def price_losses(
    learned: Learned,
    *,
    disagreement: str | None = None,
    since: float | None = None,
    timezone: str = "UTC",
    target_per_shift: float | None = None,
    quick: bool = False,
    twin_stands_in: bool = True,
    seed: int = 0,
) -> Losses:
    """What each stop and each cause cost from `since` on, with an account of each shift.

    A replay needs only the way in which the stations are joined. The twin stands in for it only if nothing is
    missing and there is no `disagreement`. Where neither will do, the result has no `method`, and says why.
    """
    history, line = learned.history, learned.line
    start = history.start if since is None else min(max(since, history.start), history.end)
    losses = Losses(start=start, end=history.end)
    if line is None:
        return losses.replace(note=" ".join(["No stop can be priced yet.", *learned.missing]))
    recorded = WorkingHistory(history, line, with_breaks(history, learned.paused), start)
    stations = {station.name for station in line.stations}
    machines = [m for m, key in enumerate(history.machines) if key.station in stations]
    stops = sorted((stop for m in machines for stop in recorded.stops(m)), key=lambda found: found.stop.start)
    calendar = line.calendar or learned.proposed_calendar or round_the_clock(timezone)
    shifts = [
        _unpriced(shift, learned, target_per_shift)
        for shift in calendar.shifts_between(start, history.end)
        if shift.start < history.end and (since is None or shift.start >= since)
    ]
    try:
        return _by_replay(losses, recorded, stops, shifts, quick)
    except NotEnoughData as lack:
        why_not = f"The events cannot be replayed. {lack}"
    if not twin_stands_in:
        return losses.replace(note=why_not)
    if doubt := disagreement or learned.disagreement or " ".join(learned.missing):
        return losses.replace(note=f"{why_not} The twin cannot stand in. {doubt}")
    try:
        estimated = _by_twin(losses, recorded, [found.stop for found in stops], shifts, quick, seed)
    except Deadlock:
        return losses.replace(note=f"{why_not} The twin cannot stand in, since it locks up.")
    note = f"{why_not} Each stop has instead the price that the twin expects of a stop of its length there."
    return estimated.replace(note=note, parts_per_hour=learned.observed_per_hour)


def _unpriced(shift: DatedShift, learned: Learned, target: float | None) -> ShiftAccount:
    times, parts = learned.finished
    made = float(parts[(times > shift.start) & (times <= shift.end)].sum())
    return ShiftAccount(
        name=shift.name, start=shift.start, end=shift.end, target=target, made=made, causes=()
    )


def _by_replay(
    losses: Losses,
    recorded: WorkingHistory,
    stops: list[RecordedStop],
    shifts: list[ShiftAccount],
    quick: bool,
) -> Losses:
    replay = Replay(trace_of(recorded, quick=quick), recorded.seconds)
    _check(recorded, replay)
    places = {m for worker in replay.workers for m in worker.source.counters if m != worker.source.machine}
    stops = [found for found in stops if found.machine not in places]
    savings = replay.savings_of(stops)
    parts = each_stop_alone(replay, recorded, savings, RERUN_BUDGET[quick]).round(3) + 0.0  # Never -0.0.
    priced = [found.stop.replace(parts_lost=lost) for found, lost in zip(stops, parts.tolist(), strict=True)]
    found = list(causes_in(recorded, replay, stops, savings))
    removals = [(cause.savings, cause.kind == "scrap") for cause in found]
    periods = [replay.period(*recorded.clock(np.array([shift.start, shift.end]))) for shift in shifts]
    overall, *by_shift = (
        _dearest_first(
            cause.priced(gain, period.start, period.end) for cause, gain in zip(found, gains, strict=True)
        )
        for several in ([replay.whole], periods)
        for period, gains in zip(several, replay.together(removals, several), strict=True)
    )
    return losses.replace(
        method="replay",
        parts_per_hour=3600 * replay.rate,
        stops=tuple(priced),
        causes=overall,
        shifts=_accounts(shifts, by_shift),
        waits=tuple(traced_waits(recorded, replay, priced, savings, losses.end - TRACED_HOURS * 3600)),
    )


def _check(recorded: WorkingHistory, replay: Replay) -> None:
    """Raises NotEnoughData unless the replay accounts for what the line did."""
    stations = recorded.line.stations
    heard = {worker.station for worker in replay.workers}
    if silent := [station.name for s, station in enumerate(stations) if s not in heard]:
        raise NotEnoughData(f"They do not show each machine's work at {listed(silent)}.")
    for worker in replay.workers:
        unseen = recorded.spans(worker.source.machine, UNKNOWN, IDLE)
        later = unseen.where(unseen.start > 0)
        name, handover = stations[worker.station].name, stations[worker.station].handover
        between_parts = handover.expected * len(worker.rows) if handover else 0.0
        if later.seconds.sum() - between_parts > MOST_UNSEEN * recorded.seconds:
            raise NotEnoughData(f"For much of the time they do not show what {name} did or waited for.")
    if replay.unexplained > MOST_UNEXPLAINED:
        raise NotEnoughData(
            f"Of the time that stations were starved or blocked, {replay.unexplained:.0%} is not explained "
            "by the parts that their neighbours gave and took."
        )
    if replay.miscounted > MOST_MISCOUNTED:
        raise NotEnoughData("The stations' counts do not fit the buffers that are thought to join them.")
    if not abs(replay.replayed - replay.last_left) <= MOST_DEVIATION * replay.last_left or replay.rate <= 0:
        raise NotEnoughData("Run again unchanged, they do not give the output that the line made.")


def _by_twin(
    losses: Losses,
    recorded: WorkingHistory,
    stops: list[Stop],
    shifts: list[ShiftAccount],
    quick: bool,
    seed: int,
) -> Losses:
    lengths = [(stop.station, stop.seconds) for stop in stops]
    parts = expected_losses(recorded.line, lengths, quick=quick, seed=seed)
    priced = [stop.replace(parts_lost=round(lost, 3)) for stop, lost in zip(stops, parts, strict=True)]
    by_shift = [_summed([s for s in priced if shift.start <= s.start < shift.end]) for shift in shifts]
    return losses.replace(
        method="twin", stops=tuple(priced), causes=_summed(priced), shifts=_accounts(shifts, by_shift)
    )


def _summed(stops: Sequence[Stop]) -> tuple[Cause, ...]:
    return _dearest_first(
        Cause(
            station=station,
            kind=kind,
            reason=reason,
            stops=len(rows),
            seconds=round(sum(stops[row].seconds for row in rows), 1),
            parts_lost=round(sum(stops[row].parts_lost for row in rows), 2),
        )
        for (station, kind, reason), rows in by_cause(stops).items()
    )


def _dearest_first(causes: Iterable[Cause]) -> tuple[Cause, ...]:
    return tuple(sorted(causes, key=lambda cause: (-cause.parts_lost, -cause.seconds)))


def _accounts(shifts: list[ShiftAccount], causes: list[tuple[Cause, ...]]) -> tuple[ShiftAccount, ...]:
    dear = ([cause for cause in own[:WITH_FURTHER_CAUSES] if cause.parts_lost >= FREE] for own in causes)
    return tuple(
        shift.replace(causes=tuple(own[:CAUSES_A_SHIFT]), further_causes=tuple(own[CAUSES_A_SHIFT:]))
        for shift, own in zip(shifts, dear, strict=True)
    )
