"""The causes of lost time in a replay, each with all the seconds that belong to it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from twin.events import DOWN
from twin.history.tables import History
from twin.history.timeline import Spans
from twin.losses.replay.layout import Worker
from twin.losses.replay.state import WORK
from twin.losses.replay.what_if import Replay, Savings
from twin.losses.results import Cause, CauseKind, Stop
from twin.losses.working_history import RecordedStop, WorkingHistory
from twin.schema import Flags, Floats

SMOOTHING = 10
"""Operations over which cycles are averaged where a counter is read on a timer, which blurs single ones."""


class Found(NamedTuple):
    """A cause that has no price yet."""

    station: str
    kind: CauseKind
    reason: str | None
    savings: Savings

    def priced(self, parts_lost: float, start: float, end: float) -> Cause:
        """With what it amounts to between two working times."""
        seconds = self.savings.seconds[(self.savings.time >= start) & (self.savings.time < end)]
        return Cause(
            station=self.station,
            kind=self.kind,
            reason=self.reason,
            stops=len(seconds),
            seconds=round(float(seconds.sum()), 1),
            parts_lost=round(max(parts_lost, 0.0), 2),
        )


def by_cause(stops: Sequence[Stop]) -> dict[tuple[str, CauseKind, str | None], list[int]]:
    """The indices of the stops of each station, kind and reason."""
    rows: dict[tuple[str, CauseKind, str | None], list[int]] = defaultdict(list)
    for row, stop in enumerate(stops):
        rows[stop.station, stop.kind, stop.reason].append(row)
    return rows


def causes_in(
    recorded: WorkingHistory, replay: Replay, stops: Sequence[RecordedStop], savings: Savings
) -> Iterator[Found]:
    """`savings` are those of the stops."""
    for key, rows in by_cause([found.stop for found in stops]).items():
        yield Found(*key, savings.where(np.array(rows)))
    for s, station in enumerate(recorded.line.stations):
        workers = [worker for worker in replay.workers if worker.station == s]
        excess = [_excess(recorded, worker) for worker in workers]
        if any(seconds.any() for seconds in excess):
            yield Found(station.name, "slow_cycles", None, _of_work(workers, excess))
        scrapped = [worker.operations.running * _scrapped(replay, worker) for worker in workers]
        if any(seconds.any() for seconds in scrapped):
            yield Found(station.name, "scrap", None, _of_work(workers, scrapped))


def _of_work(workers: list[Worker], seconds: list[Floats]) -> Savings:
    rows, every = np.concatenate([worker.rows for worker in workers]), np.concatenate(seconds)
    begin = np.concatenate([worker.operations.begin for worker in workers])
    return Savings(rows, np.full(len(rows), WORK), every, begin).where(every > 0)


def _scrapped(replay: Replay, worker: Worker) -> Flags:
    gave_nothing: Flags = replay.trace.gives[worker.rows] == 0
    return gave_nothing & ~gave_nothing.all()


def _excess(recorded: WorkingHistory, worker: Worker) -> Floats:
    """Each cycle's seconds beyond the declared ideal, or else beyond the median for its product."""
    own, station = worker.operations, recorded.line.stations[worker.station]
    each = own.running / own.worked
    if own.lateness > recorded.tolerance and len(each) > SMOOTHING:
        each = np.convolve(
            np.pad(each, (SMOOTHING - 1, 0), "reflect"), np.ones(SMOOTHING) / SMOOTHING, "valid"
        )
    products, ideal = _products(recorded, worker), np.empty(len(each))
    for product in np.unique(products):
        ideal[products == product] = np.median(each[products == product])
    if station.ideal_cycle and not station.cycle_by_product:
        ideal[:] = station.ideal_cycle / worker.source.batch
    excess = np.minimum((each - ideal) * own.worked, own.running)
    excess[[0, -1]] = 0.0  # The log cuts these two.
    return np.where(excess > recorded.tolerance, excess, 0.0)


def _products(recorded: WorkingHistory, worker: Worker) -> Floats:
    output = recorded.history.output
    if len(output.product) != len(output.time):
        return np.zeros(len(worker.rows))
    rows = np.isin(output.machine, worker.source.counters[:1])
    reading = np.searchsorted(
        recorded.clock(output.time[rows])[:-1], worker.operations.finish - recorded.tolerance
    )
    return output.product[rows][reading].astype(float)


def downtime_by_reason(history: History, paused: Spans) -> dict[str, dict[str, float]]:
    """By station, the working seconds that it was down for each reason; for none given, under ""."""
    states, found = history.states, defaultdict[str, dict[str, float]](lambda: defaultdict(float))
    rows = np.flatnonzero(states.state == DOWN)
    seconds = states.end[rows] - states.start[rows] - paused.within(states.start[rows], states.end[rows])
    for machine, reason, length in zip(
        states.machine[rows], states.reason[rows], seconds.tolist(), strict=True
    ):
        found[history.machines[machine].station][history.reasons[reason] if reason >= 0 else ""] += length
    return {station: dict(reasons) for station, reasons in found.items()}
