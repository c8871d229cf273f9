"""Which way each part went at the line's forks and merges, where a rule accounts for it."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from twin.losses.replay.fitting import UNKNOWN_WAY
from twin.losses.replay.forks import CAPACITY, MOST_WAYS, fork_of
from twin.losses.replay.layout import NOWHERE, Layout, Worker
from twin.losses.replay.merges import merge_of
from twin.losses.replay.pools import Gives, Takes
from twin.losses.working_history import WorkingHistory
from twin.schema import Flags, Floats, Ints

T = TypeVar("T", bound=np.generic)


class Junctions:
    """Buffers go by their index, and operations by their row in the trace."""

    def __init__(self, recorded: WorkingHistory, layout: Layout, workers: Sequence[Worker]) -> None:
        self._recorded, self._layout, self._workers = recorded, layout, workers
        self._count = int(workers[-1].rows[-1]) + 2
        self.way = self._column(lambda w: w.way)
        """By operation, the buffer that it gave into."""
        self.chooses: Flags = np.zeros(self._count, dtype=bool)
        """By operation, whether it is at a fork whose rule was found."""
        self.source: Ints = np.full(self._count, NOWHERE)
        """By operation at a merge, the buffer that it took from."""
        self.forks: dict[int, list[int]] = {}
        """By station, the buffers among which it chooses by a rule."""
        self.rules: dict[int, Floats] = {}
        """By buffer after such a station, its row of the rule."""
        self.merges: set[int] = set()
        """The stations that take the longest waiting part of several buffers."""
        self.capacities: dict[int, float] = {}
        """By buffer at a fork or a merge, the slots that fit best."""
        self._station = self._column(lambda w: np.full(len(w.rows), w.station), NOWHERE)
        self._good = self._column(lambda w: w.good)
        stations = range(len(recorded.line.stations))
        for s in stations:
            self._explain_fork(s, layout.open_ways(s))
        for s in stations:
            self._explain_merge(s, layout.merging(s, self.forks))

    def _explain_fork(self, s: int, buffers: list[int]) -> None:
        branches = [self._layout.network.target[b] for b in buffers]
        if not self._can_be_followed(buffers, [s, *branches]):
            return
        rows = np.flatnonzero((self._station == s) & np.isin(self.way, buffers) & (self._good > 0))
        by_id = self._column(lambda w: w.followed)[rows]
        seen = np.where(by_id, np.searchsorted(buffers, self.way[rows]), UNKNOWN_WAY)
        takes = [self._takes(np.flatnonzero(self._station == branch)) for branch in branches]
        if fork := fork_of(
            self._gives(rows), seen, takes, self._capacities(buffers), self._recorded.tolerance
        ):
            self.way[rows], self.chooses[rows] = np.array(buffers)[fork.way], True
            self.forks[s] = buffers
            self.rules.update(zip(buffers, fork.rule, strict=True))
            self.capacities.update(zip(buffers, fork.rule[:, CAPACITY].tolist(), strict=True))

    def _explain_merge(self, s: int, buffers: list[int]) -> None:
        if not self._can_be_followed(buffers, [s, *(self._layout.network.source[b] for b in buffers)]):
            return
        given = np.flatnonzero(np.isin(self.way, buffers) & (self._station != NOWHERE) & (self._good > 0))
        rows, way = np.flatnonzero(self._station == s), np.searchsorted(buffers, self.way[given])
        if len(np.unique(way)) < len(buffers):
            return
        merge = merge_of(
            self._gives(given), way, self._takes(rows), self._capacities(buffers), self._recorded.tolerance
        )
        self.source[rows] = np.array(buffers)[merge.way]
        self.capacities.update(zip(buffers, merge.capacities.tolist(), strict=True))
        self.merges.add(s)

    def _can_be_followed(self, buffers: list[int], stations: list[int]) -> bool:
        """Single parts, seen at every station, in buffers of a known size."""
        workers = [worker for worker in self._workers if worker.station in stations]
        return (
            1 < len(buffers) <= MOST_WAYS
            and bool(np.isfinite(self._capacities(buffers)).all())
            and {worker.station for worker in workers} == set(stations)
            and all((worker.operations.worked == 1).all() for worker in workers)
            and all(self._recorded.line.stations[s].takes == 1 for s in stations)
        )

    def _capacities(self, buffers: list[int]) -> Floats:
        slots = (self._layout.network.buffers[b].capacity for b in buffers)
        return np.array([np.inf if own is None else float(own) for own in slots])

    def _gives(self, rows: Ints) -> Gives:
        return Gives(
            finish=self._column(lambda w: w.operations.finish)[rows],
            leave=self._column(lambda w: w.operations.leave)[rows],
            parts=self._good[rows],
            blocked=self._column(lambda w: w.operations.blocked)[rows],
        )

    def _takes(self, rows: Ints) -> Takes:
        return Takes(
            claim=self._column(lambda w: w.claims(self._recorded, is_fed=True))[rows],
            begin=self._column(lambda w: w.operations.begin)[rows],
            parts=np.ones(len(rows)),
            starved=self._column(lambda w: w.operations.starved)[rows],
        )

    def _column(self, of: Callable[[Worker], NDArray[T]], between: int = 0) -> NDArray[T]:
        """By row of the trace. `between` stands in each machine's repeated operation."""
        parts = [of(worker) for worker in self._workers]
        column = np.full(self._count, between, dtype=parts[0].dtype)
        column[np.concatenate([worker.rows for worker in self._workers])] = np.concatenate(parts)
        return column
