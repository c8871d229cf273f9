"""Puts a snapshot's parts and stops into a replication. What does not fit the line is left out."""

from bisect import bisect
from collections import Counter
from itertools import accumulate

from twin.model.routing import Routing, Step
from twin.model.snapshot import MachineSnapshot, Snapshot
from twin.simulation.inputs.setup import MachineSetup, Setup, seen_at
from twin.simulation.inputs.streams import Draws

_MOST_PARTS = 100_000


def opened(routing: Routing, draws: Draws, start: Snapshot | None) -> Setup:
    setup = Setup(routing, draws, start)
    if start:
        for machine in setup.machines:
            seen = seen_at(start, routing.line.stations[machine.station], machine.number)
            _load(setup, machine, seen)
            if seen.down_for is not None and machine.modes:
                _stop(setup, machine, seen.down_for)
        for b, buffer in enumerate(routing.buffers):
            if b != routing.closing and (level := start.levels.get(buffer.name, 0)) > 0:
                _fill(setup, b, level, start.products.get(buffer.name))
    return setup


def _load(setup: Setup, machine: MachineSetup, seen: MachineSnapshot) -> None:
    routing = setup.routing
    station, names = routing.line.stations[machine.station], [product.name for product in routing.products]
    machine.product = names.index(seen.product) if seen.product in names else -1
    steps = _of_product(routing, routing.steps_at[machine.station], seen.product)
    if not (seen.holds_part or seen.finished) or not steps:
        return
    step = _any_of(setup, steps, station.name, machine.number)
    if _has_pallet_if_needed(setup, step):
        machine.step, machine.product = step, step.product
        if not seen.finished:
            _, time = station.cycle_of(machine.number, names[step.product], step.visit)
            machine.work_left = setup.draws.remaining(
                time, seen.worked, "work left", station.name, machine.number
            )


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


def _fill(setup: Setup, b: int, level: int, product: str | None) -> None:
    routing, buffer = setup.routing, setup.routing.buffers[b]
    # One place stays free on the way back round a loop, since a full loop could never move.
    room = _MOST_PARTS if buffer.capacity is None else buffer.capacity - (b in routing.returning)
    entering = [
        way.step for step in routing.steps_at[routing.source[b]] for way in step.ways if way.buffer == b
    ]
    steps = _of_product(routing, list(dict.fromkeys(filter(None, entering))), product)
    for place in range(min(level, room, _MOST_PARTS) if entering else 0):
        step = _any_of(setup, steps, buffer.name, place) if steps else None
        if _has_pallet_if_needed(setup, step):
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


def _has_pallet_if_needed(setup: Setup, step: Step | None) -> bool:
    """Takes the pallet from the closing buffer."""
    if setup.routing.closing is None or step not in setup.routing.on_pallet:
        return True
    pallets = setup.contents[setup.routing.closing]
    return bool(pallets) and pallets.pop() is None
