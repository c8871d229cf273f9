"""Simulated annealing over the cell and machine type of every operation in every period.

The machines follow from the work. Operators are priced by crew, a group of machine types that no skill
links to the others, which is exact unless kinds with unlike skills share a crew. The same kernel looks for
single cells for the bound: there an operation may also stay outside, at a price.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from optimizers.cells.evaluate.cost import Routing, Shop
from twin.jit.compile import borrowing, compiled
from twin.schema import Floats, Ints

_CAPACITY, _UPKEEP, _HOURLY, _RELOCATION, _ATTENTION, _CREW_WAGE = range(6)
_whole: Any = np.int64
"""Numba would compile a helper once more for each literal number that it is called with."""
_CHAIN = 3
"""A move that overfills a cell goes on to push something else out, up to this many moves in all."""

# Tuning values. They were chosen by trial, not derived.
_SEVERAL_PERIODS = 0.15
"""The chance that a move is repeated in the neighbouring periods."""
_NEW_TYPE, _RUN, _WHOLE_MACHINE = 0.3, 0.7, 0.99
"""A draw up to each picks that kind of move. Above the last, two whole cells are exchanged."""
_RUN_GROWS = 0.7
"""The chance that a run of operations takes in one more."""
_TO_NEIGHBOUR = 0.6
"""The chance that operations go to the cell of the operation before or after them."""


class _Rules(NamedTuple):
    hours: Floats
    """By period, operation and machine type; infinite where the type cannot do it."""
    transfer: Floats
    types: Floats
    crew: Ints
    outside: Floats
    cells: int
    smallest: int
    largest: int
    idle_cost: float
    from_today: bool


class _State(NamedTuple):
    """`standing` and `owned` have today before the first period."""

    cell: Ints
    machine: Ints
    load: Floats
    standing: Ints
    owned: Ints
    size: Ints
    attention: Floats


class Annealing:
    def __init__(self, shop: Shop, quantity: Ints, transfer_share: float = 1.0) -> None:
        self.shop, self.quantity = shop, quantity
        crew, crew_wage = _crews(shop)
        upkeep = shop.depreciation + shop.attention * (shop.wage_for - crew_wage)
        columns = [shop.capacity, upkeep, shop.hourly_cost, shop.relocation_cost, shop.attention, crew_wage]
        hours = np.nan_to_num(shop.hours, posinf=0) * quantity[:, shop.part, None]
        transfer = np.pad(shop.transfer_prices(quantity) * transfer_share, ((0, 0), (0, 1)))
        self.rules = _Rules(
            np.ascontiguousarray(np.where(shop.capable, hours, np.inf)),
            np.ascontiguousarray(transfer),
            np.column_stack(columns),
            crew.astype(np.int64),
            np.zeros(0),
            shop.cells,
            shop.problem.cell_size.min,
            shop.problem.cell_size.max,
            float(shop.idle_cost.min()),
            shop.today is not None,
        )
        machines = shop.depreciation + shop.attention * shop.wage_for
        self.prices = [
            p for p in (machines.mean(), transfer.mean(), shop.relocation_cost.mean()) if p > 0
        ] or [1.0]
        """The typical sizes of what a move changes, which set the temperatures."""
        self.dearest = float(shop.idle_cost.max() + transfer.max() + shop.relocation_cost.max()) or 1.0

    def run(
        self,
        routing: Routing,
        periods: range,
        heats: tuple[float, float],
        penalty: float,
        steps: int,
        rng: Generator,
        outside: Floats | None = None,
    ) -> tuple[Routing, Routing, float]:
        """Where the walk ends; and the best routing with no cell too large, with its cost less deviation."""
        rules = self.rules if outside is None else self.rules._replace(outside=outside)
        state = self._empty(routing)
        best = np.stack([state.cell, state.machine])
        undo_log = np.empty((_CHAIN * state.cell.size, 4), np.int64)
        pace = float(heats[0]), float((heats[1] / heats[0]) ** (1 / max(steps, 1))), float(penalty)
        seed = int(rng.integers(2**31))
        cost = _anneal(rules, state, undo_log, periods.start, periods.stop, *pace, int(steps), seed, best)
        return (
            Routing(state.cell, state.machine, self.quantity),
            Routing(best[0], best[1], self.quantity),
            cost,
        )

    def _empty(self, routing: Routing) -> _State:
        periods, cells, types = len(self.quantity), self.shop.cells, len(self.shop.capacity)
        count, owned = (
            np.zeros((periods + 1, cells, types), np.int64),
            np.zeros((periods + 1, types), np.int64),
        )
        if self.shop.today is not None:
            count[0], owned[0] = self.shop.today[:cells], self.shop.today.sum(axis=0)
        return _State(
            np.array(routing.cell, np.int64, order="C"),
            np.array(routing.machine, np.int64, order="C"),
            np.zeros((periods, cells, types)),
            count,
            owned,
            np.zeros((periods, cells), np.int64),
            np.zeros((periods, cells, types)),
        )


def _crews(shop: Shop) -> tuple[Ints, Floats]:
    """For each machine type: its crew, named by the first type in it, and that crew's lowest wage."""
    tended = shop.skilled & (shop.attention > 0)
    linked = (tended.T @ tended) | np.eye(len(shop.capacity), dtype=bool)
    for _ in shop.wages:
        linked = linked @ linked
    return linked.argmax(axis=1), np.where(linked, shop.wage_for, np.inf).min(axis=1)


@compiled
def _anneal(
    rules: _Rules,
    state: _State,
    undo_log: Ints,
    first: int,
    stop: int,
    heat: float,
    cooling: float,
    penalty: float,
    steps: int,
    seed: int,
    best: Ints,
) -> float:
    np.random.seed(seed)
    cost, excess = _fill(rules, state)
    record = cost if excess == 0 else np.inf
    for _ in range(steps):
        heat *= cooling
        period = first + _below(stop - first)
        begin, end = period, period + 1
        if np.random.random() < _SEVERAL_PERIODS:
            begin, end = first + _below(period - first + 1), end + _below(stop - period)
        operation, target = _below(state.cell.shape[1]), _whole(-1)
        change, over, done = 0.0, 0, _whole(0)
        for _link in range(_CHAIN):
            source = state.cell[period, operation]
            target, proposed = _propose(rules, state, undo_log, done, period, begin, end, operation, target)
            more, more_over = _replay(rules, state, undo_log, done, proposed, _whole(1))
            change, over, done = change + more, over + more_over, proposed
            if over <= 0:
                break
            operation, target = (
                _one_in(state.cell, period, target),
                source if np.random.random() < 0.5 else -1,
            )
        loss = change + penalty * over
        if loss > 0 and np.random.random() > np.exp(-loss / heat):
            _replay(rules, state, undo_log, done - 1, _whole(-1), _whole(-1))
            continue
        cost, excess = cost + change, excess + over
        if excess == 0 and cost < record - 1e-6:
            record = cost
            _remember(state, best)
    return record


@borrowing
def _below(limit: int) -> int:
    return int(np.random.random() * limit)


@borrowing
def _remember(state: _State, best: Ints) -> None:
    for period in range(best.shape[1]):
        for operation in range(best.shape[2]):
            best[0, period, operation] = state.cell[period, operation]
            best[1, period, operation] = state.machine[period, operation]


@borrowing
def _one_in(table: Ints, period: int, wanted: int) -> int:
    """Some operation with this cell, or this machine type."""
    operation = _below(table.shape[1])
    for _ in range(table.shape[1]):
        operation = operation + 1 if operation + 1 < table.shape[1] else 0
        if table[period, operation] == wanted:
            break
    return operation


@borrowing
def _propose(
    rules: _Rules,
    state: _State,
    undo_log: Ints,
    row: int,
    period: int,
    begin: int,
    end: int,
    chosen: int,
    target: int,
) -> tuple[int, int]:
    """Writes down a move: of one operation, a run of them, a machine's work, or two whole cells."""
    cell, machine, operations = state.cell, state.machine, state.cell.shape[1]
    source, kind, draw = cell[period, chosen], machine[period, chosen], np.random.random()
    low, high, new_kind = chosen, chosen + 1, kind
    if draw < _NEW_TYPE:
        new_kind = _below(len(rules.crew))
        while rules.hours[period, chosen, new_kind] == np.inf:
            new_kind = _below(len(rules.crew))
    elif draw < _RUN:
        while (
            rules.transfer[period, low] > 0
            and cell[period, low - 1] == source
            and np.random.random() < _RUN_GROWS
        ):
            low -= 1
        while (
            rules.transfer[period, high] > 0
            and cell[period, high] == source
            and np.random.random() < _RUN_GROWS
        ):
            high += 1
    else:
        low, high = 0, operations
    if target < 0:
        near = (max(low - 1, 0), min(high, operations - 1))[_below(2)]
        target = cell[
            period,
            near
            if draw < _RUN and np.random.random() < _TO_NEIGHBOUR
            else _one_in(machine, period, new_kind),
        ]
    if target == source and new_kind == kind:
        target = _below(rules.cells + (len(rules.outside) > 0))
    whole_cells, whole_machine = draw > _WHOLE_MACHINE, _RUN <= draw <= _WHOLE_MACHINE
    for when in range(begin, end):
        for operation in range(low, high):
            here, using = cell[when, operation], machine[when, operation]
            there = source if whole_cells and here == target else target
            if whole_machine and (here != source or using != kind):
                continue
            if whole_cells and here != source and here != target:
                continue
            if there != here or new_kind != kind:
                undo_log[row, 0], undo_log[row, 1] = when, operation
                undo_log[row, 2], undo_log[row, 3] = there, new_kind if draw < _NEW_TYPE else using
                row += 1
    return target, row


@borrowing
def _replay(
    rules: _Rules, state: _State, undo_log: Ints, start: int, stop: int, step: int
) -> tuple[float, int]:
    """Carries out these rows, and leaves in each what undoes it. Gives the change in cost and in excess."""
    change, over = 0.0, 0
    for row in range(start, stop, step):
        period, operation, there, new_kind = (
            undo_log[row, 0],
            undo_log[row, 1],
            undo_log[row, 2],
            undo_log[row, 3],
        )
        here, kind = state.cell[period, operation], state.machine[period, operation]
        for sign, cell, using in ((-1, here, kind), (1, there, new_kind)):
            cost, excess = _work(rules, state, period, operation, cell, using, sign)
            change, over = change + cost, over + excess
        for side in range(2):
            price = rules.transfer[period, operation + side]
            if price > 0:
                neighbour = state.cell[period, operation + 2 * side - 1]
                change += price * (int(neighbour != there) - int(neighbour != here))
        state.cell[period, operation], state.machine[period, operation] = there, new_kind
        undo_log[row, 2], undo_log[row, 3] = here, kind
    return change, over


@borrowing
def _fill(rules: _Rules, state: _State) -> tuple[float, int]:
    """Loads the empty shop with the state's routing, and gives its cost and excess."""
    cost, over = len(state.cell) * rules.cells * rules.smallest * rules.idle_cost, 0
    for period in range(len(state.cell)):
        for operation in range(state.cell.shape[1]):
            here = state.cell[period, operation]
            more, excess = _work(
                rules, state, period, operation, here, state.machine[period, operation], _whole(1)
            )
            cost += more + rules.transfer[period, operation] * (state.cell[period, operation - 1] != here)
            over += excess
    return cost, over


@borrowing
def _work(
    rules: _Rules, state: _State, period: int, operation: int, cell: int, kind: int, sign: int
) -> tuple[float, int]:
    """Gives an operation's work to a cell, or takes it away."""
    if cell == rules.cells:
        return sign * rules.outside[operation], 0
    hours = sign * rules.hours[period, operation, kind]
    state.load[period, cell, kind] += hours
    more = (
        int(np.ceil(state.load[period, cell, kind] / rules.types[kind, _CAPACITY] - 1e-9))
        - state.standing[period + 1, cell, kind]
    )
    cost = hours * rules.types[kind, _HOURLY] + more * rules.types[kind, _UPKEEP]
    if more == 0:
        return cost, 0
    size, attention = state.size[period, cell], state.attention[period, cell, rules.crew[kind]]
    more_attention = more * rules.types[kind, _ATTENTION]
    cost += rules.types[kind, _CREW_WAGE] * (
        np.ceil(attention + more_attention - 1e-7) - np.ceil(attention - 1e-7)
    )
    cost += rules.idle_cost * (max(0, rules.smallest - size - more) - max(0, rules.smallest - size))
    for slot in range(max(period + 1, 2 - rules.from_today), min(period + 3, len(state.standing))):
        shift = more if slot == period + 1 else -more
        added = state.standing[slot, cell, kind] - state.standing[slot - 1, cell, kind]
        bought = state.owned[slot, kind] - state.owned[slot - 1, kind]
        moved = max(0, added + shift) - max(0, added) - max(0, bought + shift) + max(0, bought)
        cost += moved * rules.types[kind, _RELOCATION]
    state.standing[period + 1, cell, kind] += more
    state.owned[period + 1, kind] += more
    state.size[period, cell] += more
    state.attention[period, cell, rules.crew[kind]] += more_attention
    return cost, max(0, size + more - rules.largest) - max(0, size - rules.largest)
