"""Puts a snapshot's parts and stops into a replication. What does not fit the line is left out."""

import math
from bisect import bisect
from collections import Counter
from collections.abc import Sequence
from itertools import accumulate, chain, islice, repeat

from twin.model.routing import Routing, Step
from twin.model.snapshot import Lot, MachineSnapshot, Snapshot
from twin.simulation.inputs import samplers
from twin.simulation.inputs.queue import queued
from twin.simulation.inputs.setup import MachineSetup, Setup, seen_at
from twin.simulation.inputs.streams import Draws, Stream

_MOST_PARTS = 100_000


def opened(routing: Routing, draws: Draws, start: Snapshot | None, *, overfill: bool = False) -> Setup:
    """With `overfill`, a buffer starts with all of the snapshot's parts, even if it has no room for them."""
    setup = Setup(routing, draws, start)
    if start:
        for machine in setup.machines:
            seen = seen_at(start, routing.line.stations[machine.station], machine.number)
            _load(setup, machine, seen)
            if seen.down_for is not None and machine.modes:
                _stop(setup, machine, seen.down_for)
            elif seen.changing_for is not None and not machine.step:
                _change_over(setup, machine, seen.changing_for, start)
        for b, buffer in enumerate(routing.buffers):
            if b not in routing.closings and (level := start.levels.get(buffer.name, 0)) > 0:
                _fill(setup, b, _products_in(start, buffer.name, level), overfill)
                _await_restart(setup, b, start)
        _launch_first(setup, start.queue)
    return setup


def _load(setup: Setup, machine: MachineSetup, seen: MachineSnapshot) -> None:
    routing = setup.routing
    station, names = routing.line.stations[machine.station], [product.name for product in routing.products]
    machine.product = names.index(seen.product) if seen.product in names else -1
    steps = _of_product(routing, routing.steps_at[machine.station], seen.product)
    gathering = not (seen.holds_part or seen.finished)
    if gathering:
        units = min(seen.units or 0, station.takes - 1)
    else:
        units = min(seen.units or station.gives, station.gives)
    if not (units and steps):
        return
    step = _any_of(setup, steps, station.name, machine.number)
    units = sum(_takes_pallets(setup, routing.pallets[step]) for _ in range(units))
    if not units:
        return
    machine.step, machine.product, machine.units, machine.gathering = step, step.product, units, gathering
    if not (seen.finished or gathering):
        _, time = station.cycle_of(machine.number, names[step.product], step.visit)
        machine.work_left = setup.draws.remaining(
            time, seen.worked, "work left", station.name, machine.number
        )


def _await_restart(setup: Setup, b: int, start: Snapshot) -> None:
    """A machine that is seen to wait, though it has parts or room, is waiting for the restart level."""
    buffer, level = setup.routing.buffers[b], len(setup.contents[b])
    targets, sources = (
        [seen for seen in start.machines.get(name, ()) if seen.down_for is None and seen.changing_for is None]
        for name in (buffer.target, buffer.source)
    )
    if 0 < level < buffer.restart_level and any(not (seen.holds_part or seen.finished) for seen in targets):
        setup.filling.add(b)
    free = math.inf if buffer.capacity is None else buffer.capacity - level
    if 0 < free < buffer.restart_room and any(seen.finished for seen in sources):
        setup.clearing.add(b)


def _stop(setup: Setup, machine: MachineSetup, down_for: float) -> None:
    """A mode is as likely the cause as it is frequent, and as its repairs last this long."""
    draws, purpose = setup.draws, ("stop", setup.routing.line.stations[machine.station].name, machine.number)
    weights = [
        draws.outlasting(mode.failure.time_to_repair, down_for, *purpose)
        / mode.failure.time_to_failure.expected
        for mode in machine.modes
    ]
    mode = machine.modes[_weighted(weights, draws.chance(*purpose))]
    machine.stop = mode, draws.remaining(mode.failure.time_to_repair, down_for, *purpose)


def _change_over(setup: Setup, machine: MachineSetup, changing_for: float, start: Snapshot) -> None:
    """The changeover is to the next product that waits. At a first station it ends the campaign."""
    line, names = setup.routing.line, [product.name for product in setup.routing.products]
    station, last = line.stations[machine.station], names[machine.product] if machine.product >= 0 else ""
    waiting = [start.contents.get(b.name, ()) for b in line.buffers if b.target == station.name]
    following = (lot.product for lot in chain(*waiting, start.queue) if lot.product != last)
    if change := station.changeover(last, next(following, "?")) or next(iter(station.changeovers), None):
        purpose = "changeover left", station.name, machine.number
        machine.setting_up = setup.draws.remaining(change.time, changing_for, *purpose)
    machine.product = -1
    launcher = setup.launchers.get(machine.station)
    if launcher and launcher.choices.sampler.family == samplers.IN_RUNS:
        runs = launcher.choices.sampler.runs
        # A plant may name the next run's first part before it changes over to it.
        just_begun = start.campaign is not None and start.campaign.launched <= 1
        if names[launcher.steps[runs.present.value].product] == last and not just_begun:
            runs.left = 0


def _launch_first(setup: Setup, queue: Sequence[Lot]) -> None:
    """Stations that shared their launches still do. A lot that a station cannot launch is passed over."""
    replaced: dict[Stream, Stream] = {}
    for launcher in setup.launchers.values() if queue else ():
        places = {setup.routing.products[step.product].name: n for n, step in enumerate(launcher.steps)}
        lots = [(places[lot.product], lot.parts) for lot in queue if lot.product in places]
        if launcher.choices not in replaced:
            replaced[launcher.choices] = queued(lots, launcher.choices)
        launcher.choices = replaced[launcher.choices]


def _products_in(start: Snapshot, buffer: str, level: int) -> list[str | None]:
    """The product of each part, the next to leave first; None where it is not known."""
    lots = start.contents.get(buffer, ())
    listed = chain.from_iterable(repeat(lot.product, lot.parts) for lot in lots)
    rest = lots[-1].product if lots else start.products.get(buffer)
    return list(islice(chain(listed, repeat(rest)), min(level, _MOST_PARTS)))


def _fill(setup: Setup, b: int, products: list[str | None], overfill: bool) -> None:
    routing, buffer = setup.routing, setup.routing.buffers[b]
    # One place stays free on the way back round a loop, since a full loop could never move.
    room = _MOST_PARTS if buffer.capacity is None else buffer.capacity - (b in routing.returning)
    room = _MOST_PARTS if overfill and b not in routing.returning else room
    entering = [
        way.step for step in routing.steps_at[routing.source[b]] for way in step.ways if way.buffer == b
    ]
    distinct = list(dict.fromkeys(filter(None, entering)))
    steps_of = {product: _of_product(routing, distinct, product) for product in set(products)}
    for place, product in enumerate(products[: max(room, 0)] if entering else ()):
        steps = steps_of[product]
        step = _any_of(setup, steps, buffer.name, place) if steps else None
        if _takes_pallets(setup, routing.pallets_in(b, step) if routing.loops else 0):
            setup.contents[b].append(step)


def _of_product(routing: Routing, steps: list[Step], product: str | None) -> list[Step]:
    return [step for step in steps if routing.products[step.product].name == product] or steps


def _any_of(setup: Setup, steps: list[Step], *purpose: object) -> Step:
    if len(steps) == 1:
        return steps[0]
    turns = Counter(setup.routing.line.sequence)
    products = [setup.routing.products[step.product] for step in steps]
    weights = [(turns[product.name] if turns else product.share) + 1e-12 for product in products]
    return steps[_weighted(weights, setup.draws.chance("opening", *purpose))]


def _weighted(weights: list[float], chance: float) -> int:
    totals = list(accumulate(weights))
    return bisect(totals[:-1], chance * totals[-1])


def _takes_pallets(setup: Setup, bits: int) -> bool:
    """Whether the loops with these bits each had a pallet left, which is then taken."""
    spares = [setup.contents[loop.buffer] for loop in setup.routing.loops if loop.bit & bits]
    if not all(spares):
        return False
    for pallets in spares:
        pallets.pop()
    return True
