"""The one account of time and parts, from which every figure is read.

Each second of a machine is in exactly one class: not scheduled, or scheduled and in one of the states. Each
part is counted in the period in which it was made. This is the time model of ISO 22400-2.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from twin.events import DOWN, PLANNED_STOP, STATES, UNKNOWN
from twin.history.clocks import off_shift
from twin.history.tables import History
from twin.history.timeline import Spans, timelines_of
from twin.model.calendar import Calendar, round_the_clock
from twin.monitoring.machine_output import MachineOutput, output_of, rejects_of
from twin.monitoring.overtime import overtime
from twin.monitoring.periods import periods_of
from twin.schema import Flags, Floats, Ints

SECONDS = slice(len(STATES))
PARTS, TIMED, LEFT_OUT, REJECTED, FAILURES = range(len(STATES), len(STATES) + 5)
COLUMNS = FAILURES + 1
"""A row of totals holds the scheduled seconds in each state, and then these counts. Rows add up."""
NO_PRODUCT = -1
_WHOLE = 1e-6
"""Keeps a share of a count that is whole on paper from being rounded down."""


class Machine(NamedTuple):
    """One machine of the account."""

    index_in_history: int
    station: int
    output: MachineOutput
    scheduled: Spans
    """The calendar's working time, and what the machine worked beyond it."""

    def product_at(self, times: Floats) -> Ints:
        """Time belongs to the product of the next part to be finished, or else of the last."""
        output = self.output
        if not len(output.time):
            return np.full(len(times), NO_PRODUCT)
        return output.product[np.minimum(np.searchsorted(output.time, times), len(output.time) - 1)]


class Entries(NamedTuple):
    """Amounts to be added to the account."""

    period: Ints
    product: Ints
    column: Ints | int
    amount: Floats


class Pieces(NamedTuple):
    """One machine's scheduled time, cut wherever its state, its product or the period changes."""

    start: Floats
    end: Floats
    period: Ints
    product: Ints
    state: Ints
    reason: Ints


class TimeAccount:
    """Totals by period, station and product. `period`, `station` and `product` label the rows of `totals`."""

    def __init__(self, history: History, calendar: Calendar | None, timezone: str = "UTC") -> None:
        self.history = history
        start, end = history.start, history.end
        self.machines = list(_machines(history, off_shift(calendar, start, end)))
        self.worked = Spans.union(*(machine.scheduled for machine in self.machines))
        shifts = (calendar or round_the_clock(timezone)).shifts_between(start, end)
        self.periods = periods_of(shifts, self.worked, start, end)
        self.counts_parts = {machine.station for machine in self.machines if len(machine.output.time)}
        self.checks_quality: set[int] = set()
        self.timed_machines = [machine for machine in self.machines if self._is_a_machine(machine)]
        self.pieces = [self._pieces(machine) for machine in self.timed_machines]
        self._add_up()

    def machines_at(self, station: int) -> int:
        """The number of machines whose time is summed for the station."""
        return sum(machine.station == station for machine in self.timed_machines)

    def period_at(self, times: Floats) -> Ints:
        """The period of something that ended at each time."""
        return np.searchsorted(self.periods.bounds, times) - 1

    def _is_a_machine(self, machine: Machine) -> bool:
        """A counter for a whole station is not one of its machines."""
        history, index = self.history, machine.index_in_history
        key = history.machines[index]
        alone = len(history.machines_of(key.station)) == 1
        return alone or key.machine is not None or bool((history.visits.machine == index).any())

    def _pieces(self, machine: Machine) -> Pieces:
        timeline, output = machine.output.timeline, machine.output
        product_ends = output.time[:-1][np.diff(output.product) != 0]
        cuts = np.concatenate([timeline.time, *machine.scheduled, self.periods.bounds[1:-1], product_ends])
        cuts = np.unique(np.append(cuts, timeline.end))
        scheduled = machine.scheduled.cover(cuts[:-1])
        start, end = cuts[:-1][scheduled], cuts[1:][scheduled]
        rows = timeline.row_at(start)
        labels = self.period_at(end), machine.product_at(end), timeline.state[rows], timeline.reason[rows]
        return Pieces(start, end, *labels)

    def _add_up(self) -> None:
        entries = [(m.station, each) for m in self.machines for each in self._part_entries(m)]
        for machine, pieces in zip(self.timed_machines, self.pieces, strict=True):
            failed = first_of_a_state(pieces) & (pieces.state == DOWN)
            entries += [
                (
                    machine.station,
                    Entries(pieces.period, pieces.product, pieces.state, pieces.end - pieces.start),
                ),
                (
                    machine.station,
                    Entries(pieces.period[failed], pieces.product[failed], FAILURES, np.ones(failed.sum())),
                ),
            ]
        shape = len(self.periods.shifts), len(self.history.stations), len(self.history.products) + 1
        cells = [np.ravel_multi_index((e.period, station, e.product + 1), shape) for station, e in entries]
        used = np.unique(np.concatenate([np.empty(0, np.int64), *map(np.unique, cells)]))
        totals = np.zeros(len(used) * COLUMNS)
        for cell, (_, each) in zip(cells, entries, strict=True):
            totals += np.bincount(
                np.searchsorted(used, cell) * COLUMNS + each.column, each.amount, len(totals)
            )
        self.totals: Floats = totals.reshape(-1, COLUMNS)
        self.period, self.station, product = np.unravel_index(used, shape)
        self.product = product - 1

    def _part_entries(self, machine: Machine) -> Iterator[Entries]:
        output = machine.output
        row, period, share = self._spread(machine)
        product = output.product[row]
        yield Entries(period, product, PARTS, output.counted[row] * share)
        yield Entries(period, product, TIMED, output.timed[row] * share)
        yield Entries(self.period_at(output.time), output.product, LEFT_OUT, output.parts - output.counted)
        if (rejects := rejects_of(self.history, machine.index_in_history, output)) is None:
            return
        self.checks_quality.add(machine.station)
        time, parts = rejects
        if len(output.time):
            by_row = np.bincount(np.searchsorted(output.time, time), parts, len(output.time))
            yield Entries(period, product, REJECTED, by_row[row] * share)
        else:
            yield Entries(self.period_at(time), machine.product_at(time), REJECTED, parts)

    def _spread(self, machine: Machine) -> tuple[Ints, Ints, Floats]:
        """Rows of the output, periods, and the share of the row that was made in the period.

        A reading of several parts is divided in whole parts, by the running time since the last one.
        """
        output, bounds = machine.output, self.periods.bounds
        last = self.period_at(output.time)
        first = np.searchsorted(bounds, output.making.start, "right") - 1
        clock = Spans.shared([output.running, machine.scheduled], 2)
        divided = (output.counted > 1) & (first < last) & (clock.within(*output.making) > 0)
        whole = np.flatnonzero(~divided)
        tables = [(whole, last[whole], np.ones(len(whole)))]
        for row in np.flatnonzero(divided).tolist():
            edges = [output.making.start[row], *bounds[first[row] + 1 : last[row] + 1], output.time[row]]
            ran, parts = clock.until(np.array(edges)), output.counted[row]
            done = (ran - ran[0]) / (ran[-1] - ran[0])
            made = np.where(done < 1, np.floor(parts * done + _WHOLE), parts)
            tables.append(
                (np.full(len(edges) - 1, row), np.arange(first[row], last[row] + 1), np.diff(made) / parts)
            )
        rows, periods, shares = (np.concatenate(column) for column in zip(*tables, strict=True))
        return rows, periods, shares


def first_of_a_state(pieces: Pieces, or_reason: bool = False) -> Flags:
    """The pieces that begin a state. A repair that outlasts a break or a gap is one stop."""
    rows = np.flatnonzero(~np.isin(pieces.state, (PLANNED_STOP, UNKNOWN)))
    first = np.zeros(len(pieces.state), dtype=bool)
    first[rows] = np.diff(pieces.state[rows], prepend=-1) != 0
    if or_reason:
        first[rows] |= np.diff(pieces.reason[rows], prepend=-1) != 0
    return first


def _machines(history: History, off: Spans) -> Iterator[Machine]:
    on_shift = off.gaps(history.start, history.end)
    for index, (key, timeline) in enumerate(zip(history.machines, timelines_of(history), strict=True)):
        output = output_of(history, index, timeline)
        scheduled = Spans.union(on_shift, overtime(output, off))
        yield Machine(index, history.stations.index(key.station), output, scheduled)
