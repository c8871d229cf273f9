"""Turns a history into a trace whose replay, unchanged, gives that history again.

Whatever the recursion does not explain of a wait is added to the time of the edge that ended it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from twin.errors import NotEnoughData
from twin.losses.replay.engine import HANDOVER, HOLD, WORK, Trace
from twin.losses.replay.layout import Layout, Pool
from twin.losses.replay.operations import Operations, Source, operations_of
from twin.losses.replay.pools import Gives, Match, Takes, match
from twin.losses.working_history import WorkingHistory
from twin.schema import Floats, Ints

MOST_OPERATIONS = {False: 600_000, True: 50_000}
"""In full and if quick. Beyond it, the parts between two readings of a counter are replayed in lots."""


@dataclass(frozen=True)
class Worker:
    """One machine of the replay, and its rows in the trace."""

    station: int
    source: Source
    operations: Operations
    rows: Ints


class Traced(NamedTuple):
    """A trace, and how it relates to its history."""

    trace: Trace
    workers: list[Worker]
    unexplained: float
    """The share of the waiting between stations that parts and places do not account for."""
    miscounted: float
    """The greatest share of a pool's parts for which the counts had to be shifted."""


def trace_of(recorded: WorkingHistory, *, quick: bool = False) -> Traced:
    """Raises NotEnoughData if the last stations made no parts."""
    layout = Layout(recorded)
    workers = _workers(recorded, layout, MOST_OPERATIONS[quick])
    builder = _Builder(recorded, layout, workers)
    if not builder.trace.finishes.any():
        raise NotEnoughData("No part has been seen to leave the line.")
    for number, pool in enumerate(layout.pools):
        builder.connect(number, pool)
    for s in {worker.station for worker in workers}:
        builder.queue([m for m, worker in enumerate(workers) if worker.station == s])
    return Traced(builder.trace, workers, builder.finish(), builder.miscounted)


def _workers(recorded: WorkingHistory, layout: Layout, most: int) -> list[Worker]:
    output, history = recorded.history.output, recorded.history
    recent = output.time > recorded.start
    made = np.bincount(output.machine[recent], output.parts[recent], len(history.machines))
    workers, first = [], 0
    for s in range(len(recorded.line.stations)):
        for source in layout.sources(s):
            lot = np.ceil(made[source.machine] * len(made) / most)
            if own := operations_of(recorded, source, lot):
                workers.append(Worker(s, source, own, first + np.arange(len(own.begin))))
                first += len(own.begin) + 1
    if not workers:
        raise NotEnoughData("No station reports both when it runs and what it makes.")
    return workers


def _padded(rows: list[list[int]]) -> Ints:
    table = np.full((len(rows), max(map(len, [[0], *rows]))), -1)
    for row, values in zip(table, rows, strict=True):
        row[: len(values)] = values
    return table


class _Builder:
    """Fills a trace: first each machine's own durations, then what ties it to the others."""

    def __init__(self, recorded: WorkingHistory, layout: Layout, workers: list[Worker]) -> None:
        self._recorded, self._workers, self.miscounted = recorded, workers, 0.0
        outcomes = [layout.outcomes(w.station, w.source, w.operations) for w in workers]
        givers = [
            [m for m, (into, good, _) in enumerate(outcomes) if good[into == pool].any()]
            for pool in range(len(layout.pools))
        ]
        inputs = [[pool for pool in layout.inputs(w.station) if givers[pool]] for w in workers]
        takers = [[m for m, own in enumerate(inputs) if pool in own] for pool in range(len(givers))]
        count, slots = int(workers[-1].rows[-1]) + 2, _padded(inputs).shape[1]
        self.trace = Trace(
            operations=np.array([(w.rows[0], w.rows[-1] + 1) for w in workers]),
            inputs=_padded(inputs),
            takers=_padded(takers),
            givers=_padded(givers),
            claims_late=np.zeros(len(workers), np.int64),
            leader=np.zeros(len(workers), np.int64),
            following=np.full(count, -1),
            own=np.zeros((count, 3)),
            takes=np.zeros(count),
            gives=np.zeros(count),
            finishes=np.zeros(count),
            into=np.zeros(count, np.int64),
            stock=np.zeros((count, slots)),
            transit=np.zeros((count, slots)),
            room=np.full(count, np.inf),
            clearing=np.zeros(count),
            arrival=np.zeros(count),
            recorded=np.zeros(count),
        )
        self._claim, self._leave = np.zeros(count), np.zeros(count)
        self._starved, self._blocked = np.zeros(count, dtype=bool), np.zeros(count, dtype=bool)
        self._finish, self._usual_transit = np.zeros(count), np.zeros((count, slots))
        self._supplied = np.full((count, slots), -np.inf)
        for worker, own, outcome in zip(workers, inputs, outcomes, strict=True):
            self._add(worker, bool(own), *outcome)

    def _add(self, worker: Worker, is_fed: bool, into: Ints, good: Floats, finished: Floats) -> None:
        trace, own, rows = self.trace, worker.operations, worker.rows
        station = self._recorded.line.stations[worker.station]
        free = np.append(0.0, own.leave[:-1])
        handover = station.handover.expected if station.handover else 0.0
        waited = (own.starved | (own.begin >= self._recorded.seconds)) & (is_fed or bool(station.arrivals))
        claim = np.where(waited, np.clip(free + handover, own.earliest, own.begin), own.begin)
        held = np.where(np.isin(into, trace.inputs[trace.inputs >= 0]) & (good > 0), own.released, own.leave)
        trace.own[rows] = np.column_stack([claim - free, own.finish - own.begin, held - own.finish])
        trace.takes[rows] = own.worked * station.takes / station.gives
        trace.gives[rows], trace.into[rows], trace.recorded[rows] = good, into, own.begin
        trace.finishes[rows] = finished
        if not is_fed:
            trace.arrival[rows] = np.where(waited, own.begin, 0.0)
        self._claim[rows], self._finish[rows], self._leave[rows] = claim, own.finish, own.leave
        self._starved[rows], self._blocked[rows] = (
            waited & own.starved & is_fed,
            own.blocked & (held < own.leave),
        )

    def connect(self, number: int, pool: Pool) -> None:
        """Tie the machines that give into a pool to those that take from it."""
        trace = self.trace
        givers, takers = (side[number][side[number] >= 0] for side in (trace.givers, trace.takers))
        if not len(givers) or not len(takers):
            return
        gives = np.concatenate([self._workers[m].rows for m in givers])
        gives = gives[(trace.into[gives] == number) & (trace.gives[gives] > 0)]
        takes = np.concatenate([self._workers[m].rows for m in takers])
        slot = np.concatenate(
            [np.full(len(self._workers[m].rows), trace.inputs[m].tolist().index(number)) for m in takers]
        )
        assembles = (trace.inputs[takers] >= 0).sum(axis=1).max() > 1
        found = self._match(
            pool, gives, takes, [*givers, *takers], assembles, late=trace.claims_late[takers].any()
        )
        if (assembles or pool.transit) and not slot.any():
            late = self._match(pool, gives, takes, [*givers, *takers], assembles, late=True)
            if self._misfit(late, gives) < self._misfit(found, gives):
                found, trace.claims_late[takers] = late, True
        trace.stock[takes, slot], self._supplied[takes, slot] = found.stock, found.supplied
        self._usual_transit[takes, slot] = pool.transit
        trace.room[gives] = found.room
        if pool.buffers == 1:
            # Between two readings of a fast counter, the parts are only spread evenly.
            blur = max(self._reading(self._workers[m]) for m in (*givers, *takers)) / 2
            self.miscounted = max(self.miscounted, float(np.sum(found.shifts > blur)) / len(takes))
        spare = np.where(self._leave[gives] < self._recorded.seconds, self._leave[gives] - found.freed, 0.0)
        trace.clearing[gives] = np.where(self._blocked[gives], spare, np.minimum(spare, 0.0))

    def _reading(self, worker: Worker) -> float:
        """The operations that one count usually adds."""
        output = self._recorded.history.output
        parts = output.parts[np.isin(output.machine, worker.source.counters) & (output.parts > 0)]
        return max(float(np.median(parts)) / worker.source.batch, 1.0)

    def _match(
        self, pool: Pool, gives: Ints, takes: Ints, machines: list[int], assembles: bool, *, late: bool
    ) -> Match:
        trace, tolerance = self.trace, self._recorded.tolerance
        reach = tolerance + max(self._workers[m].operations.lateness for m in machines)
        if not assembles:
            # With one pool before it, a starved machine surely waited for the part that came nearest.
            reach = max(reach, float(np.median(trace.own[gives, WORK])) / 2)
        claim = (trace.recorded if late else self._claim)[takes]
        return match(
            Gives(self._finish[gives], self._leave[gives], trace.gives[gives], self._blocked[gives]),
            Takes(claim, trace.recorded[takes], trace.takes[takes], self._starved[takes]),
            capacity=pool.capacity,
            transit=pool.transit,
            tolerance=tolerance,
            reach=reach,
            end=self._recorded.seconds,
        )

    def _misfit(self, found: Match, gives: Ints) -> int:
        off = np.abs(self._leave[gives] - found.freed)[self._blocked[gives]]
        return len(found.shifts) + int(np.count_nonzero(off > self._recorded.tolerance))

    def queue(self, machines: list[int]) -> None:
        """Put the operations of a station's machines in the order in which they began."""
        trace = self.trace
        later = np.concatenate([self._workers[m].rows[1:] for m in machines])
        order = np.append(
            trace.operations[machines[0], 0], later[np.argsort(trace.recorded[later], kind="stable")]
        )
        trace.leader[machines], trace.following[order[:-1]] = machines[0], order[1:]

    def finish(self) -> float:
        """Set the transits and the repeated operations, and give the share of waiting that is unexplained."""
        trace, usual = self.trace, self._usual_transit
        fed = np.isfinite(self._supplied)
        spare = np.where(fed, trace.recorded[:, None] - self._supplied, np.inf)
        spare[trace.recorded >= self._recorded.seconds] = np.inf
        trace.transit[:] = np.minimum(spare, usual)
        starved = np.flatnonzero(self._starved)
        last_to_come = (spare - usual)[starved].argmin(axis=1)
        trace.transit[starved, last_to_come] = spare[starved, last_to_come]
        for worker in self._workers:
            self._add_usual_operation(worker)
        waited = (trace.recorded - self._claim) * self._starved
        held = (self._leave - self._finish - trace.own[:, HOLD]) * self._blocked
        # A counter that is read on a timer blurs each finish, and so does a lot.
        lots = [w.operations.running[-1] for w in self._workers if w.operations.worked[-1] > w.source.batch]
        blur = max([*lots, *(worker.operations.lateness for worker in self._workers)])
        odd = np.minimum(np.abs(trace.transit - usual).max(axis=1) - blur, waited).clip(min=0.0)
        odd += np.minimum(np.abs(trace.clearing) - blur, held).clip(min=0.0)
        return float(odd.sum() / max(waited.sum() + held.sum(), 1.0))

    def _add_usual_operation(self, worker: Worker) -> None:
        trace, last = self.trace, worker.rows[-1]
        for column in (trace.takes, trace.gives, trace.finishes, trace.into, trace.stock, trace.room):
            column[last + 1] = column[last]
        trace.transit[last + 1], trace.recorded[last + 1] = self._usual_transit[last], self._finish[last]
        trace.own[last + 1, HANDOVER] = np.median(trace.own[worker.rows, HANDOVER])
        trace.own[last + 1, WORK] = worker.operations.running[-1]
