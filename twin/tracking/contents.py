"""The product of each part that is in the line, and the campaign that is being launched.

Parts keep their order, so a buffer holds the last ones that the station before it made. That needs no ids.
"""

import numpy as np

from twin.history.tables import History
from twin.model.campaigns import RunInProgress
from twin.model.line import Line
from twin.model.routing import Routing
from twin.model.snapshot import Lot, MachineSnapshot, Snapshot
from twin.schema import Ints
from twin.tracking.launches import launches, lots_of, parts_at, product_names

LEVEL_ERROR = 3
"""The parts by which a level that is worked out from counters may be off."""
PATTERN_MEMORY = 500
"""The latest launches that are matched against a repeating sequence."""


def with_products(snapshot: Snapshot, history: History, line: Line) -> Snapshot:
    """The snapshot with the products in its buffers and machines, and with what is being launched."""
    names, time = product_names(history, line), snapshot.time or history.end
    if len(set(filter(None, names))) < 2:
        return snapshot
    flow = _Flow(snapshot, history, line, time)
    contents = {line.buffers[b].name: lots_of(flow.waiting(b), names) for b in range(len(line.buffers))}
    machines = {
        station: tuple(flow.named(machine, station) for machine in own)
        for station, own in snapshot.machines.items()
    }
    launched = launches(history, line)
    runs = lots_of(launched.product[launched.time <= time], names)
    return snapshot.replace(
        contents={name: lots for name, lots in contents.items() if lots},
        machines=machines,
        campaign=_campaign(runs) if line.campaigns and not line.sequence else None,
        queue=_rest_of_sequence(runs, line.sequence),
    )


class _Flow:
    """The products that each station has made, up to a moment."""

    def __init__(self, snapshot: Snapshot, history: History, line: Line, time: float) -> None:
        self._snapshot, self._history, self._time = snapshot, history, time
        self._routing, self._names = Routing(line), product_names(history, line)
        self._made: dict[str, Ints] = {}
        self._own: set[str] = set()

    def waiting(self, b: int) -> Ints:
        """The products in a buffer, the next to leave first."""
        routing = self._routing
        level = self._snapshot.levels.get(routing.buffers[b].name, 0)
        if b in routing.closings or level <= 0:
            return np.empty(0, np.int32)
        products, made = self._sent(b)[-level:].copy(), self._made_at(routing.buffers[b].target)
        if not self._history.parts and routing.buffers[b].target in self._own:
            _drop_passed_run(products, made)
        return products

    def named(self, machine: MachineSnapshot, station: str) -> MachineSnapshot:
        """A machine that does not say what it holds or last made has what its station made last."""
        made = self._made_at(station)
        if machine.product or not len(made) or made[-1] < 0:
            return machine
        return machine.replace(product=self._names[made[-1]])

    def _sent(self, b: int) -> Ints:
        """The products that have entered a buffer."""
        routing, source = self._routing, self._routing.buffers[b].source
        made = self._made_at(source)
        held = sum(machine.finished for machine in self._snapshot.machines.get(source, ()))
        steps = routing.steps_at[routing.source[b]]
        entering = {routing.products[s.product].name for s in steps if any(w.buffer == b for w in s.ways)}
        may_enter = np.array([*(name in entering for name in self._names), True])
        sent = made[: max(len(made) - held, 0)]
        entered: Ints = sent[may_enter[sent]]
        return entered

    def _made_at(self, station: str) -> Ints:
        """A station that names no products has made those that have left the buffer before it."""
        if station in self._made:
            return self._made[station]
        parts = parts_at(self._history, {station})
        made = self._made[station] = parts.product[parts.time <= self._time]
        before = self._routing.before[self._routing.index[station]]
        if (made >= 0).any():
            self._own.add(station)
        elif before:
            sent, level = (
                self._sent(before[0]),
                self._snapshot.levels.get(self._routing.buffers[before[0]].name, 0),
            )
            in_work = sum(m.holds_part and not m.finished for m in self._snapshot.machines.get(station, ()))
            self._made[station] = sent[: max(len(sent) - level - in_work, 0)]
        return self._made[station]


def _drop_passed_run(waiting: Ints, made_next: Ints) -> None:
    """A level that is a little too high shows the end of a run from which the next station has moved on."""
    present = made_next[-1]
    head = waiting[: LEVEL_ERROR + 1]
    earlier = made_next[-2 * LEVEL_ERROR :]
    first = int(np.argmax(head == present))
    changes_once = np.count_nonzero(np.diff(earlier)) == 1
    if first and changes_once and (head[:first] == earlier[0]).all():
        waiting[:first] = present


def _campaign(runs: tuple[Lot, ...]) -> RunInProgress | None:
    if not runs:
        return None
    previous = runs[-2].product if len(runs) > 1 else None
    return RunInProgress(product=runs[-1].product, launched=runs[-1].parts, previous=previous)


def _rest_of_sequence(runs: tuple[Lot, ...], sequence: tuple[str, ...]) -> tuple[Lot, ...]:
    """What is left of the present round, from the point where the latest launches fit for longest."""
    if not runs or len(set(sequence)) < 2:
        return ()
    names: list[str | None] = list(dict.fromkeys(sequence))
    pattern = np.array([names.index(name) for name in sequence])
    latest = runs[-PATTERN_MEMORY:]
    codes = [names.index(lot.product) if lot.product in names else -1 for lot in latest]
    backwards = np.repeat(codes, [min(lot.parts, PATTERN_MEMORY) for lot in latest])[::-1][:PATTERN_MEMORY]
    places = np.arange(len(pattern))
    for back, code in enumerate(backwards.tolist(), 1):
        fitting = places[pattern[(places - back) % len(pattern)] == code]
        if not len(fitting):
            break
        places = fitting
    return lots_of(pattern[places[0] :], names) if places[0] else ()
