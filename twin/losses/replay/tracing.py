"""Turns a history into a trace whose replay, unchanged, gives that history again.

Whatever the recursion does not explain of a wait is added to the time of the edge that ended it.
"""

from typing import NamedTuple

import numpy as np

from twin.errors import NotEnoughData
from twin.losses.replay.junctions import Junctions
from twin.losses.replay.layout import Layout, Worker
from twin.losses.replay.operations import operations_of
from twin.losses.replay.pools import Gives, Match, Pool, Takes, match
from twin.losses.replay.state import BY_RULE, HANDOVER, HOLD, WORK, Trace
from twin.losses.working_history import WorkingHistory
from twin.schema import Floats, Ints

MOST_OPERATIONS = {False: 600_000, True: 50_000}
"""In full and if quick. Beyond it, the parts between two readings of a counter are replayed in lots."""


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
    for number, pool in enumerate(builder.pools):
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
                workers.append(layout.worker(s, source, own, first))
                first += len(own.begin) + 1
    if not workers:
        raise NotEnoughData("No station reports both when it runs and what it makes.")
    return workers


def _padded(rows: list[list[int]]) -> Ints:
    table = np.full((len(rows), max(map(len, [[0], *rows]))), -1)
    for row, values in zip(table, rows, strict=True):
        row[: len(values)] = values
    return table


def _next_in_time(times: Floats, moments: Floats) -> Ints:
    """For each moment, the index of the first of the times at or after it; the last if there is none."""
    order = np.argsort(times, kind="stable")
    return order.take(np.searchsorted(times[order], moments), mode="clip")


class _Builder:
    """Fills a trace: first each machine's own durations, then what ties it to the others."""

    def __init__(self, recorded: WorkingHistory, layout: Layout, workers: list[Worker]) -> None:
        self._recorded, self._workers, self.miscounted = recorded, workers, 0.0
        junctions = Junctions(recorded, layout, workers)
        self.pools, pool_of = layout.pools(junctions.forks, junctions.merges)
        into, self._source = pool_of[junctions.way], pool_of[junctions.source]
        ways = [pool_of[junctions.forks.get(w.station, [])].tolist() for w in workers]
        givers = [
            [m for m, w in enumerate(workers) if pool in ways[m] or w.good[into[w.rows] == pool].any()]
            for pool in range(len(self.pools))
        ]
        inputs = [
            [pool for pool in dict.fromkeys(pool_of[layout.inputs(w.station)].tolist()) if givers[pool]]
            for w in workers
        ]
        rule = np.zeros((len(self.pools), 4))
        for buffer, row in junctions.rules.items():
            rule[pool_of[buffer]] = row
        for buffer, capacity in junctions.capacities.items():
            pool = self.pools[pool_of[buffer]]
            pool.capacity, pool.fitted = capacity, True
        merges = np.array([w.station in junctions.merges for w in workers])
        takers = [[m for m, own in enumerate(inputs) if pool in own] for pool in range(len(givers))]
        count, slots = int(workers[-1].rows[-1]) + 2, _padded(inputs).shape[1]
        self.trace = Trace(
            operations=np.array([(w.rows[0], w.rows[-1] + 1) for w in workers]),
            inputs=_padded(inputs),
            takers=_padded(takers),
            givers=_padded(givers),
            claims_late=merges.astype(np.int64),
            merges=merges,
            ways=_padded(ways),
            rule=rule,
            leader=np.zeros(len(workers), np.int64),
            following=np.full(count, -1),
            own=np.zeros((count, 3)),
            takes=np.zeros(count),
            gives=np.zeros(count),
            finishes=np.zeros(count),
            into=into,
            stock=np.zeros((count, slots)),
            transit=np.zeros((count, slots)),
            room=np.full(count, np.inf),
            source=np.full(count, BY_RULE),
            chooses=junctions.chooses,
            room_by_way=np.zeros((count, _padded(ways).shape[1])),
            clearing=np.zeros(count),
            arrival=np.zeros(count),
            recorded=np.zeros(count),
        )
        self._claim, self._leave = np.zeros(count), np.zeros(count)
        self._starved, self._blocked = np.zeros(count, dtype=bool), np.zeros(count, dtype=bool)
        self._finish, self._usual_transit = np.zeros(count), np.zeros((count, slots))
        self._supplied = np.full((count, slots), -np.inf)
        for worker, own in zip(workers, inputs, strict=True):
            self._add(worker, bool(own))

    def _add(self, worker: Worker, is_fed: bool) -> None:
        trace, own, rows = self.trace, worker.operations, worker.rows
        station = self._recorded.line.stations[worker.station]
        free = np.append(0.0, own.leave[:-1])
        waited = worker.waited(self._recorded, is_fed=is_fed)
        claim = worker.claims(self._recorded, is_fed=is_fed)
        goes_on = np.isin(trace.into[rows], trace.inputs[trace.inputs >= 0]) & (worker.good > 0)
        held = np.where(goes_on, own.released, own.leave)
        trace.own[rows] = np.column_stack([claim - free, own.finish - own.begin, held - own.finish])
        trace.takes[rows] = own.worked * station.takes / station.gives
        trace.gives[rows], trace.finishes[rows], trace.recorded[rows] = (
            worker.good,
            worker.finished,
            own.begin,
        )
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
        every_take, every_slot, merges = takes, slot, trace.merges[takers].any()
        if merges:
            takes, slot = takes[self._source[takes] == number], slot[self._source[takes] == number]
        if not len(gives) or not len(takes):
            return
        assembles = (trace.inputs[takers] >= 0).sum(axis=1).max() > 1 and not merges
        found = self._match(
            pool, gives, takes, [*givers, *takers], assembles, late=trace.claims_late[takers].any()
        )
        if (assembles or pool.transit) and not slot.any() and not merges:
            late = self._match(pool, gives, takes, [*givers, *takers], assembles, late=True)
            if self._misfit(late, gives) < self._misfit(found, gives):
                found, trace.claims_late[takers] = late, True
        trace.stock[takes, slot], self._supplied[takes, slot] = found.stock, found.supplied
        self._usual_transit[takes, slot] = pool.transit
        trace.room[gives] = found.room
        # Run again, any operation at a merge or a fork may come to use this pool.
        if merges:
            following = _next_in_time(trace.recorded[takes], trace.recorded[every_take])
            trace.source[takes] = slot
            trace.stock[every_take, every_slot] = found.stock[following]
            self._usual_transit[every_take, every_slot] = pool.transit
        for m, place in np.argwhere(trace.ways == number).tolist():
            rows = self._workers[m].rows
            trace.room_by_way[rows, place] = found.room[_next_in_time(self._leave[gives], self._leave[rows])]
        if pool.buffers == 1 and not pool.fitted:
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
            pool,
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
        starved = np.flatnonzero(self._starved & fed.any(axis=1))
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
        parts = trace.takes, trace.gives, trace.finishes, trace.stock
        for column in (*parts, trace.into, trace.room, trace.chooses, trace.room_by_way):
            column[last + 1] = column[last]
        trace.transit[last + 1], trace.recorded[last + 1] = self._usual_transit[last], self._finish[last]
        trace.own[last + 1, HANDOVER] = np.median(trace.own[worker.rows, HANDOVER])
        trace.own[last + 1, WORK] = worker.operations.running[-1]
